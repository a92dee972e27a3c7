"""Learns its own unit's model error during a healthy window, then freezes it.

Each step solves the corrected model for θ and f between the last two samples (balance.py) and
passes both through two first-order filters. Until the window closes, each block of samples also
improves the correction (calibration.py). `speed_aided` is the same, with a spare sensor.
"""

import math
from dataclasses import replace
from typing import NamedTuple

from study.canonical.model import CanonicalModel
from study.errors import InputError
from study.maths import Scalar, Vector, add, advance, choose, midway, namespace, subtract
from study.observers.base import Estimate, Frozen, Observer, Reading, low_pass, shared
from study.observers.self_calibrating import calibration, excitation
from study.observers.self_calibrating.advice import ADVICE
from study.observers.self_calibrating.balance import Balance, Correction, Interval, linearised
from study.quantity import POSITIVE, Quantity
from study.support.gains import Gains, require_single

GAINS = {
    "healthy_from": Quantity("s", "start of the healthy window", low=0),
    "healthy_until": Quantity("s", "end of the healthy window", low=POSITIVE),
    "block_time": Quantity("s", "time between updates of the correction", low=POSITIVE),
    "filter_time": Quantity("s", "time constant of each fault filter", low=0),
    "unknown_filter_time": Quantity("s", "time constant of each filter of θ", low=0),
    "parameter_uncertainty": Quantity("1", "uncertainty of each parameter, as a share", low=0),
    "bias_uncertainty": Quantity("1", "sensor bias, as a share of the first reading", low=0),
    "offset_uncertainty": Quantity("1", "constant error, in the fault's unit", low=0),
    "hidden_uncertainty": Quantity("1", "uncertainty of the guess of z2, as a share", low=0),
    "unexplained_share": Quantity("1", "share of the error that cannot be learnt", low=1e-6),
    "least_excitation": Quantity("1", "excitation below which it counts as poor", low=0, high=1),
}
METRICS = {
    "excitation": Quantity("1", "share of the input's range in the healthy window", ("%", 100.0)),
    "poor_excitation": Quantity("1", "the healthy window had too little excitation"),
}


class Sums(NamedTuple):
    """The block so far."""

    steps: Scalar
    first_measured: Vector
    first_hidden: Vector
    input: Vector
    counted: Scalar
    fault: Vector
    fault_squares: Vector


class Learning(NamedTuple):
    """What changes at the end of a block."""

    learner: calibration.Learner
    correction: Correction
    hidden: Vector
    sums: Sums


class CalibratingState(NamedTuple):
    last: Reading
    hidden_rate: Vector
    unknown: tuple[Vector, Vector]  # after one filter, and after both
    fault: tuple[Vector, Vector]
    learning: Learning
    coverage: excitation.Coverage


def init(
    model: CanonicalModel, gains: Gains, first: Reading, hidden_guess: Vector
) -> CalibratingState:
    return CalibratingState(
        last=first,
        hidden_rate=(0.0,) * len(hidden_guess),
        unknown=((0.0,) * model.unknown_count,) * 2,
        fault=((0.0,) * model.fault_count,) * 2,
        learning=Learning(
            learner=calibration.start(model, gains, first.measured, hidden_guess),
            correction=calibration.no_correction(model, len(first.measured)),
            hidden=hidden_guess,
            sums=_no_sums(model, first, hidden_guess),
        ),
        coverage=excitation.start(first.input),
    )


def step(
    model: CanonicalModel, gains: Gains, state: CalibratingState, reading: Reading, dt: float
) -> tuple[CalibratingState, Estimate]:
    import jax

    xp, input = namespace(*reading.measured), state.last.input
    state, estimate, raw_fault = _reconstruct(model, gains, state, reading, dt)
    length = xp.maximum(xp.round(gains["block_time"] / dt), 1.0)
    sums = _accumulate(state.learning.sums, input, raw_fault, length)
    due = (sums.steps >= length) & xp.logical_not(_closed(gains, reading, dt))
    # A loop of one turn or none, because a conditional would copy the covariance at each step.
    learning = jax.lax.fori_loop(
        0,
        due.astype(int),
        lambda _, now: _end_block(model, gains, now, reading, dt),
        state.learning._replace(sums=sums),
    )
    return state._replace(learning=learning), estimate


def frozen_step(
    model: CanonicalModel, gains: Gains, state: CalibratingState, reading: Reading, dt: float
) -> tuple[CalibratingState, Estimate]:
    return _reconstruct(model, gains, state, reading, dt)[:2]


def report(gains: Gains, state: CalibratingState) -> dict[str, Scalar]:
    share = excitation.covered_share(state.coverage)
    return {"excitation": share, "poor_excitation": 1.0 * (share < gains["least_excitation"])}


