"""Gaussian noise that is independent from one reading to the next."""

from study.maths import Scalar
from study.numerics.vectors import once
from study.quantity import Quantity
from study.rig.sensors.base import SIGNAL_UNIT, Instant, SensorEffect, Sizes


def step(sizes: Sizes, state: tuple, signal: Scalar, now: Instant) -> tuple[tuple, Scalar]:
    from study.numerics.noise import normal

    draw = once(normal(now.key, now.index.astype("uint32")))
    return state, signal + sizes["noise"] * draw.astype(float)


WHITE_NOISE = SensorEffect({"noise": Quantity(SIGNAL_UNIT, "noise", low=0)}, step=step)
