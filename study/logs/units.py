"""Units as rigs spell them, and their conversion with pint."""

import re
import unicodedata
from functools import cache, lru_cache
from typing import Any, NamedTuple

_SECONDS = {
    spelling: seconds
    for seconds, spellings in {
        1e-9: "ns nanosecond nanoseconds",
        1e-6: "us μs usec micros microsecond microseconds",
        1e-3: "ms msec millis millisecond milliseconds",
        1.0: "s sec secs sek second seconds sekunden",
        60.0: "min mins minute minutes",
        3600.0: "h hr hrs hour hours std",
        86400.0: "d day days",
    }.items()
    for spelling in spellings.split()
}

# Keyed in lower case. These come before pint's reading: "Ms" on a rig is not a megasecond.
_MEANT = {
    **dict.fromkeys(["rpm", "1/min", "/min", "min-1", "min^-1", "u/min", "tr/min", "r/min"], "rpm"),
    **{unit.lower(): unit for unit in ["ms", "mbar", "mA", "mV", "mm", "krpm"]},
    "amps": "A",
    "-": "1",
}
# These come after it, for a heading that was put into another letter case.
_RECASED = {unit.lower(): unit for unit in ["Pa", "hPa", "kPa", "MPa", "A", "V", "N", "kN", "Hz"]}
_RECASED |= {"nm": "N*m", "c": "degC", "°c": "degC", "deg c": "degC"}

_REFERENCED_PRESSURE = re.compile(
    r"(m?bar|psi|[hkm]?pa)[ _-]?\(?(?:(g|gauge|rel|ü)|a|abs)\.?\)?", re.IGNORECASE
)
# pint works out arithmetic in a unit, so only names with small powers get that far.
_FACTOR = r"(?:[^\W\d]|[°%])+(?:2O)?(?:(?:\^|\*\*)-?\d)?"
_PRODUCT = re.compile(rf"(?:1|{_FACTOR})(?:[ */·]+{_FACTOR})*")


class Conversion(NamedTuple):
    """value in the target unit = factor × value + offset"""

    factor: float
    offset: float = 0.0
    gauge: bool = False


def seconds_in(unit: str) -> float | None:
    """The length of a unit of time; None for any other text."""
    return _SECONDS.get(unicodedata.normalize("NFKC", unit).strip().lower())


def is_unit(text: str) -> bool:
    return seconds_in(text) is not None or bool(_readings(text))


def conversion(unit: str, target: str) -> Conversion | None:
    """From a unit as spelt in a log or a config to an SI unit; None if they do not match."""
    registry = _registry()
    goal = registry.parse_units(target)
    referenced = _REFERENCED_PRESSURE.fullmatch(unit.strip())
    for source in _readings(unit):
        if source.dimensionality != goal.dimensionality:
            continue
        # To pint an angle is a plain number, so it would take 1 Hz for 1 rad/s.
        if _has_angle(goal) and "hertz" in str(source):
            source = source / registry.hertz * registry.revolution / registry.second
        if _has_angle(goal) != _has_angle(source):
            continue
        zero, one = (registry.Quantity(value, source) for value in (0.0, 1.0))
        factor, offset = (one - zero).to(goal).magnitude, zero.to(goal).magnitude
        return Conversion(float(factor), float(offset), bool(referenced and referenced[2]))
    return None


def split_heading(heading: str) -> tuple[str, str]:
    """The name and the unit in 'p [bar]', 'p (bar)', 'p / bar' or 'p in bar'."""
    heading = " ".join(heading.split())
    if match := re.fullmatch(r"(.+?)[ _]?\[([^\[\]]*)\]", heading):
        is_index = match[2].isdigit() and match[2] != "1"
        return (heading, "") if is_index else (match[1], match[2].strip())
    match = re.fullmatch(r"(.+?)[ _]?\((.+)\)", heading) or re.fullmatch(
        r"(.+?)(?: / | in )(.+)", heading
    )
    if match and match[2] != "1" and is_unit(match[2]):
        return match[1], match[2].strip()
    return heading, ""


def _has_angle(unit: Any) -> bool:
    return "radian" in str(_registry().get_root_units(unit)[1])


@lru_cache(maxsize=1024)
def _readings(text: str) -> tuple[Any, ...]:
    """The pint units that the text may mean, likeliest first."""
    if len(text) > 40:
        return ()
    text = unicodedata.normalize("NFKC", text.replace("º", "°")).replace("−", "-").strip()
    if referenced := _REFERENCED_PRESSURE.fullmatch(text):
        text = referenced[1]
    lower = text.lower()
    readings = []
    for spelling in (_MEANT.get(lower, text), _RECASED.get(lower, lower)):
        spelling = re.sub(r"(?<=[a-z])(-?[1-4])\b", r"^\1", spelling)
        if _PRODUCT.fullmatch(re.sub(r"[()]", "", spelling)):
            try:
                unit = _registry().parse_units(spelling)
                _registry().get_root_units(unit)
            except Exception:  # pint's parser fails in many ways, down to assertions
                continue
            readings.append(unit)
    return tuple(readings)


@cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry()
    registry.define("@alias revolution = rev")
    return registry
