"""The paper's observer with each super-twisting step by implicit Euler, which does not chatter.

With step h, gains k1 and k2, integral state v and b = measurement − prediction − h v:

    |b| ≤ k2 h²:   v += b / h         e = 0
    otherwise:     v += h k2 sgn b    √|e| = −h k1 / 2 + √(h² k1² / 4 + |b| − k2 h²)

The injection has k1 = 2 √L and k2 = 4 L; the differentiator k1 = λ0 √L0 and k2 = α0 L0.
"""

from functools import reduce
from typing import NamedTuple

from study.canonical.model import CanonicalModel
from study.maths import Scalar, Vector, add, advance, multiply, namespace, solve, subtract
from study.numerics.vectors import sign_of
from study.observers import paper
from study.observers.base import Advice, Estimate, Observer, Reading, low_pass, square_gain
from study.quantity import POSITIVE, Quantity
from study.support.gains import Gains, per_channel

GAINS = {
    **paper.GAINS,
    "forgetting_time": Quantity("s", "time in which L falls back towards L(0)", low=POSITIVE),
}
GAIN_LAWS = ("paper", "dead_band", "forgetting")


class Twist(NamedTuple):
    error: Scalar  # e = measurement − estimate
    integral: Scalar  # v
    injection: Scalar  # k1 √|e| sgn e + v


class Tracker(NamedTuple):
    estimate: Scalar
    integral: Scalar


class ImplicitState(NamedTuple):
    channels: tuple[Tracker, ...]
    differentiators: tuple[Tracker, ...]
    gains: Vector  # L
    predicted: Vector  # the model's z_y' over the step that has just ended
    hidden: Vector
    unknown: Vector
    fault: Vector


def twist(innovation: Scalar, integral: Scalar, k1: Scalar, k2: Scalar, dt: float) -> Twist:
    """One implicit super-twisting step, where `innovation` is measurement − prediction."""
    xp = namespace(innovation, integral, k1, k2)
    b, reach = innovation - dt * integral, k2 * dt**2
    half = dt * k1 / 2
    root = xp.sqrt(half**2 + xp.maximum(abs(b) - reach, 0.0)) - half
    signed_root = xp.where(abs(b) > reach, sign_of(b) * root, 0.0)
    integral = integral + xp.clip(b, -reach, reach) / dt
    return Twist(signed_root * root, integral, k1 * signed_root + integral)


def init(
    model: CanonicalModel, gains: Gains, first: Reading, hidden_guess: Vector
) -> ImplicitState:
    channels = tuple(Tracker(z, 0.0) for z in first.measured)
    return ImplicitState(
        channels=channels,
        differentiators=channels[model.unknown_channels],
        gains=per_channel(gains, "initial_gain", len(channels)),
        predicted=(0.0,) * len(channels),
        hidden=hidden_guess,
        unknown=(0.0,) * model.unknown_count,
        fault=(0.0,) * model.fault_count,
    )


def step(
    model: CanonicalModel, gains: Gains, state: ImplicitState, reading: Reading, dt: float
) -> tuple[ImplicitState, Estimate]:
    xp, q = namespace(*reading.measured), model.unknown_count
    twists = [
        twist(z - channel.estimate - dt * rate, channel.integral, 2 * xp.sqrt(gain), 4 * gain, dt)
        for z, channel, rate, gain in zip(
            reading.measured, state.channels, state.predicted, state.gains, strict=True
        )
    ]
    errors, integrals, injections = zip(*twists, strict=True)
    measured = subtract(reading.measured, errors)

    differentiators = _differentiate(gains, state.differentiators, reading.measured[:q], dt)
    unexplained = subtract(tuple(d.integral for d in differentiators), state.predicted[:q])
    unknown_rate = multiply(square_gain(gains, "parameter_gain", q), unexplained)
    unknown = advance(state.unknown, unknown_rate, dt)

    terms = model.terms(reading.measured, state.hidden, reading.input)
    explained = add(terms.measured_drift[:q], multiply(terms.unknown_effect, unknown))
    hidden_rate = add(terms.hidden_drift, multiply(terms.hidden_effect, unknown))
    raw_fault = solve(terms.fault_effect, injections[model.fault_channels])

    following = ImplicitState(
        channels=tuple(map(Tracker, measured, integrals)),
        differentiators=differentiators,
        gains=_adapt(gains, state.gains, errors, dt),
        predicted=explained + terms.measured_drift[q:],
        hidden=advance(state.hidden, hidden_rate, dt),
        unknown=unknown,
        fault=low_pass(gains, "filter_time", state.fault, raw_fault, dt),
    )
    gain = reduce(xp.maximum, following.gains[model.fault_channels])
    return following, Estimate(measured, state.hidden, unknown, following.fault, gain)


def _adapt(gains: Gains, current: Vector, errors: Vector, dt: float) -> Vector:
    """L' = k while |e| > band. Forgetting adds −(L − L(0)) / T, so that L stays near L(0) + k T."""
    xp, law = namespace(*errors), gains["gain_law"]
    initial, rates, bands, times = (
        per_channel(gains, name, len(errors))
        for name in ("initial_gain", "adaptation_rate", "dead_band", "forgetting_time")
    )

    def one(i: int) -> Scalar:
        band = xp.where(law == GAIN_LAWS.index("paper"), 0.0, bands[i])
        lost = xp.where(law == GAIN_LAWS.index("forgetting"), dt / (dt + times[i]), 0.0)
        raised = current[i] + xp.where(abs(errors[i]) > band, dt * rates[i], 0.0)
        return raised - lost * (raised - initial[i])

    return tuple(map(one, range(len(errors))))


def _differentiate(
    gains: Gains, differentiators: tuple[Tracker, ...], signals: Vector, dt: float
) -> tuple[Tracker, ...]:
    bounds, lambdas, alphas = (
        per_channel(gains, f"differentiator_{name}", len(signals))
        for name in ("bound", "lambda", "alpha")
    )

    def one(i: int) -> Tracker:
        value, slope = differentiators[i]
        k1, k2 = lambdas[i] * bounds[i] ** 0.5, alphas[i] * bounds[i]
        error, slope, _ = twist(signals[i] - value, slope, k1, k2, dt)
        return Tracker(signals[i] - error, slope)

    return tuple(map(one, range(len(signals))))


_ADVICE = Advice(
    paper.STACK_GAINS | {"initial_gain": 2e6, "adaptation_rate": 5e4, "filter_time": 0.03},
    paper.suggest,
)
IMPLICIT = Observer(init, step, GAINS, choices={"gain_law": GAIN_LAWS}, advice=_ADVICE)
