"""An extended Kalman filter on x = (z_y, z2, θ, f), where θ and f are random walks.

The estimate moves by the midpoint rule and its covariance by P ← F P Fᵀ + Q h, with F = I + h A
and the Jacobian A from JAX. Q follows from bandwidths ω, which carry over between plants. With
sensor noise σ and sample time T, its diagonal is

    z_y: T (σ ω)²       z2: (share × first guess)²       θ and f: T (σ ω² / Φ)²
"""

import math
from typing import NamedTuple

from study.canonical.model import CanonicalModel
from study.maths import Matrix, Scalar, Vector, advance, dot, multiply, namespace, transpose
from study.observers.base import (
    Estimate,
    Gains,
    Observer,
    Reading,
    per_channel,
    require_single,
    shared,
)
from study.quantity import POSITIVE, Quantity

GAINS = {
    "sensor_noise": Quantity("1", "assumed standard deviation of z_y", low=POSITIVE),
    "measured_bandwidth": Quantity("rad/s", "bandwidth of the measured states", low=0),
    "unknown_bandwidth": Quantity("rad/s", "bandwidth of the unknown parameters", low=0),
    "fault_bandwidth": Quantity("rad/s", "bandwidth of the faults", low=0),
    "hidden_noise": Quantity("1", "walk of z2 in a second, as a share of its guess", low=0),
    "hidden_uncertainty": Quantity("1", "uncertainty of the guess of z2, as a share", low=0),
    "longest_step": Quantity("s", "longest step of the prediction", low=1e-6),
}


class State(NamedTuple):
    mean: Vector  # predicted for the coming sample
    covariance: Matrix  # its lower triangle
    hidden_scale: Vector


def init(model: CanonicalModel, gains: Gains, first: Reading, hidden_guess: Vector) -> State:
    causes = (0.0,) * (model.unknown_count + model.fault_count)
    shares = per_channel(gains, "hidden_uncertainty", len(hidden_guess))
    deviations = (
        *per_channel(gains, "sensor_noise", len(first.measured)),
        *(share * guess for share, guess in zip(shares, hidden_guess, strict=True)),
        *causes,
    )
    covariance = tuple((*(0.0,) * i, deviation**2) for i, deviation in enumerate(deviations))
    return State((*first.measured, *hidden_guess, *causes), covariance, hidden_guess)


def step(
    model: CanonicalModel, gains: Gains, state: State, reading: Reading, dt: float
) -> tuple[State, Estimate]:
    import jax

    xp, p = namespace(*reading.measured), len(reading.measured)
    for channel, noise in enumerate(per_channel(gains, "sensor_noise", p)):
        state = _correct(state, channel, reading.measured[channel], noise)
    estimate = Estimate(*_parts(model, state.mean, p), gain=math.nan)

    count = xp.maximum(xp.ceil(dt / gains["longest_step"] - 1e-6), 1)
    following = jax.lax.fori_loop(
        0,
        count.astype(int),
        lambda _, now: _predict(model, gains, now, reading, dt, dt / count),
        state,
    )
    return following, estimate


def check(gains: Gains, spare_sensor_count: int) -> None:
    require_single(gains, "longest_step")


def _correct(state: State, channel: int, measured: Scalar, noise: Scalar) -> State:
    """Channels are taken one at a time, which needs no inverse."""
    column = _full(state.covariance)[channel]
    weight = 1 / (column[channel] + noise**2)
    gain = shared(tuple(weight * entry for entry in column))
    return state._replace(
        mean=shared(advance(state.mean, gain, measured - state.mean[channel])),
        covariance=tuple(
            advance(row, column[: i + 1], -gain[i]) for i, row in enumerate(state.covariance)
        ),
    )


def _predict(
    model: CanonicalModel, gains: Gains, state: State, reading: Reading, dt: float, h: Scalar
) -> State:
    import jax

    mean, p = state.mean, len(reading.measured)
    size, moving = len(mean), p + len(state.hidden_scale)

    def rate(at: Vector) -> Vector:
        measured, hidden, unknown, fault = _parts(model, at, p)
        return model.derivative(measured, hidden, reading.input, unknown, fault)

    def slopes(j: int) -> Vector:
        def rate_with(entry: Scalar) -> Vector:
            return rate((*mean[:j], entry, *mean[j + 1 :]))

        return shared(jax.jvp(rate_with, (mean[j],), (1.0,))[1])

    def moved(slope: Vector, duration: Scalar) -> Vector:
        return advance(mean[:moving], slope, duration) + mean[moving:]

    columns = [slopes(j) for j in range(size)]
    jacobian = transpose(columns)

    def transition(vector: Vector) -> Vector:
        return advance(vector[:moving], multiply(jacobian, vector), h) + vector[moving:]

    half = transpose([shared(transition(column)) for column in _full(state.covariance)])
    spread = [transition(row) for row in half]
    walks = _process_noise(model, gains, state, [column[:p] for column in columns[moving:]], dt)
    return state._replace(
        mean=moved(rate(shared(moved(rate(mean), h / 2))), h),
        covariance=tuple((*row[:i], row[i] + h * walks[i]) for i, row in enumerate(spread)),
    )


def _process_noise(
    model: CanonicalModel, gains: Gains, state: State, effects: list[Vector], dt: float
) -> Vector:
    """The diagonal of Q. `effects` holds ∂z_y'/∂θ and ∂z_y'/∂f, by columns."""
    xp, p = namespace(*state.mean), len(effects[0])
    noises = per_channel(gains, "sensor_noise", p)

    def walk(effect: Vector, bandwidth: Scalar) -> Scalar:
        seen = tuple(entry * (1 / noise) for entry, noise in zip(effect, noises, strict=True))
        strength = dot(seen, seen)
        return dt * bandwidth**4 / xp.where(strength > 0, strength, xp.inf)

    measured = zip(noises, per_channel(gains, "measured_bandwidth", p), strict=True)
    shares = per_channel(gains, "hidden_noise", len(state.hidden_scale))
    bandwidths = (
        *per_channel(gains, "unknown_bandwidth", model.unknown_count),
        *per_channel(gains, "fault_bandwidth", model.fault_count),
    )
    return (
        *(dt * (noise * bandwidth) ** 2 for noise, bandwidth in measured),
        *((share * scale) ** 2 for share, scale in zip(shares, state.hidden_scale, strict=True)),
        *map(walk, effects, bandwidths),
    )


def _parts(model: CanonicalModel, mean: Vector, p: int) -> tuple[Vector, Vector, Vector, Vector]:
    """z_y, z2, θ and f."""
    faults_from = len(mean) - model.fault_count
    unknowns_from = faults_from - model.unknown_count
    return mean[:p], mean[p:unknowns_from], mean[unknowns_from:faults_from], mean[faults_from:]


def _full(triangle: Matrix) -> Matrix:
    size = range(len(triangle))
    return tuple(tuple(triangle[max(i, j)][min(i, j)] for j in size) for i in size)


EKF = Observer(init, step, GAINS, check=check)
