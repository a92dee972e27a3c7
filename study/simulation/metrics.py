"""The metrics of one run, accumulated a sample at a time. docs/metrics.md defines them."""

from collections.abc import Mapping
from enum import IntEnum
from functools import reduce
from operator import and_
from typing import NamedTuple

import numpy as np

from study.maths import Scalar, Vector, dot, namespace, norm, subtract
from study.plants import Plant
from study.quantity import Quantity


class Status(IntEnum):
    OK = 0
    DIVERGED = 1
    LEFT_RANGE = 2
    NOT_RUN = 3


class Limits(NamedTuple):
    """Bands in SI; times as step indices or counts of steps."""

    onset: Scalar
    armed_from: Scalar
    fault_band: Scalar
    signal_bands: Mapping[str, tuple[Scalar, Scalar]]  # relative, absolute
    convergence_hold: Scalar
    alarm_threshold: Scalar
    alarm_hold: Scalar
    direction: Vector  # of the fault, with unit length


class Comparison(NamedTuple):
    """The truth beside its estimate, at one sample."""

    fault: Vector
    fault_estimate: Vector
    signals: Mapping[str, tuple[Scalar, Scalar]]


class Tally(NamedTuple):
    """Each `…_since` is the step at which a condition began to hold; see `_stretch`."""

    scored_steps: Scalar
    error_sum: Scalar
    square_sum: Scalar
    peak_error: Scalar
    converged_since: Scalar
    alarmed_since: Scalar
    signal_square_sums: dict[str, Scalar]
    signals_converged_since: dict[str, Scalar]


def start(limits: Limits) -> Tally:
    zeros = dict.fromkeys(limits.signal_bands, 0.0)
    return Tally(0.0, 0.0, 0.0, 0.0, limits.onset, limits.armed_from, zeros, zeros)


def watch(tally: Tally, limits: Limits, now: Comparison, index: Scalar) -> Tally:
    """What is followed from the start: the alarm, and the convergence of each signal."""
    xp = namespace(index)
    converged = {}
    for name, (relative, absolute) in limits.signal_bands.items():
        truth, estimate = now.signals[name]
        inside = abs(estimate - truth) <= xp.maximum(relative * abs(truth), absolute)
        since = tally.signals_converged_since[name]
        converged[name] = _stretch(since, inside, index, limits.convergence_hold)
    high = norm(now.fault_estimate) > limits.alarm_threshold
    return tally._replace(
        alarmed_since=_stretch(tally.alarmed_since, high, index, limits.alarm_hold),
        signals_converged_since=converged,
    )


def score(tally: Tally, limits: Limits, now: Comparison, index: Scalar, scored: Scalar) -> Tally:
    """What is followed from the onset: the fault's convergence, and the errors while `scored`."""
    xp = namespace(index)
    error = subtract(now.fault_estimate, now.fault)
    size = norm(error)

    def counted(value: Scalar) -> Scalar:
        return xp.where(scored, value, 0.0)

    return tally._replace(
        scored_steps=tally.scored_steps + counted(1.0),
        error_sum=tally.error_sum + counted(dot(limits.direction, error)),
        square_sum=tally.square_sum + counted(size * size),
        peak_error=xp.maximum(tally.peak_error, counted(size)),
        converged_since=_stretch(
            tally.converged_since, size <= limits.fault_band, index, limits.convergence_hold
        ),
        signal_square_sums={
            name: total + counted((now.signals[name][1] - now.signals[name][0]) ** 2)
            for name, total in tally.signal_square_sums.items()
        },
    )


def finish(
    tally: Tally, limits: Limits, faulty: Scalar, steps: int, dt: float
) -> dict[str, Scalar]:
    """The metrics after `steps` samples. `faulty` says whether there was a fault to find."""
    xp = namespace(tally.square_sum)

    def settled(since: Scalar, origin: Scalar) -> Scalar:
        return xp.where(steps - since >= limits.convergence_hold, (since - origin) * dt, xp.nan)

    raised_at = tally.alarmed_since + limits.alarm_hold - 1
    raised = raised_at < steps
    detected = raised & faulty & (raised_at >= limits.onset)
    metrics = {
        "fault_rmse": xp.sqrt(tally.square_sum / tally.scored_steps),
        "fault_bias": tally.error_sum / tally.scored_steps,
        "fault_peak_error": tally.peak_error,
        "fault_convergence_time": settled(tally.converged_since, limits.onset),
        "false_alarm": xp.where(raised & ~detected, 1.0, 0.0),
        "detection_delay": xp.where(detected, (raised_at - limits.onset) * dt, xp.nan),
    }
    for name, total in tally.signal_square_sums.items():
        metrics[f"{name}_rmse"] = xp.sqrt(total / tally.scored_steps)
        metrics[f"{name}_convergence_time"] = settled(tally.signals_converged_since[name], 0)
    return metrics


def _stretch(since: Scalar, holds: Scalar, index: Scalar, length: Scalar) -> Scalar:
    """Restarts after each step where a condition fails, until it has held for `length` steps."""
    broken = ~holds & (since <= index) & (since > index - length)
    return namespace(index).where(broken, index + 1.0, since)


def judge(
    metrics: Mapping[str, np.ndarray], requirements: Mapping[str, float | None]
) -> np.ndarray:
    """1 where the status is ok and every requirement holds, else 0. NaN fails."""
    met = [abs(metrics[name]) <= limit for name, limit in requirements.items() if limit is not None]
    return np.asarray(reduce(and_, met, metrics["status"] == Status.OK), dtype=float)


def describe_metrics(plant: Plant, estimated: tuple[str, ...]) -> dict[str, Quantity]:
    """The unit and the long name of each metric."""
    fault = plant.fault
    described = {
        "fault_rmse": fault.named(f"RMS error of the {fault.long_name} estimate"),
        "fault_bias": fault.named(f"mean error of the {fault.long_name} estimate"),
        "fault_peak_error": fault.named(f"largest error of the {fault.long_name} estimate"),
        "fault_convergence_time": Quantity("s", "convergence time after onset"),
        "false_alarm": Quantity("1", "false alarm"),
        "detection_delay": Quantity("s", "detection delay"),
    }
    for name in estimated:
        signal = plant.signals[name]
        estimate = f"the {signal.long_name} estimate"
        described[f"{name}_rmse"] = signal.named(f"RMS error of {estimate}")
        described[f"{name}_convergence_time"] = Quantity("s", f"convergence time of {estimate}")
    return described | {
        "final_gain": Quantity("1", "adaptive gain of the fault channel at the end"),
        "passed": Quantity("1", "every requirement holds"),
        "status": Quantity("1", "status of the run"),
    }
