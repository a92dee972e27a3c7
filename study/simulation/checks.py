"""Refuses settings that cannot give a meaningful run, before any work and without JAX."""

import math
from collections.abc import Collection, Iterable

import numpy as np

from study.errors import InputError, unknown_name
from study.numerics.integrators import INTEGRATORS
from study.observers import Observer, find_observer
from study.plants import Plant, find_plant
from study.plants.contract import check_equations, check_tables
from study.plants.jacobian import state_jacobian
from study.simulation.settings import RunSettings
from study.simulation.setup import Setup, prepare


def check_run(settings: RunSettings, drawn: Collection[str] = ()) -> Setup:
    """The setup of a run whose settings are sound."""
    plant, observer = find_plant(settings.plant.name), find_observer(settings.observer.name)
    check_tables(plant)
    _check_names(settings, plant, observer)
    _check_values(settings, plant, observer)
    check_equations(plant, settings.plant.parameters, settings.scenario.load.values[0])
    setup = prepare(settings, drawn)
    for name, knob in setup.knobs.items():
        knob.quantity.check(name, knob.value)
    _only("requirement", settings.metrics.requirements, setup.layout.metrics.keys() - {"passed"})
    check_onset(settings, settings.scenario.fault.onset)
    _check_step(settings, setup)
    return setup


def check_onset(settings: RunSettings, onset: float) -> None:
    scenario, settling = settings.scenario, settings.metrics.settling_time
    if scenario.steps_in(onset) >= scenario.steps:
        raise InputError(
            f"scenario.fault.onset ({onset:g} s) is not before the end "
            f"(scenario.duration={scenario.duration:g})"
        )
    unscored = max(settling, settings.metrics.edge_time)
    if scenario.steps_in(onset) + scenario.steps_in(unscored) >= scenario.steps:
        raise InputError(
            f"nothing would be scored: errors count from {unscored:g} s after the onset at "
            f"{onset:g} s (metrics.settling_time), and the run ends at {scenario.duration:g} s"
        )


def _check_names(settings: RunSettings, plant: Plant, observer: Observer) -> None:
    _exactly("plant.parameters", settings.plant.parameters, plant.parameters)
    _exactly("observer.gains", settings.observer.gains, observer.gains)
    _exactly("observer", settings.observer.choices, observer.choices)
    for name, choice in settings.observer.choices.items():
        _only(f"observer.{name}", [str(choice)], observer.choices[name])
    _only("parameter in mismatch", settings.mismatch, plant.parameters)
    _only("parameter in scenario.drift", settings.scenario.drift, plant.parameters)
    _only("state in scenario.initial_error", settings.scenario.initial_error, plant.states)
    _only("signal in metrics.signal_bands", settings.metrics.signal_bands, plant.signals)


def _check_values(settings: RunSettings, plant: Plant, observer: Observer) -> None:
    for name, value in settings.plant.parameters.items():
        plant.parameters[name].check(f"plant.parameters.{name}", value)
    for name, gain in settings.observer.gains.items():
        if isinstance(gain, dict):
            _only(f"parameter in observer.gains.{name}", gain, plant.parameters)
            gain = tuple(gain.values())
        try:
            entries = np.array(gain, dtype=float, ndmin=1)
        except ValueError:
            raise InputError(f"the rows of observer.gains.{name} differ in length") from None
        if entries.size:
            observer.gains[name].check(f"observer.gains.{name}", entries)
    spare_sensor_count = len(settings.sensors) - len(plant.unknowns) - len(plant.faults)
    observer.check(settings.observer.gains, spare_sensor_count)
    plant.load.check("scenario.load.values", settings.scenario.load.values)
    fault = settings.scenario.fault
    check_magnitudes(plant, "scenario.fault.magnitude", [fault.magnitude])
    if fault.direction is not None and (
        len(fault.direction) != len(plant.faults) or not any(fault.direction)
    ):
        raise InputError(
            f"scenario.fault.direction needs {len(plant.faults)} number(s), not all zero"
        )


def check_magnitudes(plant: Plant, key: str, magnitudes: Iterable[float]) -> None:
    fault = next(iter(plant.faults.values()))
    fault.check(f"{key} (in {fault.unit})", list(magnitudes))


def _check_step(settings: RunSettings, setup: Setup) -> None:
    """Every decaying mode of the plant must decay under the integrator too."""
    plant, scenario = setup.layout.plant, settings.scenario
    nominal = plant.coefficients(settings.plant.parameters)
    true = plant.coefficients({name: setup.knobs[name].value for name in plant.parameters})
    loads = np.linspace(min(scenario.load.values), max(scenario.load.values), 9)
    points = [plant.operating_point(nominal, load) for load in np.unique(loads)]
    modes = np.concatenate([np.linalg.eigvals(state_jacobian(plant, true, at)) for at in points])
    decaying = modes[modes.real < -1e-9 * np.abs(modes)]

    def stable(step: float) -> bool:
        ones = (np.ones_like(decaying),)
        (growth,) = INTEGRATORS[scenario.integrator](lambda x: (decaying * x[0],), ones, step)
        return bool((np.abs(growth) <= 1).all())

    step = scenario.integration_step
    if not stable(step):
        while not stable(step):
            step *= 0.98
        digit = 10.0 ** (math.floor(math.log10(step)) - 1)
        raise InputError(
            f"scenario.integration_step ({scenario.integration_step:g} s) is too long: the "
            f"plant has a mode at {decaying.real.min():.0f} 1/s, and the {scenario.integrator} "
            f"rule is stable only below {math.floor(step / digit) * digit:g} s"
        )


def _only(what: str, given: Iterable[str], known: Collection[str]) -> None:
    for name in given:
        if name not in known:
            raise unknown_name(what, name, known)


def _exactly(section: str, given: Collection[str], known: Collection[str]) -> None:
    _only(f"key in {section}", given, known)
    if missing := [name for name in known if name not in given]:
        raise InputError(f"{section} lacks {', '.join(missing)}")
