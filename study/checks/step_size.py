"""Whether the integration step suits the truth, so that its error is not blamed on the observer."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from study.checks.fmu_trials import FmuTrials
from study.checks.stability import points_of, true_parameters
from study.errors import InputError
from study.fmi.plant import FmuPlant
from study.metrics.requirements import Limit
from study.numerics.integrators import INTEGRATORS
from study.plants import OperatingPoint
from study.plants.faults import distort
from study.plants.jacobian import state_jacobian
from study.rig.faults import usual_sizes
from study.rig.scenario import Scenario
from study.simulation.settings import RunSettings
from study.simulation.setup import Setup
from study.support.words import number

_COARSE = 0.1  # a mode's error in one step, as a share of its decay in that step
_MOST_PARTS = 2**20
# What half the step changes in an FMU's outputs, as a share of their movement.
_FMU_EXACT, _FMU_UNSTABLE = 1e-4, 10.0
_FMU_PARTS = (2, 4, 8, 16, 32, 64, 128, 256)
_MOVED = 0.05  # of a requirement's limit


def check_step(settings: RunSettings, setup: Setup, draws: Mapping[str, Any] | None = None) -> None:
    """Every decaying mode must decay under the integrator too, even in the stiffest unit."""
    if isinstance(setup.layout.truth, FmuPlant):
        _check_fmu_step(settings, setup)
        return
    scenario, modes = settings.scenario, _modes(settings, setup, draws or {})
    decaying = modes[modes.real < -1e-9 * np.abs(modes)]
    limit = scenario.integration_step
    while (np.abs(_growth(scenario, decaying, limit)) > 1).any():
        limit *= 0.98
    if limit < scenario.integration_step:
        worst = decaying[np.abs(_growth(scenario, decaying, limit / 0.98)).argmax()]
        turn = f" ± {abs(worst.imag):.3g}j" if worst.imag else ""
        rk4 = scenario.model_copy(update={"integrator": "rk4"})
        is_stable = (np.abs(_growth(rk4, decaying, scenario.integration_step)) <= 1).all()
        other = "scenario.integrator=rk4 is stable at this step. " * bool(is_stable)
        digit = 10.0 ** (math.floor(math.log10(limit)) - 1)
        raise InputError(
            f"scenario.integration_step ({scenario.integration_step:g} s) is too long: "
            f"{'the stiffest unit' if draws else 'the plant'} has a mode at "
            f"{number(worst.real)}{turn} 1/s, and the {scenario.integrator} rule is stable only "
            f"below {math.floor(limit / digit) * digit:g} s. {other}"
            f"For {scenario.integrator} to be accurate too, set "
            f"scenario.integration_step={_refined(scenario, decaying, scenario.substeps):.12g}"
        )


def is_coarse(settings: RunSettings, setup: Setup, draws: Mapping[str, Any]) -> bool:
    """Stable, but so near the limit that a finer step has to be tried."""
    if isinstance(setup.layout.truth, FmuPlant):
        return FmuTrials(settings, setup).step_error(1) > _FMU_EXACT
    scenario = settings.scenario
    return _is_coarse(scenario, _modes(settings, setup, draws), scenario.integration_step)


def finer_step(settings: RunSettings, setup: Setup, draws: Mapping[str, Any]) -> dict[str, float]:
    """The change to half the step, or less if that is coarse too. The noise stays as it is."""
    scenario = settings.scenario
    if isinstance(setup.layout.truth, FmuPlant):
        trials = FmuTrials(settings, setup)
        step = scenario.integration_step / (_fmu_parts(trials) or (2 if trials.takes(2) else 1))
    else:
        step = _refined(scenario, _modes(settings, setup, draws), 2 * scenario.substeps)
    return {"scenario.integration_step": step}


def compare_steps(
    usual: Mapping[str, Any], finer: Mapping[str, Any], requirements: Mapping[str, Limit]
) -> dict[str, int]:
    """How many runs the finer step decides otherwise, but for those that only sat on a limit."""
    before, after = (
        {name: np.asarray(runs[name], dtype=float) for name in (*requirements, "status", "passed")}
        for runs in (usual, finer)
    )
    moved = before["status"] != after["status"]
    for name, limit in requirements.items():
        size = max(map(abs, limit.values())) if isinstance(limit, Mapping) else limit
        moved |= ~np.isclose(before[name], after[name], rtol=0, atol=_MOVED * size, equal_nan=True)
    return {
        "runs": moved.size,
        "changed": int((moved & (before["passed"] != after["passed"])).sum()),
        "failed": int((before["passed"] != 1).sum()),
    }


def _check_fmu_step(settings: RunSettings, setup: Setup) -> None:
    """Its modes are hidden. A step is too long if the results blow up, but not with a shorter."""
    trials, step = FmuTrials(settings, setup), settings.scenario.integration_step
    if trials.step_error(1) > _FMU_UNSTABLE and (parts := _fmu_parts(trials)):
        raise InputError(
            f"scenario.integration_step ({step:g} s) is too long: the solver in {trials.name} is "
            f"unstable at it. Set scenario.integration_step={step / parts:.12g}, or export it with "
            "a solver of variable step"
        )


def _fmu_parts(trials: FmuTrials) -> int | None:
    """Into how many a step must be cut for it to be no longer coarse."""
    return next((n for n in _FMU_PARTS if trials.takes(n) and trials.step_error(n) < _COARSE), None)


def _modes(settings: RunSettings, setup: Setup, draws: Mapping[str, Any]) -> np.ndarray:
    """Of the configured unit, and of the stiffest corner of the draws, drifts and faults."""
    truth, usual = setup.layout.truth, true_parameters(setup)

    def modes(parameters: Mapping[str, float], point: OperatingPoint) -> np.ndarray:
        with np.errstate(all="ignore"):
            slopes = state_jacobian(truth, truth.coefficients(parameters), point)
        return np.linalg.eigvals(np.nan_to_num(slopes, posinf=0, neginf=0))

    points = [point for _, point in points_of(settings, setup)]
    found = [modes(usual, point) for point in points]
    stiffest = points[int(np.abs(found).max(axis=1).argmax())]
    corner = {
        name: max(ends, key=lambda value: np.abs(modes(usual | {name: value}, stiffest)).max())
        for name in truth.parameters
        if len(ends := _ends(settings, setup, draws, name)) > 1
    }
    return np.ravel(found + [modes(usual | corner, point) for point in points if corner])


def _ends(settings: RunSettings, setup: Setup, draws: Mapping[str, Any], name: str) -> set[float]:
    def extremes(key: str) -> list[float]:
        values = draws.get(key, setup.per_run[key].value)
        return [float(np.min(values)), float(np.max(values))]

    values = [
        x * (1 + drift) for x in extremes(name) for drift in (0.0, *extremes(f"{name}_drift"))
    ]
    for fault, size in usual_sizes(settings, setup.layout.faults).items():
        site = setup.layout.faults.entry(fault).site
        values += [distort((site,), (size,), "parameter", name, x) for x in values]
    return {min(values), max(values)}


def _refined(scenario: Scenario, modes: np.ndarray, parts: int) -> float:
    """A sample cut into this many parts, or twice as many, and so on until that is not coarse."""
    while _is_coarse(scenario, modes, scenario.sample_time / parts) and parts < _MOST_PARTS:
        parts *= 2
    return scenario.sample_time / parts


def _growth(scenario: Scenario, modes: np.ndarray, step: float) -> np.ndarray:
    (growth,) = INTEGRATORS[scenario.integrator](
        lambda x: (modes * x[0],), (np.ones_like(modes),), step
    )
    return growth


def _is_coarse(scenario: Scenario, modes: np.ndarray, step: float) -> bool:
    exact = np.exp(step * modes)
    decay = np.maximum(np.abs(1 - np.abs(exact)), step / scenario.duration)
    return bool((np.abs(_growth(scenario, modes, step) - exact) > _COARSE * decay).any())
