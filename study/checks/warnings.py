"""What a reader must know about a set-up that is sound enough to run."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from study.checks.detector import weak_signatures
from study.checks.fmu_trials import FmuTrials
from study.checks.fmus import fmu_warnings
from study.checks.gain_scales import foreign_gains
from study.checks.stability import loop_growth
from study.checks.step_size import is_coarse
from study.checks.unused_parameters import unused_parameters
from study.fmi.plant import FmuPlant
from study.plants.base import NoEquilibrium
from study.plants.jacobian import state_jacobian
from study.plants.model import Model
from study.rig.faults import ALARM_THRESHOLD
from study.rig.operating_points import usual_points
from study.simulation.settings import RunSettings
from study.simulation.setup import Setup
from study.support.words import percent, printable
from study.user_code import plugins

HARMLESS_GROWTH = math.log(10)  # a mode that grows less than tenfold in the whole run
_EQUILIBRIUM_SHARE = 1e-3


class SetupWarning(NamedTuple):
    text: str
    voids: str = ""  # if no pass can rest on such runs: why, in a few words


def find_warnings(
    settings: RunSettings, setup: Setup, draws: Mapping[str, np.ndarray] | None = None
) -> list[SetupWarning]:
    draws, keys = draws or {}, (entry.onset for entry in setup.layout.faults.entries)
    onset = min(float(np.min(draws.get(key, setup.per_run[key].value))) for key in keys)
    with plugins.blamed():
        numerical = [*map(SetupWarning, fmu_warnings(settings, setup))]
        if not isinstance(setup.layout.truth, FmuPlant):
            numerical += [*_stability(settings, setup), *_step(settings, setup, draws)]
        elif is_coarse(settings, setup, draws):
            share = percent(min(FmuTrials(settings, setup).step_error(1), 1))
            moved = f"moves the truth's outputs by up to {share} of their range"
            numerical.append(SetupWarning(f"Half of scenario.integration_step {moved}."))
        return [
            *numerical,
            *_short_tables(settings),
            *model_warnings(settings, setup, onset),
            *_unused(setup, draws),
        ]


def model_warnings(settings: RunSettings, setup: Setup, onset: float | None) -> list[SetupWarning]:
    """Those that hold for a log too, whose loop is not the simulated one."""
    with plugins.blamed():
        warning = (
            None if onset is None else setup.layout.observer.advice.warn(setup.values.gains, onset)
        )
        own = [SetupWarning(warning)] if warning else []
        if settings.trust and not setup.layout.observer.design:
            own.append(
                SetupWarning("This observer takes no notice of trust, so it is never suspended.")
            )
        return [
            *own,
            *_gains(settings, setup),
            *_equilibrium(settings, setup),
            *_left_out(settings, setup),
            *_unobservable(settings, setup),
        ]


def _short_tables(settings: RunSettings) -> Iterator[SetupWarning]:
    """A table's last row may hold for as long as the one before it did."""
    scenario = settings.scenario
    for key, profile in scenario.profiles.items():
        if profile.kind == "table" and not profile.repeat:
            *_, before, end = 0.0, *profile.times
            if (held := scenario.duration - end) > end - before + scenario.sample_time:
                source = f" {printable(profile.source)}" if profile.source else ""
                yield SetupWarning(
                    f"The table{source} of scenario.{key} ends at {end:g} s, so its last value "
                    f"is held for the other {held:g} s of the run."
                )


def _step(
    settings: RunSettings, setup: Setup, draws: Mapping[str, np.ndarray]
) -> Iterator[SetupWarning]:
    if is_coarse(settings, setup, draws):
        step = settings.scenario.integration_step
        yield SetupWarning(
            f"scenario.integration_step ({step:g} s) is coarse for the truth's modes."
        )


def _gains(settings: RunSettings, setup: Setup) -> Iterator[SetupWarning]:
    if suggested := foreign_gains(settings, setup):
        yield SetupWarning(
            f"The gains {', '.join(suggested)} are the stack's. This plant's scales suggest about "
            f"{', '.join(map('{:g}'.format, suggested.values()))}, and `study tune` searches from "
            "there."
        )


def _unused(setup: Setup, draws: Mapping[str, np.ndarray]) -> Iterator[SetupWarning]:
    for name in unused_parameters(
        setup, dict.fromkeys(key.removesuffix("_drift") for key in draws)
    ):
        yield SetupWarning(
            f"The spread of {name} changes nothing: the truth's equations do not use it."
        )


