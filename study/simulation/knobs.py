"""The numbers that may differ from one run to the next, under one flat set of names."""

import math
from typing import NamedTuple

from study.observers import Observer
from study.plants import Plant
from study.quantity import Quantity
from study.simulation.settings import RunSettings

ONSET = "onset"
ALARM_THRESHOLD = "alarm_threshold"


class Knob(NamedTuple):
    quantity: Quantity
    value: float  # in a run that does not draw it
    optional: bool = False  # at zero it has no effect, and is left out of the compiled step


def list_knobs(settings: RunSettings, plant: Plant, observer: Observer) -> dict[str, Knob]:
    """Everything that a sweep can disperse."""
    scenario = settings.scenario
    knobs = {}
    for name, quantity in plant.parameters.items():
        true_value = settings.plant.parameters[name] * settings.mismatch.get(name, 1.0)
        knobs[name] = Knob(quantity, true_value)
        drift = _share(f"drift of {quantity.long_name}", low=-0.999)
        knobs[f"{name}_drift"] = Knob(drift, scenario.drift.get(name, 0.0), optional=True)
    for name, sensor in settings.sensors.items():
        for error, quantity in _sensor_errors(plant.signals[name]).items():
            knobs[f"{name}_{error}"] = Knob(quantity, getattr(sensor, error) or 0.0, optional=True)
    for name, quantity in plant.states.items():
        initial_error = _share(f"initial error of {quantity.long_name}")
        knobs[f"{name}_initial_error"] = Knob(initial_error, scenario.initial_error.get(name, 0.0))
    for name, gain in settings.observer.gains.items():
        if isinstance(gain, float):
            knobs[f"observer_{name}"] = Knob(observer.gains[name], gain)
    knobs[ONSET] = Knob(Quantity("s", "onset of the fault", low=0), scenario.fault.onset)
    threshold = plant.fault.named("alarm threshold", low=0)
    knobs[ALARM_THRESHOLD] = Knob(threshold, settings.metrics.alarm.threshold)
    return knobs


def _sensor_errors(signal: Quantity) -> dict[str, Quantity]:
    sensor = f"the {signal.long_name} sensor"
    in_own_unit = Quantity(signal.unit, signal.long_name)
    return {
        "noise": in_own_unit.named(f"noise of {sensor}", low=0),
        "bias": in_own_unit.named(f"bias of {sensor}"),
        "gain_error": _share(f"gain error of {sensor}", low=-0.999),
        "quantum": in_own_unit.named(f"resolution of {sensor}", low=0),
        "lag": Quantity("s", f"lag of {sensor}", ("ms", 1e3), low=0),
    }


def _share(long_name: str, low: float = -math.inf) -> Quantity:
    return Quantity("1", long_name, ("%", 100.0), low)
