"""Clock times and date stamps as seconds."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, timedelta

import numpy as np
from numpy.typing import NDArray

from study.errors import InputError
from study.logs.log import Channel, Floats, counted
from study.logs.settings import ReadOptions
from study.logs.units import seconds_in

DAY = 86400.0
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_DATE = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/]\d\d?[-/]\d{2,4}|\d\d?\.\d\d?\.(?:\d{4}|\d\d)"
    r"|\d\d?[- ][a-z]{3,9}[- ]\d{2,4}|[a-z]{3,9} \d\d?,? \d{4}"
)
_CLOCK = r"(\d{1,4}):([0-5]?\d)(?::([0-5]?\d|60))?(?:[.,](\d+)|:(\d{3}))?"
_ZONE = r"(?:utc|gmt)?[-+]\d\d?(?::?\d\d)?|z|utc|[a-z]{1,3}[tz]"
_DAYS = r"\d+ days?|\d+(?=\.\d\d:\d\d:)"
_STAMP = (
    rf"(?=.)(?:({_DATE}|{_DAYS})(?:[T_.]|,? +|$))?"
    rf"(?:{_CLOCK} ?([ap]\.?m\.?)? ?({_ZONE})?(?: [a-z]{{3,4}})?)?"
)
# Finland and Denmark write a clock with points, and file names with hyphens.
_DOTTED = rf"(?:((?:{_DATE})(?:[T_]|,? +)))?([01]?\d|2[0-3])[.-]([0-5]\d)[.-]([0-5]\d)([.,]\d+)?"
STAMP = re.compile(f"{_STAMP}|{_DOTTED}", re.IGNORECASE)
_WITH_COLONS, _WITH_POINTS = re.compile(_STAMP, re.IGNORECASE), re.compile(_DOTTED, re.IGNORECASE)
_PLAIN_ISO = re.compile(r"(?:\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d{1,9})?\n)+", re.ASCII)
# Only the change between two names in one log matters, so summer time is all that must be known.
_SUMMER_TIME = re.compile(r"[a-z]{1,2}dt|[cewm]est|mesz|bst|ist", re.IGNORECASE)
_EPOCH = date(2020, 1, 1)


def column_of_dates(name: str, dates: NDArray[np.datetime64], group: str = "") -> Channel:
    """Counted from their own first day, since a float of the full date loses the microseconds."""
    known, second = dates[~np.isnat(dates)], np.timedelta64(1, "s")
    day = known[0].astype("datetime64[D]") if len(known) else np.datetime64(_EPOCH)
    seconds, origin = (dates - day) / second, float((day - np.datetime64(_EPOCH)) / second)
    kind = "date and clock" if np.nan_to_num(seconds % DAY).any() else "date"
    return Channel(name, seconds, "s", group=group, stamps=kind, origin=origin)


class StampColumn:
    """Collects a column. Dates wait for the end, when all of them can show their order."""

    def __init__(self, options: ReadOptions, form: str = "") -> None:
        """`form` is the column's heading and unit, which may spell out mm:ss or hh:mm."""
        self.options = options
        self.dates: dict[str, int] = {}
        self.parts: list[Floats] = []  # rows of (index into dates or -1, seconds of the day)
        self.period = DAY
        self.problem = ""
        self.unread: list[str] = []
        self.zones: set[str] = set()
        self.dotted: bool | None = None
        """Whether cells like 10.10.10 are clock times; decided by the first block."""
        self.findings: list[str] = []
        spelt = re.search(r"(?i)\b(?:(h+:m+(?:in)?)|m+(?:in)?:s+(?:ec)?)\b", form)
        self.last_field = options.time_unit or (spelt and ("min" if spelt[1] else "s")) or ""

    def add(self, cells: Sequence[str], lines: Sequence[int]) -> None:
        if self.dotted is None:
            self.dotted = self._has_dotted_clocks([cell.strip() for cell in cells])
        if _PLAIN_ISO.fullmatch("\n".join(cells) + "\n") and self._add_iso(cells):
            return
        rows = [self._split(cell.strip(), line) for cell, line in zip(cells, lines, strict=True)]
        self.parts.append(np.array(rows, dtype=float).reshape(-1, 2))

    def finish(self, name: str) -> tuple[Channel, list[str]]:
        indices, seconds = np.concatenate(self.parts or [np.empty((0, 2))]).T
        self.parts.clear()
        first = 0.0
        if not self.dates:
            kind, seconds = "clock", _unwrapped(seconds, self.period)
        else:
            # A spreadsheet gives every date a clock time of midnight.
            kind = "date and clock" if np.nan_to_num(seconds).any() else "date"
            try:
                days = day_numbers(list(self.dates), self.options.date_order)
                first = _day_of(next(iter(self.dates)), self.options.date_order)
                undated = -first if _is_count(next(iter(self.dates))) else np.nan
                seconds = seconds + DAY * np.append(days, undated)[indices.astype(int)]
            except InputError as error:
                self.problem = str(error)
        findings = [f"{name}: {finding}" for finding in self.findings]
        if len(self.zones) > 1:
            zones = " and ".join(sorted(self.zones))
            findings.append(f"{name}: {zones} were taken as one place's summer and winter time")
        findings += [
            f"{name}: no time in {counted(len(self.unread), 'cell')}; the first is {cell}"
            for cell in self.unread[:1]
        ]
        channel = Channel(name, seconds, "s", problem=self.problem, stamps=kind, origin=DAY * first)
        return channel, findings

    def _add_iso(self, cells: Sequence[str]) -> bool:
        """NumPy reads these many times faster."""
        try:
            stamps = np.array(cells, dtype="datetime64[ns]")
        except (ValueError, OverflowError):
            return False
        days = stamps.astype("datetime64[D]")
        distinct, which = np.unique(days, return_inverse=True)
        if not {str(day)[:4] for day in distinct} <= {cell[:4] for cell in cells}:
            return False  # beyond the years that nanoseconds can count
        indices = np.array([self.dates.setdefault(str(day), len(self.dates)) for day in distinct])
        seconds = (stamps - days) / np.timedelta64(1, "s")
        self.parts.append(np.column_stack([indices[which], seconds]))
        return True

    def _has_dotted_clocks(self, cells: Sequence[str]) -> bool:
        """Of a date it is the first field that changes, and of a clock the others."""
        matches = [_WITH_POINTS.fullmatch(cell) for cell in cells[:2000] if cell]
        found = [match for match in matches if match]
        if len(found) <= 0.9 * len(matches):
            return False
        if any(match[1] or match[5] for match in found):
            return True
        if self.options.date_order:
            return False
        if not _valid_orders([match[0] for match in found], None):
            return True
        if len({match.group(3, 4) for match in found}) <= len({match[2] for match in found}):
            return False
        self.findings.append(
            f"'{found[0][0]}' was read as a clock time; bench.read.date_order=dmy makes it a date"
        )
        return True

    def _split(self, cell: str, line: int) -> tuple[int, float]:
        if self.dotted and (dotted := _WITH_POINTS.fullmatch(cell)):
            cell = f"{dotted[1] or ''}{':'.join(dotted.group(2, 3, 4))}{dotted[5] or ''}"
        match = _WITH_COLONS.fullmatch(cell)
        if not match:
            if cell:
                self.unread.append("" if self.unread else f"{cell[:40]!r} in line {line}")
            return -1, math.nan
        day, hours, minutes, seconds, fraction, millis, half, zone = match.groups()
        index = self.dates.setdefault(day, len(self.dates)) if day else -1
        if hours is None:
            return index, 0.0
        if seconds is None and not (day or half) and self._lacks_hours(cell, line, fraction):
            hours, minutes, seconds, self.period = 0, hours, minutes, 3600.0
        hour = int(hours) % 12 + 12 * (half[0] in "pP") if half else int(hours)
        clock = 3600 * hour + 60 * int(minutes) + float(f"{seconds or 0}.{fraction or millis or 0}")
        return index, clock - self._ahead_of_utc(zone) if zone else clock

    def _ahead_of_utc(self, zone: str) -> float:
        if offset := re.search(r"([-+])(\d\d?):?(\d\d)?$", zone):
            return int(f"{offset[1]}1") * (3600 * int(offset[2]) + 60 * int(offset[3] or 0))
        self.zones.add(zone)
        return 3600 * bool(_SUMMER_TIME.fullmatch(zone))

    def _lacks_hours(self, cell: str, line: int, fraction: str | None) -> bool:
        last_field = 1.0 if fraction else seconds_in(self.last_field)
        if last_field is None and not self.problem:
            self.problem = (
                f"has '{cell}' in line {line}, which may be minutes:seconds "
                "(bench.read.time_unit=s) or hours:minutes (bench.read.time_unit=min)"
            )
        return last_field == 1.0


