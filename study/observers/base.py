"""What every observer takes and gives."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

from study.canonical.model import CanonicalModel
from study.errors import InputError
from study.maths import Matrix, Scalar, Vector, namespace
from study.quantity import Quantity

Gains: TypeAlias = Mapping[str, Any]  # a scalar, a vector, a matrix, or one a parameter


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


Step: TypeAlias = Callable[[CanonicalModel, Gains, Any, Reading, float], tuple[Any, Estimate]]


class Frozen(NamedTuple):
    """A cheaper step that gives the same estimates once a time has passed."""

    after: str  # the gain that holds the time
    step: Step


@dataclass(frozen=True, eq=False)
class Observer:
    """A pair of pure functions over a small state, and the gains that they take.

    `init(model, gains, first_reading, hidden_guess)` gives the state.
    `step(model, gains, state, reading, sample_time)` gives the next state and the estimate.

    The rest is optional. `choices` names the options that are words, such as
    `observer.gain_law`; each arrives among the gains as its position in the list.
    `check(gains, spare_sensor_count)` raises `InputError` before any run. `report(gains, state)`
    gives the observer's own `metrics` from its final state. `frozen` only speeds up a sweep:
    `step` alone is always right.
    """

    init: Callable[[CanonicalModel, Gains, Reading, Vector], Any]
    step: Step
    gains: Mapping[str, Quantity]
    choices: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    check: Callable[[Gains, int], None] = lambda gains, spare_sensor_count: None
    metrics: Mapping[str, Quantity] = field(default_factory=dict)
    report: Callable[[Gains, Any], Mapping[str, Scalar]] = lambda gains, state: {}
    frozen: Frozen | None = None


def per_channel(gains: Gains, name: str, count: int) -> Vector:
    """A gain for each channel, from one for all or from a list."""
    gain = gains[name]
    if not isinstance(gain, tuple | dict):
        return (gain,) * count
    if (
        isinstance(gain, dict)
        or len(gain) != count
        or any(isinstance(entry, tuple) for entry in gain)
    ):
        raise InputError(f"observer.gains.{name} must be one number or a list of {count}")
    return gain


def require_single(gains: Gains, *names: str) -> None:
    for name in names:
        if isinstance(gains[name], tuple | dict):
            raise InputError(f"observer.gains.{name} must be one number")


def square_gain(gains: Gains, name: str, size: int) -> Matrix:
    """A matrix gain, from a list of rows or from its diagonal."""
    gain = gains[name]
    if isinstance(gain, tuple) and gain and isinstance(gain[0], tuple):
        if [len(row) for row in gain] != [size] * size:
            raise InputError(f"observer.gains.{name} must be {size} by {size}")
        return gain
    diagonal = per_channel(gains, name, size)
    return tuple(tuple(diagonal[i] if i == j else 0.0 for j in range(size)) for i in range(size))


def low_pass(gains: Gains, name: str, filtered: Vector, raw: Vector, dt: float) -> Vector:
    """One step of first-order filters whose time constants are a gain, discretised exactly."""
    xp = namespace(*raw)
    return tuple(
        old + (1 - xp.exp(xp.divide(-dt, time_constant))) * (new - old)
        for old, new, time_constant in zip(
            filtered, raw, per_channel(gains, name, len(raw)), strict=True
        )
    )


def shared(vector: Vector) -> Vector:
    """Marks results that much else depends on, so that XLA works each out only once."""
    from study.numerics.compiler import computed_once

    return tuple(map(computed_once, vector))
