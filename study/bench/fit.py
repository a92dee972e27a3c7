"""A model's errors on some logs, and their slopes by whatever is fitted."""

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from study.bench.record import Record
from study.bench.simulation import (
    Restarts,
    follow_inputs,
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

    def at(self, x: Any) -> Any:
        xp = jnp if isinstance(x, jax.Array) else np
        return xp.where(self.keeps_sign, self.start * xp.exp(x), self.start + self.scale * x)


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
        found = []
        for index, (record, restarts) in enumerate(zip(self.records, self.restarts, strict=True)):
            layout = record.setup.layout
            function = compiled(_derive if derivative else _follow, layout, self.names, index)
            found.append(function(self.unknowns, self.nominal, record.signals, restarts, x))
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


def _follow(*arguments: Any) -> jax.Array:
    *fixed, x = arguments
    return as_one_kernel(partial(_predict, *fixed), x)


def _derive(*arguments: Any) -> jax.Array:
    *fixed, x = arguments
    slopes = jax.jacfwd(lambda at: _predict(*fixed, at))  # type: ignore[call-arg]
    return as_one_kernel(slopes, x)
