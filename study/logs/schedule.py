"""A user's table of times and values, such as a load profile."""

from pathlib import Path

import numpy as np

from study.errors import InputError
from study.logs.log import Floats, listing
from study.logs.readers import read_log
from study.logs.settings import ReadOptions
from study.logs.units import conversion, seconds_in


def read_schedule(
    path: Path | str, unit: str, options: ReadOptions | None = None
) -> tuple[Floats, Floats]:
    """Times in seconds and values in `unit`. A column with no unit is taken to be in those.

    Unlike a log, a schedule must be whole: whatever would be left out is an error.
    """
    log, source = read_log(path, options), Path(path).name
    *before, last = log.channels
    if len(before) != (last.time is None):
        raise InputError(
            f"{source}: needs two columns, time and value, but has {listing(log.channels)}"
        )
    problems = [f"'{c.name}' {c.problem}" for c in log.channels if c.problem]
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
    return times, to_unit.factor * last.values + to_unit.offset
