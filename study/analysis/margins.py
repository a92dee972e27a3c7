"""How much an observer can take: the widest tolerances, the worst unit, the smallest fault."""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from study.analysis.runs import detections, false_alarms, per_sample, scores
from study.analysis.settings import MarginSettings
from study.errors import InputError
from study.simulation.metrics import Status
from study.sweep.plan import Plan
from study.sweep.sampling import box_of
from study.sweep.settings import StudySettings

Evaluate: TypeAlias = Callable[[Plan], xr.Dataset]

_PRECISION = 1.05  # searches stop once their bracket is within this factor
_LEVELS = 5  # values of each quantity that the search for the worst unit tries
_ROUNDS = 8
_CONFIRMATIONS = 5
_THRESHOLD_STEP = 4.0
_MORE_THRESHOLDS = 4  # steps beyond either end of the first grid
_COARSE_SIZES = 6  # a fault may be too small to detect and twice that too large for the model


def largest_scale(
    settings: StudySettings, wanted: MarginSettings, evaluate: Evaluate
) -> dict[str, Any]:
    """The largest factor on all spreads at which the pass rate holds; noise stays as it is."""
    tried: dict[float, float] = {}

    def holds(scale: float) -> bool:
        try:
            plan = Plan(settings.changed({"sweep.scale": settings.sweep.scale * scale}))
        except InputError:  # so wide that a draw is not physical
            return False
        tried[scale] = float(evaluate(plan)["passed"].mean())
        return tried[scale] >= wanted.pass_rate

    scale: float | None
    if holds(1.0):
        top = wanted.largest_scale
        scale = top if holds(top) else _boundary(holds, 1.0, top)
    elif holds(smallest := 2.0**-10):
        scale = _boundary(holds, smallest, 1.0)
    else:
        scale = 0.0 if holds(0.0) else None
    return {
        "scale": scale,
        "curve": [{"scale": at, "pass_rate": tried[at]} for at in sorted(tried)],
    }


def confirm_scale(
    settings: StudySettings, scale: float, pass_rate: float, evaluate: Evaluate
) -> tuple[float, xr.Dataset]:
    """A search ends where its own units just pass, so fresh ones fall short half of the time.

    Each try steps further down and has new units. The last is returned even if it falls short.
    """
    for attempt in range(_CONFIRMATIONS if scale else 1):
        tried = scale / _PRECISION ** (2**attempt - 1)
        spread = {"sweep.scale": settings.sweep.scale * tried}
        results = evaluate(Plan(with_fresh_units(settings, attempt + 1).changed(spread)))
        if results["passed"].mean() >= pass_rate:
            break
    return tried, results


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

    levels = box_of(plan.sweep, plan.setup.knobs, _LEVELS)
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


def smallest_fault(
    settings: StudySettings, wanted: MarginSettings, evaluate: Evaluate
) -> dict[str, Any]:
    """The lowest alarm threshold that is quiet enough, and the smallest fault that it detects."""
    sizes = [size for size in settings.sweep.magnitudes if size] or [
        settings.scenario.fault.magnitude or settings.metrics.alarm.threshold
    ]
    curve: dict[float, dict[str, Any]] = {}

    def rates(threshold: float, magnitudes: list[float]) -> tuple[float, np.ndarray]:
        changes = {"metrics.alarm.threshold": threshold, "sweep.magnitudes": [0.0, *magnitudes]}
        results = evaluate(Plan(settings.changed(changes)))
        # A fault so large that the model no longer holds proves nothing.
        detected = detections(results) & (results["status"] == Status.OK)
        false = false_alarms(results).isel(magnitude=0)
        return float(false.mean()), detected.mean(("sample", "seed")).values[1:]

    def quiet(threshold: float) -> bool:
        false, found = rates(threshold, sizes)
        curve[threshold] = {"false_alarm_rate": false, "detection_rates": found}
        return false <= wanted.false_alarm_rate

    if wanted.thresholds:
        threshold = min(filter(quiet, wanted.thresholds), default=None)
    else:
        threshold = _lowest_that_holds(quiet, settings.metrics.alarm.threshold)
    size = None
    if threshold is not None:
        fault = Plan(settings).setup.layout.faults.entries[0].quantity
        sign = math.copysign(1.0, sizes[0])
        largest = min(8 * threshold, fault.high if sign > 0 else -fault.low)

        def detected(candidates: np.ndarray) -> np.ndarray:
            return rates(threshold, (sign * candidates).tolist())[1] >= wanted.detection_rate

        size = _first_that_holds(detected, largest / 64, largest, len(sizes))
        size = size and sign * size
    return {
        "magnitude": size,
        "threshold": threshold,
        "magnitudes": sizes,
        "trade_off": [{"threshold": at, **curve[at]} for at in sorted(curve)],
    }


def _lowest_that_holds(holds: Callable[[float], bool], usual: float) -> float | None:
    """Tries a whole grid around `usual`, for the trade-off, and widens it until it brackets."""
    seen = {at: holds(at) for at in (usual * _THRESHOLD_STEP**power for power in range(-2, 4))}
    for _ in range(_MORE_THRESHOLDS):
        if seen[min(seen)]:
            further = min(seen) / _THRESHOLD_STEP
        elif not any(seen.values()):
            further = max(seen) * _THRESHOLD_STEP
        else:
            break
        seen[further] = holds(further)
    lowest = min((at for at, good in seen.items() if good), default=None)
    if lowest is None or lowest == min(seen):
        return lowest
    return _boundary(holds, lowest, lowest / _THRESHOLD_STEP)


def _boundary(holds: Callable[[float], bool], good: float, bad: float) -> float:
    """Bisects in the logarithm, and returns a value that was seen to hold."""
    while max(good / bad, bad / good) > _PRECISION:
        middle = math.sqrt(good * bad)
        good, bad = (middle, bad) if holds(middle) else (good, middle)
    return good


def _first_that_holds(
    holds: Callable[[np.ndarray], np.ndarray], low: float, high: float, at_once: int
) -> float | None:
    """Narrows (low, high] by several candidates at a time, as one batch runs several faults."""
    coarse = np.geomspace(low, high, math.ceil(_COARSE_SIZES / at_once) * at_once + 1)
    good = np.concatenate([holds(part) for part in coarse[1:].reshape(-1, at_once)])
    if not good.any():
        return None
    low, high = coarse[good.argmax()], coarse[good.argmax() + 1]
    while high / low > _PRECISION:
        edges = np.geomspace(low, high, at_once + 2)
        first = np.append(holds(edges[1:-1]), True).argmax()
        low, high = edges[first], edges[first + 1]
    return float(high)
