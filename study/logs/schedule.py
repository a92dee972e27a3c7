"""A user's table of times and values, such as a load profile."""

from pathlib import Path

import numpy as np

from study.errors import InputError
from study.logs.log import Channel, Floats, Log, find_channel, listing
from study.logs.readers import read_log
from study.logs.settings import ReadOptions
from study.logs.units import conversion, seconds_in


def read_schedule(
    path: Path | str, unit: str, options: ReadOptions | None = None, column: str | None = None
) -> tuple[Floats, Floats]:
    """Times in seconds and values in `unit`. A column with no unit is taken to be in those.

    Unlike a log, a schedule must be whole: whatever would be left out is an error. With `column`
    it is that channel of a log, such as a drive cycle, and starts at its first sample.
    """
    log, source = read_log(path, options), Path(path).name
    channels = list(log.channels) if column is None else [_column(log, source, column)]
    *before, last = channels
    if len(before) != (last.time is None):
        raise InputError(
            f"{source}: needs two columns, time and value, but has {listing(log.channels)}; "
            "to take one channel of a log, name it as column beside table"
        )
    problems = [f"'{c.name}' {c.problem}" for c in channels if c.problem]
    problems += [finding for finding in log.findings if "left out" in finding]
    if problems:
        raise InputError(f"{source}: {problems[0]}")
    if last.time is not None:
        times = last.time
    elif seconds := seconds_in(before[0].unit or "s"):
        times = seconds * before[0].values
    else:
        raise InputError(f"{source}: the first column must be time, but is in {before[0].unit}")
    to_unit = conversion(last.unit or unit, unit)
    if to_unit is None:
        raise InputError(f"{source}: '{last.unit}' cannot be converted to {unit}")
    whole = np.isfinite(times) & np.isfinite(last.values)
    if not whole.all():
        raise InputError(f"{source}: row {whole.argmin() + 1} of the data lacks a number")
    return times if column is None else times - times[
        0
    ], to_unit.factor * last.values + to_unit.offset


def _column(log: Log, source: str, name: str) -> Channel:
    if (channel := find_channel(log.channels, name)) is None:
        raise InputError(f"{source} has no channel '{name}'; there are: {listing(log.channels)}")
    if channel.time is None or log.time_doubt:
        raise InputError(f"{source}: the time of '{name}', or its unit, is not known")
    return channel
