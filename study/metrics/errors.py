"""The errors and convergence times of one run, accumulated a sample at a time."""

from collections.abc import Mapping
from typing import NamedTuple

from study.maths import Scalar, dot, namespace, norm
from study.metrics.windows import Limits
from study.rig.faults import MAIN, FaultTable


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
    off = {name: estimates[name] - truth[name] for name in (*faults.names, *limits.signal_bands)}

    def add(group: str, members: tuple[str, ...]) -> Errors:
        before, error = tally.errors[group], tuple(off[name] for name in members)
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
            name: total + xp.where(scored[MAIN], off[name] ** 2, 0.0)
            for name, total in tally.signal_square_sums.items()
        },
    )


def finish(tally: Tally, limits: Limits, steps: Scalar, dt: float) -> dict[str, Scalar]:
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


def stretch(since: Scalar, holds: Scalar, index: Scalar, length: Scalar) -> Scalar:
    """Restarts after each step where a condition fails, until it has held for `length` steps."""
    broken = namespace(index).logical_not(holds) & (since <= index) & (since > index - length)
    return namespace(index).where(broken, index + 1.0, since)
