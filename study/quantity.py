"""What a named number means: its unit, its limits and how engineers like to read it."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from study.errors import InputError


@dataclass(frozen=True)
class Quantity:
    """A signal, a parameter, a gain or a metric.

    Args:
        unit: the SI unit, in which its values always are.
        long_name: what reports call it.
        shown_as: the unit for reports, and the number of those in one `unit`.
        low: a value below this is impossible, and is refused in a config or a log.
        high: likewise above.
    """

    unit: str
    long_name: str
    shown_as: tuple[str, float] | None = None
    low: float = -math.inf
    high: float = math.inf

    def named(self, long_name: str, low: float = -math.inf) -> "Quantity":
        """Another quantity in the same units, such as this one's error."""
        return Quantity(self.unit, long_name, self.shown_as, low)

    @property
    def attributes(self) -> dict[str, str | float]:
        """The attributes of a dataset variable that holds this quantity."""
        shown_unit, factor = self.shown_as or (self.unit, 1.0)
        return {
            "units": self.unit,
            "long_name": self.long_name,
            "display_units": shown_unit,
            "display_factor": factor,
        }

    def check(self, name: str, values: ArrayLike) -> None:
        """Refuse values beyond the limits."""
        smallest, largest = float(np.min(values)), float(np.max(values))
        if not math.isfinite(largest - smallest):
            raise InputError(f"{name} must be finite")
        if smallest < self.low:
            limit = "positive" if self.low == POSITIVE else f"at least {self.low:g}"
            raise InputError(f"{name} must be {limit}, not {smallest:g}")
        if largest > self.high:
            raise InputError(f"{name} must be at most {self.high:g}, not {largest:g}")


POSITIVE = math.ulp(0.0)
"""The `low` of a quantity that cannot be zero either."""
