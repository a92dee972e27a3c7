"""From estimates to alarms, and to the name of a fault. It knows nothing of the truth."""

from collections.abc import Mapping
from typing import NamedTuple

from study.maths import Scalar, namespace, norm
from study.simulation.faults import UNCLEAR, FaultTable


class Arming(NamedTuple):
    """Times are step indices or counts of steps."""

    since: Scalar
    hold: Scalar
    thresholds: Mapping[str, Scalar]  # by fault


class Detector(NamedTuple):
    high_since: dict[str, Scalar]  # by alarm; see `stretch`
    named: Scalar  # the first fault to be named, counted from 1; or 0


def start(faults: FaultTable, arming: Arming) -> Detector:
    alarms = (*faults.alarms, *[UNCLEAR] * faults.doubted)
    return Detector(dict.fromkeys(alarms, arming.since), 0.0)


def watch(
    detector: Detector,
    faults: FaultTable,
    arming: Arming,
    estimates: Mapping[str, Scalar],
    index: Scalar,
    armed: Scalar = True,
    unclear: Scalar = False,
    resting: Scalar = False,
) -> Detector:
    """Of several faults whose alarm rises at once, the one furthest over its threshold is named.

    While it is `unclear` which fault is there, that has an alarm of its own, and no other rises.
    A step at which the observer is `resting` does not count towards an alarm's hold.
    """
    xp, since = namespace(index), {}
    if faults.doubted:
        since[UNCLEAR] = stretch(detector.high_since[UNCLEAR], unclear & armed, index, arming.hold)
        armed = ~unclear & armed
    for alarm, members in faults.alarms.items():
        high = norm(tuple(estimates[name] for name in members)) > arming.thresholds[alarm]
        high = high if armed is True else high & armed
        since[alarm] = stretch(detector.high_since[alarm], high, index, arming.hold)
    if resting is not False:
        since = {
            alarm: xp.where(
                resting & (step <= index) & (step > index - arming.hold), step + 1, step
            )
            for alarm, step in since.items()
        }
    detector = detector._replace(high_since=since)
    if not faults.several:
        return detector
    named, furthest = 0.0, 0.0
    for alarm, time in raised_at(detector, arming).items():
        for name in faults.alarms.get(alarm, ()):
            excess = xp.where(time <= index, abs(estimates[name]) / arming.thresholds[name], 0.0)
            named = xp.where(excess > furthest, faults.names.index(name) + 1.0, named)
            furthest = xp.maximum(excess, furthest)
    return detector._replace(named=xp.where(detector.named > 0, detector.named, named))


def raised_at(detector: Detector, arming: Arming) -> dict[str, Scalar]:
    """The step at which each alarm was raised. One that lies ahead means that it was not."""
    return {alarm: since + arming.hold - 1 for alarm, since in detector.high_since.items()}


def diagnosis(detector: Detector, faults: FaultTable, arming: Arming, index: Scalar) -> Scalar:
    """The fault that is named by a step, counted from 1 as in `faults.diagnoses`; or 0."""
    if faults.doubted:
        unnamed = (detector.named == 0) & (raised_at(detector, arming)[UNCLEAR] <= index)
        return namespace(unnamed).where(unnamed, faults.diagnoses.index(UNCLEAR), detector.named)
    if faults.several:
        return detector.named
    (time,) = raised_at(detector, arming).values()
    return namespace(time).where(time <= index, 1.0, 0.0)


def stretch(since: Scalar, holds: Scalar, index: Scalar, length: Scalar) -> Scalar:
    """Restarts after each step where a condition fails, until it has held for `length` steps."""
    broken = namespace(index).logical_not(holds) & (since <= index) & (since > index - length)
    return namespace(index).where(broken, index + 1.0, since)
