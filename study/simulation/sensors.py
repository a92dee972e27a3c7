"""From a true signal to a reading. An error that is not among the knobs costs nothing."""

from collections.abc import Mapping

import jax.numpy as jnp

from study.maths import Scalar
from study.numerics import noise
from study.numerics.compiler import computed_once


def read(
    sensor: str, knobs: Mapping[str, Scalar], signal: Scalar, key: noise.Key, index: Scalar
) -> Scalar:
    """quantise((1 + gain error) × signal + bias + noise), for a signal that is already lagged."""
    reading = signal
    if (gain_error := knobs.get(f"{sensor}_gain_error")) is not None:
        reading = reading * (1 + gain_error)
    if (bias := knobs.get(f"{sensor}_bias")) is not None:
        reading = reading + bias
    if (deviation := knobs.get(f"{sensor}_noise")) is not None:
        draw = computed_once(noise.normal(key, index.astype(jnp.uint32)))
        reading = reading + deviation * draw.astype(jnp.float64)
    if (quantum := knobs.get(f"{sensor}_quantum")) is not None:
        reading = jnp.where(quantum > 0, quantum * jnp.round(reading / quantum), reading)
    return computed_once(reading)


def follow(lagged: Scalar, before: Scalar, after: Scalar, lag: Scalar, dt: float) -> Scalar:
    """One step of a first-order lag, exact for a signal that moves in a straight line."""
    decay = jnp.exp(-dt / lag)
    return after + decay * (lagged - before) - (1 - decay) * lag / dt * (after - before)
