"""How an error of the filter shows in a block's mean readings, and where it ends up."""

from functools import reduce
from operator import add
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from study.maths import Scalar, Vector
from study.numerics.vectors import once
from study.observers.tracking.algebra import outer_sum, product
from study.observers.tracking.design import Design
from study.observers.tracking.predictor import predict
from study.plants.model import Model

_FURTHEST = 1.5  # a polynomial is not followed further outside the usual range


class Linear(NamedTuple):
    """The slopes of a block's *outcome*: its mean readings, then the moving entries at its end."""

    by_moving: Array  # a row for each moving entry at the block's start
    by_learnt: Array  # a row for each term and shape
    direct: Array  # of the readings at one instant, likewise by the moving entries


def linearise(model: Model, moving: Vector, terms: Vector, given: Vector, basis: Array) -> Linear:
    """From one Jacobian of the one-reading step, at the block's mean."""
    design: Design = model.arrangement
    count, block = len(moving), design.block

    def step(moving: Vector, terms: Vector) -> Vector:
        found = predict(model, moving, terms, given)
        return *found.moving, *found.readings

    def doubled(_: int, powers: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        """With Φ for one reading: Φ^k, S_k = Σ Φ^i and Σ S_i, over i < k."""
        power, single, double = powers
        return (
            outer_sum(power.T, power),
            single + outer_sum(power.T, single),
            2 * double + outer_sum(single.T, single),
        )

    results, pull_back = jax.vjp(step, moving, terms)
    pull_back = jax.tree.map(once, pull_back)
    by_moving, by_terms = (
        once(jnp.stack(rows)) for rows in jax.vmap(pull_back)(tuple(np.eye(len(results))))
    )
    direct = by_moving[:, count:]
    first = by_moving[:, :count], jnp.eye(count), jnp.zeros((count, count))
    power, single, double = jax.lax.fori_loop(0, design.doublings, doubled, first)
    by_start = jnp.concatenate([outer_sum(single.T, direct) / block, power], axis=1)
    by_push = jnp.concatenate([outer_sum(double.T, direct) / block, single], axis=1)
    at_once = jnp.pad(by_terms[:, count:], ((0, 0), (0, count)))
    by_terms = once(product(by_terms[:, :count], by_push) + at_once)
    by_shapes = (by_terms[index][None] * basis[:, None] for index in design.shaped)
    return Linear(once(by_start), once(jnp.concatenate([by_terms, *by_shapes])), direct)


def carried(design: Design, by_learnt: Array, basis: Array, rows: Array) -> Array:
    """by_learnt.T @ rows. A term's shapes act only through their sum, which halves the work."""
    terms, count = len(design.terms), len(basis)
    found = outer_sum(by_learnt[:terms], rows[:terms])
    if not design.shaped:
        return found
    sums = reduce(add, (rows[terms + index :: count] * basis[index] for index in range(count)))
    pairs = zip(design.shaped, once(sums), strict=True)
    return found + reduce(add, (by_learnt[index][:, None] * row[None] for index, row in pairs))


def position(design: Design, moving: Array) -> Array:
    """The operating point, along each axis."""
    along = [(moving[axis.state] - axis.centre) / axis.reach for axis in design.axes]
    return jnp.clip(jnp.array(along), -_FURTHEST, _FURTHEST)


def basis_at(design: Design, point: Array) -> Array:
    """Chebyshev polynomials of each coordinate, from the first degree on."""
    found = []
    for index, axis in enumerate(design.axes):
        series: list[Scalar] = [1.0, point[index]]
        while len(series) <= axis.degree:
            series.append(2 * point[index] * series[-1] - series[-2])
        found += series[1:]
    return jnp.array(found)


def terms_at(design: Design, learnt: Array, basis: Array) -> Vector:
    """Each term, with what its shapes add at one operating point."""
    terms, shapes = list(learnt[: len(design.terms)]), iter(learnt[len(design.terms) :])
    for index in design.shaped:
        terms[index] += sum(next(shapes) * polynomial for polynomial in basis)
    return tuple(terms)
