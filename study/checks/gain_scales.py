"""Tells gains that were made for the stack, and what this plant's scales suggest in their place."""

import numpy as np

from study.observers.base import Scales
from study.plants.fuel_cell import FuelCell
from study.plants.jacobian import effect_matrix, jacobian, nudged
from study.plants.model import Model
from study.rig.operating_points import usual_points
from study.simulation.settings import RunSettings
from study.simulation.setup import Setup

FAR = 30.0  # a gain within this factor of the suggestion may well do


def foreign_gains(settings: RunSettings, setup: Setup) -> dict[str, float]:
    """The suggestion for each gain that still has the stack's value, if one of them is far off."""
    advice, gains = setup.layout.observer.advice, settings.observer.gains
    unset = [name for name, value in advice.stack_gains.items() if gains.get(name) == value]
    if isinstance(setup.layout.plant, FuelCell) or not unset:
        return {}
    suggested = advice.suggest(_scales(settings, setup))
    found = {name: float(f"{suggested[name]:.2g}") for name in unset if suggested.get(name)}
    ratios = (advice.stack_gains[name] / value for name, value in found.items())
    return found if any(not 1 / FAR <= ratio <= FAR for ratio in ratios) else {}


def _scales(settings: RunSettings, setup: Setup) -> Scales:
    (layout, values, per_run), scenario, metrics = setup, settings.scenario, settings.metrics
    model = Model(layout.plant, values.nominal, layout.view)
    points = usual_points(model.plant, model.coefficients, scenario)
    point, q = (
        nudged(points[len(points) // 2], np.random.default_rng(0)),
        len(layout.plant.unknowns),
    )
    healthy = (0.0,) * len(model.faults)

    def measure(state: np.ndarray) -> np.ndarray:
        return np.array(model.measure(tuple(state), point.input, point.unknown, healthy))

    with np.errstate(all="ignore"):
        sensing = jacobian(measure, np.array(point.state))
        effects = np.nan_to_num(sensing @ effect_matrix(model.plant, model.coefficients, point))
    gains = effects[np.abs(effects).argmax(axis=0), range(effects.shape[1])]
    sizes = [2 * per_run[layout.faults.entry(site.name).threshold].value for site in model.faults]
    fault_rate = float(np.abs(gains[q:] * sizes).max())
    time = max(metrics.settling_time, metrics.convergence_hold, 20 * scenario.sample_time)
    noise = max(per_run[f"{name}_noise"].value for name in model.sensors)
    return Scales(
        sample_time=scenario.sample_time,
        response_time=time,
        onset=scenario.fault.onset,
        duration=scenario.duration,
        noise=noise or 1e-3 * fault_rate * time,
        fault_rate=fault_rate,
        unknown_gain=float(gains[0]) if q else 0.0,
        unknown_rate=float(abs(gains[0] * point.unknown[0])) if q else 0.0,
    )
