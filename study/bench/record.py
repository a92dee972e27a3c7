"""The part of an ingested log that the model can run on, and where the model starts on it."""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.optimize import minimize_scalar

from study.bench.columns import column_of
from study.bench.settings import ValidationSettings
from study.bench.simulation import Restarts, plan_restarts, reset_gain, responses
from study.errors import InputError, unknown_name
from study.logs.arrivals import arrivals_in, from_step, last_arrived, reading_of
from study.logs.log import stretches
from study.maths import Vector
from study.rig.operating_points import point_at, signals_at
from study.simulation.playback import Tape
from study.simulation.settings import RunSettings
from study.simulation.setup import Layout, Setup, prepare
from study.support.words import percent

_FEWEST_SAMPLES = 10
_PATIENCE = 0.1  # of the settling time
_RETURN = 20  # samples that the model gets to recover from a time outside its bounds
_RECOVERY = 50  # an observer or a model gets this many times a gap's length to get over it


class Record(NamedTuple):
    """A log from its first usable sample to its last."""

    signals: dict[str, np.ndarray]  # with the last value held through each gap
    present: dict[str, np.ndarray]  # where each has a value of its own
    time: np.ndarray
    setup: Setup  # at the log's own sample time
    start: Vector  # the equilibrium nearest to the first sample
    start_up: float
    longest_recovery: int
    notes: list[str]
    trusted: np.ndarray  # where the model holds, and has held for as long as it needs to recover
    arrivals: dict[str, np.ndarray]  # what the observer takes: NaN between them, but not at first
    running: np.ndarray  # where the observer has enough of those

    @property
    def settled(self) -> float:
        """The step at which the start-up ends."""
        return float(np.ceil(self.start_up / self.setup.layout.sample_time - 1e-6))

    def whole(self, names: Iterable[str]) -> np.ndarray:
        masks = [self.present[name] for name in names if name in self.present]
        return np.all([np.ones(len(self.time), dtype=bool), *masks], axis=0)

    def after_recovery(self, whole: np.ndarray) -> np.ndarray:
        """Where something that needs this is in no gap, and over the last one."""
        usable = whole.copy()
        for start, stop in zip(*stretches(~usable), strict=True):
            usable[stop : stop + min(_RECOVERY * (stop - start), self.longest_recovery)] = False
        return usable

    @property
    def modelled(self) -> np.ndarray:
        """Where a model that runs on the logged causes can be held against the log."""
        layout = self.setup.layout
        causes = (*layout.plant.inputs, *layout.plant.unknowns, *layout.faults.names)
        recovered = self.after_recovery(self.whole(causes))
        return recovered & self.whole(responses(layout, self.signals)) & self.trusted

    def restarts(self, horizon: float | None) -> tuple[Restarts | None, float | None]:
        """As `plan_restarts` has them, but never from a reading that is missing."""
        restarts, horizon = plan_restarts(self.setup, self.signals, self.start, horizon)
        read = self.whole(responses(self.setup.layout, self.signals))
        return restarts and restarts._replace(flags=restarts.flags & read), horizon

    def tape(self) -> Tape:
        """What the monitor gets, whatever is known of the truth."""
        layout, valid = self.setup.layout, self.running
        sensors = (*layout.view.sensors, *layout.measured_inputs)
        return Tape(
            readings={name: self.arrivals[column_of(layout, name)] for name in sensors},
            commands={name: self.arrivals[name] for name in layout.plant.inputs},
            armed=self.after_recovery(valid) & (np.arange(len(valid)) >= self.settled),
            valid=None if valid.all() else valid,
        )

    def as_logged(self) -> dict[str, np.ndarray]:
        return {name: np.where(self.present[name], x, np.nan) for name, x in self.signals.items()}


def observed_columns(layout: Layout) -> tuple[str, ...]:
    return (*(column_of(layout, name) for name in layout.view.sensors), *layout.plant.inputs)


