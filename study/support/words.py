"""Numbers as engineers read them."""

import math
from collections.abc import Mapping, Sequence
from itertools import filterfalse
from pathlib import PureWindowsPath
from typing import Any, NamedTuple


class Unit(NamedTuple):
    """How to show a variable whose values are in SI."""

    name: str
    symbol: str
    factor: float

    @classmethod
    def of(cls, attributes: Mapping[Any, Any]) -> "Unit":
        symbol = attributes["display_units"]
        return cls(
            attributes["long_name"], "" if symbol == "1" else symbol, attributes["display_factor"]
        )

    def label(self, name: str | None = None) -> str:
        return f"{capital(name or self.name)} ({self.symbol or '–'})"

    def show(self, value: float | None, otherwise: str = "none") -> str:
        if value is None or not math.isfinite(value):
            return otherwise
        return f"{number(value * self.factor)} {self.symbol}".strip()


def number(value: float) -> str:
    """Three significant digits, without an exponent where people would not write one."""
    if 1000 <= abs(value) < 1e9:
        return f"{value:,.0f}"
    return f"{value + 0.0:.3g}".replace("1e+03", "1,000")


def percent(share: float | None) -> str:
    """Never rounds a few failures to 100 %, or a few passes to 0 %."""
    if share is None or math.isnan(share):
        return "–"
    if share in (0, 1):
        return f"{100 * share:.0f} %"
    if not 0.0005 <= share < 0.9995:
        return "< 0.1 %" if share < 0.5 else "> 99.9 %"
    return f"{100 * share:.1f} %"


def level(share: float) -> str:
    """A share that the user set, and so with the digits that they gave."""
    return f"{100 * share:g} %"


def chance(p_value: float) -> str:
    return f"{p_value:.2g}" if p_value >= 0.001 else "< 0.001"


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def is_fmu(name: str | None) -> bool:
    return (name or "").lower().endswith(".fmu")


def short_name(name: str) -> str:
    """Without the path to the user's own file."""
    return PureWindowsPath(name).name if is_fmu(name) else name.rpartition(":")[2]


def printable(text: str) -> str:
    """Control characters from a log or from somebody's store must not reach the terminal."""
    return "".join(c if c.isprintable() else "?" for c in text)


def own_code_lines(places: Sequence[str]) -> list[str]:
    kinds = {"Python code": filterfalse(is_fmu, places), "Machine code": filter(is_fmu, places)}
    listed = ((kind, printable(", ".join(own))) for kind, own in kinds.items())
    return [f"{kind} from outside the package: {shown}." for kind, shown in listed if shown]


def who(observer: str, plant: str) -> str:
    return f"observer {short_name(observer)} on {short_name(plant)}"


def subject_of(summary: Mapping[str, Any]) -> str:
    return who(summary["observer"], summary["plant"])


def units_in(summary: Mapping[str, Any]) -> dict[str, Unit]:
    return {name: Unit.of(attributes) for name, attributes in summary["quantities"].items()}
