"""Units as rigs spell them, and their conversion with pint."""

import re
import unicodedata
from functools import cache, lru_cache
from typing import Any, Literal, NamedTuple

from study.support.spellings import ABSOLUTE, GAUGE, RECASED, SECONDS, TIMES, WHOLE, WORDS

Reference = Literal["gauge", "absolute", "difference"]

MARKS: dict[str, Reference] = {
    **dict.fromkeys([*GAUGE, "g", "ga", "e", "eff", "r", "ue"], "gauge"),
    **dict.fromkeys([*ABSOLUTE, "a"], "absolute"),
    **dict.fromkeys(["d", "diff"], "difference"),
}
"""What may follow a unit of pressure, to say what it is measured against."""

_PRESSURE = r"m?bars?|psi|[hkm]?pa|atm|torr|(?:mm|cm|in) ?(?:hg|h2o)|k(?:gf?|p)/cm\^?2|бар|[км]?па"
_MARKED_PRESSURE = re.compile(rf"({_PRESSURE})[\s_,./(\[-]*([^\W\d_]+)[.)\]]*", re.IGNORECASE)
# What looks like a unit's start is then its middle, as in 'p/bar (g)' and 'n_U / min'.
_HALF_A_UNIT = re.compile(
    rf"(?:[/_, ](?:{_PRESSURE}) ?\([ag]\)|(?:[/_]|, )(?:u|r|tr|k?g|l) / (?:s|min|h))$",
    re.IGNORECASE,
)
# pint works out arithmetic in a unit, so only names with small powers get that far.
_FACTOR = r"(?:[^\W\d]|[°%])+(?:2O)?(?:(?:\^|\*\*)-?\d)?"
_PRODUCT = re.compile(rf"(?:1|{_FACTOR})(?:[ */·]+{_FACTOR})*")


_USUAL = ("1", "Pa", "N", "N m", "W", "V", "ohm", "F", "H", "Hz", "rad/s", "K")


class Conversion(NamedTuple):
    """value in the target unit = factor × value + offset"""

    factor: float
    offset: float = 0.0
    gauge: bool = False


def seconds_in(unit: str) -> float | None:
    """The length of a unit of time; None for any other text."""
    return SECONDS.get(TIMES.get(_tidy(unit).lower().removesuffix("."), ""))


def is_unit(text: str) -> bool:
    return seconds_in(text) is not None or bool(_readings(text))


def same_unit(first: str, second: str) -> bool:
    """Whether two spellings may mean the same, whatever they say of gauge or absolute."""
    return bool(set(_readings(first)) & set(_readings(second)))


def reference_in(unit: str) -> Reference | None:
    """What a unit like barg or 'kPa (abs)' says."""
    return _without_mark(_tidy(unit))[1]


@lru_cache(maxsize=4096)
def conversion(unit: str, target: str) -> Conversion | None:
    """From a unit as spelt in a log or a config to an SI unit; None if they do not match."""
    registry = _registry()
    goal = registry.parse_units(target)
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
        return Conversion(float(factor), float(offset), reference_in(unit) == "gauge")
    return None


def has_dimension(unit: str, other: str) -> bool:
    """Whether they are of one kind, where an angle counts as a plain number."""
    return any(
        a.dimensionality == b.dimensionality for a in _readings(unit) for b in _readings(other)
    )


def si_unit(unit: str) -> str | None:
    """The SI unit of the same kind, by its usual name if it has one."""
    if usual := next((name for name in _USUAL if conversion(unit, name)), None):
        return usual
    for reading in _readings(unit):
        base = _registry().Quantity(1.0, reading).to_base_units().units
        return f"{base:~C}".replace("**", "^").replace("*", " ")
    return None


def split_heading(heading: str) -> tuple[str, str]:
    """The name and the unit in 'p [bar]', 'p (bar)', 'p / bar', 'p in bar' or 'p [bar] inlet'."""
    heading = " ".join(heading.split())
    for form in (r"(.+?)[ _]?\[(.+?)\]([^\[\]]+)", r"(.+?)[ _]?\(([^()]{2,})\)([^\[\]]+)"):
        match = re.fullmatch(form, heading)
        if match and not match[2].isdigit() and is_unit(match[2]) and match[2] not in MARKS:
            return match[1] + match[3], match[2].strip()
    if match := re.fullmatch(r"(.+?)[ _]?\[([^\[\]]*(?:\[\w+\])?)\]", heading):
        is_index = match[2].isdigit() and match[2] != "1"
        return (heading, "") if is_index else (match[1], match[2].strip())
    half = _HALF_A_UNIT.search(heading)

    def cuts_a_unit(match: re.Match[str]) -> bool:
        return half is not None and match.start(2) > half.start() + 2

    for form in (r"(.+?)[ _]?\((.+)\)", r"(.+) ?[({<](.+)[)}>]", r"(.+?)(?: / | in | en )(.+)"):
        match = re.fullmatch(form, heading)
        if match and match[2] != "1" and is_unit(match[2]) and not cuts_a_unit(match):
            return match[1].strip(), match[2].strip()
    return heading, ""


def _has_angle(unit: Any) -> bool:
    return "radian" in str(_registry().get_root_units(unit)[1])


def _tidy(text: str) -> str:
    return unicodedata.normalize("NFKC", text.replace("º", "°")).replace("−", "-").strip()


def _without_mark(text: str) -> tuple[str, Reference | None]:
    match = _MARKED_PRESSURE.fullmatch(text)
    reference = MARKS.get(match[2].lower()) if match else None
    return (match[1].replace(" ", ""), reference) if match and reference else (text, None)


@lru_cache(maxsize=1024)
def _readings(text: str) -> tuple[Any, ...]:
    """The pint units that the text may mean, likeliest first."""
    if len(text) > 40:
        return ()
    text = re.sub(r" *(?:/|\b(?:per|pro|par|por)\b) *", "/", _without_mark(_tidy(text))[0])
    text = re.sub(
        r"([^\W\d_]+(?:\^?3n?)?)(?:\.(?!\w))?", lambda m: WORDS.get(m[1].lower(), m[0]), text
    )
    lower = text.lower()
    meant = WHOLE.get(lower.replace(" ", ""), text)
    readings = []
    for spelling in (meant, RECASED.get(lower, lower)):
        powered = re.sub(r"(?<=[a-z])(-?[1-4])\b", r"^\1", spelling)
        if not _PRODUCT.fullmatch(re.sub(r"[()]", "", powered)):
            continue
        try:
            unit = _registry().parse_units(powered)
            _registry().get_root_units(unit)
        except Exception:  # pint's parser fails in many ways, down to assertions
            continue
        # No rig means so small a prefix by a capital letter.
        if spelling == meant or not re.search("nano|pico|femto|atto|zepto|yocto", str(unit)):
            readings.append(unit)
    return tuple(readings)


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()
