"""How far a block's mean readings and its last states should be from their predictions."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from study.numerics.vectors import once
from study.observers.tracking.algebra import diagonal, outer_sum, product, whitening
from study.observers.tracking.design import Design
from study.observers.tracking.glr import Effects
from study.observers.tracking.linear import Linearisation, carried
from study.observers.tracking.memory import Memory


class Forecast(NamedTuple):
    """Of a block's mean readings and last dynamic states, before those are compared."""

    covariance: Array
    crossed: Array  # with the augmented states
    by_jumps: Effects  # a row for each fault


class Whitened(NamedTuple):
    """Each has a row for each compared sensor."""

    innovation: Array
    dynamic_gain: Array
    by_jumps: Effects


def forecast(
    design: Design, linear: Linearisation, memory: Memory, usual_sizes: Array, passing: Array
) -> Forecast:
    """`passing` is the variance, in this block alone, of each driving sensor and shaped term."""
    (by_dynamic, by_augmented, _), P = linear, memory.covariance
    watched, weighed = memory.search.watched, memory.search.candidates
    crossed = once(
        outer_sum(by_dynamic, P.crossed) + carried(design, by_augmented, memory.basis, P.augmented)
    )
    count, outcomes = by_dynamic.shape
    rows = P.crossed, crossed, watched.augmented, weighed.augmented
    through = product(jnp.concatenate(rows), by_augmented)
    with_dynamic = once(through[:count] + outer_sum(P.dynamic, by_dynamic))
    covariance = through[count : count + outcomes] + outer_sum(with_dynamic, by_dynamic)
    driving = range(len(design.terms) - len(design.driving), len(design.terms))
    for index, variance in zip((*driving, *design.shaped), passing, strict=True):
        covariance += variance * by_augmented[index][:, None] * by_augmented[index][None]
    errors = jnp.concatenate([watched.dynamic, weighed.dynamic])
    by_old = once(through[count + outcomes :] + outer_sum(errors.T, by_dynamic))
    by_new = by_augmented[: len(usual_sizes)] * usual_sizes[:, None]
    return Forecast(once(covariance), crossed, Effects(by_new, *jnp.split(by_old, 2)))


def whiten(outcome: Forecast, scatter: Array, innovations: Array) -> tuple[Array, Whitened]:
    """With L⁻¹. `scatter` is the variance of each mean reading."""
    sensors = len(innovations)
    unmix = once(whitening(outcome.covariance[:sensors, :sensors] + diagonal(scatter)))
    parts = innovations[None], outcome.covariance[sensors:], *outcome.by_jumps
    rows = jnp.concatenate([part[:, :sensors] for part in parts])
    ends = np.cumsum([len(part) for part in parts[:-1]])
    innovation, dynamic_gain, *by_jumps = jnp.split(product(unmix, rows.T), ends, axis=1)
    return unmix, Whitened(innovation, dynamic_gain, Effects(*by_jumps))