def _unwrapped(seconds: Floats, period: float) -> Floats:
    """A clock without a date starts again at midnight, whichever way the rows run."""
    known = np.flatnonzero(np.isfinite(seconds))
    steps, turns = np.diff(seconds[known]), np.zeros(len(seconds))
    ticks = steps[np.abs(steps) < 0.9 * period]
    way = -1 if np.count_nonzero(ticks < 0) > 3 * np.count_nonzero(ticks > 0) else 1
    turns[known[1:]] = way * (way * steps < -0.9 * period)
    return seconds + period * np.cumsum(turns)


def _is_count(text: str) -> bool:
    """As in the duration '2 days 03:00:00'."""
    return bool(re.fullmatch(r"\d+(?: days?)?", text, re.IGNORECASE))


def _day_of(text: str, order: str | None) -> float:
    """Puts columns of stamps on one axis. Of several valid orders the first is as good as any."""
    for candidate in [order] if order else ["dmy", "mdy", "ymd"]:
        with suppress(ValueError):
            return (_date(text, candidate, bool(order)) - _EPOCH).days
    return 0.0


def _valid_orders(dates: Sequence[str], order: str | None) -> dict[str, tuple[int, ...]]:
    """Each order in which all the dates exist, with their days since the first."""
    readings = {}
    for candidate in [order] if order else ["dmy", "mdy", "ymd"]:
        with suppress(ValueError):
            days = [_date(text, candidate, bool(order)).toordinal() for text in dates]
            readings[candidate] = tuple(day - days[0] for day in days)
    return readings


