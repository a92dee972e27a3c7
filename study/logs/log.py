"""A log as its file has it: named channels, each with its own unit and time."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from study.errors import InputError

Floats = NDArray[np.float64]
SIMULATED_TITLE = "# Simulated by fault-study; not a hardware record"


@dataclass(frozen=True, eq=False)
class Channel:
    """`time` is in seconds, from an origin that the whole log shares; None if unknown."""

    name: str
    values: Floats
    unit: str = ""
    time: Floats | None = None
    group: str = ""
    label: str = ""
    """The heading as written, where the unit was split off from it."""
    problem: str = ""
    """Why the values cannot be used. It only matters once somebody asks for them."""
    stamps: str = ""
    """'clock', 'date' or 'date and clock' if the values are seconds read from such text."""
    origin: float = 0.0
    """The day that stamps count from, in seconds since 2020; apart, so that no digit is lost."""
    stem: str = ""
    """The name less its unit, if that is only implied: by its end, as in 'p_bar', or by a scale."""
    aliases: tuple[str, ...] = ()
    description: str = ""
    clock: str = ""
    """The path of the column that the file names as this one's time."""
    texts: NDArray[np.object_] | None = None
    """The cells of a column of words."""
    local: bool = False
    """Whether the stamps have no zone, and so may follow summer time."""

    @property
    def path(self) -> str:
        return f"{self.group}/{self.name}" if self.group else self.name


@dataclass(frozen=True, eq=False)
class Log:
    """`channels` are in the file's order, without those that serve as time."""

    format: str
    channels: Sequence[Channel]
    findings: Sequence[str] = ()
    constants: dict[str, float] = field(default_factory=dict)
    time_doubt: str = ""
    """Set if the unit of time is a guess: good enough to look at, but not to ingest."""
    unknown_time_unit: bool = False
    """Whether the time's heading seems to give a unit, but not one that is known."""


class LeftOut(str):
    """A finding that says that a part of the file is not in the log."""


def plain_name(name: str) -> str:
    """A name without its letter case and its choice of spaces or underscores."""
    return re.sub(r"[\s_]+", "_", unicodedata.normalize("NFKC", name).casefold()).strip("_")


def find_channel(channels: Sequence[Channel], name: str) -> Channel | None:
    """The channel that a user means: an exact match, or else the only loose one."""
    for spell in (str, plain_name):
        wanted = spell(name)
        matches = [c for c in channels if wanted == spell(c.name)] or [
            c for c in channels if wanted in map(spell, _other_names(c))
        ]
        if len(matches) > 1:
            raise InputError(f"'{name}' fits several channels; name one of: {listing(matches)}")
        if matches:
            return matches[0]
    matches = [c for c in channels if c.stem and plain_name(c.stem) == plain_name(name)]
    return matches[0] if len(matches) == 1 else None


def _other_names(channel: Channel) -> set[str]:
    short = re.sub(r" #\d+$", "", channel.name.removeprefix(f"{channel.group}/"))
    return {short, channel.path, channel.label, *channel.aliases} - {""}


def listing(channels: Sequence[Channel], most: int = 40) -> str:
    names = ", ".join(channel.name for channel in channels[:most])
    return names + (f" and {len(channels) - most} more" if len(channels) > most else "")


def with_unique_names(channels: Iterable[Channel]) -> list[Channel]:
    """Tell namesakes apart by their group, or else by a number."""
    channels = list(channels)
    names = Counter(c.name for c in channels)
    channels = [replace(c, name=c.path) if names[c.name] > 1 else c for c in channels]
    names, seen = Counter(c.name for c in channels), Counter[str]()
    for index, channel in enumerate(channels):
        if names[channel.name] > 1:
            seen[channel.name] += 1
            channels[index] = replace(channel, name=f"{channel.name} #{seen[channel.name]}")
    return channels


def unreadable(name: str, problem: str, group: str = "") -> Channel:
    return Channel(name, np.empty(0), group=group, problem=problem)


def stretches(holds: NDArray[np.bool_]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Where each stretch of true values starts, and the index after its end."""
    edges = np.flatnonzero(np.diff(holds, prepend=False, append=False))
    return edges[::2], edges[1::2]


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
