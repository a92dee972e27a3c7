"""Fixed-step integrators for the true plant, with inputs held over the step."""

from collections.abc import Callable
from typing import TypeAlias

from study.maths import Vector, advance

Derivative: TypeAlias = Callable[[Vector], Vector]


def midpoint(derivative: Derivative, state: Vector, step: float) -> Vector:
    halfway = advance(state, derivative(state), step / 2)
    return advance(state, derivative(halfway), step)


def rk4(derivative: Derivative, state: Vector, step: float) -> Vector:
    k1 = derivative(state)
    k2 = derivative(advance(state, k1, step / 2))
    k3 = derivative(advance(state, k2, step / 2))
    k4 = derivative(advance(state, k3, step))
    slope = tuple(a + 2 * (b + c) + d for a, b, c, d in zip(k1, k2, k3, k4, strict=True))
    return advance(state, slope, step / 6)


INTEGRATORS = {"midpoint": midpoint, "rk4": rk4}
