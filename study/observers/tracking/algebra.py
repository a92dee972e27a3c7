"""Small matrices, in the forms that XLA turns into quick loops for a batch of runs.

`@` and LAPACK are called once for each run, which takes far longer than the arithmetic, and no
loop that holds them compiles to one kernel.
"""

from collections.abc import Iterable
from functools import reduce
from operator import add

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from study.maths import Scalar
from study.numerics.vectors import once


@jax.jit
def product(left: Array, right: Array) -> Array:
    """left @ right"""
    return once(outer_sum(once(left).T, once(right)))


def outer_sum(left: Array, right: Array) -> Array:
    """left.T @ right, as a sum that is worked out together with whatever uses it."""
    if not len(right):
        return jnp.zeros((left.shape[1], right.shape[1]))
    return reduce(add, (a[:, None] * b[None] for a, b in zip(left, right, strict=True)))


def total(rows: Array) -> Array:
    """The sum over the first axis, written out so that it joins its neighbours in one loop."""
    return reduce(add, rows, jnp.zeros(rows.shape[1:]))


def diagonal(entries: Array | np.ndarray) -> Array:
    """With no constant as large as the matrix, which one kernel could not hold."""
    return jnp.eye(len(entries)) * entries[None]


def largest(entries: Iterable[Scalar]) -> Array:
    """XLA hands a large `max` to a library, which one kernel cannot call."""
    return reduce(jnp.maximum, entries)


def tiny(like: Array) -> float:
    """The smallest normal number in the precision of an array."""
    return float(jnp.finfo(like.dtype).tiny)


def whitening(covariance: Array) -> Array:
    """L⁻¹, where L Lᵀ is the covariance."""
    count = len(covariance)
    done: list[Array] = []
    for index, row in enumerate(once(jnp.concatenate([covariance, np.eye(count)], axis=1))):
        left = row - sum(earlier[index] * earlier for earlier in done)
        done.append(once(left / jnp.sqrt(left[index])))
    return jnp.stack(done)[:, count:]
