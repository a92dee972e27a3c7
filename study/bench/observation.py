"""The study's own monitor, run over a log and scored by what the log knows of the truth."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from study.bench.columns import column_of
from study.bench.record import Record, observed_columns
from study.bench.truth import TrueFaults
from study.logs.log import stretches
from study.simulation.faults import MAIN
from study.simulation.metrics import EVENTS, NEED_A_FAULT, Limits, limits_of
from study.simulation.playback import Tape, play
from study.simulation.setup import Setup

_OF_A_FAULT = ("rmse", "bias", "peak_error", "convergence_time")
_NEED_SCORING = ("_rmse", "_bias", "_peak_error")


def observe(
    record: Record, true: TrueFaults
) -> tuple[dict[str, np.ndarray], dict[str, Any], dict[str, np.ndarray]]:
    """The estimates; the metrics that the log can tell, with the alarms; and when errors count."""
    setup, signals = record.setup, record.signals
    layout, windows, dt = setup.layout, setup.values.windows, setup.layout.sample_time
    faults = {name: signals.get(name, np.zeros(layout.steps)) for name in layout.faults.names}
    columns = observed_columns(layout)
    valid, trusted = record.whole(columns), record.recovered(columns)
    bands = {
        n: b for n, b in windows.signal_bands.items() if n in signals and record.present[n].all()
    }
    limits = limits_of(
        layout.faults,
        windows._replace(signal_bands=bands),
        setup.values.knobs,
        true.sizes,
        true.onsets,
        steady=False,
    )
    faulty = any(limits.present.values())
    armed_from = record.settled
    if faulty:
        lead = windows.armed_before_onset if windows.armed_from is None else 0.0
        armed_from = min(armed_from, max(limits.onset - lead, 0.0))
    scored = {
        group: counts & trusted & record.whole(layout.faults.groups[group])
        for group, counts in _scored(setup, faults, limits, faulty).items()
    }
    sensors = (*layout.view.sensors, *layout.measured_inputs)
    tape = Tape(
        readings={name: signals[column_of(layout, name)] for name in sensors},
        commands={name: signals[name] for name in layout.plant.inputs},
        truth={**{name: signals[name] for name in bands}, **faults},
        scored=scored,
        **({} if valid.all() else {"valid": valid, "armed": trusted}),
    )
    values = setup.values._replace(model_state=record.start)
    estimates, found, _ = play(layout, values, tape, limits, armed_from)
    if armed_from != record.settled:  # what is named must not depend on what is known of the truth
        estimates["diagnosis"] = play(layout, values, tape, limits, record.settled)[0]["diagnosis"]

    watched = trusted & (np.arange(layout.steps) >= armed_from)
    starts, stops = stretches(watched)
    armed = bool((stops - starts >= windows.alarm_hold).any())
    errors = {f"{group}_{metric}" for group in scored for metric in _OF_A_FAULT}
    unchecked = {
        name
        for name in found
        for of_alarms in [name in EVENTS or name.endswith("detection_delay")]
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
        },
        {
            "metrics": checked,
            "alarms": record.time[_alarms(setup, estimates, watched)].tolist(),
            "armed_from": record.time[0] + armed_from * dt if armed else None,
            "onset": record.time[int(limits.onset)] if faulty else None,
            "share_watched": float(trusted[int(armed_from) :].mean()) if armed else 0.0,
        },
        scored,
    )


def _scored(
    setup: Setup, faults: Mapping[str, np.ndarray], limits: Limits, faulty: bool
) -> dict[str, np.ndarray]:
    windows, index = setup.values.windows, np.arange(setup.layout.steps)

    def counts(group: str, members: tuple[str, ...]) -> np.ndarray:
        steps = [np.diff(faults[name], prepend=faults[name][0]) for name in members]
        jumps = np.linalg.norm(steps, axis=0) > limits.bands[group]
        since_edge = index - np.maximum.accumulate(np.where(jumps, index, -np.inf))
        return (index >= limits.onsets[group] + faulty * windows.settling) & (
            since_edge >= windows.edge
        )

    return {group: counts(group, members) for group, members in setup.layout.faults.groups.items()}


def _group_of(metric: str) -> str:
    return next(metric.removesuffix(end) for end in _NEED_SCORING if metric.endswith(end))


def _alarms(setup: Setup, estimates: Mapping[str, np.ndarray], watched: np.ndarray) -> np.ndarray:
    """The sample at which each alarm is raised, again and again."""
    faults, hold, raised = setup.layout.faults, int(setup.values.windows.alarm_hold), []
    unclear = estimates["unclear"] > 0 if faults.doubted else np.zeros_like(watched)
    highs = [unclear]
    for alarm, members in faults.alarms.items():
        sizes = np.linalg.norm([estimates[f"{name}_estimate"] for name in members], axis=0)
        highs.append((sizes > setup.knobs[faults.entry(alarm).threshold].value) & ~unclear)
    awake = np.flatnonzero(~(estimates.get("resting", np.zeros_like(watched)) > 0))
    for high in highs:
        starts, stops = stretches((high & watched)[awake])
        raised.append(awake[starts[stops - starts >= hold] + hold - 1])
    return np.unique(np.concatenate(raised))
