"""The monitor's alarms, held against what was really there. Times are step indices."""

from collections.abc import Iterable, Mapping
from functools import reduce
from operator import or_

from study.maths import Scalar, namespace
from study.metrics.windows import Limits
from study.rig.faults import FaultTable


def is_there(limits: Limits, faults: Iterable[str], step: Scalar) -> Scalar:
    """Whether any of these faults has begun. An alarm is false unless some fault has."""
    return _any(limits.present[name] & (step >= limits.fault_onsets[name]) for name in faults)


def is_named_rightly(faults: FaultTable, limits: Limits, diagnosis: Scalar, step: Scalar) -> Scalar:
    numbered = enumerate(faults.names, start=1)
    return _any((diagnosis == number) & is_there(limits, [name], step) for number, name in numbered)


def score_alarms(
    faults: FaultTable, limits: Limits, raised_at: Mapping[str, Scalar], named: Scalar, dt: float
) -> dict[str, Scalar]:
    """An alarm that was never raised has infinity in `raised_at`."""
    xp = namespace(named)
    first = reduce(xp.minimum, (raised_at[alarm] for alarm in faults.alarms))
    raised = {alarm: xp.isfinite(step) for alarm, step in raised_at.items()}
    justified = {alarm: is_there(limits, faults.names, step) for alarm, step in raised_at.items()}
    false = _any(raised[alarm] & ~justified[alarm] for alarm in raised)
    right = xp.isfinite(first) & is_named_rightly(faults, limits, named, first)
    found = {
        "false_alarm": false,
        "detection_delay": xp.where(right & ~false, (first - limits.onset) * dt, xp.nan),
        "diagnosis": named,
    }
    wrong, missed = [xp.isfinite(first) & is_there(limits, faults.names, first) & ~right], []
    for alarm, members in faults.alarms.items():
        rightly = raised[alarm] & is_there(limits, members, raised_at[alarm])
        wrong.append(raised[alarm] & justified[alarm] & ~rightly)
        missed.append(_any(limits.present[name] for name in members) & ~raised[alarm])
        delay = (raised_at[alarm] - limits.fault_onsets[alarm]) * dt
        found[f"{alarm}_detection_delay"] = xp.where(rightly, delay, xp.nan)
    found |= {"wrong_diagnosis": _any(wrong), "missed_fault": _any(missed)}
    return {name: xp.asarray(value, dtype=float) for name, value in found.items()}


def _any(conditions: Iterable[Scalar]) -> Scalar:
    return reduce(or_, conditions)
