"""Turns settings into what the compiled loop takes, without importing JAX."""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from study.canonical.coordinates import Coordinates, find_coordinates
from study.maths import Scalar, Vector
from study.observers import Observer, find_observer
from study.plants import Plant, find_plant
from study.quantity import Quantity
from study.simulation.knobs import ONSET, Knob, list_knobs
from study.simulation.loads import Forcing, feed_forward
from study.simulation.metrics import describe_metrics
from study.simulation.settings import Fault, RunSettings


class Layout(NamedTuple):
    """What shapes the compiled code. A change to any of it compiles anew."""

    plant: Plant
    observer: Observer
    coordinates: Coordinates
    sensors: tuple[str, ...]
    fault: Fault  # its shape alone: onset and magnitude are traced
    integrator: str
    substeps: int
    sample_time: float
    steps: int
    healthy_steps: int  # no run has a fault before this step
    frozen: bool = False  # from that step on, the observer's frozen step serves every run

    @property
    def estimated(self) -> tuple[str, ...]:
        """The signals that only the observer can tell."""
        names = (*self.plant.states, *self.plant.outputs, *self.plant.unknowns)
        return tuple(name for name in names if name not in self.sensors)

    @property
    def metrics(self) -> dict[str, Quantity]:
        return {**describe_metrics(self.plant, self.estimated), **self.observer.metrics}


class Windows(NamedTuple):
    """The metrics' times as counts of steps, and their bands as (relative, absolute)."""

    settling: Scalar
    edge: Scalar
    convergence_hold: Scalar
    alarm_hold: Scalar
    armed_before_onset: Scalar
    fault_band: tuple[Scalar, Scalar]
    signal_bands: Mapping[str, tuple[Scalar, Scalar]]


class Values(NamedTuple):
    """The numbers that all runs share. They are traced, so changing one never recompiles."""

    knobs: Mapping[str, Scalar]
    nominal: Mapping[str, Scalar]  # the parameters that the observer believes in
    gains: Mapping[str, Any]
    initial_state: Vector
    forcing: Forcing
    windows: Windows


class Setup(NamedTuple):
    layout: Layout
    values: Values
    knobs: dict[str, Knob]


def prepare(settings: RunSettings, drawn: Collection[str] = ()) -> Setup:
    """`drawn` names the knobs that each run will set for itself."""
    plant, observer = find_plant(settings.plant.name), find_observer(settings.observer.name)
    scenario = settings.scenario
    nominal = plant.coefficients(settings.plant.parameters)
    sensors = tuple(settings.sensors)
    healthy_steps = 0 if ONSET in drawn else scenario.steps_in(scenario.fault.onset)
    layout = Layout(
        plant=plant,
        observer=observer,
        coordinates=find_coordinates(plant, nominal, sensors),
        sensors=sensors,
        fault=_fault_shape(scenario.fault, len(plant.faults)),
        integrator=scenario.integrator,
        substeps=scenario.substeps,
        sample_time=scenario.sample_time,
        steps=scenario.steps,
        healthy_steps=healthy_steps,
        frozen=_freezing_step(settings, observer, drawn) < healthy_steps,
    )
    knobs = list_knobs(settings, plant, observer)
    chosen = {
        name: observer.choices[name].index(choice)
        for name, choice in settings.observer.choices.items()
    }
    values = Values(
        knobs={name: knob.value for name, knob in knobs.items() if knob.value or not knob.optional},
        nominal=settings.plant.parameters,
        gains={**settings.observer.gains, **chosen},
        initial_state=tuple(map(float, plant.operating_point(nominal, scenario.load.values[0])[0])),
        forcing=feed_forward(plant, nominal, scenario),
        windows=_windows(settings, layout.estimated),
    )
    return Setup(layout, values, knobs)


def _freezing_step(settings: RunSettings, observer: Observer, drawn: Collection[str]) -> float:
    if observer.frozen is None or f"observer_{observer.frozen.after}" in drawn:
        return np.inf
    time = settings.observer.gains[observer.frozen.after]
    return settings.scenario.steps_in(time) if isinstance(time, float) else np.inf


def _fault_shape(fault: Fault, count: int) -> Fault:
    direction = np.array(fault.direction or (1.0,) * count)
    unit = tuple((direction / np.linalg.norm(direction)).tolist())
    return fault.model_copy(update={"onset": 0.0, "magnitude": 0.0, "direction": unit})


def _windows(settings: RunSettings, estimated: tuple[str, ...]) -> Windows:
    metrics = settings.metrics

    def steps(seconds: float) -> float:
        return float(settings.scenario.steps_in(seconds))

    bands = {name: metrics.signal_bands.get(name, metrics.signal_band) for name in estimated}
    return Windows(
        settling=steps(metrics.settling_time),
        edge=steps(metrics.edge_time),
        convergence_hold=max(steps(metrics.convergence_hold), 1.0),
        alarm_hold=max(steps(metrics.alarm.hold), 1.0),
        armed_before_onset=steps(metrics.alarm.armed_before_onset),
        fault_band=(metrics.fault_band.relative, metrics.fault_band.absolute),
        signal_bands={name: (band.relative, band.absolute) for name, band in bands.items()},
    )
