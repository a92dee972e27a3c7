"""Which readings count: not those that did not arrive, that are only held, or that are spikes."""

from typing import NamedTuple

from study.maths import Scalar, namespace
from study.observers.tracking.design import DataSheet

_OVERDUE = 2.0  # usual intervals
_INTERVALS = 4.0  # over which the usual one is averaged; none counts as longer than that many
_SPIKE = 6.0  # standard deviations
_DELAY_ERROR = 0.5  # of a delay that is told; else a reading may be late by almost its interval


class Screen(NamedTuple):
    """Of one sensor. Its times are in samples."""

    arrived: Scalar  # the last reading that did
    gap: Scalar  # since then
    age: Scalar  # since a reading differed from the one before
    interval: Scalar  # the usual age of a reading at its change
    taken: Scalar  # the last reading that counted,
    expected: Scalar  # and its prediction
    delayed: Scalar  # the prediction, as late as the sensor is
    suspect: Scalar  # by how much the last reading jumped, if it may be a spike; else 0


class ChannelSums(NamedTuple):
    """Over one sensor's readings that count."""

    count: Scalar = 0.0
    innovation: Scalar = 0.0
    roughness: Scalar = 0.0  # squared changes of the innovation
    timing: Scalar = 0.0  # what the readings would be off by, if they were late
    overdue: Scalar = 0.0  # samples at which one should have arrived long since


def start(channel: DataSheet, reading: Scalar, prediction: Scalar) -> Screen:
    return Screen(reading, 0.0, 0.0, channel.period, reading, prediction, prediction, 0.0)


def screen(
    channel: DataSheet,
    before: Screen,
    arrival: tuple[Scalar, Scalar],
    prediction: Scalar | None,
    variance: Scalar,
) -> tuple[Screen, ChannelSums]:
    """A driving sensor has no `prediction`. Its spikes count, and so widen the uncertainty."""
    (reading, fresh), xp = arrival, namespace(variance)
    gap, age = before.gap + 1, before.age + 1
    changed = fresh & (reading != before.arrived)
    # A value that stays for too long is news again: the signal is at rest, or the sensor is stuck.
    is_new = changed | (fresh & (age > _OVERDUE * before.interval))
    seen = xp.where(changed, age, xp.maximum(gap, before.interval))
    seen = xp.where(fresh, xp.minimum(seen, _INTERVALS * before.interval), before.interval)

    expected, timing, is_spike = 0.0, 0.0, False
    if prediction is not None:
        expected = prediction + (before.delayed - prediction) * channel.delay / (1 + channel.delay)
        timing = expected - before.expected
    change = reading - before.taken - timing
    if prediction is not None:
        # Only the next reading can tell a spike from a step, so that one always counts.
        is_spike = (change**2 > _SPIKE**2 * 2 * variance + timing**2) & (before.suspect == 0)
        timing = (
            _DELAY_ERROR * (prediction - expected)
            if channel.delay
            else timing * (1 - 1 / before.interval)
        )
    counts = is_new & xp.logical_not(is_spike)
    after = Screen(
        arrived=reading,
        gap=xp.where(fresh, 0.0, gap),
        age=xp.where(changed, 0.0, age),
        interval=before.interval + (seen - before.interval) / _INTERVALS,
        taken=xp.where(counts, reading, before.taken),
        expected=xp.where(counts, expected, before.expected),
        delayed=expected,
        suspect=xp.where(is_new, is_spike * change, before.suspect),
    )
    confirmed = 1.0 * (abs(change - before.suspect) < abs(change))
    late = confirmed * (before.taken - before.expected + before.suspect)
    added = (
        xp.where(counts, x, 0.0)
        for x in (1 + confirmed, reading - expected + late, change**2, timing)
    )
    return after, ChannelSums._make(
        (*added, 1.0 * (after.gap > _OVERDUE * before.interval + channel.delay))
    )


def corrected(before: Screen, correction: Scalar) -> Screen:
    """The filter's correction of a prediction is no movement of the signal."""
    return before._replace(
        expected=before.expected + correction, delayed=before.delayed + correction
    )
