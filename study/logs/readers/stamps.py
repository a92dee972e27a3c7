"""Clock times and date stamps as seconds."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date

import numpy as np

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
STAMP = re.compile(
    rf"(?=.)(?:({_DATE})(?:[T_]|,? +|$))?(?:{_CLOCK} ?([ap]m)? ?(z|utc|gmt|[-+]\d\d(?::?\d\d)?)?)?",
    re.IGNORECASE,
)


class StampColumn:
    """Collects a column. Dates wait for the end, when all of them can show their order."""

    def __init__(self, options: ReadOptions) -> None:
        self.options = options
        self.dates: dict[str, int] = {}
        self.parts: list[Floats] = []  # rows of (index into dates or -1, seconds of the day)
        self.has_clock = False
        self.period = DAY
        self.problem = ""
        self.unread: list[str] = []

    def add(self, cells: Sequence[str], lines: Sequence[int]) -> None:
        rows = [self._split(cell.strip(), line) for cell, line in zip(cells, lines, strict=True)]
        self.parts.append(np.array(rows, dtype=float).reshape(-1, 2))

    def finish(self, name: str) -> tuple[Channel, list[str]]:
        indices, seconds = np.concatenate(self.parts or [np.empty((0, 2))]).T
        self.parts.clear()
        if self.dates:
            kind = "date and clock" if self.has_clock else "date"
            try:
                days = day_numbers(list(self.dates), self.options.date_order)
                seconds = seconds + DAY * np.append(days, np.nan)[indices.astype(int)]
            except InputError as error:
                self.problem = str(error)
        else:
            kind, seconds = "clock", _unwrapped(seconds, self.period)
        findings = [
            f"{name}: no time in {counted(len(self.unread), 'cell')}; the first is {first}"
            for first in self.unread[:1]
        ]
        return Channel(name, seconds, "s", problem=self.problem, stamps=kind), findings

    def _split(self, cell: str, line: int) -> tuple[int, float]:
        match = STAMP.fullmatch(cell)
        if not match:
            if cell:
                self.unread.append("" if self.unread else f"{cell[:40]!r} in line {line}")
            return -1, math.nan
        day, hours, minutes, seconds, fraction, millis, half, zone = match.groups()
        index = self.dates.setdefault(day, len(self.dates)) if day else -1
        if hours is None:
            return index, 0.0
        self.has_clock = True
        if seconds is None and not (day or half) and self._lacks_hours(cell, line, fraction):
            hours, minutes, seconds, self.period = 0, hours, minutes, 3600.0
        hour = int(hours) % 12 + 12 * (half.lower() == "pm") if half else int(hours)
        clock = 3600 * hour + 60 * int(minutes) + float(f"{seconds or 0}.{fraction or millis or 0}")
        if zone and zone[0] in "+-":
            digits = zone[1:].replace(":", "")
            clock -= int(f"{zone[0]}1") * (3600 * int(digits[:2]) + 60 * int(digits[2:] or 0))
        return index, clock

    def _lacks_hours(self, cell: str, line: int, fraction: str | None) -> bool:
        last_field = 1.0 if fraction else seconds_in(self.options.time_unit or "")
        if last_field is None and not self.problem:
            self.problem = (
                f"has '{cell}' in line {line}, which may be minutes:seconds "
                "(bench.read.time_unit=s) or hours:minutes (bench.read.time_unit=min)"
            )
        return last_field == 1.0


def _unwrapped(seconds: Floats, period: float) -> Floats:
    """A clock without a date starts again at midnight."""
    known = np.flatnonzero(np.isfinite(seconds))
    turns = np.zeros(len(seconds))
    turns[known[1:]] = np.diff(seconds[known]) < -0.9 * period
    return seconds + period * np.cumsum(turns)


def day_numbers(dates: Sequence[str], order: str | None) -> Floats:
    """Days since the first date. Their order only matters if it changes those differences."""
    readings = {}
    for candidate in [order] if order else ["dmy", "mdy", "ymd"]:
        with suppress(ValueError):
            days = [_date(text, candidate, bool(order)).toordinal() for text in dates]
            readings[candidate] = tuple(day - days[0] for day in days)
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
    if fields[0].isalpha():
        order = "mdy"
    elif len(fields[0]) == 4:
        order = "ymd"
    elif fields[1].isalpha() or ("." in text and not order_given):
        order = "dmy"
    year, month, day = (fields[order.index(letter)] for letter in "ymd")
    number = _MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month)
    return date(int(year) + (2000 if len(year) <= 2 else 0), number, int(day))
