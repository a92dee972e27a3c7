"""How much an observer can take: the widest tolerances, and the worst unit."""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from study.analysis.confidence import lower_bound
from study.analysis.runs import per_sample, scores
from study.analysis.settings import MarginSettings
from study.checks.step_size import is_coarse
from study.errors import InputError
from study.sweep.plan import Plan
from study.sweep.sampling import box_of
from study.sweep.settings import StudySettings

Evaluate: TypeAlias = Callable[[Plan], xr.Dataset]

PRECISION = 1.05  # searches stop once their bracket is within this factor
_LEVELS = 5  # values of each quantity that the search for the worst unit tries
_ROUNDS = 8
_RUNGS = (0.25, 0.5, 0.7, 0.8, 0.9, 0.95, 1.0)  # shares of the scale that the search found


def largest_scale(
    settings: StudySettings, wanted: MarginSettings, evaluate: Evaluate
) -> dict[str, Any]:
    """The largest factor on all spreads at which the pass rate holds; noise stays as it is."""
    tried: dict[float, float] = {}
    top, obstacle = _widest_possible(settings, wanted.largest_scale)

    def holds(scale: float) -> bool:
        try:
            plan = Plan(scaled(settings, scale))
        except InputError:  # a draw from beyond ±3 σ is not physical
            return False
        tried[scale] = float(evaluate(plan)["passed"].mean())
        return tried[scale] >= wanted.pass_rate

    scale: float | None
    if holds(1.0):
        scale = top if holds(top) else boundary(holds, 1.0, top)
    elif holds(smallest := 2.0**-10):
        scale = boundary(holds, smallest, 1.0)
    else:
        scale = 0.0 if holds(0.0) else None
    return {
        "scale": scale,
        "at_search_limit": scale == wanted.largest_scale,
        "at_physical_limit": obstacle if scale == top else None,
        "curve": [{"scale": at, "pass_rate": tried[at]} for at in sorted(tried)],
    }


def confirm_scale(
    settings: StudySettings,
    searched: float,
    pass_rate: float,
    confidence: float,
    evaluate: Evaluate,
) -> tuple[float | None, xr.Dataset]:
    """The largest of some rising scales whose lower confidence bound, on fresh units, is enough.

    The rungs are fixed beforehand and the climb ends at the first that falls short. So a false
    claim needs the first bad rung to be confirmed, and the several looks cost no confidence.
    If the lowest falls short, there is no scale, and the results are that rung's.
    """
    fresh, best = with_fresh_units(settings), None
    rungs = {share * searched for share in _RUNGS} | ({1.0} if searched > 1 else set())
    for scale in sorted(rungs):
        try:
            results = evaluate(Plan(scaled(fresh, scale)))
        except InputError:
            if best is None:
                raise
            break
        if pass_rate_bound(results, confidence) < pass_rate:
            return best or (None, results)
        best = scale, results
    assert best
    return best


def pass_rate_bound(results: xr.Dataset, confidence: float) -> float:
    """One-sided. Each unit is one trial, which scores the share of its runs that pass."""
    shares = per_sample(results["passed"] == 1).mean(axis=1)
    return lower_bound(float(shares.sum()), len(shares), confidence)


def scaled(settings: StudySettings, scale: float) -> StudySettings:
    return settings.changed({"sweep.scale": settings.sweep.scale * scale})


def _widest_possible(settings: StudySettings, most: float) -> tuple[float, str | None]:
    """The scale at which the ends of the spreads can still be simulated, and what stops it."""
    usual, obstacles = Plan(settings), []
    fine = not is_coarse(settings, usual.setup, usual.draws)

    def possible(scale: float) -> bool:
        ends = scaled(settings, scale).changed({"sweep.samples": 2})
        try:
            plan = Plan(ends, box_of(ends.sweep, usual.setup.per_run, 2))
        except InputError as error:
            obstacles.append(str(error))
            return False
        if fine and is_coarse(ends, plan.setup, plan.draws):
            obstacles.append("scenario.integration_step is too coarse for the stiffest unit")
            return False
        return True

    if possible(most):
        return most, None
    return boundary(possible, 1.0, most) if possible(1.0) else 1.0, obstacles[-1]


def with_fresh_units(settings: StudySettings, which: int = 1) -> StudySettings:
    """Units and noise that no search has seen."""
    return settings.changed({"sweep.root_seed": (settings.sweep.root_seed + which) % 2**32})


def worst_unit(plan: Plan, metric: str, evaluate: Evaluate) -> tuple[StudySettings, float]:
    """A study of the one worst unit in the tolerance box; and the worst value of the sweep.

    From the sweep's worst sample, and with its noise, each round tries every quantity at several
    levels, and then all the best moves at once. That is a local search: worse units may exist.
    """

    def score(candidates: Plan) -> np.ndarray:
        return per_sample(scores(evaluate(candidates), metric)).max(axis=1)

    names, sampled = list(plan.draws), score(plan)
    start = int(sampled.argmax())
    same_noise = plan.settings.changed({"sweep.noise_of_sample": int(plan.noise[start])})

    def score_points(points: np.ndarray) -> np.ndarray:
        settings = same_noise.changed({"sweep.samples": len(points)})
        return score(Plan(settings, dict(zip(names, points.T, strict=True))))

    levels = box_of(plan.sweep, plan.setup.per_run, _LEVELS)
    point, worst = np.array([plan.draws[name][start] for name in names]), sampled[start]
    for _ in range(_ROUNDS if names else 0):
        moves = np.tile(point, (len(names), _LEVELS, 1))
        for index, name in enumerate(names):
            moves[index, :, index] = levels[name]
        found = score_points(moves.reshape(-1, len(names))).reshape(len(names), _LEVELS)
        if found.max() <= worst:
            break
        best_moves = moves[np.arange(len(names)), found.argmax(axis=1)]
        together = np.where(found.max(axis=1) > worst, best_moves.diagonal(), point)
        options = np.vstack([best_moves, together])
        values = np.append(found.max(axis=1), score_points(together[None]))
        point, worst = options[values.argmax()], values.max()

    fixed = {
        name: {"distribution": "list", "values": [value]}
        for name, value in zip(names, point.tolist(), strict=True)
    }
    one = {"samples": 1, "design": "random", "scale": 1.0, "dispersions": fixed, "correlations": []}
    return same_noise.changed({f"sweep.{key}": one[key] for key in one}), float(sampled[start])


def boundary(holds: Callable[[float], bool], good: float, bad: float) -> float:
    """Bisects in the logarithm, and returns a value that was seen to hold."""
    while max(good / bad, bad / good) > PRECISION:
        middle = math.sqrt(good * bad)
        good, bad = (middle, bad) if holds(middle) else (good, middle)
    return good
