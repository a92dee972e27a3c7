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
from study.observers.tracking.algebra import largest, outer_sum, product, tiny, total
from study.observers.tracking.design import Design
from study.observers.tracking.predictor import predict
from study.plants.model import Model

_FURTHEST = 1.5  # a polynomial is not followed further outside the usual range
_JITTER = 0.05  # slopes that differ from their mean by less than this share are averaged
_LEAST_WEIGHT, _CALMING = 0.02, 0.9  # of a block in that mean, and what is left of it in the next


class Linearisation(NamedTuple):
    """The slopes of a block's *outcome*: its mean readings, then the dynamic states at its end."""

    by_dynamic: Array  # a row for each dynamic state at the block's start
    by_augmented: Array  # a row for each term and shape
    direct: Array  # of the readings at one instant, likewise by the dynamic states


class MeanSlopes(NamedTuple):
    by_terms: Array
    weight: Scalar  # of the last block in them


def linearise(model: Model, dynamic: Vector, terms: Vector, given: Vector) -> Linearisation:
    """From one Jacobian of the one-reading step, at the block's mean. It has no shapes yet."""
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
    return Linearisation(once(by_start), by_terms, direct)


def steadied(
    design: Design, linear: Linearisation, before: MeanSlopes, basis: Array, anew: Scalar
) -> tuple[Linearisation, MeanSlopes]:
    """With the terms' slopes averaged while the plant is at rest, and with those of the shapes.

    Slopes that jitter with the estimate would pass for excitation. The filter would then grow sure
    of parameters that no reading shows, and coloured noise would drive them away.
    """
    sizes = design.each("deviation")[: len(design.terms), None]
    change = linear.by_augmented - before.by_terms
    moved, usual = (
        total((sizes * x[:, len(design.compared) :]) ** 2) for x in (change, before.by_terms)
    )
    surge = jnp.minimum(largest(moved / (usual + tiny(usual))) / _JITTER**2, 1.0) ** 2
    weight = once(largest([surge, _CALMING * before.weight, _LEAST_WEIGHT, 1.0 * anew]))
    by_terms = once(before.by_terms + weight * change)
    by_shapes = (by_terms[index][None] * basis[:, None] for index in design.shaped)
    by_augmented = once(jnp.concatenate([by_terms, *by_shapes]))
    return linear._replace(by_augmented=by_augmented), MeanSlopes(by_terms, weight)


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
