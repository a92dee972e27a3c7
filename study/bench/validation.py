"""Checks the model and the observer against a log."""

from collections import defaultdict
from collections.abc import Collection
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from study.bench.columns import log_signals
from study.bench.observation import observe
from study.bench.record import Record, take_record
from study.bench.settings import ValidationSettings
from study.bench.simulation import (
    Restarts,
    linear_sensing,
    model_parameters,
    responses,
)
from study.bench.spread import run_units
from study.bench.truth import with_truth
from study.errors import unknown_name
from study.fmi.plant import FmuPlant
from study.logs.arrivals import altered
from study.metrics.passing import is_blind
from study.rig.sensors.chain import sizes_of
from study.simulation.settings import requirements_of
from study.simulation.setup import Setup
from study.simulation.trace import as_trace
from study.sweep.plan import Plan
from study.sweep.settings import StudySettings

_NOISE_DEVIATIONS = 3.0


def observe_log(
    settings: StudySettings, wanted: ValidationSettings, log: xr.Dataset
) -> tuple[Record, xr.Dataset, dict[str, Any]]:
    """The log beside the estimates, and the findings on the observer."""
    for name in wanted.sensor_bias:
        if name not in log_signals(settings):
            raise unknown_name("sensor in validation.sensor_bias", name, settings.sensors)
        log = altered(log, name, partial(np.add, -wanted.sensor_bias[name]))
    record, true = with_truth(take_record(settings, log, wanted=wanted), wanted)
    layout = record.setup.layout
    estimates, found, scored = observe(record, true)
    present = [name for name, size in true.sizes.items() if size]
    found["faulty"] = bool(present) if true.timed else None
    found["true_faults"] = present if true.timed else None
    found["blind"] = (
        true.sized
        and not layout.residuals
        and is_blind(
            layout.faults,
            requirements_of(settings, layout.metrics),
            true.sizes,
            record.signals,
            scored,
        )
    )
    return record, as_trace(layout, record.time, {**record.as_logged(), **estimates}), found


def validate_log(
    settings: StudySettings, wanted: ValidationSettings, log: xr.Dataset
) -> tuple[Setup, xr.Dataset, dict[str, Any]]:
    """The log beside the model and the estimates, and the findings. None is "not checked"."""
    record, trace, found = observe_log(settings, wanted, log)
    layout, notes = record.setup.layout, list(record.notes)
    plant = layout.plant
    fits = inside = horizon = None
    untold = [name for name in layout.faults.names if name not in record.signals]
    if isinstance(layout.truth, FmuPlant):
        notes.append("The model is not checked: a plant's FMU is not run on a log.")
    elif lacking := [
        name for name in {**layout.truth.unknowns, **plant.unknowns} if name not in record.signals
    ]:
        notes.append(f"The model is not checked: it needs {', '.join(lacking)} from the log.")
    elif not record.modelled.any():
        notes.append("The model is not checked: the log's gaps leave it no time to recover.")
    else:
        if untold:
            which = "fault" if len(untold) == len(layout.faults.names) else ", ".join(untold)
            notes.append(f"The log has no true {which}, so the model runs without one.")
        restarts, horizon = record.restarts(wanted.horizon)
        fits = _compare_model(settings, wanted, record, restarts, trace)
        inside = all(fit["share_inside_spread"] >= wanted.share_inside for fit in fits.values())
    return (
        record.setup,
        trace,
        {
            **found,
            "initial_state": dict(zip(plant.states, record.start, strict=True)),
            "hidden_states": _hidden_states(record, wanted.initial_state),
            "horizon": horizon,
            "model_fit": fits,
            "inside_spread": inside,
            "notes": notes,
        },
    )


def _hidden_states(record: Record, given: Collection[str]) -> list[str]:
    """Those whose start is a guess, as no sensor gives it."""
    layout = record.setup.layout
    plant, sensors = layout.plant, responses(layout, record.signals)
    _, sensing = linear_sensing(record.setup, sensors, record.start)
    seen = np.diag(np.linalg.pinv(sensing) @ sensing) > 1 - 1e-9
    return [
        name for name, read in zip(plant.states, seen, strict=True) if not (read or name in given)
    ]


def fit_of(logged: np.ndarray, modelled: np.ndarray) -> dict[str, float]:
    """The RMS error, and 1 less its ratio to the signal's standard deviation."""
    with np.errstate(all="ignore"):
        rmse = np.sqrt(np.mean((modelled - logged) ** 2))
        return {"rmse": float(rmse), "fit": float(1 - rmse / np.std(logged))}


def _compare_model(
    settings: StudySettings,
    wanted: ValidationSettings,
    record: Record,
    restarts: Restarts | None,
    trace: xr.Dataset,
) -> dict[str, dict[str, float]]:
    """Adds the model and the spread to the trace."""
    layout = record.setup.layout
    plan = Plan(settings.changed({"sweep.samples": wanted.samples}))
    per_run = {
        name: np.full(wanted.samples, setting.value) for name, setting in plan.setup.per_run.items()
    }
    per_run |= plan.draws
    sensors, parameters = (
        responses(layout, record.signals),
        model_parameters(settings, record.setup),
    )
    modelled, extremes = run_units(record, parameters, per_run, restarts)
    fits, counted = {}, record.modelled
    for name, model, (low, high) in zip(sensors, modelled, extremes, strict=True):
        logged, signal = record.signals[name], layout.plant.signals[name]
        sizes = defaultdict(float, sizes_of(name, per_run, layout.truth.parameters))
        noise = np.hypot(sizes["noise"], sizes["correlated_noise"])
        blur = np.max(_NOISE_DEVIATIONS * noise + sizes["ripple"] + sizes["quantum"] / 2)
        curves = {"model": model, "spread_low": low - blur, "spread_high": high + blur}
        for suffix, curve in curves.items():
            long_name = f"{signal.long_name}, {suffix.replace('_', ' ')}"
            trace[f"{name}_{suffix}"] = "time", curve, signal.named(long_name).attributes
        within = (curves["spread_low"] <= logged) & (logged <= curves["spread_high"])
        share = float(within[counted].mean())
        fits[name] = fit_of(logged[counted], model[counted]) | {"share_inside_spread": share}
    return fits
