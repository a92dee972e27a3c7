"""What every detector takes and gives."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from study.maths import Scalar
from study.quantity import Quantity
from study.support.gains import Gains

NONE, UNCLEAR = "none", "unclear"  # the diagnoses that are no fault's name


class Symptom(NamedTuple):
    """What reaches the detector of one alarm at one sample.

    Args:
        value: the fault's estimate; where several faults share an alarm, the length of theirs.
        threshold: the fault's, in the same unit.
        hold: `metrics.alarm.hold`, as a count of samples.
        suspended: the observer's enable conditions do not hold, so the value is no new evidence.
    """

    value: Scalar
    threshold: Scalar
    hold: Scalar
    suspended: Scalar


@dataclass(frozen=True, eq=False)
class Detector:
    """A pair of pure functions that decide on one alarm. Each alarm has a state of its own.

    Args:
        init: `init(gains)` gives the state. An alarm that is not armed is kept in it.
        step: `step(gains, state, symptom, sample_time)` gives the next state, and whether the
            alarm is up. The symptom is a `Symptom`.
        gains: what `detector.gains` must set, by name.
    """

    init: Callable[[Gains], Any]
    step: Callable[[Gains, Any, Symptom, float], tuple[Any, Scalar]]
    gains: Mapping[str, Quantity] = field(default_factory=dict)
