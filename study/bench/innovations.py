"""A Kalman filter on a linearised log, run for many error models side by side.

Its state is z = (x, d). Each entry of d is a Gauss–Markov process of deviation σ and time τ:

    d ← a d + √(1 − a²) σ w,  a = exp(−elapsed / τ)

Readings are taken one by one. For a row c of `sensing`, a reading y and white noise r:

    e = y − c z      S = c P cᵀ + r²      z ← z + P cᵀ e / S      P ← P − P cᵀ c P / S
"""

import jax.numpy as jnp
import numpy as np
from jax import lax

from study.bench.linearisation import Linearised
from study.numerics.chunks import Chunk, in_chunks
from study.numerics.compiler import compiled

GATE = 5.0  # in standard deviations; a reading beyond it is an outlier
BURST = 2  # so many outliers in a row are left out. If more follow, the rig has really moved.


def innovations(
    model: Linearised,
    noise: np.ndarray,
    std: np.ndarray,
    time: np.ndarray,
    gate: float,
    burst: float,
) -> tuple[np.ndarray, np.ndarray]:
    """e and S along (time, sensor, error model). The three arrays have a column for each model.

    Readings that are `gate` deviations off in the first model are left out of all, but no more
    than `burst` in a row.
    """
    steps, sensors, size = model.sensing.shape
    count = noise.shape[1]
    start = np.zeros((size, count)), np.zeros((size, size, count)), np.zeros(sensors)
    return in_chunks(compiled(_filter), (noise, std, time, gate, burst), start, model, steps)[1]


def _filter(errors: tuple, start: tuple, chunk: Chunk) -> tuple:
    noise, std, time, gate, burst = errors

    def step(carried: tuple, now: Linearised) -> tuple:
        (z, covariance, outliers), states = carried, len(now.defect)
        afresh = jnp.broadcast_to(now.unknown[:, None], (states, z.shape[1]))
        decay = jnp.exp(-now.elapsed / time)
        kept = jnp.vstack([afresh == 0, decay])
        added = jnp.vstack([afresh, (1 - decay**2) * std**2])
        z = kept * z
        covariance = (
            kept[:, None] * kept[None] * covariance + jnp.eye(len(z))[..., None] * added[None]
        )

        found = []
        for c, y, r, before in zip(now.sensing, now.errors, noise, outliers, strict=True):
            cross = jnp.tensordot(c, covariance, 1)
            e, variance = y - c @ z, c @ cross + r**2
            beyond = abs(e[0]) > gate * jnp.sqrt(variance[0])
            used = ~jnp.isnan(y) & ~(beyond & (before < burst))
            z = z + cross * jnp.where(used, e / variance, 0.0)[None]
            covariance -= (
                cross[:, None] * cross[None] * jnp.where(used, 1 / variance, 0.0)[None, None]
            )
            found.append((e, variance, jnp.where(jnp.isnan(y), before, beyond * (before + 1))))
        e, variance, outliers = map(jnp.array, zip(*found, strict=True))

        moved = jnp.tensordot(now.transition, covariance, 1)
        turned = moved.swapaxes(0, 1)
        own = jnp.tensordot(now.transition, turned, 1)
        own = (own + own.swapaxes(0, 1)) / 2  # an unstable model would blow any asymmetry up
        covariance = jnp.vstack(
            [
                jnp.hstack([own, moved[:, states:]]),
                jnp.hstack([turned[states:], covariance[states:, states:]]),
            ]
        )
        z = jnp.vstack([now.transition @ z + now.defect[:, None], z[states:]])
        return (z, covariance, outliers), (e, variance)

    return lax.scan(step, start, chunk.samples)
