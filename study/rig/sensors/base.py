"""What every effect on a sensor takes and gives."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeAlias

from study.maths import Scalar
from study.quantity import Quantity

SIGNAL_UNIT = ""  # of a key that is in the unit of whatever the sensor reads
Sizes: TypeAlias = Mapping[str, Scalar]  # an effect's keys, as one sensor of one run has them


class Instant(NamedTuple):
    index: Scalar
    sample_time: float
    key: Any  # of random bits that no other effect or sensor gets


class SensorEffect(NamedTuple):
    """`init(sizes, first_signal)` gives the state, and `step(sizes, state, signal, instant)` the
    next state and the signal as the next effect gets it.

    Each of `keys` becomes `sensors.<signal>.<key>`, and can be drawn as `<sensor>_<key>`. While all
    are 0 the effect is left out. One in continuous time has its output as its state. In place of a
    step, `follow(sizes, state, before, after, duration)` moves it along with the truth.
    """

    keys: Mapping[str, Quantity]
    init: Callable[[Sizes, Scalar], Any] = lambda sizes, signal: ()
    step: Callable[[Sizes, Any, Scalar, Instant], tuple[Any, Scalar]] = (
        lambda sizes, state, signal, now: (state, signal)
    )
    follow: Callable[[Sizes, Any, Scalar, Scalar, float], Any] | None = None
    is_smooth: bool = False  # only such effects count when the loop is linearised
