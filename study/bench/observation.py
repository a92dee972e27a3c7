"""The study's own monitor, run over a log and scored by what the log knows of the truth."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from study.bench.columns import column_of
from study.bench.record import Record
from study.logs.log import stretches
from study.simulation.faults import MAIN
from study.simulation.metrics import EVENTS, NEED_A_FAULT, Limits, least_band, limits_of
from study.simulation.playback import Tape, play
from study.simulation.setup import Setup

_OF_A_FAULT = ("rmse", "bias", "peak_error", "convergence_time", "detection_delay")
_NEED_SCORING = ("_rmse", "_bias", "_peak_error")


def observe(record: Record, start_up: float) -> tuple[dict[str, np.ndarray], dict[str, Any]]:
    """The estimates over time; and the metrics that the log can tell, with the alarms."""
    setup, signals = record.setup, record.signals
    layout, windows, dt = setup.layout, setup.values.windows, setup.layout.sample_time
    faults = {name: signals.get(name, np.zeros(layout.steps)) for name in layout.faults.names}
    known = all(name in signals for name in faults)
    settled = float(np.ceil(start_up / dt - 1e-6))
    limits = _limits(setup, faults, settled, known)
    bands = {name: band for name, band in windows.signal_bands.items() if name in signals}
    limits = limits._replace(signal_bands=bands)
    faulty = any(limits.present.values())
    armed_from = settled
    if faulty:
        armed_from = min(settled, max(limits.onset - windows.armed_before_onset, 0.0))
    scored = _scored(setup, faults, limits, faulty)
    sensors = (*layout.view.sensors, *layout.measured_inputs)
    tape = Tape(
        readings={name: signals[column_of(layout, name)] for name in sensors},
        commands={name: signals[name] for name in layout.plant.inputs},
        truth={**{name: signals[name] for name in bands}, **faults},
        scored=scored,
    )
    values = setup.values._replace(model_state=record.start)
    estimates, found, _ = play(layout, values, tape, limits, armed_from)

    armed = armed_from + windows.alarm_hold <= layout.steps
    of_faults = {f"{group}_{metric}" for group in scored for metric in _OF_A_FAULT}
    unchecked = {
        name
        for name in found
        if (name in (*of_faults, *EVENTS, "detection_delay") and not known)
        or ((name in NEED_A_FAULT or name.endswith("_detection_delay")) and not faulty)
        or (name.endswith(_NEED_SCORING) and not scored.get(_group_of(name), scored[MAIN]).any())
        or (name in EVENTS and not armed)
    }
    checked = {name: value.item() for name, value in found.items() if name not in unchecked}
    return estimates, {
        "metrics": checked,
        "alarms": record.time[_alarms(setup, estimates, armed_from)].tolist(),
        "armed_from": record.time[0] + armed_from * dt if armed else None,
        "onset": record.time[int(limits.onset)] if faulty else None,
    }


def _limits(setup: Setup, faults: Mapping[str, np.ndarray], settled: float, known: bool) -> Limits:
    """A truth channel has noise too: a fault is there once it is a twentieth of its own peak."""
    table, (knobs, windows) = setup.layout.faults, (setup.values.knobs, setup.values.windows)
    sizes, onsets = {}, {}
    for name, fault in faults.items():
        peak = np.abs(fault).max()
        present = known and peak > least_band(table, windows, knobs, name)
        sizes[name] = peak if present else 0.0
        onsets[name] = float((np.abs(fault) > peak / 20).argmax()) if present else settled
    return limits_of(table, windows, knobs, sizes, onsets)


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


def _alarms(setup: Setup, estimates: Mapping[str, np.ndarray], armed_from: float) -> np.ndarray:
    """The sample at which each alarm is raised, again and again."""
    faults, hold, raised = setup.layout.faults, int(setup.values.windows.alarm_hold), []
    for alarm, members in faults.alarms.items():
        sizes = np.linalg.norm([estimates[f"{name}_estimate"] for name in members], axis=0)
        threshold = setup.knobs[faults.entry(alarm).threshold].value
        starts, stops = stretches((sizes > threshold) & (np.arange(len(sizes)) >= armed_from))
        raised.append(starts[stops - starts >= hold] + hold - 1)
    return np.unique(np.concatenate(raised))
