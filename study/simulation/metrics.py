"""The metrics of one run, accumulated a sample at a time. docs/metrics.md defines them."""

from collections.abc import Iterable, Mapping
from enum import IntEnum
from functools import reduce
from operator import and_, or_
from typing import NamedTuple

import numpy as np

from study.maths import Scalar, dot, namespace, norm
from study.simulation.detector import stretch
from study.simulation.faults import MAIN, UNCLEAR, FaultTable
from study.simulation.settings import RunSettings

NEED_A_FAULT = ("fault_convergence_time", "detection_delay")  # of no use in a healthy run
# Metrics that are 0 or 1, and what a 1 means.
EVENTS = {
    "false_alarm": "a false alarm",
    "wrong_diagnosis": "a wrong diagnosis",
    "missed_fault": "a missed fault",
}


class Status(IntEnum):
    OK = 0
    DIVERGED = 1
    LEFT_RANGE = 2
    NOT_RUN = 3


class Windows(NamedTuple):
    """The metrics' times as counts of steps, and their bands as (relative, absolute)."""

    settling: Scalar
    edge: Scalar
    convergence_hold: Scalar
    alarm_hold: Scalar
    armed_before_onset: Scalar
    armed_from: Scalar | None
    fault_band: tuple[Scalar, Scalar]
    band_share: Scalar  # a further fault's least band, as a share of its threshold
    signal_bands: Mapping[str, tuple[Scalar, Scalar]]


class Limits(NamedTuple):
    """What a run is held against. Bands are in SI, and times are step indices."""

    present: Mapping[str, Scalar]  # these two by fault
    fault_onsets: Mapping[str, Scalar]
    onset: Scalar  # of the first fault that is present
    onsets: Mapping[str, Scalar]  # these two by group
    bands: Mapping[str, Scalar]
    signal_bands: Mapping[str, tuple[Scalar, Scalar]]  # relative, absolute
    convergence_hold: Scalar
    telling: Mapping[str, Scalar] | None
    """The true size above which a group's convergence counts; None if it always does."""


class Errors(NamedTuple):
    """Of one group of faults. `converged_since` is the step at which the error entered its band."""

    steps: Scalar
    sum: Scalar
    square_sum: Scalar
    peak: Scalar
    converged_since: Scalar
    told: Scalar  # steps in the band since then at which the fault was large enough to tell


class Tally(NamedTuple):
    errors: dict[str, Errors]
    signal_square_sums: dict[str, Scalar]
    signals_converged_since: dict[str, Scalar]


def windows_of(settings: RunSettings, estimated: Iterable[str]) -> Windows:
    metrics, alarm = settings.metrics, settings.metrics.alarm

    def steps(seconds: float) -> float:
        return float(settings.scenario.steps_in(seconds))

    bands = {name: metrics.signal_bands.get(name, metrics.signal_band) for name in estimated}
    return Windows(
        settling=steps(metrics.settling_time),
        edge=steps(metrics.edge_time),
        convergence_hold=max(steps(metrics.convergence_hold), 1.0),
        alarm_hold=max(steps(alarm.hold), 1.0),
        armed_before_onset=steps(alarm.armed_before_onset or 0.0),
        armed_from=None if alarm.armed_from is None else steps(alarm.armed_from),
        fault_band=(metrics.fault_band.relative, metrics.fault_band.absolute),
        band_share=metrics.fault_band.absolute / alarm.threshold,
        signal_bands={name: (band.relative, band.absolute) for name, band in bands.items()},
    )


def least_band(
    faults: FaultTable, windows: Windows, knobs: Mapping[str, Scalar], name: str
) -> Scalar:
    if name in faults.main:
        return windows.fault_band[1]
    return windows.band_share * knobs[faults.entry(name).threshold]


