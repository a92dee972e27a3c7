"""Gives each column of a file its time, in seconds."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from study.errors import InputError
from study.logs.log import Channel, Floats, Log, find_channel, listing
from study.logs.names import unknown_unit, words_of
from study.logs.readers.clocks import (
    Owners,
    check_against_others,
    direction,
    find_owners,
    is_time_name,
    share_out,
    speaks_of_time,
    stated_unit,
)
from study.logs.readers.flags import without_bad_readings
from study.logs.readers.jumps import periods_of_counter, without_clock_changes, without_wraps
from study.logs.readers.long_format import widened
from study.logs.readers.stamps import DAY, SPREADSHEET_ORIGIN
from study.logs.settings import ReadOptions
from study.support.units import seconds_in

__all__ = ["is_time_name", "timed_log"]


def timed_log(
    format: str, columns: Sequence[Channel], findings: Sequence[str], options: ReadOptions
) -> Log:
    """Give each column that has no time of its own the time column that belongs to it."""
    findings = list(findings)
    if options.time_column:
        owners = _named_owners(columns, options.time_column, findings)
    else:
        owners = find_owners(columns, [] if options.rate else findings)
    clocks = list(dict.fromkeys(owners.values()))
    if options.rate:
        lengths = {len(column.values) for column in columns}
        ticks = {length: np.arange(length) / options.rate for length in lengths}
        turned = {clock: direction(clock.values) < 0 for clock in clocks}
        channels = [
            replace(_rows(c, slice(None, None, -1)) if turned.get(owners.get(c, c)) else c,
                    time=ticks[len(c.values)])
            for c in columns
            if c not in clocks
        ]  # fmt: skip
        return _log(format, channels, findings, options)

    times = {clock: _seconds(clock, columns, options) for clock in clocks}
    for clock in clocks:
        is_named = options.time_column or any(column.clock == clock.path for column in columns)
        if not is_named and (clock.stamps or not options.time_unit):
            check_against_others(clock, [column for column in columns if column not in clocks])
        times[clock] = _without_jumps(clock, times[clock], columns, options, findings)
    if times and all(clock.stamps for clock in clocks):
        origin = min(np.nanmin(time) for time in times.values())
        times = {clock: np.round(time - origin, 9) for clock, time in times.items()}
    elif any(clock.stamps for clock in clocks):
        times |= {c: np.round(times[c] - np.nanmin(times[c]), 9) for c in clocks if c.stamps}
        findings.append("stamps and times in numbers are mixed; the stamps count from their first")
    rows = {clock: _rows_in_order(clock, times[clock], owners, findings) for clock in clocks}
    times = {clock: time[rows[clock]] for clock, time in times.items()}
    channels = [
        replace(_rows(column, rows[owner]), time=times[owner])
        if (owner := owners.get(column))
        else column
        for column in columns
        if column not in clocks and not (clocks and column.stamps)
    ]
    log = _log(format, channels, findings, options)
    for clock in clocks:
        if not (options.time_unit or stated_unit(clock)):
            words = words_of(clock.name)
            has_tail = len(words) > 1 and words[-1].isalpha() and not speaks_of_time(words[-1])
            doubt = (
                f"the time column '{clock.name}' has no unit that is known; if it is in seconds "
                "set bench.read.time_unit=s (or else ms, us, min, h or d)"
            )
            unknown = bool(unknown_unit(clock)) or has_tail
            return replace(log, time_doubt=doubt, unknown_time_unit=unknown)
    return log


def _log(format: str, channels: list[Channel], findings: list[str], options: ReadOptions) -> Log:
    channels = without_bad_readings(channels, findings, options)
    return Log(format, widened(channels, findings), findings)


def _without_jumps(
    clock: Channel,
    time: Floats,
    columns: Sequence[Channel],
    options: ReadOptions,
    findings: list[str],
) -> Floats:
    """The time as it passed, whatever the clock did."""
    origin = next((column.origin for column in columns if "date" in column.stamps), None)
    is_local = clock.local
    if clock.stamps:
        periods = {DAY / 2: "12 hours"} if clock.stamps == "clock" else {}
    else:
        tick = seconds_in(options.time_unit or stated_unit(clock)) or 1.0
        periods = periods_of_counter(tick)
        if (
            tick == DAY and 30_000 < np.nanmin(clock.values) < 55_000
        ):  # a spreadsheet's date numbers
            is_local, origin = True, SPREADSHEET_ORIGIN
    if not is_local and (time[1:] >= time[:-1]).all():
        return time
    rows = np.flatnonzero(np.isfinite(time))[:: -1 if direction(time) < 0 else 1]
    time, said = time.copy(), list[str]()
    for run in np.split(rows, _new_runs(time, rows, columns)):
        time[run] = without_wraps(time[run], periods, said)
        if is_local:
            time[run] = without_clock_changes(time[run], origin, options.summer_time, said)
    findings += [f"'{clock.name}' {finding}" for finding in dict.fromkeys(said)]
    return time


def _new_runs(time: Floats, rows: np.ndarray, columns: Sequence[Channel]) -> np.ndarray:
    """Where the time goes back because the rows of another tag begin."""
    for column in columns:
        if column.texts is not None and len(column.texts) == len(time):
            changes = np.flatnonzero(column.texts[rows[1:]] != column.texts[rows[:-1]])
            back = time[rows[changes]] - time[rows[changes + 1]]
            if len(changes) and (back > 0.5 * np.ptp(time[rows])).all():
                return changes + 1
    return np.empty(0, dtype=int)


def _named_owners(columns: Sequence[Channel], name: str, findings: list[str]) -> Owners:
    # Every group of a file may have its own column of that name.
    clocks = [column for column in columns if column.name == name]
    if not clocks and (column := find_channel(columns, name)):
        clocks = [column]
    if not clocks:
        raise InputError(f"bench.read.time_column: there is no '{name}' among {listing(columns)}")
    owners, found = share_out(columns, clocks, columns), find_owners(columns, [])
    if set(clocks) < set(found.values()):
        overruled = [c for c in owners if c in found and found[c] not in clocks]
        if overruled:
            findings.append(f"'{name}' is taken as the time of {listing(overruled)} too, as asked")
    return owners


def _rows(column: Channel, rows: slice) -> Channel:
    texts = None if column.texts is None else column.texts[rows]
    return replace(column, values=column.values[rows], texts=texts)


def _rows_in_order(clock: Channel, time: Floats, owners: Owners, findings: list[str]) -> slice:
    """Oldest first, and without the empty rows below a pair that is shorter than the others."""
    end = len(time)
    if np.isnan(time[-1]):
        owned = (column.values for column, owner in owners.items() if owner is clock)
        filled = np.logical_or.reduce([~np.isnan(values) for values in (time, *owned)])
        end -= int(filled[::-1].argmax())
    if direction(time) >= 0:
        return slice(end)
    findings.append(f"'{clock.name}' has the newest row first, so the rows were turned round")
    return slice(end - 1, None, -1)


def _seconds(clock: Channel, columns: Sequence[Channel], options: ReadOptions) -> Floats:
    if clock.problem or not np.isfinite(clock.values).any():
        raise InputError(f"the time column '{clock.name}' {clock.problem or 'is empty'}")
    if clock.stamps == "clock":
        return _with_date(clock, columns)
    if clock.stamps:
        return clock.values + _days_after_first(clock, columns)
    unit = options.time_unit or stated_unit(clock) or "s"
    seconds = seconds_in(unit)
    if seconds is None:
        raise InputError(
            f"'{unit}' is no unit of time for the column '{clock.name}'; "
            "set bench.read.time_unit=s (or ms, us, ns, min, h or d)"
        )
    return clock.values * seconds if seconds >= 1 else clock.values / round(1 / seconds)


def _with_date(clock: Channel, columns: Sequence[Channel]) -> Floats:
    dates = [c for c in columns if c.stamps == "date" and len(c.values) == len(clock.values)]
    if not dates:
        return clock.values
    date = min(dates, key=lambda column: abs(columns.index(column) - columns.index(clock)))
    if date.problem:
        raise InputError(f"the column '{date.name}' {date.problem}")
    known = np.isfinite(date.values)
    if not known.any() or (len(dates) == 1 and np.ptp(date.values[known]) == 0):
        return clock.values
    # A date may be written only where it changes.
    latest = np.maximum.accumulate(np.where(known, np.arange(len(known)), known.argmax()))
    return date.values[latest] + _days_after_first(date, columns) + clock.values % DAY


def _days_after_first(column: Channel, columns: Sequence[Channel]) -> float:
    """In seconds."""
    return column.origin - next(other.origin for other in columns if "date" in other.stamps)
