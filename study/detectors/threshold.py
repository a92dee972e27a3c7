"""Limit checking with a debounce time.

    count ← count + 1 while |value| > threshold, and else 0        alarm = count ≥ hold

A sample at which the observer is suspended adds nothing to the count.
"""

from study.detectors.base import Detector, Symptom
from study.maths import Scalar, namespace
from study.support.gains import Gains


def step(gains: Gains, count: Scalar, symptom: Symptom, dt: float) -> tuple[Scalar, Scalar]:
    xp, is_high = namespace(count, *symptom), abs(symptom.value) > symptom.threshold
    count = xp.where(is_high, count + (1.0 - symptom.suspended), 0.0)
    return count, count >= symptom.hold


THRESHOLD = Detector(lambda gains: 0.0, step)
