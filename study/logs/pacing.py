"""How evenly readings came: their usual step, and what is rounding, jitter or a gap."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from study.logs.log import Floats

ON_GRID = 0.01
"""A sample within this share of a step from a grid point is taken as it is."""

_WINDOW = 20
"""The readings on either side of a long step that show whether the time was made up."""


def usual_step(time: Floats) -> float:
    """The sample time: the roundest step or rate that the jitter of the stamps allows."""
    steps = np.diff(time)
    if not len(steps):
        return np.nan
    middle = np.quantile(steps, 0.5, method="lower")
    regular = steps[np.abs(steps - middle) <= 0.55 * middle]
    if not len(regular):
        return float(middle)
    mean = float(regular.mean())
    stretches = 1 + len(steps) - len(regular)
    if regular.std() > 0.1 * mean and jitter_of(time, mean) > 0.1 * mean:
        # Wide jitter has tails, and to cut them off would bias the mean.
        gaps = find_gaps(time, mean, 1.5)
        if abs((whole := np.delete(steps, gaps)).mean() - mean) < 0.1 * mean:
            regular, mean, stretches = whole, float(whole.mean()), 1 + len(gaps)
    slack = (1e-3 * mean + 2 * regular.std()) * stretches**0.5 / len(regular)
    return next((step for step in _roundings(mean) if abs(step - mean) <= slack), mean)


def jitter_of(time: Floats, step: float) -> float:
    """How far steps scatter both ways. Lost readings make only long ones, and bursts short."""
    short, long = np.quantile(np.diff(time), [0.25, 0.75])
    return max(float(min(step - short, long - step)), 0.0)


def find_gaps(time: Floats, step: float, gap_steps: float) -> NDArray[np.intp]:
    """The long steps after which the readings stay late. After jitter they catch up."""
    steps = np.diff(time)
    long = np.flatnonzero(steps > gap_steps * step)
    if not len(long) or len(time) <= _WINDOW:
        return long
    jitter, paces = jitter_of(time, step), (time[_WINDOW:] - time[:-_WINDOW]) / _WINDOW
    slow, pace = np.quantile(paces, [0.1, 0.5])
    # A logger that waits between readings never catches up, so only a step's length can tell.
    drifts = pace - slow > 0.15 * jitter
    harmless = step + min(4 * jitter, 0.9 * step) if drifts else 0.0
    pace = np.clip(pace, step - 0.2 * jitter, step + 0.2 * jitter)
    sums = np.append(0, np.cumsum(time - time[0] - pace * np.arange(len(time))))
    cut = long + 1
    before, after = np.minimum(cut, _WINDOW), np.minimum(len(time) - cut, _WINDOW)
    delay = (sums[cut + after] - sums[cut]) / after - (sums[cut] - sums[cut - before]) / before
    by_chance = np.minimum(3.5 * jitter * np.sqrt(1 / before + 1 / after), 0.9 * step)
    stays_late = delay > np.maximum(min(gap_steps - 1, 0.5) * step, by_chance)
    return long[(stays_late & (steps[long] > harmless)) | (steps[long] > (gap_steps + 2) * step)]


def unrounded(time: Floats) -> tuple[Floats, list[str]]:
    """Even times, if rounding those would give `time`, which rises strictly."""
    steps = np.diff(time)
    if len(steps) < 10 or np.ptp(steps) <= ON_GRID * steps.min():
        return time, []
    unbroken = steps < 2.5 * np.quantile(steps, 0.5, method="lower")
    mean = float(steps[unbroken].mean())
    resolution = _resolution(time, steps[unbroken])
    if not ON_GRID * mean < resolution < mean:
        return time, []
    for step, since in _even_times(time, unbroken, mean, resolution):
        finding = f"times rounded to {resolution:.3g} s were taken as even steps of {step:g} s"
        return time[0] + since, [finding] if resolution > step / 2 else []
    return time, []


def _even_times(
    time: Floats, unbroken: NDArray[np.bool_], mean: float, resolution: float
) -> Iterator[tuple[float, Floats]]:
    """Each step that fits within the resolution, roundest first, with its times from 0."""
    starts = np.append(0, np.flatnonzero(~unbroken) + 1)
    lengths = np.diff(starts, append=len(time))
    counts = np.arange(len(time)) - np.repeat(starts, lengths)
    for step in _roundings(mean):
        offsets = time - time[0] - step * counts
        low, high = np.minimum.reduceat(offsets, starts), np.maximum.reduceat(offsets, starts)
        if (high - low).max() <= 1.05 * resolution:
            begins = (low + high - low[0] - high[0]) / 2
            in_beat = step * np.round(begins / step)  # as the readings after a gap may still be
            begins = np.where(np.abs(begins - in_beat) <= resolution / 2, in_beat, begins)
            yield step, np.repeat(begins, lengths) + step * counts
    # One lost reading may look like a step that was rounded up. The rest still keep the beat.
    for step in _roundings(mean, 3) if len(time) >= 50 else ():
        phases = np.sort((time - time[0]) % step)
        free = np.diff(phases, append=phases[0] + step)
        if free.max() >= step - 1.05 * resolution > 0:
            beats = (time - time[0] - phases[free.argmax()] - free.max() / 2) // step
            if np.diff(beats).min() > 0 and np.mean(np.diff(beats) > 1) < 0.1:
                yield step, step * (beats - beats[0])


def _resolution(time: Floats, steps: Floats) -> float:
    """What the times seem rounded to; 0 if they do not."""
    short, long = steps.min(), steps.max()
    is_long = steps > (short + long) / 2
    resolution = float(long - short)
    if np.abs(steps - np.where(is_long, long, short)).max() > 0.15 * resolution:
        single = time.astype(np.float32)  # whose resolution grows with the time
        return float(np.spacing(np.abs(single).max())) if (single == time).all() else 0.0
    if min(is_long.sum(), (~is_long).sum()) < 3:
        return 0.0
    # A few doubled steps in a round beat are rather lost readings.
    short = steps[~is_long].mean()
    is_round = any(abs(short / step - 1) < ON_GRID for step in _roundings(short, 1))
    return 0.0 if long > 1.9 * short and is_round and is_long.mean() < 0.15 else resolution


def _roundings(step: float, most_digits: int = 12) -> Iterator[float]:
    """Of the step and of its rate, roundest first."""
    for digits in range(most_digits):
        yield float(f"{step:.{digits}e}")
        yield 1 / float(f"{1 / step:.{digits}e}")
