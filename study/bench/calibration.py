"""Fits plant parameters and sensor biases to logs: SciPy's least squares on JAX's derivatives."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr
from scipy.optimize import least_squares
from scipy.special import stdtrit

from study.bench.identifiability import BLOCKS, LOOSE, covariance, is_linear, loose_combinations
from study.bench.record import Record, take_record
from study.bench.settings import CalibrationSettings
from study.bench.simulation import (
    Restarts,
    follow_inputs,
    model_parameters,
    responses,
)
from study.bench.validation import fit_of
from study.errors import InputError, StudyError, unknown_name
from study.numerics.compiler import compiled
from study.plants import Plant
from study.simulation.setup import Layout, prepare
from study.simulation.trace import as_trace
from study.sweep.sampling import dispersed
from study.sweep.settings import StudySettings

MAX_SAMPLES = 2_000_000  # the Jacobian is held in memory
_PRIOR = 0.5  # relative; it only decides the directions that the log leaves open


class Unknown(NamedTuple):
    """For the optimiser's x, it is start × eˣ if it keeps its sign, else start + scale × x."""

    start: Any
    scale: Any
    keeps_sign: Any

    def at(self, x: Any) -> Any:
        xp = jnp if isinstance(x, jax.Array) else np
        return xp.where(self.keeps_sign, self.start * xp.exp(x), self.start + self.scale * x)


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
    fit = _Fit(settings, records, parameters, biases, wanted.horizon)
    x = np.zeros(len(fit.unknowns.start))
    before = fit.predict(x)
    if not all(np.isfinite(signal).all() for signal in before):
        raise InputError("the model diverges on this log: start from better plant.parameters")
    for _ in range(3):  # each sensor is weighted by its own residual, which the fit changes
        fit.weigh(x)
        found = least_squares(fit.residuals, x, fit.jacobian, max_nfev=60, ftol=1e-10)
        x = found.x
    if not found.success:
        raise StudyError("the fit does not converge: choose fewer calibration.parameters")

    times = np.concatenate(
        [np.tile(np.linspace(0, 1, counted.sum()), len(fit.noise)) for counted in fit.counted]
    )
    spread = covariance(found.jac[: -len(x)], found.fun[: -len(x)], times, _PRIOR)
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
    return traces, {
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


class _Fit:
    """The unknowns are the parameters, the biases, and then each log's initial state."""

    def __init__(
        self,
        settings: StudySettings,
        records: list[Record],
        parameters: tuple[str, ...],
        biases: tuple[str, ...],
        horizon: float | None,
    ) -> None:
        self.records, self.names = records, (parameters, biases)
        setup = records[0].setup
        plant, sensors = setup.layout.plant, responses(setup.layout, records[0].signals)
        self.restarts = [record.restarts(horizon)[0] for record in records]
        self.nominal = model_parameters(settings, setup)
        self.counted = [record.modelled for record in records]
        self.logged = [np.array([r.signals[name] for name in sensors]) for r in records]
        self.noise = np.ones((len(sensors), 1))
        rows = [
            (
                value := {**plant.optional_parameters, **self.nominal}[name],
                abs(value) or 1.0,
                value > 0 <= plant.parameters[name].low,
            )
            for name in parameters
        ]
        rows += [(0.0, 0.1 * np.abs(records[0].signals[name]).max(), False) for name in biases]
        rows += [(x, abs(x) or 1.0, False) for record in records for x in record.start]
        self.unknowns = Unknown(*map(np.array, zip(*rows, strict=True)))

    def predict(self, x: np.ndarray, derivative: bool = False) -> list[np.ndarray]:
        found = []
        for index, (record, restarts) in enumerate(zip(self.records, self.restarts, strict=True)):
            layout = record.setup.layout
            function = compiled(_derive if derivative else _predict, layout, self.names, index)
            found.append(function(self.unknowns, self.nominal, record.signals, restarts, x))
        return found

    def weigh(self, x: np.ndarray) -> None:
        errors = (np.hstack(self.predict(x)) - np.hstack(self.logged))[:, np.hstack(self.counted)]
        floor = 1e-9 * np.abs(np.hstack(self.logged)).max(axis=1, keepdims=True)
        self.noise = np.maximum(np.sqrt(np.mean(errors**2, axis=1, keepdims=True)), floor + 1e-300)

    def residuals(self, x: np.ndarray) -> np.ndarray:
        logs = zip(self.predict(x), self.logged, self.counted, strict=True)
        errors = (((model - log) / self.noise)[:, counted].ravel() for model, log, counted in logs)
        return np.concatenate([*errors, x / _PRIOR])

    def jacobian(self, x: np.ndarray) -> np.ndarray:
        logs = zip(self.predict(x, derivative=True), self.counted, strict=True)
        slopes = (slope[:, counted] / self.noise[..., None] for slope, counted in logs)
        return np.vstack([*(s.reshape(-1, len(x)) for s in slopes), np.eye(len(x)) / _PRIOR])


def _predict(
    layout: Layout,
    names: tuple[tuple[str, ...], tuple[str, ...]],
    log_index: int,
    unknowns: Unknown,
    nominal: Mapping[str, Any],
    signals: Mapping[str, Any],
    restarts: Restarts | None,
    x: jax.Array,
) -> jax.Array:
    values = iter(unknowns.at(x))
    parameters, biases = ({name: next(values) for name in group} for group in names)
    size = len(layout.plant.states)
    initial = tuple(values)[log_index * size : (log_index + 1) * size]
    offsets = [biases.get(name, 0.0) for name in responses(layout, signals)]
    unbiased = {**signals, **{name: signals[name] - bias for name, bias in biases.items()}}
    true = follow_inputs(
        layout, layout.plant, {**nominal, **parameters}, initial, unbiased, restarts
    )
    return jnp.array(true) + jnp.array(offsets)[:, None]


def _derive(*arguments: Any) -> jax.Array:
    *fixed, x = arguments
    return jax.jacfwd(lambda at: _predict(*fixed, at))(x)  # type: ignore[call-arg]


def _trace(record: Record, before: np.ndarray, after: np.ndarray) -> xr.Dataset:
    layout = record.setup.layout
    trace = as_trace(layout, record.time, record.as_logged())
    for stage, model in ("before", before), ("after", after):
        for name, values in zip(responses(layout, record.signals), model, strict=True):
            trace[f"{name}_{stage}"] = "time", values, trace[name].attrs
    return trace
