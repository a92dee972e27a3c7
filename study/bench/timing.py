"""When a sensor's readings really came: its period and its dropouts."""

from collections.abc import Sequence

import numpy as np

from study.rig.scenario import Scenario

_LATE = 1.75  # usual intervals; a reading that takes longer follows a dropout


def without_repeats(readings: Sequence[np.ndarray]) -> list[np.ndarray]:
    """One sensor's, in each log. NaN takes the place of a value that the logger only held.

    A coarse sensor repeats itself too, but then a value most often lasts a single reading.
    """
    arrived = [np.flatnonzero(~np.isnan(values)) for values in readings]
    new = [np.diff(x[rows], prepend=np.nan) != 0 for x, rows in zip(readings, arrived, strict=True)]
    lasted = np.concatenate([np.diff(np.flatnonzero(changes)) for changes in new])
    if np.bincount(lasted, minlength=2).argmax() <= 1:
        return list(readings)
    kept = [values.copy() for values in readings]
    for values, rows, changes in zip(kept, arrived, new, strict=True):
        values[rows[~changes]] = np.nan
    return kept


def intervals_of(readings: Sequence[np.ndarray], times: Sequence[np.ndarray]) -> np.ndarray:
    logs = zip(readings, times, strict=True)
    return np.concatenate([np.diff(time[~np.isnan(values)]) for values, time in logs])


def timing_of(intervals: np.ndarray, scenario: Scenario) -> dict[str, float]:
    """The sensor's keys, in whole steps of the scenario. The share of readings lost is kept."""
    dt, late = scenario.sample_time, intervals > _LATE * np.median(intervals)
    period = float(intervals[~late].mean())
    steps = min(round(period / dt), scenario.steps // 2)
    found = {"period": steps * dt if steps > 1 else 0.0, "dropout_rate": 0.0, "dropout_time": 0.0}
    if late.any():
        lost = intervals[late] - period
        time = max(round(lost.mean() / dt), 1) * dt
        # Dropouts may overlap: a step is free of them if none began in the last `time`.
        chance = 1 - (1 - lost.sum() / intervals.sum()) ** (dt / time)
        found |= {"dropout_rate": float(chance / dt), "dropout_time": time}
    return found
