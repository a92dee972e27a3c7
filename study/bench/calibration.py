"""Fits plant parameters and sensor biases to logs: SciPy's least squares on JAX's derivatives."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from scipy.optimize import least_squares
from scipy.special import stdtrit

from study.bench.fit import PRIOR, Fit
from study.bench.identifiability import BLOCKS, LOOSE, covariance, is_linear, loose_combinations
from study.bench.proposal import propose_sweep, readings_of, stretches_of
from study.bench.record import Record, take_record
from study.bench.settings import CalibrationSettings
from study.bench.simulation import responses
from study.bench.validation import fit_of
from study.errors import InputError, StudyError, unknown_name
from study.plants import Plant
from study.simulation.setup import prepare
from study.simulation.trace import as_trace
from study.sweep.sampling import dispersed
from study.sweep.settings import StudySettings

MAX_SAMPLES = 2_000_000  # the Jacobian is held in memory
_SETTLED, _STALLED = 1e-5, 1e-3  # shares off the squared error, by a step and by a whole round


def calibrate_logs(
    settings: StudySettings,
    wanted: CalibrationSettings,
    logs: Sequence[xr.Dataset],
    confidence: float = 0.95,
) -> tuple[list[xr.Dataset], dict[str, Any]]:
    """Each log beside the model before and after; and the fitted values with their intervals."""
    layout = prepare(settings).layout
    plant, sensors = layout.plant, responses(layout, settings.sensors)
    parameters, biases = _chosen(settings, wanted, plant, sensors)
    needed = (*sensors, *plant.unknowns)
    records = [take_record(settings, log, needed) for log in logs]
    if (samples := sum(len(record.time) for record in records)) > MAX_SAMPLES:
        raise InputError(
            f"calibration takes up to {MAX_SAMPLES:,} samples, not {samples:,}: "
            "set a longer bench.sample_time"
        )
    if not any(record.modelled.any() for record in records):
        raise InputError(
            "the gaps leave the model no time to recover: bridge them, or use another log"
        )
    if wanted.stretch:
        stretches, readings = stretches_of(records, wanted.stretch), readings_of(logs, records)
    fit = Fit(settings, records, parameters, biases, wanted.horizon)
    x = np.zeros(len(fit.unknowns.start))
    before = fit.predict(x)
    if not all(np.isfinite(signal).all() for signal in before):
        raise InputError("the model diverges on this log: start from better plant.parameters")
    for _ in range(3):  # each sensor is weighted by its own residual, which the fit changes
        fit.weigh(x)
        cost = np.sum(fit.residuals(x) ** 2) / 2
        found = least_squares(fit.residuals, x, fit.jacobian, max_nfev=60, ftol=_SETTLED)
        x = found.x
    if not found.success and found.cost < (1 - _STALLED) * cost:
        raise StudyError("the fit does not converge: choose fewer calibration.parameters")

    times = np.concatenate(
        [np.tile(np.linspace(0, 1, counted.sum()), len(fit.noise)) for counted in fit.counted]
    )
    spread = covariance(found.jac[: -len(x)], found.fun[: -len(x)], times, PRIOR)
    names = [*parameters, *(f"{name}_bias" for name in biases)]
    deviation = np.sqrt(np.diag(spread))
    reach = stdtrit(BLOCKS - 1, (1 + confidence) / 2)
    low, value, high = (fit.unknowns.at(x + k * reach * deviation) for k in (-1, 0, 1))
    # A restart confines a jump of the model to one block, where the jackknife sees it.
    doubtful = [
        name
        for i, name in enumerate(names)
        if not any(fit.restarts)
        and deviation[i] <= LOOSE
        and not is_linear(fit.residuals, found, reach * spread[i] / deviation[i])
    ]
    fitted = {
        name: {
            "initial": fit.unknowns.start[i],
            "value": value[i],
            "interval": sorted((low[i], high[i])),
            "determined": bool(deviation[i] <= LOOSE),
            "interval_in_doubt": name in doubtful,
        }
        for i, name in enumerate(names)
    }
    traces = list(map(_trace, records, before, fit.predict(x)))
    proposal = None
    if wanted.stretch:
        model = {**plant.optional_parameters, **fit.nominal}
        model |= {name: float(fitted[name]["value"]) for name in parameters}
        offsets = {name: fitted[f"{name}_bias"]["value"] for name in biases}
        proposal = propose_sweep(
            settings, records, readings, stretches, model, offsets, wanted.horizon
        )
    return traces, {
        "proposal": proposal,
        "confidence": confidence,
        "parameters": {name: fitted[name] for name in parameters},
        "biases": {name: fitted[f"{name}_bias"] for name in biases},
        "entangled": loose_combinations(spread[: len(names), : len(names)], names),
        "model_fit": {
            name: {
                stage: fit_of(
                    *(
                        np.concatenate([t[n] for t in traces])[np.hstack(fit.counted)]
                        for n in (name, f"{name}_{stage}")
                    )
                )
                for stage in ("before", "after")
            }
            for name in sensors
        },
        "notes": [note for record in records for note in record.notes],
    }


def _chosen(
    settings: StudySettings, wanted: CalibrationSettings, plant: Plant, sensors: tuple[str, ...]
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    drawn = dispersed(settings.sweep)
    parameters, biases = wanted.parameters, wanted.biases
    if parameters is None:
        parameters = tuple(name for name in plant.parameters if name in drawn)
    if biases is None:
        biases = tuple(name for name in sensors if f"{name}_bias" in drawn)
    for what, names, known in (
        ("parameter", parameters, plant.parameters),
        ("sensor", biases, sensors),
    ):
        if stranger := next((name for name in names if name not in known), None):
            raise unknown_name(f"{what} to calibrate", stranger, known)
    if not parameters and not biases:
        raise InputError("choose what to fit with calibration.parameters=[…]")
    return tuple(dict.fromkeys(parameters)), tuple(dict.fromkeys(biases))


def _trace(record: Record, before: np.ndarray, after: np.ndarray) -> xr.Dataset:
    layout = record.setup.layout
    trace = as_trace(layout, record.time, record.as_logged())
    for stage, model in ("before", before), ("after", after):
        for name, values in zip(responses(layout, record.signals), model, strict=True):
            trace[f"{name}_{stage}"] = "time", values, trace[name].attrs
    return trace
