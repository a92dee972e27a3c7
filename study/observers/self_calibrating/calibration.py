"""Learns a unit's model error by recursive least squares, from a fault that is known to be zero.

The unknowns δ are the correction and the error of the first guess of z2. Each block of samples
gives one equation a fault channel: f̄ + s δ = 0, where f̄ is the block's mean of the balance and

    s = ∂f/∂δ + ∂f/∂z2 S        S' = ∂z2'/∂z2 S + ∂z2'/∂δ

The slopes are always those at the nominal coefficients, so that the problem stays linear in δ,
but at the corrected z2, because the nominal model's z2 can be wrong by more than its own size.
"""

import operator
from functools import reduce
from typing import Any, NamedTuple

from study.canonical.model import CanonicalModel
from study.maths import Scalar, Vector, add, dot, namespace, solve
from study.observers.base import shared
from study.observers.self_calibrating.balance import Correction, Interval, as_floats, linearised
from study.support.gains import Gains, per_channel


class Learner(NamedTuple):
    prior: Any  # the variance of each entry of δ before any data
    covariance: Any
    sensitivities: tuple[Any, ...]  # S, a row for each hidden state


class Block(NamedTuple):
    middle: Interval
    duration: Scalar
    fault: Vector  # f̄, under the correction so far
    noise: Vector  # the variance of f̄
    healthy: Scalar


def no_correction(model: CanonicalModel, sensor_count: int) -> Correction:
    import jax

    coefficients = jax.tree.map(jax.numpy.zeros_like, as_floats(model.coefficients))
    return as_floats(Correction(coefficients, (0.0,) * sensor_count, (0.0,) * model.fault_count))


def start(model: CanonicalModel, gains: Gains, measured: Vector, hidden: Vector) -> Learner:
    """Each parameter is uncertain by a share of its value; the coefficients inherit that."""
    import jax
    import jax.numpy as jnp
    from jax.flatten_util import ravel_pytree

    shares = gains["parameter_uncertainty"]
    if not isinstance(shares, dict):
        shares = dict.fromkeys(model.parameters, shares)

    def coefficients(deviations: Any) -> Any:
        moved = {
            name: model.parameters[name] * (1 + share * deviation)
            for (name, share), deviation in zip(shares.items(), deviations, strict=True)
        }
        return ravel_pytree(as_floats(model.plant.coefficients({**model.parameters, **moved})))[0]

    def deviations(name: str, values: Vector) -> list[Scalar]:
        shares = per_channel(gains, name, len(values))
        return [share * value for share, value in zip(shares, values, strict=True)]

    spread = jax.jacfwd(coefficients)(jnp.zeros(len(shares)))
    others = [
        *deviations("bias_uncertainty", measured),
        *per_channel(gains, "offset_uncertainty", model.fault_count),
        *deviations("hidden_uncertainty", hidden),
    ]
    variances = jnp.concatenate([jnp.zeros(len(spread)), jnp.stack(others) ** 2])
    covariance = jnp.pad(spread @ spread.T, (0, len(others))) + jnp.diag(variances)
    size = len(variances)
    return Learner(jnp.diag(covariance), covariance, tuple(jnp.eye(size)[size - len(hidden) :]))


def learn(
    model: CanonicalModel, gains: Gains, learner: Learner, block: Block
) -> tuple[Learner, Correction, Vector]:
    """The learner after one more block, and what to add to the correction and to ẑ2."""
    import jax
    import jax.numpy as jnp
    from jax.flatten_util import ravel_pytree

    from study.numerics.compiler import computed_once

    at, size = block.middle, len(learner.prior)
    _, unpack = ravel_pytree((no_correction(model, len(at.measured)), at.hidden))
    slopes = jax.vmap(lambda unit: linearised(model, at, *unpack(unit))[1])(jnp.eye(size))
    slopes = jax.tree.map(computed_once, slopes)
    first_hidden = size - len(at.hidden)

    def total(row: Any, sensitivities: Vector) -> Any:
        direct = jnp.where(jnp.arange(size) < first_hidden, row, 0.0)
        return direct + dot(tuple(row[first_hidden:]), sensitivities)

    # The implicit midpoint rule, which no fast hidden mode can make unstable.
    half = block.duration / 2
    implicit = tuple(
        tuple(float(i == j) - half * entry for j, entry in enumerate(row[first_hidden:]))
        for i, row in enumerate(slopes.hidden_rate)
    )
    rates = tuple(half * total(row, learner.sensitivities) for row in slopes.hidden_rate)
    half_step = solve(implicit, rates)
    middle = add(learner.sensitivities, half_step)

    covariance, change = learner.covariance, jnp.zeros(size)
    for row, fault, noise in zip(slopes.fault, block.fault, block.noise, strict=True):
        (regressor,) = shared((total(row, middle),))
        beyond_model = gains["unexplained_share"] ** 2 * _sum(learner.prior * regressor**2)
        spread = _sum(covariance * regressor[:, None])
        variance = _sum(spread * regressor) + noise + beyond_model
        weight = _inverse_where(block.healthy, variance)
        change = change - spread * (weight * (fault + _sum(regressor * change)))
        covariance = covariance - weight * (spread[:, None] * spread[None, :])

    sensitivities = add(middle, half_step)
    hidden_change = tuple(_sum(row * change) for row in sensitivities)
    return Learner(learner.prior, covariance, sensitivities), unpack(change)[0], hidden_change


def _inverse_where(wanted: Scalar, variance: Scalar) -> Scalar:
    """Zero also for a block that says nothing, such as one of a noise-free plant at rest."""
    xp = namespace(variance)
    return 1 / xp.where(wanted & (variance > 0), variance, xp.inf)


def _sum(array: Any) -> Any:
    """Along the first axis. XLA hands a reduction to a library, which would split the loop."""
    return shared((reduce(operator.add, array),))[0]
