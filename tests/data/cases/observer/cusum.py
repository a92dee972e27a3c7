"""A Luenberger residual and a CUSUM. It has no size, so its 'estimate' is the flag, 0 or 1."""

from study import Observer, StateEstimate, maths
from study import Quantity as Q


def init(model, gains, first, guess):
    return guess[0], 0.0


def step(model, gains, state, reading, dt):
    x, g = state
    xp = maths.namespace(x)
    r = reading.measured[0] - x
    g = xp.maximum(0.0, g + r / 0.1 - 0.5)
    flag = xp.where(g > gains["h"], 1.0, 0.0)
    (rate,) = model.derivative((x,), reading.input, (), (0.0,))
    return (x + dt * (rate + gains["L"] * r), xp.where(flag > 0, 0.0, g)), StateEstimate(
        (x,), (), (flag,)
    )


CUSUM = Observer(init, step, {"L": Q("1/s", "gain"), "h": Q("1", "CUSUM limit")}, canonical=False)
