"""The adaptive super-twisting observer of Liu, Laghrouche and Wack, by forward Euler.

With e = z_y − ẑ_y, and the known terms taken at the measured z_y and the estimated ẑ2:

    ẑ_y1' = W1 + Φ1 θ̂ + μ(e1)      ẑ_y2' = W2 + μ(e2)      ẑ2' = G + φ2 θ̂
    μ(e) = 2 √(L |e|) sgn e + φ     φ' = 4 L sgn e          L' = k while |e| > dead band
    θ̂' = −K (W1 + Φ1 θ̂ − d1), where d1 is the derivative of z_y1 by Levant's differentiator
    f̂ = Φ2⁻¹ μ(e2), through a first-order filter
"""

from functools import reduce
from typing import NamedTuple

from study.canonical.model import CanonicalModel
from study.maths import Scalar, Vector, add, advance, multiply, namespace, solve, subtract
from study.numerics.vectors import sign_of
from study.observers.base import Advice, Estimate, Observer, Reading, Scales, low_pass, square_gain
from study.quantity import POSITIVE, Quantity
from study.support.gains import Gains, per_channel

GAINS = {
    "initial_gain": Quantity("1", "initial adaptive gain L(0)", low=POSITIVE),
    "adaptation_rate": Quantity("1/s", "adaptation rate k", low=0),
    "dead_band": Quantity("1", "dead band of the gain law", low=0),
    "parameter_gain": Quantity("1", "gain K of the parameter law"),
    "differentiator_bound": Quantity("1", "differentiator bound L0", low=POSITIVE),
    "differentiator_lambda": Quantity("1", "differentiator gain λ0", low=POSITIVE),
    "differentiator_alpha": Quantity("1", "differentiator gain α0", low=POSITIVE),
    "filter_time": Quantity("s", "time constant of the fault filter", low=0),
}


class TwistingChannel(NamedTuple):
    estimate: Scalar  # ẑ_y
    integral: Scalar  # φ
    gain: Scalar  # L


class Differentiator(NamedTuple):
    value: Scalar  # d0
    slope: Scalar  # d1


class PaperState(NamedTuple):
    channels: tuple[TwistingChannel, ...]
    differentiators: tuple[Differentiator, ...]
    hidden: Vector
    unknown: Vector
    fault: Vector


def init(model: CanonicalModel, gains: Gains, first: Reading, hidden_guess: Vector) -> PaperState:
    initial_gains = per_channel(gains, "initial_gain", len(first.measured))
    return PaperState(
        channels=tuple(
            TwistingChannel(z, 0.0, gain)
            for z, gain in zip(first.measured, initial_gains, strict=True)
        ),
        differentiators=tuple(
            Differentiator(z, 0.0) for z in first.measured[model.unknown_channels]
        ),
        hidden=hidden_guess,
        unknown=(0.0,) * model.unknown_count,
        fault=(0.0,) * model.fault_count,
    )


def step(
    model: CanonicalModel, gains: Gains, state: PaperState, reading: Reading, dt: float
) -> tuple[PaperState, Estimate]:
    xp = namespace(*reading.measured)
    q, p = model.unknown_count, len(reading.measured)
    terms = model.terms(reading.measured, state.hidden, reading.input)
    explained = add(terms.measured_drift[:q], multiply(terms.unknown_effect, state.unknown))
    predicted = explained + terms.measured_drift[q:]

    rates, bands = per_channel(gains, "adaptation_rate", p), per_channel(gains, "dead_band", p)
    channels, injections = zip(
        *(
            _inject(state.channels[i], reading.measured[i], predicted[i], rates[i], bands[i], dt)
            for i in range(p)
        ),
        strict=True,
    )

    slopes = tuple(differentiator.slope for differentiator in state.differentiators)
    unknown_rate = multiply(square_gain(gains, "parameter_gain", q), subtract(slopes, explained))
    hidden_rate = add(terms.hidden_drift, multiply(terms.hidden_effect, state.unknown))

    raw_fault = solve(terms.fault_effect, injections[model.fault_channels])
    fault = low_pass(gains, "filter_time", state.fault, raw_fault, dt)

    following = PaperState(
        channels=channels,
        differentiators=_differentiate(gains, state.differentiators, reading.measured[:q], dt),
        hidden=advance(state.hidden, hidden_rate, dt),
        unknown=advance(state.unknown, unknown_rate, dt),
        fault=fault,
    )
    measured = tuple(channel.estimate for channel in state.channels)
    gain = reduce(xp.maximum, [channel.gain for channel in channels[model.fault_channels]])
    return following, Estimate(measured, state.hidden, state.unknown, fault, gain)


def _inject(
    channel: TwistingChannel,
    measured: Scalar,
    predicted: Scalar,
    rate: Scalar,
    band: Scalar,
    dt: float,
) -> tuple[TwistingChannel, Scalar]:
    xp = namespace(measured)
    error = measured - channel.estimate
    sign = sign_of(error)
    injection = 2 * xp.sqrt(channel.gain * abs(error)) * sign + channel.integral
    following = TwistingChannel(
        estimate=channel.estimate + dt * (predicted + injection),
        integral=channel.integral + dt * 4 * channel.gain * sign,
        gain=channel.gain + xp.where(abs(error) > band, dt * rate, 0.0),
    )
    return following, injection


def _differentiate(
    gains: Gains, differentiators: tuple[Differentiator, ...], signals: Vector, dt: float
) -> tuple[Differentiator, ...]:
    """d0' = d1 − λ0 √(L0 |d0 − z|) sgn(d0 − z) and d1' = −α0 L0 sgn(d0 − z)."""
    bounds, lambdas, alphas = (
        per_channel(gains, f"differentiator_{name}", len(signals))
        for name in ("bound", "lambda", "alpha")
    )

    def one(i: int) -> Differentiator:
        xp = namespace(signals[i])
        value, slope = differentiators[i]
        error = value - signals[i]
        sign = sign_of(error)
        return Differentiator(
            value + dt * (slope - lambdas[i] * xp.sqrt(bounds[i] * abs(error)) * sign),
            slope - dt * alphas[i] * bounds[i] * sign,
        )

    return tuple(map(one, range(len(signals))))


def suggest(scales: Scales) -> dict[str, float]:
    """φ' = 4 L must reach the fault's effect in a quarter of the time that there is to settle."""
    gain, time = scales.fault_rate / scales.response_time, scales.response_time
    found = {
        "initial_gain": gain,
        "adaptation_rate": gain / scales.duration,
        "filter_time": time / 10,
    }
    if scales.unknown_gain:
        found["parameter_gain"] = 10 / (time * scales.unknown_gain)
        found["differentiator_bound"] = 10 * scales.unknown_rate / time
    return found


STACK_GAINS = {
    "initial_gain": 5000.0,
    "adaptation_rate": 500.0,
    "filter_time": 0.01,
    "parameter_gain": -0.02,
    "differentiator_bound": 1e6,
}
PAPER = Observer(init, step, GAINS, advice=Advice(STACK_GAINS, suggest))
