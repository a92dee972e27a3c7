"""The part of an ingested log that the model can run on, and where the model starts on it."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.optimize import minimize_scalar

from study.bench.columns import column_of
from study.bench.simulation import reset_gain, responses
from study.errors import InputError, unknown_name
from study.logs.log import stretches
from study.maths import Vector
from study.simulation.operation import point_at, signals_at
from study.simulation.settings import RunSettings
from study.simulation.setup import Setup, prepare

_FEWEST_SAMPLES = 10


class Record(NamedTuple):
    signals: dict[str, np.ndarray]  # without a gap
    time: np.ndarray
    setup: Setup  # at the log's own sample time
    start: Vector  # the equilibrium nearest to the first sample
    notes: list[str]


def take_record(
    settings: RunSettings,
    log: xr.Dataset,
    also_needed: tuple[str, ...] = (),
    initial_state: Mapping[str, float] | None = None,
) -> Record:
    """The longest stretch in which all that the observer takes, and any true fault, has values."""
    source, dt = log.attrs["source"], float(log.attrs["sample_time"])
    scenario = settings.scenario
    substeps = math.ceil(dt / scenario.integration_step - 1e-6)
    timing = {"sample_time": dt, "integration_step": dt / substeps}
    setup = prepare(settings.model_copy(update={"scenario": scenario.model_copy(update=timing)}))
    layout = setup.layout
    sensors = (column_of(layout, name) for name in layout.view.sensors)
    needed = dict.fromkeys((*sensors, *layout.plant.inputs, *also_needed))
    if lacking := [name for name in needed if name not in log]:
        raise InputError(
            f"{source} gives no {', '.join(lacking)}: map a channel with "
            f"bench.signals.{lacking[0]}=CHANNEL (`study inspect` lists them)"
        )
    own = {
        s.name: s.target for s in layout.faults.sites if s.place == "equation" and s.name not in log
    }
    log = log.assign({name: log[target] for name, target in own.items() if target in log})

    vital = [*needed, *(name for name in layout.faults.names if name in log)]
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
    setup = setup._replace(layout=layout._replace(steps=len(time), healthy_steps=0))
    start = _start(setup, signals, bool(scenario.load))
    for name, value in (initial_state or {}).items():
        if name not in start:
            raise unknown_name("state in validation.initial_state", name, start)
        start[name] = value
    return Record(signals, time, setup, tuple(start.values()), notes)


def _start(setup: Setup, signals: Mapping[str, np.ndarray], loaded: bool) -> dict[str, float]:
    """The measured states are the first readings; the others, those of the nearest equilibrium.

    A plant with no load has no equilibria to search, and takes them from the scenario's start.
    """
    plant, sensors = setup.layout.plant, responses(setup.layout, signals)
    c = plant.coefficients(setup.values.nominal)
    state = setup.values.model_state
    if loaded and plant.load_range:
        state = _nearest_equilibrium(setup, signals)
    input, unknown = (
        tuple(signals.get(name, (0.0,))[0] for name in table)
        for table in (plant.inputs, plant.unknowns)
    )
    expected = plant.name_signals(c, state, input, unknown, (0.0,) * len(plant.faults))
    misses = [signals[name][0] - expected[name] for name in sensors]
    moved = state + reset_gain(setup, sensors) @ np.array(misses)
    return dict(zip(plant.states, moved.tolist(), strict=True))


def _nearest_equilibrium(setup: Setup, signals: Mapping[str, np.ndarray]) -> Vector:
    plant = setup.layout.plant
    c = plant.coefficients(setup.values.nominal)
    names = [*responses(setup.layout, signals), *(n for n in plant.unknowns if n in signals)]

    def at_rest(load: float) -> np.ndarray:
        named = signals_at(plant, c, point_at(plant, c, load))
        return np.array([named[name] for name in names])

    assert plant.load_range
    low, high = plant.load_range
    span, first = at_rest(high) - at_rest(low), [signals[name][0] for name in names]
    weights = np.divide(1, span, out=np.zeros_like(span), where=np.abs(span) > 1e-12)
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
    return point_at(plant, c, found.x).state
