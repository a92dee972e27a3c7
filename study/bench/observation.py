"""The study's own monitor, run over a log and scored by what the log knows of the truth."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from study.bench.record import Record
from study.bench.truth import TrueFaults
from study.logs.log import stretches
from study.metrics.alarms import is_named_rightly, is_there
from study.metrics.names import COUNTED, EVENTS, NEED_A_FAULT
from study.metrics.windows import Limits, limits_of, scored_at
from study.rig.faults import MAIN, FaultTable
from study.simulation.playback import TrueTape, play

_OF_A_FAULT = ("rmse", "bias", "peak_error", "convergence_time")
_NEED_ONSETS = ("detection_delay", "healthy_coverage")
_NEED_SCORING = ("_rmse", "_bias", "_peak_error")


def observe(
    record: Record, true: TrueFaults
) -> tuple[dict[str, np.ndarray], dict[str, Any], dict[str, np.ndarray]]:
    """The estimates; the metrics that the log can tell, with the alarms; and when errors count."""
    setup, signals = record.setup, record.signals
    layout, windows, dt = setup.layout, setup.values.windows, setup.layout.sample_time
    index = np.arange(len(record.time))
    faults = {name: signals.get(name, np.zeros(len(index))) for name in layout.faults.names}
    valid, recovered = record.running, record.after_recovery(record.running)
    bands = {
        n: b for n, b in windows.signal_bands.items() if n in signals and record.present[n].all()
    }
    limits = limits_of(
        layout.faults,
        windows._replace(signal_bands=bands),
        setup.values.per_run,
        true.sizes,
        true.onsets,
        steady=False,
    )
    faulty = any(limits.present.values())
    armed_from = record.settled
    if faulty:
        armed_from = min(armed_from, float(windows.arming.before(limits.onset)))
    else:
        windows = windows._replace(settling=0.0)
    counts = scored_at(windows, limits, index, _since_edges(layout.faults, faults, limits, index))
    scored = {g: counts[g] & recovered & record.whole(of) for g, of in layout.faults.groups.items()}
    watched = recovered & (index >= armed_from)
    truth = TrueTape({**{name: signals[name] for name in bands}, **faults}, scored, watched)
    tape = record.tape()._replace(truth=truth)
    values = setup.values._replace(model_state=record.start)
    estimates, found, _, alarms = play(layout, values, tape, limits)

    raised = np.unique(np.concatenate([stretches(up)[0] for up in alarms.values()]))
    said = estimates["diagnosis"]
    first = ((said > 0) & (said <= len(layout.faults.names))).argmax()
    starts, stops = stretches(watched)
    armed = bool((stops - starts >= windows.alarm_hold).any())
    # Each sample stands for the time until the next.
    healthy_until = int(limits.onset) if faulty else -1
    spans = {"before_onset": watched[:healthy_until].sum() * dt, "in_all": watched[:-1].sum() * dt}
    errors = {f"{group}_{metric}" for group in scored for metric in _OF_A_FAULT}
    unchecked = {
        name
        for name in found
        for of_alarms in [name in (*EVENTS, *COUNTED) or name.endswith(_NEED_ONSETS)]
        if (name in errors and not true.sized)
        or (of_alarms and not (true.timed and armed))
        or ((name in NEED_A_FAULT or name.endswith("_detection_delay")) and not faulty)
        or (name.endswith(_NEED_SCORING) and not scored.get(_group_of(name), scored[MAIN]).any())
    }
    checked = {name: value.item() for name, value in found.items() if name not in unchecked}
    return (
        {
            name: x if name == "diagnosis" else np.where(valid, x, np.nan)
            for name, x in estimates.items()
        }
        | {f"{name}_reading": values for name, values in tape.readings.items()},
        {
            "metrics": checked,
            "alarms": record.time[raised].tolist(),
            "false_alarms": int((~is_there(limits, layout.faults.names, raised)).sum())
            if true.timed and armed
            else None,
            "named_rightly": bool(is_named_rightly(layout.faults, limits, said[first], first))
            if faulty
            else None,
            "armed_from": record.time[0] + armed_from * dt if armed else None,
            "armed_time": {key: [float(span)] * 2 for key, span in spans.items()}
            if armed
            else None,
            "onset": record.time[int(limits.onset)] if faulty else None,
            "share_watched": float(recovered[int(armed_from) :].mean()) if armed else 0.0,
        },
        scored,
    )


def _since_edges(
    table: FaultTable, faults: Mapping[str, np.ndarray], limits: Limits, index: np.ndarray
) -> dict[str, np.ndarray]:
    """A group's faults jump where they move by more than its band in one step."""

    def since_edge(group: str, members: tuple[str, ...]) -> np.ndarray:
        steps = [np.diff(faults[name], prepend=faults[name][0]) for name in members]
        jumps = np.linalg.norm(steps, axis=0) > limits.bands[group]
        return index - np.maximum.accumulate(np.where(jumps, index, -np.inf))

    return {group: since_edge(group, members) for group, members in table.groups.items()}


def _group_of(metric: str) -> str:
    return next(metric.removesuffix(end) for end in _NEED_SCORING if metric.endswith(end))
