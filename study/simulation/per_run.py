"""Per-run settings: the numbers that may differ from one run to the next, by name."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from study.plants import Plant
from study.quantity import Quantity
from study.rig.faults import ALARM_THRESHOLD, ONSET, FaultTable
from study.rig.sensors import SENSOR_KEYS
from study.simulation.settings import RunSettings
from study.support.gains import Gains


class PerRunSetting(NamedTuple):
    quantity: Quantity
    value: float  # in a run that does not draw it
    optional: bool = False  # at zero it has no effect, and is left out of the compiled step


def list_per_run(
    settings: RunSettings, plant: Plant, truth: Plant, faults: FaultTable
) -> dict[str, PerRunSetting]:
    """Everything that a sweep can disperse, but for the gains."""
    scenario, per_run = settings.scenario, {}
    given = {**truth.optional_parameters, **settings.plant.parameters, **settings.truth.parameters}
    faulty = [site.target for site in faults.sites if site.place == "parameter"]
    for name, quantity in truth.parameters.items():
        optional = truth.optional_parameters.get(name) == 0 and name not in faulty
        per_run[name] = PerRunSetting(
            quantity, given[name] * settings.mismatch.get(name, 1.0), optional
        )
        drift = _share(f"drift of {quantity.long_name}", low=-0.999)
        per_run[f"{name}_drift"] = PerRunSetting(
            drift, scenario.drift.get(name, 0.0), optional=True
        )
    for name, sensor in settings.sensors.items():
        signal = truth.signals[name]
        for key, size in SENSOR_KEYS.items():
            long_name = f"{size.long_name} of the {signal.long_name} sensor"
            quantity = replace(size, unit=size.unit or signal.unit, long_name=long_name)
            per_run[f"{name}_{key}"] = PerRunSetting(quantity, getattr(sensor, key) or 0.0, True)
    for name, quantity in plant.states.items():
        initial_error = _share(f"initial error of {quantity.long_name}")
        per_run[f"{name}_initial_error"] = PerRunSetting(
            initial_error, scenario.initial_error.get(name, 0.0)
        )
    per_run[ONSET] = PerRunSetting(Quantity("s", "onset of the fault", low=0), scenario.fault.onset)
    threshold = faults.unit.named("alarm threshold", low=0)
    per_run[ALARM_THRESHOLD] = PerRunSetting(threshold, settings.metrics.alarm.threshold)
    for name, fault in settings.faults.items():
        _, quantity, _, onset, own_threshold, _ = faults.entry(name)
        if fault.onset is not None:
            per_run[onset] = PerRunSetting(
                Quantity("s", f"onset of the {quantity.long_name}", low=0), fault.onset
            )
        if own_threshold != ALARM_THRESHOLD:
            threshold = quantity.named(f"alarm threshold of the {quantity.long_name}", low=0)
            per_run[own_threshold] = PerRunSetting(
                threshold, fault.threshold or abs(fault.size or 0.0) / 2
            )
    return per_run


def per_run_gains(
    owner: str, gains: Gains, described: Mapping[str, Quantity]
) -> dict[str, PerRunSetting]:
    """Those that are one number."""
    return {
        f"{owner}_{name}": PerRunSetting(described[name], gain)
        for name, gain in gains.items()
        if isinstance(gain, float) and math.isfinite(gain)
    }


def _share(long_name: str, low: float = -math.inf) -> Quantity:
    return Quantity("1", long_name, ("%", 100.0), low)
