"""What every observer takes and gives."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

from study.errors import InputError
from study.maths import Matrix, Scalar, Vector
from study.plants.canonical import CanonicalModel
from study.quantity import Quantity

Gains: TypeAlias = Mapping[str, Any]  # each a scalar, a vector or a matrix


class Reading(NamedTuple):
    """What reaches the observer at one sample."""

    time: Scalar
    measured: Vector  # z_y
    input: Vector  # u, held until the next sample


class Estimate(NamedTuple):
    measured: Vector  # ẑ_y
    hidden: Vector  # ẑ2
    unknown: Vector  # θ̂
    fault: Vector  # f̂
    gain: Scalar  # the fault channel's adaptive gain, or NaN if there is none


@dataclass(frozen=True, eq=False)
class Observer:
    """A pair of pure functions over a small state, and the gains that they take.

    `init(model, gains, first_reading, hidden_guess)` gives the state.
    `step(model, gains, state, reading, sample_time)` gives the next state and the estimate.
    """

    init: Callable[[CanonicalModel, Gains, Reading, Vector], Any]
    step: Callable[[CanonicalModel, Gains, Any, Reading, float], tuple[Any, Estimate]]
    gains: Mapping[str, Quantity]


def per_channel(gains: Gains, name: str, count: int) -> Vector:
    """A gain for each channel, from one for all or from a list."""
    gain = gains[name]
    if not isinstance(gain, tuple):
        return (gain,) * count
    if len(gain) != count or any(isinstance(entry, tuple) for entry in gain):
        raise InputError(f"observer.gains.{name} must be one number or a list of {count}")
    return gain


def square_gain(gains: Gains, name: str, size: int) -> Matrix:
    """A matrix gain, from a list of rows or from its diagonal."""
    gain = gains[name]
    if isinstance(gain, tuple) and gain and isinstance(gain[0], tuple):
        if [len(row) for row in gain] != [size] * size:
            raise InputError(f"observer.gains.{name} must be {size} by {size}")
        return gain
    diagonal = per_channel(gains, name, size)
    return tuple(tuple(diagonal[i] if i == j else 0.0 for j in range(size)) for i in range(size))
