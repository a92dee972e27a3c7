"""Checks the model and the observer against a log."""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr

from study.bench.observation import observe
from study.bench.record import Record, follow_inputs, take_record
from study.bench.settings import ValidationSettings
from study.errors import unknown_name
from study.maths import Vector
from study.numerics.compiler import compiled
from study.plants import find_plant
from study.simulation.setup import Layout
from study.simulation.trace import as_trace
from study.sweep.plan import Plan
from study.sweep.settings import StudySettings

_NOISE_DEVIATIONS = 3.0


def validate_log(
    settings: StudySettings, wanted: ValidationSettings, log: xr.Dataset
) -> tuple[Layout, xr.Dataset, dict[str, Any]]:
    """The log beside the model and the estimates, and the findings. None is "not checked"."""
    plant = find_plant(settings.plant.name)
    for name in wanted.sensor_bias:
        if name not in plant.signals:
            raise unknown_name("sensor in validation.sensor_bias", name, settings.sensors)
    biases = {name: bias for name, bias in wanted.sensor_bias.items() if name in log}
    log = log.assign({name: log[name] - bias for name, bias in biases.items()})
    record = take_record(settings, log, (*settings.sensors, *plant.inputs))
    layout, notes = record.setup.layout, list(record.notes)

    usual = max(settings.scenario.fault.onset - settings.metrics.alarm.armed_before_onset, 0.0)
    estimates, found = observe(record, usual if wanted.start_up is None else wanted.start_up)
    trace = as_trace(layout, record.time, {**record.signals, **estimates})

    fits = inside = None
    if lacking := [name for name in plant.unknowns if name not in record.signals]:
        notes.append(f"The model is not checked: it needs {', '.join(lacking)} from the log.")
    else:
        if not all(name in record.signals for name in plant.faults):
            notes.append("The log has no true fault, so the model runs without one.")
        fits = _compare_model(settings, wanted, record, trace)
        inside = all(fit["share_inside_spread"] >= wanted.share_inside for fit in fits.values())
    return layout, trace, {**found, "model_fit": fits, "inside_spread": inside, "notes": notes}


def fit_of(logged: np.ndarray, modelled: np.ndarray) -> dict[str, float]:
    """The RMS error, and 1 less its ratio to the signal's standard deviation."""
    with np.errstate(all="ignore"):
        rmse = np.sqrt(np.mean((modelled - logged) ** 2))
        return {"rmse": float(rmse), "fit": float(1 - rmse / np.std(logged))}


def _compare_model(
    settings: StudySettings, wanted: ValidationSettings, record: Record, trace: xr.Dataset
) -> dict[str, dict[str, float]]:
    """Adds the model and the spread to the trace."""
    layout = record.setup.layout
    plan = Plan(settings.changed({"sweep.samples": wanted.samples}))
    knobs = {name: np.full(wanted.samples, knob.value) for name, knob in plan.setup.knobs.items()}
    knobs |= plan.draws
    parameters = {name: record.setup.knobs[name].value for name in layout.plant.parameters}
    modelled, extremes = compiled(_run_units, layout)(
        parameters, knobs, record.start, record.signals
    )
    fits = {}
    for name, model, (low, high) in zip(layout.sensors, modelled, extremes, strict=True):
        logged, signal = record.signals[name], layout.plant.signals[name]
        blur = (_NOISE_DEVIATIONS * knobs[f"{name}_noise"] + knobs[f"{name}_quantum"] / 2).max()
        curves = {"model": model, "spread_low": low - blur, "spread_high": high + blur}
        for suffix, curve in curves.items():
            long_name = f"{signal.long_name}, {suffix.replace('_', ' ')}"
            trace[f"{name}_{suffix}"] = "time", curve, signal.named(long_name).attributes
        within = (curves["spread_low"] <= logged) & (logged <= curves["spread_high"])
        fits[name] = fit_of(logged, model) | {"share_inside_spread": float(within.mean())}
    return fits


def _run_units(
    layout: Layout,
    parameters: Mapping[str, Any],
    knobs: Mapping[str, Any],
    start: Vector,
    signals: Mapping[str, Any],
) -> tuple[Vector, Any]:
    """The configured unit's signals; and the lowest and highest reading of all the drawn units."""

    def unit(own: Mapping[str, Any]) -> Any:
        def extremes(true: Vector) -> Any:
            readings = [
                value * (1 + own[f"{name}_gain_error"]) + own[f"{name}_bias"]
                for name, value in zip(layout.sensors, true, strict=True)
            ]
            # A unit that has diverged is no part of the spread.
            return [
                (
                    jax.lax.pmin(jnp.where(jnp.isfinite(reading), reading, jnp.inf), "unit"),
                    jax.lax.pmax(jnp.where(jnp.isfinite(reading), reading, -jnp.inf), "unit"),
                )
                for reading in readings
            ]

        drawn = {name: own[name] for name in parameters}
        return follow_inputs(layout, drawn, start, signals, keep=extremes)

    spread = jax.vmap(unit, out_axes=None, axis_name="unit")(knobs)
    return follow_inputs(layout, parameters, start, signals), spread
