"""Pure `init` / `step` pairs on the canonical form; one method a file."""

from study import plugins
from study.observers.base import Estimate, Observer, Reading
from study.observers.paper import PAPER

OBSERVERS: dict[str, Observer] = {"paper": PAPER}


def find_observer(name: str) -> Observer:
    return plugins.find("observer", name, OBSERVERS, Observer)


__all__ = ["OBSERVERS", "Estimate", "Observer", "Reading", "find_observer"]
