"""A model's errors on some logs, and their slopes by whatever is fitted."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from study.bench.record import Record
from study.bench.simulation import (
    Restarts,
    follow_inputs,
    follow_log,
    model_parameters,
    responses,
)
from study.numerics.compiler import as_one_kernel, compiled
from study.simulation.setup import Layout
from study.sweep.settings import StudySettings

PRIOR = 0.5  # relative; it only decides the directions that the log leaves open


class Unknown(NamedTuple):
    """For the optimiser's x, it is start × eˣ if it keeps its sign, else start + scale × x."""

    start: Any
    scale: Any
    keeps_sign: Any

    def at(self, x: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore"):
            return np.where(self.keeps_sign, self.start * np.exp(x), self.start + self.scale * x)

    def slope(self, x: np.ndarray) -> np.ndarray:
        return np.where(self.keeps_sign, self.at(x), self.scale)


class Fit:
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
        """For each log, along (sensor, time); or their slopes, along those and the unknowns."""
        values, count, found = self.unknowns.at(x), sum(map(len, self.names)), []
        shared, states = (self.nominal, values[:count]), np.arange(count, len(x))
        owns = states.reshape(len(self.records), -1)
        for record, restarts, own in zip(self.records, self.restarts, owns, strict=True):
            kernel = compiled(_derive if derivative else _predict, record.setup.layout, self.names)
            slopes = np.eye(len(own), count + len(own), count)
            start = (values[own], slopes) if derivative else values[own]
            rows = follow_log(kernel, shared, start, record.signals, restarts).swapaxes(0, 1)
            if derivative:
                rows, part = np.zeros((*rows.shape[:2], len(x))), rows
                rows[..., np.r_[:count, own]] = part
                rows *= self.unknowns.slope(x)
            found.append(rows)
        return found

    def weigh(self, x: np.ndarray) -> None:
        errors = (np.hstack(self.predict(x)) - np.hstack(self.logged))[:, np.hstack(self.counted)]
        floor = 1e-9 * np.abs(np.hstack(self.logged)).max(axis=1, keepdims=True)
        self.noise = np.maximum(np.sqrt(np.mean(errors**2, axis=1, keepdims=True)), floor + 1e-300)

    def residuals(self, x: np.ndarray) -> np.ndarray:
        logs = zip(self.predict(x), self.logged, self.counted, strict=True)
        errors = (((model - log) / self.noise)[:, counted].ravel() for model, log, counted in logs)
        return np.concatenate([*errors, x / PRIOR])

    def jacobian(self, x: np.ndarray) -> np.ndarray:
        logs = zip(self.predict(x, derivative=True), self.counted, strict=True)
        slopes = (slope[:, counted] / self.noise[..., None] for slope, counted in logs)
        return np.vstack([*(s.reshape(-1, len(x)) for s in slopes), np.eye(len(x)) / PRIOR])


def _follow(
    layout: Layout,
    names: tuple[tuple[str, ...], tuple[str, ...]],
    shared: tuple,
    state: jax.Array,
    signals: Mapping[str, Any],
    restarts: Restarts | None,
) -> tuple[jax.Array, jax.Array]:
    """The last state, and a row of the sensors' readings for each sample."""
    nominal, values = shared[0], iter(shared[1])
    parameters, biases = ({name: next(values) for name in group} for group in names)
    offsets = [biases.get(name, 0.0) for name in responses(layout, signals)]
    unbiased = {**signals, **{name: signals[name] - bias for name, bias in biases.items()}}
    end, true = follow_inputs(
        layout, layout.plant, {**nominal, **parameters}, tuple(state), unbiased, restarts
    )
    return jnp.array(end), jnp.array(true).T + jnp.array(offsets)[None]


def _predict(layout: Layout, names: tuple, shared: tuple, state: jax.Array, *log: Any) -> tuple:
    return as_one_kernel(lambda start: _follow(layout, names, shared, start, *log), state)


def _derive(layout: Layout, names: tuple, shared: tuple, carried: tuple, *log: Any) -> tuple:
    """With the state goes its slope by each fitted value, and by each entry of the first state."""
    (nominal, values), (state, slopes) = shared, carried

    def follow(values: jax.Array, state: jax.Array) -> tuple:
        return _follow(layout, names, (nominal, values), state, *log)

    along = jax.vmap(lambda *by: jax.jvp(follow, (values, state), by), -1, (None, -1))
    (end, _), (slopes, found) = as_one_kernel(along, jnp.eye(len(values), slopes.shape[1]), slopes)
    return (end, slopes), found
