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


class Linearisation(NamedTuple):
    """The slopes of a block's *outcome*: its mean readings, then the dynamic states at its end."""

    by_dynamic: Array  # a row for each dynamic state at the block's start
    by_augmented: Array  # a row for each term and shape
    direct: Array  # of the readings at one instant, likewise by the dynamic states


def linearise(
    model: Model, dynamic: Vector, terms: Vector, given: Vector, basis: Array
) -> Linearisation:
    """From one Jacobian of the one-reading step, at the block's mean."""
    design: Design = model.arrangement
    count, block = len(dynamic), design.block

    def step(dynamic: Vector, terms: Vector) -> Vector:
        found = predict(model, dynamic, terms, given)
        return *found.dynamic, *found.readings

    def doubled(_: int, powers: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        """With Φ for one reading: Φ^k, S_k = Σ Φ^i and Σ S_i, over i < k."""
        power, single, double = powers
        return (
            outer_sum(power.T, power),
            single + outer_sum(power.T, single),
            2 * double + outer_sum(single.T, single),
        )

    results, pull_back = jax.vjp(step, dynamic, terms)
    pull_back = jax.tree.map(once, pull_back)
    by_dynamic, by_terms = (
        once(jnp.stack(rows)) for rows in jax.vmap(pull_back)(tuple(np.eye(len(results))))
    )
    direct = by_dynamic[:, count:]
    first = by_dynamic[:, :count], jnp.eye(count), jnp.zeros((count, count))
    power, single, double = jax.lax.fori_loop(0, design.doublings, doubled, first)
    by_start = jnp.concatenate([outer_sum(single.T, direct) / block, power], axis=1)
    by_push = jnp.concatenate([outer_sum(double.T, direct) / block, single], axis=1)
    at_once = jnp.pad(by_terms[:, count:], ((0, 0), (0, count)))
    by_terms = once(product(by_terms[:, :count], by_push) + at_once)
    by_shapes = (by_terms[index][None] * basis[:, None] for index in design.shaped)
    return Linearisation(once(by_start), once(jnp.concatenate([by_terms, *by_shapes])), direct)


def carried(design: Design, by_augmented: Array, basis: Array, rows: Array) -> Array:
    """by_augmented.T @ rows. A term's shapes act only through their sum, which halves the work."""
    terms, count = len(design.terms), len(basis)
    found = outer_sum(by_augmented[:terms], rows[:terms])
    if not design.shaped:
        return found
    sums = reduce(add, (rows[terms + index :: count] * basis[index] for index in range(count)))
    pairs = zip(design.shaped, once(sums), strict=True)
    return found + reduce(add, (by_augmented[index][:, None] * row[None] for index, row in pairs))


def position(design: Design, dynamic: Array) -> Array:
    """The operating point, along each axis."""
    along = [(dynamic[axis.state] - axis.centre) / axis.reach for axis in design.axes]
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


def terms_at(design: Design, augmented: Array, basis: Array) -> Vector:
    """Each term, with what its shapes add at one operating point."""
    terms, shapes = list(augmented[: len(design.terms)]), iter(augmented[len(design.terms) :])
    for index in design.shaped:
        terms[index] += sum(next(shapes) * polynomial for polynomial in basis)
    return tuple(terms)
