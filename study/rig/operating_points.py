"""Where the model usually works, and where a run starts."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from study.errors import InputError
from study.fmi.plant import FmuPlant
from study.maths import Vector
from study.plants.base import NoEquilibrium, OperatingPoint, Plant
from study.plants.contract import check_sizes
from study.rig.profiles import Profile
from study.rig.scenario import Scenario

_SAMPLED_LOADS = 5


def point_at(plant: Plant, c: Any, load: float) -> OperatingPoint:
    """The equilibrium; where there is none, the feed-forward beside a guess at the state."""
    try:
        point = OperatingPoint(*map(tuple, plant.operating_point(c, load)))
    except NoEquilibrium as error:
        if error.point is None:
            raise
        point = error.point
    check_sizes(plant, states=point.state, inputs=point.input, unknowns=point.unknown)
    return point


def value_at(profile: Profile, time: Any) -> Any:
    """Of a random profile, its mean."""
    if profile.kind == "random":
        return profile.mean or 0.0
    if profile.kind == "random_steps":
        return sum(profile.extremes) / 2
    if profile.kind == "sine":
        angle = 2 * np.pi * time / profile.period + (profile.phase or 0.0)
        return (profile.mean or 0.0) + profile.amplitude * np.sin(angle)
    if profile.kind == "steps":
        return np.take(profile.values, np.searchsorted(profile.times, time, side="right") - 1)
    return np.interp(time, profile.times, profile.values)


def starting_point(plant: Plant, c: Any, scenario: Scenario) -> OperatingPoint:
    """The equilibrium at the first load, or else rest; and over it what the scenario sets."""
    tables = plant.states, plant.inputs, plant.unknowns
    point = OperatingPoint(*((0.0,) * len(table) for table in tables))
    if scenario.load:
        load = float(value_at(scenario.load, 0.0))
        if not scenario.initial_state:
            plant.operating_point(c, load)  # a guess will not do as a start
        point = point_at(plant, c, load)
    first = {name: value_at(profile, 0.0) for name, profile in scenario.inputs.items()}
    return _with(plant, point, scenario.initial_state | first)


def usual_points(plant: Plant, c: Any, scenario: Scenario) -> list[OperatingPoint]:
    """Some points across the plant's range, at which its structure is examined."""
    if scenario.load:
        loads = np.linspace(*(plant.load_range or scenario.load.extremes), _SAMPLED_LOADS)
        points = [point_at(plant, c, load) for load in loads]
    else:
        points = [starting_point(plant, c, scenario)] * _SAMPLED_LOADS
    levels = {name: np.linspace(*p.extremes, _SAMPLED_LOADS) for name, p in scenario.inputs.items()}
    return [
        _with(plant, point, {name: values[index] for name, values in levels.items()})
        for index, point in enumerate(points)
    ]


def true_state(
    truth: Plant, c: Any, scenario: Scenario, plant: Plant, model_state: Vector
) -> Vector:
    """The model's state by name. The truth's further states come from its equilibrium, or are 0."""
    named = {} if isinstance(plant, FmuPlant) else dict(zip(plant.states, model_state, strict=True))
    named |= scenario.initial_state
    if isinstance(truth, FmuPlant):
        named = {name: handle.start for name, handle in truth.handles.items()} | named
    if scenario.load and truth.states.keys() - named.keys():
        with suppress(InputError):
            own = truth.operating_point(c, float(value_at(scenario.load, 0.0))).state
            named = dict(zip(truth.states, own, strict=True)) | named
    return tuple(float(named.get(name, 0.0)) for name in truth.states)


def signals_at(plant: Plant, c: Any, point: OperatingPoint) -> dict[str, float]:
    return plant.name_signals(c, *point, (0.0,) * len(plant.faults))


def _with(plant: Plant, point: OperatingPoint, values: Mapping[str, float]) -> OperatingPoint:
    tables = plant.states, plant.inputs, plant.unknowns
    return OperatingPoint(
        *(
            tuple(float(values.get(name, x)) for name, x in zip(table, vector, strict=True))
            for table, vector in zip(tables, point, strict=True)
        )
    )
