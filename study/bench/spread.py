"""The Monte Carlo spread: a sweep's units, each with its own disturbances, on a log's inputs."""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from study.bench.columns import sensed_causes
from study.bench.record import Record
from study.bench.simulation import (
    LoggedPlant,
    Restarts,
    follow_inputs,
    follow_log,
    responses,
    scan_log,
)
from study.maths import Vector
from study.numerics.compiler import compiled
from study.numerics.noise import run_key
from study.plants.disturbances import DisturbanceSite
from study.plants.model import miscalibrated
from study.rig.disturbances import Disturbances
from study.rig.sensors.chain import sizes_of
from study.simulation.setup import Layout

_STEP = "step number"  # beside the signals, none of whose names has a space


def run_units(
    record: Record,
    parameters: Mapping[str, float],
    per_run: Mapping[str, np.ndarray],
    restarts: Restarts | None,
) -> tuple[Any, Any]:
    """The model's signals; and the lowest and highest reading of all the drawn, true units."""
    layout, values, _ = record.setup
    count = len(next(iter(per_run.values())))
    sites, sizes = _disturbances(layout, per_run)
    starts = dict(zip(layout.truth.states, values.initial_state, strict=True))
    starts |= dict(zip(layout.plant.states, record.start, strict=True))
    units = tuple(np.full(count, starts[name]) for name in layout.truth.states)
    shared = parameters, sizes, np.arange(count, dtype=np.uint32)
    start = np.array(record.start), units, {site.name: np.zeros(count) for site in sites}
    signals = {**record.signals, _STEP: np.arange(len(record.time))}
    return follow_log(compiled(_run_units, layout, sites), shared, start, signals, restarts)


def _disturbances(
    layout: Layout, per_run: Mapping[str, np.ndarray]
) -> tuple[tuple[DisturbanceSite, ...], dict[str, np.ndarray]]:
    """A cause that is logged as a reading holds its disturbance, but is off by its own noise."""
    sensed, sizes = sensed_causes(layout), dict(per_run)
    sites = [s for s in layout.disturbances if s.place == "parameter" or s.target not in sensed]
    for name, place in sensed.items():
        own = sizes_of(name, per_run, layout.truth.parameters)
        for key in sorted(own.keys() & {"noise", "correlated_noise"}):
            sites.append(site := DisturbanceSite(f"{name} {key}", place, name, "bias"))
            time = own.get("correlation_time", 0.0) * (key != "noise")
            sizes[site.std_key], sizes[site.time_key] = np.broadcast_arrays(own[key], time)
    return tuple(site for site in sites if sizes[site.std_key].any()), sizes


def _run_units(
    layout: Layout,
    sites: tuple[DisturbanceSite, ...],
    shared: tuple,
    states: tuple,
    signals: Mapping[str, Any],
    restarts: Restarts | None,
) -> tuple[tuple, tuple]:
    (parameters, per_run, numbers), (state, *units) = shared, states
    sensors, first = responses(layout, signals), signals[_STEP][0]
    logged = LoggedPlant(layout, layout.truth, sensors)

    def unit(own: Mapping[str, Any], number: Any, start: Vector, reached: Mapping) -> tuple:
        key = run_key(jnp.uint32(0), number, jnp.uint32(0))
        disturbances = Disturbances(sites, own, key, layout.sample_time)
        true = {name: own[name] for name in layout.truth.parameters}
        steady = logged.plant.coefficients(true)

        def step(carried: tuple, now: Mapping[str, Any], restarts: Restarts | None) -> tuple:
            state, processes = carried
            changed = disturbances.on(processes, true, "parameter")
            c = logged.plant.coefficients(true | changed) if changed else steady
            now = {**now, **disturbances.on(processes, now, "input", "unknown")}
            expected = logged.read(c, state, now)
            state = logged.advance(c, logged.restart(state, expected, now, restarts), now)
            readings = (
                miscalibrated(value, own[f"{name}_gain_error"], own[f"{name}_bias"])
                for name, value in zip(sensors, expected, strict=True)
            )
            return (state, disturbances.step(processes, now[_STEP])), [*map(_extremes, readings)]

        # A later chunk of the log goes on from where each process had got to.
        processes = {
            name: process._replace(value=jnp.where(first > 0, reached[name], process.value))
            for name, process in disturbances.init(first).items()
        }
        (end, processes), extremes = scan_log(step, (start, processes), signals, restarts)
        return (end, {name: process.value for name, process in processes.items()}), extremes

    ends, spread = jax.vmap(unit, out_axes=(0, None), axis_name="unit")(per_run, numbers, *units)
    end, modelled = follow_inputs(layout, layout.plant, parameters, tuple(state), signals, restarts)
    return (jnp.array(end), *ends), (modelled, spread)


def _extremes(reading: Any) -> tuple[Any, Any]:
    """Over the units. One that has diverged is no part of the spread."""
    finite = jnp.isfinite(reading)
    return (
        jax.lax.pmin(jnp.where(finite, reading, jnp.inf), "unit"),
        jax.lax.pmax(jnp.where(finite, reading, -jnp.inf), "unit"),
    )