def limits_of(
    faults: FaultTable,
    windows: Windows,
    knobs: Mapping[str, Scalar],
    sizes: Mapping[str, Scalar],
    onsets: Mapping[str, Scalar],
    steady: bool,
) -> Limits:
    """A fault that is absent is scored from the onset of the first that is present.

    With `steady`, each has its full size from its onset on.
    """
    xp = namespace(*sizes.values(), *onsets.values())
    present = {name: size != 0 for name, size in sizes.items()}

    def first_onset(members: Iterable[str], otherwise: Scalar) -> Scalar:
        if len(set(map(id, onsets.values()))) == 1:
            return onsets[faults.names[0]]  # whatever the sizes, so that they share its work
        first = reduce(xp.minimum, (xp.where(present[n], onsets[n], xp.inf) for n in members))
        return xp.where(xp.isfinite(first), first, otherwise)

    def size(members: tuple[str, ...]) -> Scalar:
        stuck = faults.entry(members[0]).site.effect == "stuck"
        return 0.0 if stuck else norm(tuple(sizes[name] for name in members))

    def telling(group: str) -> Scalar:
        whole = size(faults.groups[group])
        return xp.where(whole > bands[group], xp.maximum(bands[group], whole / 2), -1.0)

    bands = {
        group: xp.maximum(
            windows.fault_band[0] * size(members), least_band(faults, windows, knobs, members[0])
        )
        for group, members in faults.groups.items()
    }
    onset = first_onset(faults.names, reduce(xp.minimum, onsets.values()))
    return Limits(
        present=present,
        fault_onsets=onsets,
        onset=onset,
        onsets={group: first_onset(members, onset) for group, members in faults.groups.items()},
        bands=bands,
        signal_bands=windows.signal_bands,
        convergence_hold=windows.convergence_hold,
        telling=None if steady else {group: telling(group) for group in faults.groups},
    )


def start(limits: Limits) -> Tally:
    zeros = dict.fromkeys(limits.signal_bands, 0.0)
    errors = {
        group: Errors(0.0, 0.0, 0.0, 0.0, onset, 0.0) for group, onset in limits.onsets.items()
    }
    return Tally(errors, zeros, zeros)


def watch(
    tally: Tally,
    limits: Limits,
    truth: Mapping[str, Scalar],
    estimates: Mapping[str, Scalar],
    index: Scalar,
) -> Tally:
    """What is followed from the start: the convergence of each signal."""
    xp, converged = namespace(index), {}
    for name, (relative, absolute) in limits.signal_bands.items():
        band = xp.maximum(relative * abs(truth[name]), absolute)
        inside, since = (
            abs(estimates[name] - truth[name]) <= band,
            tally.signals_converged_since[name],
        )
        converged[name] = stretch(since, inside, index, limits.convergence_hold)
    return tally._replace(signals_converged_since=converged)


def score(
    tally: Tally,
    faults: FaultTable,
    limits: Limits,
    truth: Mapping[str, Scalar],
    estimates: Mapping[str, Scalar],
    index: Scalar,
    scored: Mapping[str, Scalar],
) -> Tally:
    """What is followed from the onset: convergence, and each group's errors while `scored`."""
    xp, hold = namespace(index), limits.convergence_hold
    misses = {name: estimates[name] - truth[name] for name in (*faults.names, *limits.signal_bands)}

    def add(group: str, members: tuple[str, ...]) -> Errors:
        before, error = tally.errors[group], tuple(misses[name] for name in members)
        size, along = norm(error), dot(faults.direction(members), error)
        one, along, square, peak = (
            xp.where(scored[group], value, 0.0) for value in (1.0, along, size * size, size)
        )
        inside, since, told = size <= limits.bands[group], before.converged_since, before.told
        if limits.telling is None:
            since = stretch(since, inside, index, hold)
        else:
            # While the fault is small, or between its pulses, 0 is inside the band too.
            tells = norm(tuple(truth[name] for name in members)) > limits.telling[group]
            counting = (told < hold) & (since <= index)
            told = xp.where(counting, xp.where(inside, told + tells, 0.0), told)
            since = xp.where(counting & ~inside, index + 1.0, since)
        return Errors(
            before.steps + one,
            before.sum + along,
            before.square_sum + square,
            xp.maximum(before.peak, peak),
            since,
            told,
        )

    return tally._replace(
        errors={group: add(group, members) for group, members in faults.groups.items()},
        signal_square_sums={
            name: total + xp.where(scored[MAIN], misses[name] ** 2, 0.0)
            for name, total in tally.signal_square_sums.items()
        },
    )