def check(gains: Gains, spare_sensor_count: int) -> None:
    require_single(
        gains,
        "healthy_from",
        "healthy_until",
        "block_time",
        "unexplained_share",
        "least_excitation",
    )
    if isinstance(gains["parameter_uncertainty"], tuple):
        raise InputError(
            "observer.gains.parameter_uncertainty must be one number, or one for each named "
            "parameter"
        )
    opens, closes, block = gains["healthy_from"], gains["healthy_until"], gains["block_time"]
    if closes - opens < 2 * block:
        raise InputError(
            f"the healthy window, from observer.gains.healthy_from={opens:g} to "
            f"healthy_until={closes:g}, must hold two blocks of {block:g} s"
        )


def _check_aided(gains: Gains, spare_sensor_count: int) -> None:
    if spare_sensor_count < 1:
        raise InputError(
            "observer=speed_aided needs a spare sensor, and this plant has none: name one in "
            "plant.spare_sensors, or use observer=self_calibrating"
        )
    check(gains, spare_sensor_count)


def _reconstruct(
    model: CanonicalModel, gains: Gains, state: CalibratingState, reading: Reading, dt: float
) -> tuple[CalibratingState, Estimate, Vector]:
    """One step under the correction as it stands. Also gives the fault before its filters."""
    last, learning = state.last, state.learning
    interval = Interval(
        measured=midway(last.measured, reading.measured),
        slope=_times(subtract(reading.measured, last.measured), 1 / dt),
        hidden=advance(learning.hidden, state.hidden_rate, dt / 2),
        input=last.input,
    )
    found = Balance(*map(shared, map(add, *linearised(model, interval, learning.correction))))
    hidden = advance(learning.hidden, found.hidden_rate, dt)
    opened, closed = reading.time > gains["healthy_from"], _closed(gains, reading, dt)
    following = CalibratingState(
        last=reading,
        hidden_rate=found.hidden_rate,
        unknown=_filter_twice(gains, "unknown_filter_time", state.unknown, found.unknown, dt),
        fault=_filter_twice(gains, "filter_time", state.fault, found.fault, dt),
        learning=learning._replace(hidden=hidden),
        coverage=excitation.follow(state.coverage, last.input, opened, closed),
    )
    unknown, fault = following.unknown[1], following.fault[1]
    return following, Estimate(reading.measured, hidden, unknown, fault, math.nan), found.fault


def _closed(gains: Gains, reading: Reading, dt: float) -> Scalar:
    return reading.time > gains["healthy_until"] + dt / 2


def _no_sums(model: CanonicalModel, reading: Reading, hidden: Vector) -> Sums:
    no_input, no_fault = (0.0,) * len(reading.input), (0.0,) * model.fault_count
    return Sums(0.0, reading.measured, hidden, no_input, 0.0, no_fault, no_fault)


def _accumulate(sums: Sums, input: Vector, fault: Vector, length: Scalar) -> Sums:
    """Leaves out the steps that touch a block's end samples, from which the regressors come.

    Noise that both shared would be fitted, by shrinking the whole balance and the fault with it.
    """
    inner = ((sums.steps > 0) & (sums.steps < length - 1)) | (length < 3)
    fault = choose(inner, fault, (0.0,) * len(fault))
    return sums._replace(
        steps=sums.steps + 1,
        input=add(sums.input, input),
        counted=sums.counted + inner,
        fault=add(sums.fault, fault),
        fault_squares=add(sums.fault_squares, tuple(f * f for f in fault)),
    )


def _end_block(
    model: CanonicalModel, gains: Gains, learning: Learning, reading: Reading, dt: float
) -> Learning:
    import jax

    xp, sums = namespace(*reading.measured), learning.sums
    duration, each = sums.steps * dt, 1 / sums.counted
    mean, mean_square = _times(sums.fault, each), _times(sums.fault_squares, each)
    block = calibration.Block(
        middle=Interval(
            measured=midway(sums.first_measured, reading.measured),
            slope=_times(subtract(reading.measured, sums.first_measured), 1 / duration),
            hidden=midway(sums.first_hidden, learning.hidden),
            input=_times(sums.input, 1 / sums.steps),
        ),
        duration=duration,
        fault=mean,
        noise=tuple(
            xp.maximum(s - m * m, 0) * each for m, s in zip(mean, mean_square, strict=True)
        ),
        healthy=reading.time - duration > gains["healthy_from"] - dt / 2,
    )
    learner, change, hidden_change = calibration.learn(model, gains, learning.learner, block)
    hidden = add(learning.hidden, hidden_change)
    correction = jax.tree.map(xp.add, learning.correction, change)
    return Learning(learner, correction, hidden, _no_sums(model, reading, hidden))


def _filter_twice(
    gains: Gains, name: str, filtered: tuple[Vector, Vector], raw: Vector, dt: float
) -> tuple[Vector, Vector]:
    once = low_pass(gains, name, filtered[0], raw, dt)
    return once, low_pass(gains, name, filtered[1], once, dt)


def _times(vector: Vector, factor: Scalar) -> Vector:
    return tuple(entry * factor for entry in vector)


SELF_CALIBRATING = Observer(
    init,
    step,
    GAINS,
    check=check,
    metrics=METRICS,
    report=report,
    frozen=Frozen("healthy_until", frozen_step),
    advice=ADVICE,
)
SPEED_AIDED = replace(SELF_CALIBRATING, check=_check_aided)
