"""A power function made of operations that XLA vectorises, with no division.

XLA's own `pow` and `log` call the C library once for each element, which costs more than all the
rest of a simulation step.
"""

import math
from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.custom_derivatives import SymbolicZero
from numpy.polynomial import Chebyshev, Polynomial

from study.numerics.compiler import computed_once


def _fit(function: Callable, degree: int, low: float, high: float) -> list[float]:
    """A near-minimax polynomial, highest power first."""
    series = Chebyshev.interpolate(function, degree, (low, high))
    return series.convert(kind=Polynomial).coef[::-1].tolist()


# Both are divided by t, so that 1 ** exponent is exactly 1.
_LOG2 = _fit(lambda t: np.log1p(t) / t / math.log(2), 11, math.sqrt(0.5) - 1, math.sqrt(2) - 1)
_EXP2 = _fit(lambda t: np.expm1(t * math.log(2)) / t, 7, -0.5, 0.5)


@jax.custom_jvp
@jax.jit
def vector_power(base: jax.Array, exponent: jax.Array) -> jax.Array:
    """base ** exponent, to a relative error below 3e-10 × max(1, |exponent|), or to rounding.

    That holds wherever the base and the result are normal positive numbers. A base of zero or
    less gives NaN, and so does a result that its type cannot hold.
    """
    base = jnp.asarray(base, dtype=float)
    # In one loop, the two polynomials are a chain too long for a processor to overlap.
    logarithm = computed_once(jnp.where((base > 0.0) & (base < jnp.inf), _log2(base), jnp.nan))
    logarithm = exponent * logarithm
    valid = abs(logarithm) < -jnp.finfo(base.dtype).minexp
    return computed_once(jnp.where(valid, _exp2(logarithm), jnp.nan))


@partial(vector_power.defjvp, symbolic_zeros=True)
def _power_tangent(primals: tuple, tangents: tuple) -> tuple[jax.Array, jax.Array]:
    (base, exponent), (base_change, exponent_change) = primals, tangents
    result, slope = vector_power(base, exponent), 0.0
    if not isinstance(base_change, SymbolicZero):
        slope += base_change * (exponent / base)
    if not isinstance(exponent_change, SymbolicZero):
        slope += exponent_change * _log(jnp.asarray(base, dtype=float))
    return result, slope * result


@jax.custom_jvp
def _log(x: jax.Array) -> jax.Array:
    return computed_once(math.log(2) * _log2(x))


_log.defjvps(lambda tangent, _, x: tangent / x)


def _log2(x: jax.Array) -> jax.Array:
    """Splits x into 2ⁿ (1 + t), with 1 + t within √2 of one."""
    whole, mantissa = f"i{x.dtype.itemsize}", jnp.finfo(x.dtype).nmant
    bits = lax.bitcast_convert_type(x, whole)
    n = (bits - np.array(math.sqrt(0.5), x.dtype).view(whole)) >> mantissa
    t = lax.bitcast_convert_type(bits - (n << mantissa), x.dtype) - 1.0
    return n.astype(jnp.int32).astype(x.dtype) + t * _horner(_LOG2, t)


def _exp2(x: jax.Array) -> jax.Array:
    n = jnp.round(x)
    t, kind = x - n, jnp.finfo(x.dtype)
    # In 2⁵² + k, the whole number k sits in the lowest bits; from there it moves to the exponent.
    biased = n + (2.0**kind.nmant + kind.maxexp - 1)
    bits = lax.bitcast_convert_type(biased, f"i{x.dtype.itemsize}")
    scale = lax.bitcast_convert_type(bits << kind.nmant, x.dtype)
    return scale * (1.0 + t * _horner(_EXP2, t))


def _horner(coefficients: list[float], t: jax.Array) -> jax.Array:
    total = coefficients[0] * t + coefficients[1]
    for coefficient in coefficients[2:]:
        total = total * t + coefficient
    return total