def day_numbers(dates: Sequence[str], order: str | None) -> Floats:
    """Days since the first date. Their order only matters if it changes those differences."""
    readings = _valid_orders(dates, order)
    span = f"from '{dates[0]}' to '{dates[-1]}'"
    if not readings:
        cause = f"with bench.read.date_order={order}" if order else "in any order of day and month"
        raise InputError(f"has dates {span}, which are not all valid {cause}")
    if len(set(readings.values())) > 1:
        choices = " or ".join(f"bench.read.date_order={candidate}" for candidate in readings)
        raise InputError(f"has dates {span}, whose order of day and month is open; set {choices}")
    return np.array(next(iter(readings.values())), dtype=float)


def _date(text: str, order: str, order_given: bool) -> date:
    fields = re.findall(r"\d+|[a-z]+", text.lower())
    if _is_count(text):
        return _EPOCH + timedelta(days=min(int(fields[0]), 10**6))
    if fields[0].isalpha():
        order = "mdy"
    elif len(fields[0]) == 4:
        order = "ymd"
    elif fields[1].isalpha() or ("." in text and not order_given):
        order = "dmy"
    year, month, day = (fields[order.index(letter)] for letter in "ymd")
    number = _MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month)
    return date(int(year) + (2000 if len(year) <= 2 else 0), number, int(day))
