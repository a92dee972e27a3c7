"""Jumps that a clock made and time did not: a counter's wrap, or a change of summer time."""

from datetime import timedelta

import numpy as np

from study.errors import InputError
from study.logs.log import Floats, counted
from study.logs.readers.stamps import DAY, EPOCH

HOUR = 3600.0
_CHANGE_MONTHS = (3, 4, 9, 10, 11)
_SUNDAY = 6


def periods_of_counter(tick: float) -> dict[float, str]:
    """Where a time in numbers may wrap. Round numbers are no periods: a new run starts there."""
    # A counter may have been divided into another unit before it was written.
    scaled = {2.0**n * unit: f"{n} bits" for n in (16, 24, 31, 32) for unit in (1e-3, 1e-6)}
    own = {2.0**n * tick: f"{n} bits" for n in range(8, 49)}
    return {DAY: "a day", 7 * DAY: "a week"} | scaled | own


def without_wraps(time: Floats, periods: dict[float, str], findings: list[str]) -> Floats:
    """A step back is a wrap if one period makes it an ordinary step. `time` has no NaN."""
    steps = np.diff(time)
    back = np.flatnonzero(steps < 0)
    if not len(back):
        return time
    low, high = _ordinary(steps)
    for period, name in periods.items():
        across = steps[back] + period
        wraps = back[(across > low) & (across <= max(high, 0.005 * period))]
        fits = np.ptp(time) < period and time.max() < 1.1 * period
        if len(wraps) and fits and period > 10 * high:
            findings.append(f"wraps after {name}, {counted(len(wraps), 'time')}; it was counted on")
            return time + period * np.searchsorted(wraps, np.arange(len(time)))
    return time


def without_clock_changes(
    time: Floats, origin: float | None, told: bool | None, findings: list[str]
) -> Floats:
    """`time` is local, and counts from the midnight `origin`, if the file gives a date."""
    steps, shifts = np.diff(time), np.zeros(len(time))
    low, high = _ordinary(steps)
    if told is False or not high < 2 * HOUR:
        return time
    for shift in (HOUR, -HOUR):
        is_odd = (steps <= low) | (steps > high)
        for row in np.flatnonzero(is_odd & (steps + shift > low) & (steps + shift <= high)):
            # Clocks change on the hour, at night. This is that hour in winter time.
            hour = (time[row + 1] + min(shift, 0) + 0.5) // HOUR  # the stamp may be rounded down
            is_on_the_hour = hour * HOUR > time[row] - max(shift, 0)
            if not is_on_the_hour or not (1 <= hour % 24 <= 3 or told):
                continue
            # In hourly readings, one lost row looks just like the change in spring.
            is_sure = _is_change_day(origin, hour) and (shift > 0 or high < HOUR)
            jump = f"goes {'back' if shift > 0 else 'forward'} an hour at {hour % 24:.0f}:00"
            if told or is_sure:
                shifts[row + 1] = shift
                findings.append(
                    f"{jump}, which was taken as a clock change; "
                    "bench.read.summer_time=false keeps the stamps"
                )
                continue
            doubt = f"{jump}; set bench.read.summer_time=true if the clocks changed, or else false"
            if steps[row] < 0:
                raise InputError(f"the time {doubt}")
            if origin is None or _is_change_day(origin, hour):
                findings.append(doubt)
    return time + np.cumsum(shifts) if shifts.any() else time


def _is_change_day(origin: float | None, hour: float) -> bool:
    if origin is None:
        return False
    day = EPOCH + timedelta(seconds=origin + hour * HOUR)
    return day.weekday() == _SUNDAY and day.month in _CHANGE_MONTHS


def _ordinary(steps: Floats) -> tuple[float, float]:
    """The range of a clock's steps, with room for its jitter."""
    forward = steps[steps > 0]
    if not len(forward):
        return np.nan, np.nan
    short, long = np.quantile(forward, [0.1, 0.9], method="nearest")
    room = long - short + 0.01 * long
    return max(short - room, 0.0), long + room
