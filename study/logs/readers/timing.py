"""Which column is the time, in what unit, and for which channels."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from study.errors import InputError
from study.logs.log import Channel, Floats, Log, find_channel, listing, plain_name
from study.logs.readers.stamps import DAY
from study.logs.settings import ReadOptions
from study.logs.units import is_unit, seconds_in

_TIME_NAME = re.compile(
    r"(?:(?:rel|relative|abs|absolute|elapsed|test|unix|date)[_/]?)?"
    r"(?:t|tout|time|times|time_?stamps?|elapsed|epoch|zeit|zeitstempel|uhrzeit|temps|tiempo|tempo)"
    r"(?:(?:_in_|_?/_?|_)(\w+))?"
)


def is_time_name(name: str) -> bool:
    match = _TIME_NAME.fullmatch(plain_name(name))
    return bool(match and (match[1] is None or seconds_in(match[1])))


def timed_log(
    format: str, columns: Sequence[Channel], findings: Sequence[str], options: ReadOptions
) -> Log:
    """Give each column that has no time of its own the time column that belongs to it."""
    findings, doubt = list(findings), ""
    clocks = _time_columns(columns, options)
    owners = {
        column: _clock_for(column, clocks, columns)
        for column in columns
        if column not in clocks and (column.time is None or options.time_column)
    }
    used = [clock for clock in clocks if clock in owners.values()]
    if options.rate:
        lengths = {len(column.values) for column in columns}
        ticks = {length: np.arange(length) / options.rate for length in lengths}
        channels = [replace(c, time=ticks[len(c.values)]) for c in columns if c not in used]
        return Log(format, channels, findings)
    if used and len(used) < len(clocks):
        findings.append(
            f"several columns look like time; '{used[0].name}' was taken, and "
            "bench.read.time_column=NAME picks another"
        )
    times = {clock: _seconds(clock, columns, options) for clock in used}
    for clock in used:
        if not (options.time_unit or _stated_unit(clock)):
            doubt = (
                f"the time column '{clock.name}' has no unit; if it is in seconds set "
                "bench.read.time_unit=s (or else ms, us, min, h or d)"
            )
    if times and all(clock.stamps for clock in used):
        origin = min(np.nanmin(time) for time in times.values())
        times = {clock: np.round(time - origin, 9) for clock, time in times.items()}
    channels = [
        replace(column, time=times[owner]) if (owner := owners.get(column)) else column
        for column in columns
        if column not in used and not (used and column.stamps)
    ]
    return Log(format, channels, findings, time_doubt=doubt)


def _time_columns(columns: Sequence[Channel], options: ReadOptions) -> list[Channel]:
    if options.time_column:
        # Every group of a file may have its own column of that name.
        if namesakes := [c for c in columns if c.name == options.time_column]:
            return namesakes
        if column := find_channel(columns, options.time_column):
            return [column]
        raise InputError(
            f"bench.read.time_column: there is no '{options.time_column}' among {listing(columns)}"
        )
    ranks = {column: _rank(column, column is columns[0]) for column in columns}
    best: dict[tuple[str, int], int] = {}
    for column, rank in ranks.items():
        table = column.group, len(column.values)
        best[table] = max(rank, best.get(table, 1))
    return [c for c, rank in ranks.items() if rank == best[c.group, len(c.values)]]


def _rank(column: Channel, is_first: bool) -> int:
    """How surely a column is the time; 0 if it is not."""
    has_time_unit = seconds_in(_stated_unit(column)) is not None
    if column.stamps:
        return 1 if column.stamps == "date" else 4
    if not is_time_name(column.name):
        return 2 if is_first and has_time_unit and _mostly_rises(column.values) else 0
    if has_time_unit:
        return 5
    if len(column.name) > 1:
        return 3
    # A lone T may as well be a temperature.
    is_temperature = is_unit(column.unit) or (column.name == "T" and not is_first)
    return 2 if not is_temperature and _mostly_rises(column.values) else 0


def _mostly_rises(values: Floats) -> bool:
    steps = np.diff(values[:10_000])
    return bool(np.count_nonzero(steps > 0) > 3 * np.count_nonzero(steps < 0))


def _stated_unit(column: Channel) -> str:
    name = plain_name(column.name)
    if column.unit.strip("-") or seconds_in(name):
        return column.unit or name
    match = _TIME_NAME.fullmatch(name)
    return match[1] if match and match[1] and seconds_in(match[1]) else ""


def _clock_for(
    column: Channel, clocks: Sequence[Channel], columns: Sequence[Channel]
) -> Channel | None:
    fitting = [clock for clock in clocks if len(clock.values) == len(column.values)]
    if not fitting:
        return None
    # The column's own group is nearest, then those that contain it.
    parents = [c for c in fitting if f"{column.group}/".startswith(f"{c.group}/") or not c.group]
    nearest = max(parents, key=lambda clock: len(clock.group), default=fitting[0])
    if not parents and len({clock.group for clock in fitting}) > 1:
        return None
    # In a table of (time, value, time, value) each value goes with the time on its left.
    repeats = [c for c in fitting if (c.group, c.label) == (nearest.group, nearest.label)]
    repeats = [c for c in repeats if c.name == nearest.name]
    if len(repeats) == 1:
        return nearest
    on_the_left = [c for c in repeats if columns.index(c) < columns.index(column)]
    return on_the_left[-1] if on_the_left else nearest


def _seconds(clock: Channel, columns: Sequence[Channel], options: ReadOptions) -> Floats:
    if clock.problem or not np.isfinite(clock.values).any():
        raise InputError(f"the time column '{clock.name}' {clock.problem or 'is empty'}")
    if clock.stamps == "clock":
        dates = [c for c in columns if c.stamps == "date" and len(c.values) == len(clock.values)]
        if len(dates) == 1 and np.isfinite(dates[0].values).all():
            if dates[0].problem:
                raise InputError(f"the column '{dates[0].name}' {dates[0].problem}")
            if dates[0].values.any():
                return dates[0].values + clock.values % DAY
    if clock.stamps:
        return clock.values
    unit = options.time_unit or _stated_unit(clock) or "s"
    seconds = seconds_in(unit)
    if seconds is None:
        raise InputError(
            f"'{unit}' is no unit of time for the column '{clock.name}'; "
            "set bench.read.time_unit=s (or ms, us, ns, min, h or d)"
        )
    return clock.values * seconds if seconds >= 1 else clock.values / round(1 / seconds)
