"""A float64 power function made of operations that XLA vectorises.

XLA's own `pow` and `log` call the C library once for each element, which costs more than all the
rest of a simulation step.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

_MANTISSA_BITS = 52
_SQRT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_ATANH_SERIES = [2.0 / n for n in range(13, 0, -2)]


def vector_power(base: jax.Array, exponent: jax.Array) -> jax.Array:
    """base ** exponent, to a relative error below 1e-12 × max(1, |exponent|).

    That holds for every positive, finite, normal base. Any other base gives NaN.
    """
    return jnp.exp(exponent * _log(jnp.asarray(base, dtype=jnp.float64)))


@jax.custom_jvp
def _log(x: jax.Array) -> jax.Array:
    """With x = m 2ⁿ and m within √2 of one, log x = n log 2 + 2 atanh((m − 1)/(m + 1))."""
    bits = lax.bitcast_convert_type(x, jnp.int64)
    n = (bits - _SQRT_HALF_BITS) >> _MANTISSA_BITS
    m = lax.bitcast_convert_type(bits - (n << _MANTISSA_BITS), jnp.float64)
    s = (m - 1.0) / (m + 1.0)
    series = _ATANH_SERIES[0]
    for coefficient in _ATANH_SERIES[1:]:
        series = series * (s * s) + coefficient
    logarithm = n.astype(jnp.int32).astype(jnp.float64) * math.log(2.0) + s * series
    return jnp.where((x > 0.0) & (x < jnp.inf), logarithm, jnp.nan)


_log.defjvps(lambda tangent, _, x: tangent / x)