def take_record(
    settings: RunSettings,
    log: xr.Dataset,
    also_needed: tuple[str, ...] = (),
    wanted: ValidationSettings | None = None,
) -> Record:
    source, dt = log.attrs["source"], float(log.attrs["sample_time"])
    scenario, wanted = settings.scenario, wanted or ValidationSettings()
    substeps = math.ceil(dt / scenario.integration_step - 1e-6)
    timing = {"sample_time": dt, "integration_step": dt / substeps}
    setup = prepare(settings.model_copy(update={"scenario": scenario.model_copy(update=timing)}))
    layout = setup.layout
    needed = list(dict.fromkeys((*observed_columns(layout), *also_needed)))
    if lacking := [name for name in needed if name not in log]:
        raise InputError(
            f"{source} gives no {', '.join(lacking)}: map a channel with "
            f"bench.signals.{lacking[0]}=CHANNEL (`study inspect` lists them)"
        )
    whole = np.all([log[name].notnull() for name in needed], axis=0)
    starts, stops = stretches(whole)
    if not len(starts) or (stops - starts).max() < _FEWEST_SAMPLES:
        raise InputError(f"{source} has no {_FEWEST_SAMPLES} samples in a row without a gap")
    arrivals = {name: arrivals_in(log, name) for name in observed_columns(layout)}
    running = _running(layout, log, settings.metrics.settling_time / dt)
    first = max(starts[0], *(np.isnan(values).argmin() for values in arrivals.values()))
    kept = slice(first, stops[-1] if also_needed else stretches(running)[1][-1])
    arrivals = {n: from_step(x[: kept.stop], first) for n, x in arrivals.items()}
    part = log.isel(time=kept)
    time = part["time"].values
    notes = [f"{source}: {finding}" for finding in log.attrs["findings"]]
    if len(time) < len(whole) - 2:  # a derivative costs two samples
        notes.append(f"{source}: it has all its signals only from {time[0]:g} to {time[-1]:g} s")
    logged = {str(name): v.values for name, v in part.items() if v.notnull().any()}
    logged = {name: x for name, x in logged.items() if name not in map(reading_of, logged)}
    for name, place, target, *_ in layout.faults.sites:
        if place == "equation" and target in logged:
            logged.setdefault(name, logged[target])
    present = {name: ~np.isnan(values) for name, values in logged.items()}
    signals = {name: held(values, present[name]) for name, values in logged.items()}

    setup = setup._replace(values=setup.values._replace(steps=len(time)))
    start = _start(setup, signals | arrivals, bool(scenario.load))
    for name, value in wanted.initial_state.items():
        if name not in start:
            raise unknown_name("state in validation.initial_state", name, start)
        start[name] = value
    start_up = wanted.start_up
    if start_up is None:
        start_up = float(settings.metrics.alarm.arming.at(scenario.fault.onset))
    recovery = round(max(start_up, settings.metrics.settling_time) / dt)
    trusted = _trusted(settings, signals, len(time))
    record = Record(
        signals,
        present,
        time,
        setup,
        tuple(start.values()),
        start_up,
        recovery,
        notes,
        trusted,
        arrivals,
        running[kept],
    )
    if not trusted.any():
        raise InputError(f"{source} never stays within the bounds under trust")
    if not trusted.all():
        notes.append(f"{source}: by trust, the model holds in {percent(trusted.mean())} of it")
    used = record.whole(needed) if also_needed else record.running
    if (count := len(stretches(used)[0])) > 1:
        usable = record.after_recovery(used).mean()
        notes.append(
            f"{source}: all {count:,} stretches between its gaps are used. Without the gaps "
            f"and the time to recover from each, that is {percent(usable)} of it"
        )
    return record


def _running(layout: Layout, log: xr.Dataset, settling: float) -> np.ndarray:
    """A gap in some sensors stops nothing. One in a command does, and so does one in all sensors.

    The model cannot run for long without its inputs and θ, so their sensors may be missed briefly.
    """
    there = {name: log[name].notnull().values for name in observed_columns(layout)}
    index, plant = np.arange(log.sizes["time"]), layout.plant
    commands = [name for name in plant.inputs if name not in layout.measured_inputs]
    running = np.any([x for name, x in there.items() if name not in commands], axis=0)
    for name in there.keys() & {*plant.inputs, *plant.unknowns}:
        missed_for = index - np.maximum.accumulate(np.where(there[name], index, 0))
        running &= there[name] if name in commands else missed_for <= _PATIENCE * settling
    return running


def _trusted(settings: RunSettings, signals: Mapping[str, np.ndarray], steps: int) -> np.ndarray:
    """By the logged signals. A bound on one that is not logged cannot be told."""
    inside = np.ones(steps, dtype=bool)
    for name in settings.trust.keys() & signals.keys():
        inside &= settings.trust[name].hold(signals[name])
    for stop in stretches(~inside)[1]:
        inside[stop : stop + _RETURN] = False
    return inside


def held(values: np.ndarray, present: np.ndarray) -> np.ndarray:
    """Each missing value is the last before it, or at the start, the first after it."""
    return last_arrived(np.append(values[present.argmax()], np.where(present, values, np.nan)[1:]))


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
    residuals = [signals[name][0] - expected[name] for name in sensors]
    moved = state + reset_gain(setup, sensors) @ np.array(residuals)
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
