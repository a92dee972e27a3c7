"""A user's table of times and values, such as a load profile."""

from pathlib import Path

import numpy as np

from study.errors import InputError
from study.logs.log import Channel, Floats, LeftOut, Log, find_channel, listing
from study.logs.names import reference_of, unknown_unit
from study.logs.readers import read_log
from study.logs.settings import BenchSettings, ReadOptions
from study.support.units import conversion, reference_in, seconds_in


def read_schedule(
    path: Path | str,
    unit: str,
    options: ReadOptions | None = None,
    column: str | None = None,
    written_in: str | None = None,
    ambient_pressure: float = BenchSettings().ambient_pressure,
) -> tuple[Floats, Floats]:
    """Times in seconds and values in `unit`. A column with no unit is taken to be in those.

    Unlike a log, a schedule must be whole: whatever would be left out is an error. With `column`
    it is that channel of a log, such as a drive cycle, and starts at its first sample.
    `written_in` is the unit of the file's values, whatever the file says.
    """
    options = options or ReadOptions()
    log = read_log(path, options)
    try:
        times, channel = _table(log, options) if column is None else _column(log, column)
        problems = [f"'{channel.name}' {channel.problem}"] if channel.problem else []
        problems += [finding for finding in log.findings if isinstance(finding, LeftOut)]
        if problems:
            raise InputError(problems[0])
        values = _converted(channel, unit, written_in, ambient_pressure)
        if not (whole := np.isfinite(times) & np.isfinite(values)).all():
            raise InputError(f"row {whole.argmin() + 1} of the data lacks a number")
    except InputError as error:
        raise InputError(f"{Path(path).name}: {error}") from None
    return times, values


def _table(log: Log, options: ReadOptions) -> tuple[Floats, Channel]:
    numeric = [c for c in log.channels if np.isfinite(c.values).any()] or list(log.channels)
    *before, last = numeric
    if len(before) != (last.time is None):
        raise InputError(
            f"needs two columns, time and value, but has {listing(log.channels)}; "
            "to take one channel of a log, name it as column beside table"
        )
    if last.time is not None:
        if log.unknown_time_unit:
            raise InputError(log.time_doubt)
        return last.time, last
    (first,) = before
    if first.problem:
        raise InputError(f"'{first.name}' {first.problem}")
    spelt = options.time_unit or first.unit or unknown_unit(first) or "s"
    if seconds := seconds_in(spelt):
        return seconds * first.values, last
    raise InputError(
        f"the first column must be time, but is in '{spelt}'; if that is a unit of time, "
        "set bench.read.time_unit=s (or ms, min, h or d)"
    )


def _column(log: Log, name: str) -> tuple[Floats, Channel]:
    if (channel := find_channel(log.channels, name)) is None:
        raise InputError(f"it has no channel '{name}'; there are: {listing(log.channels)}")
    if channel.time is None:
        raise InputError(
            f"the time of '{name}' is not known; set bench.read.time_column=NAME, or the rate in "
            "Hz, as in bench.read.rate=200"
        )
    if log.time_doubt:
        raise InputError(log.time_doubt)
    return channel.time - channel.time[0], channel


def _converted(channel: Channel, unit: str, written_in: str | None, ambient: float) -> Floats:
    spelt = written_in or channel.unit or unknown_unit(channel)
    to_unit = conversion(spelt or unit, unit)
    if to_unit is None and channel.stem and len(spelt) == 1:  # an index, as in 'profile_A'
        to_unit = conversion(unit, unit)
    if to_unit is None:
        raise InputError(
            f"'{spelt}' cannot be converted to {unit}; give the values' unit as unit beside table"
        )
    pascal = conversion("Pa", unit)
    is_gauge = (reference_in(written_in or "") or reference_of(channel)) == "gauge"
    offset = to_unit.offset + (ambient * pascal.factor if pascal and is_gauge else 0.0)
    return to_unit.factor * channel.values + offset
