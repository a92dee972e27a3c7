"""Clock times and date stamps as seconds."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
from numpy.typing import NDArray

from study.errors import InputError
from study.logs.log import Channel, Floats, counted
from study.logs.settings import ReadOptions
from study.support.units import seconds_in

DAY = 86400.0
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_DATE = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/]\d\d?[-/]\d{2,4}|\d\d?\.\d\d?\.(?:\d{4}|\d\d)"
    r"|\d\d?[- ][a-z]{3,9}[- ]\d{2,4}|[a-z]{3,9} \d\d?,? \d{4}"
)
_CLOCK = r"(\d{1,4}):([0-5]?\d)(?::([0-5]?\d|60))?(?:[.,](\d+)|:(\d{3}))?"
_ZONE = r"(?:utc|gmt)?[-+]\d\d?(?::?\d\d)?|z|utc|[a-z]{1,3}[tz]"
_DAYS = r"\d+ days?|\d+ ?d(?= ?\d+:)|\d+(?=\.\d\d:\d\d:)"
_STAMP = (
    rf"(?=.)(?:({_DATE}|{_DAYS})(?:[T_.]|,? +|$|(?<=d)))?"
    rf"(?:{_CLOCK} ?([ap]\.?m\.?)? ?({_ZONE})?(?: [a-z]{{3,4}})?)?"
)
# Finland and Denmark write a clock with points, and file names with hyphens.
_DOTTED = rf"(?:((?:{_DATE})(?:[T_]|,? +)))?([01]?\d|2[0-3])[.-]([0-5]\d)[.-]([0-5]\d)([.,]\d+)?"
_FIELDS = re.compile(
    rf"(?:({_DATE})(?:[T_]|,? +))?(\d{{1,6}}(?::\d{{1,6}}){{1,4}}(?:[.,]\d+)?)", re.I
)
STAMP = re.compile(f"{_STAMP}|{_DOTTED}|{_FIELDS.pattern}", re.IGNORECASE)
_WITH_COLONS, _WITH_POINTS = re.compile(_STAMP, re.IGNORECASE), re.compile(_DOTTED, re.IGNORECASE)
_PLAIN_ISO = re.compile(r"(?:\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d{1,9})?\n)+", re.ASCII)
# Only the change between two names in one log matters, so summer time is all that must be known.
_SUMMER_TIME = re.compile(r"[a-z]{1,2}dt|[cewm]est|mesz|bst|ist", re.IGNORECASE)
EPOCH = date(2020, 1, 1)
SPREADSHEET_ORIGIN = DAY * (date(1899, 12, 30) - EPOCH).days
# A spreadsheet shows a duration of a day or more as a date, counted from one of these.
_DAY_ZERO = {1900: date(1899, 12, 31), 1904: date(1904, 1, 1)}
# Days, hours, minutes, seconds and, after the seconds, any name for their parts.
_SPELT_CLOCK = re.compile(
    r"(?<![a-z])(?=[a-z]+[:.][a-z])(d+:)?(h+r?[:.])?(m+(?:in)?\b:?)?\.?(s+(?:ec)?\b)?"
    r"(?(4)(?:[:.]([a-z]+|0+)\b)?)"
)
_SPELT_DATE = re.compile(r"(?<![a-z])([dtmyj])\1{0,3}[-/.]([dtm])\2{0,2}[-/.]([dtyj])\3{0,3}\b")
_ORDINARY_FIELDS = {(3600.0, 60.0, 1.0), (3600.0, 60.0), (60.0, 1.0)}
_PARTS_OF_A_SECOND = {"cs": 1e-2, "ms": 1e-3, "msec": 1e-3, "us": 1e-6}


def column_of_dates(name: str, dates: NDArray[np.datetime64], group: str = "") -> Channel:
    """Counted from their own first day, since a float of the full date loses the microseconds."""
    known, second = dates[~np.isnat(dates)], np.timedelta64(1, "s")
    day = known[0].astype("datetime64[D]") if len(known) else np.datetime64(EPOCH)
    seconds, origin = (dates - day) / second, float((day - np.datetime64(EPOCH)) / second)
    kind = "date and clock" if np.nan_to_num(seconds % DAY).any() else "date"
    return Channel(name, seconds, "s", group=group, stamps=kind, origin=origin)


def with_packed_clock(channel: Channel) -> Channel:
    """Under the heading 'Time (hhmmss)', 93005 is 9:30:05."""
    packed = re.compile(r"(?i)[ _(]*hhmmss(?:\.\w+)?\)?")
    if channel.stamps or not packed.search(f"{channel.name} {channel.unit}"):
        return channel
    hours, rest = np.divmod(channel.values, 10_000)
    seconds = np.round(3600 * hours + 60 * (rest // 100) + rest % 100, 6)
    return replace(channel, name=packed.sub("", channel.name) or "time", values=seconds, unit="s")


class StampColumn:
    """Collects a column. Dates wait for the end, when all of them can show their order."""

    def __init__(self, options: ReadOptions, form: str = "") -> None:
        """`form` is the column's heading and unit, which may spell out its format."""
        self.options, form = options, form.lower()
        self.fields = spelt_fields(form)
        self.date_order = options.date_order or _spelt_order(form)
        self.has_zone = bool(re.search(r"(?<![a-z])(?:utc|gmt)(?![a-z])", form))
        self.shows_hours = False
        """Whether a cell has hours although the heading has none."""
        self.shows_minutes = False
        """Whether a cell, or its number format, bears such a heading out."""
        self.needs_format = False
        self.dates: dict[str, int] = {}
        self.parts: list[Floats] = []  # rows of (index into dates or -1, seconds of the day)
        self.period = DAY
        self.problem = ""
        self.unread: list[str] = []
        self.zones: set[str] = set()
        self.dotted: bool | None = None
        """Whether cells like 10.10.10 are clock times; decided by the first block."""
        self.findings: list[str] = []
        spelt = {60.0: "s", 3600.0: "min"}.get(self.fields[0], "") if self.fields else ""
        self.last_field = options.time_unit or spelt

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
        first, is_local = 0.0, not self.has_zone and self.period == DAY
        if self.needs_format and len(self.unread) > max(2, len(seconds) / 10):
            self.problem = (
                f"has {self.unread[0]}; spell the format in the heading, as in "
                "'Time (mm:ss:cs)', or give bench.read.rate in Hz"
            )
        if self.period < DAY and len(self.dates) > 1:
            self.problem = "has dates and minutes, but no hours; give bench.read.rate in Hz"
        if not self.dates or self.period < DAY:
            kind, seconds = "clock", _unwrapped(self._as_typed(seconds), self.period)
        else:
            # A spreadsheet gives every date a clock time of midnight.
            kind = "date and clock" if np.nan_to_num(seconds).any() else "date"
            try:
                days = day_numbers(list(self.dates), self.date_order)
                first = _day_of(next(iter(self.dates)), self.date_order)
                zero = _DAY_ZERO.get((EPOCH + timedelta(first)).year)
                zero = EPOCH if _is_count(next(iter(self.dates))) else zero
                undated = (zero - EPOCH).days - first if zero else np.nan
                is_local &= not zero
                seconds = seconds + DAY * np.append(days, undated)[indices.astype(int)]
                seconds = self._as_typed(seconds) if zero else seconds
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
        return replace(channel, local=is_local), findings

    def _as_typed(self, seconds: Floats) -> Floats:
        """A spreadsheet stores a typed 0:05 as 00:05:00, whatever the heading says."""
        if not self.shows_hours or self.shows_minutes or np.nansum(seconds % 60):
            return seconds
        if not self.options.time_unit:
            self.problem = (
                "is headed minutes:seconds, but holds hours:minutes; set bench.read.time_unit=s "
                "if the heading is right, or bench.read.time_unit=min if the cells are"
            )
        return seconds / 60 if seconds_in(self.options.time_unit or "") == 1 else seconds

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
        if self.fields or self.date_order:
            return bool(self.fields)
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
        if self.fields and (spelt := self._as_spelt(cell)):
            return spelt
        match = _WITH_COLONS.fullmatch(cell)
        if not match:
            self.needs_format |= bool(_FIELDS.fullmatch(cell))
            if cell:
                self.unread.append("" if self.unread else f"{cell[:40]!r} in line {line}")
            return -1, math.nan
        day, hours, minutes, seconds, fraction, millis, half, zone = match.groups()
        index = self.dates.setdefault(day, len(self.dates)) if day else -1
        if hours is None:
            return index, 0.0
        if seconds is not None:
            self.shows_hours |= self.fields[:1] == (60.0,)
        elif fraction and self.fields == (3600.0, 60.0):
            seconds, fraction = f"{60 * float(f'.{fraction}'):.6f}".split(".")
        elif not half and self._lacks_hours(cell, line, fraction, bool(day)):
            hours, minutes, seconds, self.period = 0, hours, minutes, 3600.0
            self.shows_minutes = True
        hour = int(hours) % 12 + 12 * (half[0] in "pP") if half else int(hours)
        clock = 3600 * hour + 60 * int(minutes) + float(f"{seconds or 0}.{fraction or millis or 0}")
        return index, clock - self._ahead_of_utc(zone) if zone else clock

    def _as_spelt(self, cell: str) -> tuple[int, float] | None:
        """None unless the cell has the heading's fields, and those are no ordinary clock's."""
        match = _FIELDS.fullmatch(cell)
        parts = match[2].replace(",", ".").split(":") if match else []
        if not match or len(parts) != len(self.fields) or self.fields in _ORDINARY_FIELDS:
            return None
        self.period = {1.0: 60.0, 60.0: 3600.0}.get(self.fields[0], DAY)
        pairs = zip(parts, self.fields, strict=True)
        seconds = sum(float(part) * (size or 10.0 ** -len(part)) for part, size in pairs)
        return self.dates.setdefault(match[1], len(self.dates)) if match[1] else -1, seconds

    def _ahead_of_utc(self, zone: str) -> float:
        self.has_zone = True
        if offset := re.search(r"([-+])(\d\d?):?(\d\d)?$", zone):
            return int(f"{offset[1]}1") * (3600 * int(offset[2]) + 60 * int(offset[3] or 0))
        self.zones.add(zone)
        return 3600 * bool(_SUMMER_TIME.fullmatch(zone))

    def _lacks_hours(self, cell: str, line: int, fraction: str | None, is_dated: bool) -> bool:
        if is_dated:
            return bool(fraction) or self.fields[:1] == (60.0,)
        last_field = 1.0 if fraction else seconds_in(self.last_field)
        if last_field is None and not self.problem:
            self.problem = (
                f"has '{cell}' in line {line}, which may be minutes:seconds "
                "(bench.read.time_unit=s) or hours:minutes (bench.read.time_unit=min)"
            )
        return last_field == 1.0


