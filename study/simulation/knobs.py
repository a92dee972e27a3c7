"""The numbers that may differ from one run to the next, under one flat set of names."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from study.gains import Gains
from study.plants import Plant
from study.quantity import Quantity
from study.simulation.faults import ALARM_THRESHOLD, ONSET, FaultTable
from study.simulation.settings import RunSettings


class Knob(NamedTuple):
    quantity: Quantity
    value: float  # in a run that does not draw it
    optional: bool = False  # at zero it has no effect, and is left out of the compiled step


def list_knobs(
    settings: RunSettings, plant: Plant, truth: Plant, faults: FaultTable
) -> dict[str, Knob]:
    """Everything that a sweep can disperse, but for the gains."""
    scenario, knobs = settings.scenario, {}
    given = {**truth.optional_parameters, **settings.plant.parameters, **settings.truth.parameters}
    faulty = [site.target for site in faults.sites if site.place == "parameter"]
    for name, quantity in truth.parameters.items():
        optional = truth.optional_parameters.get(name) == 0 and name not in faulty
        knobs[name] = Knob(quantity, given[name] * settings.mismatch.get(name, 1.0), optional)
        drift = _share(f"drift of {quantity.long_name}", low=-0.999)
        knobs[f"{name}_drift"] = Knob(drift, scenario.drift.get(name, 0.0), optional=True)
    for name, sensor in settings.sensors.items():
        for error, quantity in _sensor_errors(truth.signals[name]).items():
            knobs[f"{name}_{error}"] = Knob(quantity, getattr(sensor, error) or 0.0, optional=True)
    for name, quantity in plant.states.items():
        initial_error = _share(f"initial error of {quantity.long_name}")
        knobs[f"{name}_initial_error"] = Knob(initial_error, scenario.initial_error.get(name, 0.0))
    knobs[ONSET] = Knob(Quantity("s", "onset of the fault", low=0), scenario.fault.onset)
    threshold = faults.unit.named("alarm threshold", low=0)
    knobs[ALARM_THRESHOLD] = Knob(threshold, settings.metrics.alarm.threshold)
    for name, fault in settings.faults.items():
        _, quantity, _, onset, own_threshold, _ = faults.entry(name)
        if fault.onset is not None:
            knobs[onset] = Knob(
                Quantity("s", f"onset of the {quantity.long_name}", low=0), fault.onset
            )
        if own_threshold != ALARM_THRESHOLD:
            threshold = quantity.named(f"alarm threshold of the {quantity.long_name}", low=0)
            knobs[own_threshold] = Knob(threshold, fault.threshold or abs(fault.size or 0.0) / 2)
    return knobs


def gain_knobs(owner: str, gains: Gains, described: Mapping[str, Quantity]) -> dict[str, Knob]:
    """Those that are one number."""
    return {
        f"{owner}_{name}": Knob(described[name], gain)
        for name, gain in gains.items()
        if isinstance(gain, float) and math.isfinite(gain)
    }


def gains_of(owner: str, gains: Gains, knobs: Mapping[str, Any]) -> Gains:
    """As one run has them."""
    return {name: knobs.get(f"{owner}_{name}", gain) for name, gain in gains.items()}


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
