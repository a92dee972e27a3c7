"""What a channel's name says beyond naming it: a unit at its end, or gauge or absolute."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import replace

from study.logs.log import Channel
from study.support.spellings import ABSOLUTE, GAUGE, TIMES, WORDS
from study.support.units import Reference, is_unit, reference_in

# pint knows a unit for almost any short word, so without brackets only the usual ones count.
_USUAL = re.compile(
    r"(?:m?bar|psi|[hkm]?pa)(?:[ _]?\(?(?:[gaü]|abs|rel|gauge)\)?)?|torr|mmhg|k?rpm|k?hz"
    r"|[mk][avw]|kn|nm|[mck]m|kg|deg[ _]?[cf]?|°[cf]?|rad|%|percent|amperes?|volts?"
    r"|(?:k?g|lb|[nm]?l|n?m3|[mk]?m|rad|deg|u|1|r|rev|tr)(?: ?/ ?|_|_per_)(?:s|sec|min|hr?)",
    re.IGNORECASE,
)
_LETTERS = frozenset("AVNWKm")
_NOT_UNITS_ALONE = re.compile("min|std|ore|tr|ot|revs?|grad|ln|sl|seg|days?")
_BAROMETER = re.compile(r"p?(?:amb|baro|atm|umgeb|luftdruck)")
_DIFFERENCE = re.compile(r"dp$|δp?$|diff|delta|drop$|loss$")


def words_of(name: str) -> list[str]:
    """In lower case; split at marks, at digits, and where a capital follows a small letter."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", name))
    return re.findall(r"[^\W\d_]+|\d+", spaced.casefold())


def unit_at_end(name: str) -> tuple[str, str]:
    """The rest and the unit in 'speed/rpm', 'p_kPa', 'flow_g_s' or 'current, mA'."""
    for mark in re.finditer(r"(?<=\S)(?:_in_|, ?| ?/ ?| - |[ _.-])(?=\S)", name):
        end, after_slash = name[mark.end() :], "/" in mark[0] or "," in mark[0]
        unit = re.sub(r"_per_|_(?=(?:s|sec|min|hr?)$)", "/", end, flags=re.IGNORECASE)
        if len(end) == 1 and end.isalpha():
            usual = (end in _LETTERS and mark[0] == "_") or (after_slash and end.isupper())
            usual |= after_slash and end in "smhg"
        elif end.lower() in WORDS:
            usual = after_slash or not _NOT_UNITS_ALONE.fullmatch(end.lower())
        else:
            usual = bool(_USUAL.fullmatch(end)) or (after_slash and end.lower() == "atm")
        if usual and is_unit(unit):
            return name[: mark.start()], unit
    return name, ""


def with_implied_units(channels: Sequence[Channel]) -> list[Channel]:
    """Names stay as they are; what comes before the unit finds the channel too."""
    names, found = {channel.name for channel in channels}, []
    for channel in channels:
        rest, unit = (channel.name, "") if channel.unit else unit_at_end(channel.name)
        is_phase = unit == "A" and f"{channel.name[:-1]}B" in names
        if unit and not is_phase:
            channel = replace(channel, unit=unit, stem=rest)
        found.append(channel)
    return found


def unknown_unit(channel: Channel) -> str:
    """What stands in a unit's place in the name of a channel that has none."""
    match = re.search(r"\(([^()]*[^\W\d][^()]*)\)$|(?:/| in ) ?([^\W\d].*)$", channel.name)
    return "" if channel.unit or not match else match[1] or match[2]


def reference_of(channel: Channel) -> Reference | None:
    """What a pressure is measured against, if its unit, its name or its description says."""
    if stated := reference_in(channel.unit) or reference_in(channel.description.strip()):
        return stated
    for text in (f"{channel.name} {channel.label} {channel.unit}", channel.description):
        words = {*words_of(text), *re.findall(r"[^\W\d_]+", text.casefold())}
        words |= (
            {"gauge"} if re.search(r"[(\[]g[)\]]|berdruck|表压", text, re.IGNORECASE) else set()
        )
        words |= {"abs"} if "(a)" in text else set()
        if bool(words & GAUGE) != bool(words & ABSOLUTE):
            return "gauge" if words & GAUGE else "absolute"
    if is_barometer(channel):
        return "absolute"
    return "difference" if any(map(_DIFFERENCE.match, words_of(channel.name))) else None


def is_barometer(channel: Channel) -> bool:
    return any(map(_BAROMETER.match, words_of(channel.stem or channel.name)))


def hints_at_gauge(channel: Channel) -> bool:
    return bool({"g", "pg", "prel", "boost", "ladedruck"} & set(words_of(channel.name)))


def time_unit_at_end(name: str) -> str:
    last = re.split(r"[\s_/,-]+|(?<=[a-z]{3})(?=[A-Z])", name.strip())[-1]
    return last if last.lower() in TIMES else ""
