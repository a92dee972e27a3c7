"""The part of an ingested log that the model can run on, and the model run on it."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import xarray as xr
from jax import lax
from scipy.optimize import minimize_scalar

from study.canonical.model import CanonicalModel
from study.errors import InputError
from study.logs.log import stretches
from study.maths import Scalar, Vector
from study.numerics.integrators import INTEGRATORS
from study.simulation.settings import RunSettings
from study.simulation.setup import Layout, Setup, prepare

_FEWEST_SAMPLES = 10


class Record(NamedTuple):
    signals: dict[str, np.ndarray]  # without a gap
    time: np.ndarray
    setup: Setup  # at the log's own sample time
    start: Vector  # the equilibrium nearest to the first sample
    notes: list[str]


def take_record(settings: RunSettings, log: xr.Dataset, needed: tuple[str, ...]) -> Record:
    """The longest stretch in which every needed signal, and any true fault, has its values."""
    source, dt = log.attrs["source"], float(log.attrs["sample_time"])
    if lacking := [name for name in needed if name not in log]:
        raise InputError(
            f"{source} gives no {', '.join(lacking)}: map a channel with "
            f"bench.signals.{lacking[0]}=CHANNEL (`study inspect` lists them)"
        )
    scenario = settings.scenario
    substeps = math.ceil(dt / scenario.integration_step - 1e-6)
    timing = {"sample_time": dt, "integration_step": dt / substeps}
    setup = prepare(settings.model_copy(update={"scenario": scenario.model_copy(update=timing)}))

    vital = [*needed, *(name for name in setup.layout.plant.faults if name in log)]
    whole = np.all([log[name].notnull() for name in vital], axis=0)
    starts, stops = stretches(whole)
    if not len(starts) or (stops - starts).max() < _FEWEST_SAMPLES:
        raise InputError(f"{source} has no {_FEWEST_SAMPLES} samples in a row without a gap")
    longest = (stops - starts).argmax()
    part = log.isel(time=slice(starts[longest], stops[longest]))
    time = part["time"].values
    notes = [f"{source}: {finding}" for finding in log.attrs["findings"]]
    if len(time) < len(whole) - 2:  # a derivative costs a sample at either end
        notes.append(
            f"{source}: only the longest stretch without a gap is used, {time[0]:g} to "
            f"{time[-1]:g} s of {log['time'].values[-1]:g} s"
        )
    signals = {str(name): v.values for name, v in part.items() if v.notnull().all()}
    notes += [f"{source}: {name} has gaps, and is not used" for name in log if name not in signals]
    layout = setup.layout._replace(steps=len(time), healthy_steps=0)
    return Record(signals, time, setup._replace(layout=layout), _start(setup, signals), notes)


def follow_inputs(
    layout: Layout,
    parameters: Mapping[str, Scalar],
    initial: Vector,
    signals: Mapping[str, Any],
    restart: tuple[Any, Vector] | None = None,
    keep: Any = lambda measured: measured,
) -> Any:
    """What `keep` makes of the sensors' true values, at each sample, under the logged causes.

    A fault that is not logged is zero. With `restart`, (flags, readings), the measured states
    are set to the readings after each flagged sample.
    """
    plant, model = layout.plant, CanonicalModel(layout.plant, layout.coordinates, parameters)
    integrator, h = INTEGRATORS[layout.integrator], layout.sample_time / layout.substeps
    causes = [
        tuple(signals.get(name, jnp.zeros(layout.steps)) for name in table)
        for table in (plant.inputs, plant.unknowns, plant.faults)
    ]

    def step(state: Vector, now: Any) -> tuple[Vector, Any]:
        held, reset = now
        named = plant.state_signals(model.coefficients, state)
        if reset is not None:
            flag, readings = reset
            fresh = model.state(model.measured(readings), model.hidden(state))
            state = tuple(jnp.where(flag, new, old) for new, old in zip(fresh, state, strict=True))

        def substep(_: Any, x: Vector) -> Vector:
            return integrator(lambda at: plant.derivative(model.coefficients, at, *held), x, h)

        state = lax.fori_loop(0, layout.substeps, substep, state)
        return state, keep(tuple(named[name] for name in layout.sensors))

    return lax.scan(step, initial, (causes, restart))[1]


def _start(setup: Setup, signals: Mapping[str, np.ndarray]) -> Vector:
    """The measured states are the first readings; the others, those of the nearest equilibrium."""
    plant, sensors = setup.layout.plant, setup.layout.sensors
    model = CanonicalModel(plant, setup.layout.coordinates, setup.values.nominal)
    c, no_fault = model.coefficients, (0.0,) * len(plant.faults)
    names = [name for name in (*sensors, *plant.unknowns) if name in signals]

    def at_rest(load: float) -> np.ndarray:
        named = plant.name_signals(c, *plant.operating_point(c, load), no_fault)
        return np.array([named[name] for name in names])

    low, high = plant.load_range
    span, first = at_rest(high) - at_rest(low), [signals[name][0] for name in names]
    weights = np.divide(1, span, out=np.zeros_like(span), where=span != 0)
    # A log may start a little outside the usual range.
    bounds = (
        max(low - (high - low) / 2, min(low, low / 2)),
        min(high + (high - low) / 4, plant.load.high),
    )
    found = minimize_scalar(
        lambda load: np.sum((weights * (at_rest(load) - first)) ** 2),
        bounds=bounds,
        options={"xatol": 1e-6 * (high - low)},
    )
    nearest = plant.operating_point(c, found.x)
    readings = tuple(signals[name][0] for name in sensors)
    return tuple(map(float, model.state(model.measured(readings), model.hidden(nearest.state))))
