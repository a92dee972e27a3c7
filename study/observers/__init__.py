"""Pure `init` / `step` pairs on the canonical form; one method a file."""

from study.observers.base import Estimate, Observer, Reading
from study.observers.paper import PAPER

OBSERVERS: dict[str, Observer] = {"paper": PAPER}

__all__ = ["OBSERVERS", "Estimate", "Observer", "Reading"]