def finish(tally: Tally, limits: Limits, steps: int, dt: float) -> dict[str, Scalar]:
    """The errors and the convergence times after `steps` samples."""
    xp, found = namespace(tally.errors[MAIN].square_sum), {}

    def settled(since: Scalar, origin: Scalar) -> Scalar:
        return xp.where(steps - since >= limits.convergence_hold, (since - origin) * dt, xp.nan)

    for group, errors in tally.errors.items():
        found[f"{group}_rmse"] = xp.sqrt(errors.square_sum / errors.steps)
        found[f"{group}_bias"] = errors.sum / errors.steps
        found[f"{group}_peak_error"] = xp.where(errors.steps > 0, errors.peak, xp.nan)
        found[f"{group}_convergence_time"] = settled(errors.converged_since, limits.onsets[group])
        if limits.telling is not None:
            key, enough = f"{group}_convergence_time", errors.told >= limits.convergence_hold
            found[key] = xp.where(enough, found[key], xp.nan)
    for name, total in tally.signal_square_sums.items():
        found[f"{name}_rmse"] = xp.sqrt(total / tally.errors[MAIN].steps)
        found[f"{name}_convergence_time"] = settled(tally.signals_converged_since[name], 0)
    return found


def score_alarms(
    faults: FaultTable,
    limits: Limits,
    raised_at: Mapping[str, Scalar],
    named: Scalar,
    steps: int,
    dt: float,
) -> dict[str, Scalar]:
    """The detector's record, held against what was really there."""
    xp = namespace(named)

    def any_of(conditions: Iterable[Scalar]) -> Scalar:
        return reduce(or_, conditions)

    def there(names: Iterable[str], time: Scalar) -> Scalar:
        return any_of(limits.present[n] & (time >= limits.fault_onsets[n]) for n in names)

    first = reduce(xp.minimum, (raised_at[alarm] for alarm in faults.alarms))
    raised, justified = first < steps, there(faults.names, first)
    right = raised & any_of(
        (named == i + 1) & there([n], first) for i, n in enumerate(faults.names)
    )
    found = {
        "false_alarm": raised & ~justified,
        "detection_delay": xp.where(right, (first - limits.onset) * dt, xp.nan),
        "diagnosis": named,
    }
    if faults.doubted:
        time = raised_at[UNCLEAR]
        found["false_alarm"] |= (time < steps) & ~there(faults.names, time)
        found["detection_delay"] = xp.where(found["false_alarm"], xp.nan, found["detection_delay"])
    wrong, missed = [raised & justified & ~right], []
    for alarm, members in faults.alarms.items():
        time = raised_at[alarm]
        rightly = (time < steps) & there(members, time)
        wrong.append((time < steps) & there(faults.names, time) & ~rightly)
        missed.append(any_of(limits.present[name] for name in members) & (time >= steps))
        delay = (time - limits.fault_onsets[alarm]) * dt
        found[f"{alarm}_detection_delay"] = xp.where(rightly, delay, xp.nan)
    found |= {"wrong_diagnosis": any_of(wrong), "missed_fault": any_of(missed)}
    return {name: xp.asarray(value, dtype=float) for name, value in found.items()}


def requirements_of(settings: RunSettings, metrics: Iterable[str]) -> dict[str, float]:
    """Those that are set. Unless it is lifted, a diagnosis must also be given and be right."""
    implied = {name: 0.0 for name in ("wrong_diagnosis", "missed_fault") if name in metrics}
    limits = implied | settings.metrics.requirements
    return {name: limit for name, limit in limits.items() if limit is not None}


def judge(
    metrics: Mapping[str, np.ndarray], requirements: Mapping[str, float | None]
) -> np.ndarray:
    """1 where the status is ok and every requirement holds, else 0. NaN fails."""
    met = [abs(metrics[name]) <= limit for name, limit in requirements.items() if limit is not None]
    return np.asarray(reduce(and_, met, metrics["status"] == Status.OK), dtype=float)
