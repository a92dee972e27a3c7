"""The study's own observer step and metrics, run over a log."""

from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax

from study.bench.record import Record
from study.canonical.model import CanonicalModel
from study.logs.log import stretches
from study.maths import Scalar, Vector
from study.numerics.compiler import compiled
from study.observers import Reading
from study.simulation import metrics
from study.simulation.knobs import ALARM_THRESHOLD
from study.simulation.metrics import Comparison, Limits, Status
from study.simulation.setup import Layout, Values
from study.simulation.step import name_estimates
from study.sweep.layout import NEED_A_FAULT

_NEED_SCORING = ("rmse", "fault_bias", "fault_peak_error")


def observe(record: Record, start_up: float) -> tuple[dict[str, np.ndarray], dict[str, Any]]:
    """The estimates over time; and the metrics that the log can tell, with the alarms."""
    layout, values = record.setup.layout, record.setup.values
    plant, windows, dt = layout.plant, values.windows, layout.sample_time
    known = all(name in record.signals for name in plant.faults)
    fault = np.array([record.signals.get(name, np.zeros(layout.steps)) for name in plant.faults])
    size, index = np.linalg.norm(fault, axis=0), np.arange(layout.steps)
    relative, absolute = windows.fault_band
    # A truth channel has noise too: a fault is there once it is a twentieth of its own peak.
    faulty = known and size.max() > absolute
    settled = float(np.ceil(start_up / dt - 1e-6))
    onset = float((size > size.max() / 20).argmax()) if faulty else settled
    band = max(relative * size.max(), absolute)
    jumps = np.linalg.norm(np.diff(fault, prepend=fault[:, :1]), axis=0) > band
    since_edge = index - np.maximum.accumulate(np.where(jumps, index, -np.inf))
    scored = (index >= onset + faulty * windows.settling) & (since_edge >= windows.edge)
    limits = Limits(
        onset=onset,
        armed_from=min(settled, max(onset - windows.armed_before_onset, 0.0))
        if faulty
        else settled,
        fault_band=band,
        signal_bands={n: b for n, b in windows.signal_bands.items() if n in record.signals},
        convergence_hold=windows.convergence_hold,
        alarm_threshold=values.knobs[ALARM_THRESHOLD],
        alarm_hold=windows.alarm_hold,
        direction=layout.fault.direction or (),
    )
    guess = tuple(
        value * (1 + values.knobs[f"{name}_initial_error"])
        for name, value in zip(plant.states, record.start, strict=True)
    )
    arguments = values, limits, faulty, guess, record.signals, tuple(fault), scored
    estimates, found = compiled(_observe, layout)(*arguments)

    sizes = np.linalg.norm([estimates[f"{name}_estimate"] for name in plant.faults], axis=0)
    armed = limits.armed_from + limits.alarm_hold <= layout.steps
    unchecked = {
        name
        for name in found
        if (name.startswith(("fault_", "false_", "detection_")) and not known)
        or (name in NEED_A_FAULT and not faulty)
        or (name.endswith(_NEED_SCORING) and not scored.any())
        or (name == "false_alarm" and not armed)
    }
    checked = {name: float(value) for name, value in found.items() if name not in unchecked}
    finite = all(np.isfinite(values).all() for name, values in estimates.items() if name != "gain")
    return estimates, {
        "metrics": checked | {"status": int(Status.OK if finite else Status.DIVERGED)},
        "alarms": record.time[_alarms(sizes, limits)].tolist(),
        "armed_from": record.time[0] + limits.armed_from * dt if armed else None,
        "onset": record.time[int(onset)] if faulty else None,
    }


def _observe(
    layout: Layout,
    values: Values,
    limits: Limits,
    faulty: Scalar,
    guess: Vector,
    signals: Mapping[str, Any],
    fault: Vector,
    scored: Any,
) -> tuple[dict[str, Any], dict[str, Any]]:
    observer, dt = layout.observer, layout.sample_time
    model = CanonicalModel(layout.plant, layout.coordinates, values.nominal)

    def read(position: Scalar, now: Mapping[str, Scalar]) -> Reading:
        measured = model.measured(tuple(now[name] for name in layout.sensors))
        return Reading(position * dt, measured, tuple(now[name] for name in layout.plant.inputs))

    def step(carry: Any, sample: Any) -> tuple[Any, dict[str, Scalar]]:
        (state, tally), (position, now, true_fault, counts) = carry, sample
        reading = read(position, now)
        state, estimate = observer.step(model, values.gains, state, reading, dt)
        named = name_estimates(model, reading, estimate)
        pairs = {name: (now[name], named[name]) for name in limits.signal_bands}
        comparison = Comparison(true_fault, estimate.fault, pairs)
        tally = metrics.watch(tally, limits, comparison, position)
        tally = metrics.score(tally, limits, comparison, position, counts)
        kept = {f"{name}_estimate": value for name, value in named.items()}
        return (state, tally), kept | {"gain": estimate.gain}

    first = read(0.0, {name: signal[0] for name, signal in signals.items()})
    start = observer.init(model, values.gains, first, model.hidden(guess)), metrics.start(limits)
    samples = jnp.arange(layout.steps, dtype=float), signals, fault, scored
    (state, tally), estimates = lax.scan(step, start, samples)
    found = metrics.finish(tally, limits, faulty, layout.steps, dt)
    own = observer.report(values.gains, state)
    return estimates, {**found, "final_gain": estimates["gain"][-1], **own}


def _alarms(sizes: np.ndarray, limits: Limits) -> np.ndarray:
    """The sample at which each alarm is raised."""
    high = (sizes > limits.alarm_threshold) & (np.arange(len(sizes)) >= limits.armed_from)
    starts, stops = stretches(high)
    hold = int(limits.alarm_hold)
    return starts[stops - starts >= hold] + hold - 1