def spelt_fields(form: str) -> tuple[float, ...]:
    """The seconds in each field of 'hh:mm' or 'mm:ss:cs'; 0 for decimals of a second."""
    for match in _SPELT_CLOCK.finditer(form.lower().replace("_", " ")):
        if (match[3] and (match[2] or match[4])) or (match[4] and ":" in match[0]):
            sizes = (DAY, 3600.0, 60.0, 1.0, _PARTS_OF_A_SECOND.get(match[5], 0.0))
            fields = tuple(size for size, field in zip(sizes, match.groups(), strict=True) if field)
            has_decimals = match[5] and ":" in match[0] and "." in match[0]  # as in mm:ss.fff
            return fields[:-1] if has_decimals else fields
    return ()


def _spelt_order(form: str) -> str | None:
    """As in 'dd/mm/yyyy', or the German 'TT.MM.JJ'."""
    match = _SPELT_DATE.search(form)
    order = "".join(match.groups()).replace("t", "d").replace("j", "y") if match else ""
    return order if order in ("dmy", "mdy", "ymd") else None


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
    return bool(re.fullmatch(r"\d+(?: ?d| days?)?", text, re.IGNORECASE))


def _day_of(text: str, order: str | None) -> float:
    """Puts columns of stamps on one axis. Of several valid orders the first is as good as any."""
    for candidate in [order] if order else ["dmy", "mdy", "ymd"]:
        with suppress(ValueError):
            return (_date(text, candidate, bool(order)) - EPOCH).days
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
        return EPOCH + timedelta(days=min(int(fields[0]), 10**6))
    if fields[0].isalpha():
        order = "mdy"
    elif len(fields[0]) == 4:
        order = "ymd"
    elif fields[1].isalpha() or ("." in text and not order_given):
        order = "dmy"
    year, month, day = (fields[order.index(letter)] for letter in "ymd")
    number = _MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month)
    return date(int(year) + (2000 if len(year) <= 2 else 0), number, int(day))