def _stability(settings: RunSettings, setup: Setup) -> Iterator[SetupWarning]:
    control = setup.layout.control
    if any(name not in setup.layout.sensors for name in control.feedback):
        yield SetupWarning("The loop runs through the observer, so its stability is not checked.")
        return
    if setup.layout.compensates:
        yield SetupWarning("The loop's stability is checked without the compensation.")
    rate = loop_growth(settings, setup)
    if rate * settings.scenario.duration > HARMLESS_GROWTH:
        remedy = "Change controller.gains" if control.feedback else "Give it a controller"
        yield SetupWarning(
            f"The loop is unstable: a mode grows at {rate:.3g} 1/s. {remedy}, or if that is meant, "
            "set metrics.allow_unstable=true.",
            voids="" if settings.metrics.allow_unstable else "the loop is unstable",
        )


def _equilibrium(settings: RunSettings, setup: Setup) -> Iterator[SetupWarning]:
    plant, load = setup.layout.plant, settings.scenario.load
    c = plant.coefficients(setup.values.nominal)
    for value in load.extremes if load else ():
        try:
            point = plant.operating_point(c, value)
        except NoEquilibrium:
            continue
        rate = np.array(plant.healthy_derivative(c, *point), dtype=float)
        # Against what a small move of the state would do to each rate.
        with np.errstate(all="ignore"):
            scale = np.abs(state_jacobian(plant, c, point)) @ np.maximum(np.abs(point[0]), 1e-3)
        if (off := np.abs(rate) > _EQUILIBRIUM_SHARE * scale + 1e-9).any():
            name, state = list(plant.states.items())[off.argmax()]
            yield SetupWarning(
                f"The plant's operating_point at a load of {value:g} is no equilibrium: {name} "
                f"moves at {rate[off.argmax()]:.3g} {state.unit} a second there. Runs, and the "
                "hidden states of a log, start from such points."
            )
            return


def _unobservable(settings: RunSettings, setup: Setup) -> Iterator[SetupWarning]:
    """Those whose uncertainty is wider than their band, in the middle of the usual range."""
    layout, values = setup.layout, setup.values
    if not (layout.estimated and layout.observer.doubts):
        return
    model, healthy = (
        Model(layout.plant, values.nominal, layout.view),
        (0.0,) * len(layout.view.faults),
    )
    points = usual_points(
        layout.plant, layout.plant.coefficients(values.nominal), settings.scenario
    )
    point = points[len(points) // 2]
    deviations, signals = (
        layout.observer.advice.left_open(model, point),
        model.signals(*point, healthy),
    )
    shares = {
        name: deviations[name] / abs(signals[name])
        for name, (relative, absolute) in values.windows.signal_bands.items()
        if signals.get(name)
        and deviations.get(name, 0) > max(relative * abs(signals[name]), absolute)
    }
    if shares:
        listed = ", ".join(f"{name} (±{percent(share)})" for name, share in shares.items())
        yield SetupWarning(
            f"Not observable at rest, with these sensors and tolerances: {listed}. Use such an "
            "estimate only with its stated deviation."
        )


def _left_out(settings: RunSettings, setup: Setup) -> Iterator[SetupWarning]:
    layout, faults = setup.layout, setup.layout.faults
    used = (*layout.view.sensors, *layout.measured_inputs)
    if unused := [name for name in layout.sensors if name not in used]:
        yield SetupWarning(f"The observer does not use the sensor(s) {', '.join(unused)}.")
    yield from map(SetupWarning, weak_signatures(layout))
    if layout.residuals:
        return
    if unseen := [
        site.name
        for site in faults.sites
        if site not in layout.view.faults and site.name not in settings.detector.signatures
    ]:
        yield SetupWarning(
            f"The observer does not look for {', '.join(unseen)}, so never names them."
        )
    for entry in faults.entries:
        if entry.threshold == ALARM_THRESHOLD and entry.quantity.unit != faults.unit.unit:
            yield SetupWarning(
                f"{entry.name} has no threshold in its own unit, so its alarm is at "
                f"{setup.per_run[ALARM_THRESHOLD].value:g} {entry.quantity.unit}: set "
                f"faults.{entry.name}.threshold."
            )
