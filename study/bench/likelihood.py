"""Fits an error model by the likelihood of a Kalman filter's innovations e, of variance S.

    deviance = Σ (log S + e² / S)

Fisher scoring minimises it over the logarithms of the deviations and times (the prediction-error
method). Spikes are left out of the sum, and the pull of any other outlier is bounded.

Where the equations are wrong, one step is often predicted best by huge errors that cancel, or by
none that is slow. So a penalty keeps the error of a free run near the one that the logs show.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from study.bench.free_run import FreeRun
from study.bench.innovations import BURST, GATE, innovations
from study.bench.linearisation import Linearised, Source
from study.logs.log import stretches

WHITE, CONSTANT = 1e-30, 1e30  # the correlation times of white noise, and of a unit's own value
_SUPPORT = 12.0  # the deviance that a term must save; chance gives that once in 400 times
_WORTH = 0.002  # or this much a reading, as a long log supports almost any term
_BEYOND_DOUBT = 3.0  # times that by Wald's estimate, and no fit without the term is tried
_FIRMNESS = 0.1  # the penalty for each reading, times log² of the ratio of a free run's variances
_PRIOR = 2.0  # of each logarithm about its guess; it only decides what the logs leave open
_FARTHEST = 10.0  # in standard deviations: heavy tails count in full, but a glitch does not
_NUDGE, _LONGEST_STEP = 1e-4, 1.5
_SETTLED = 0.1  # of the support
_ROUNDS, _TRIAL_ROUNDS, _MEMORY = 25, 5, 4


class ErrorTerm(NamedTuple):
    """One Gauss–Markov process. Each pair is (standard deviation, correlation time)."""

    source: Source
    value: tuple[float, float]
    guess: tuple[float, float]
    least: tuple[float, float]
    most: tuple[float, float]
    optional: bool = True  # it is dropped unless the likelihood supports it

    @property
    def is_cut_short(self) -> bool:
        return self.value[0] > 0.999 * self.most[0]

    @property
    def is_reading_noise(self) -> bool:
        return self.source.place == "sensor" and self.most[1] == WHITE


class _Point(NamedTuple):
    """The deviance at x, with its slope and its expected curvature."""

    x: np.ndarray
    deviance: float
    slope: np.ndarray
    curvature: np.ndarray


class Likelihood:
    """The filter takes every reading, but only the innovations in the `counted` rows are scored."""

    def __init__(self, model: Linearised, sources: Sequence[Source], counted: np.ndarray) -> None:
        self._model, self._sources, self._counted = model, sources, counted
        self._despiked, self._free_run = model, FreeRun(model, counted)
        self._readings = np.isfinite(model.errors[counted]).sum(axis=0)
        self._support = max(_SUPPORT, _WORTH * self._readings.sum())

    def innovations(self, terms: Sequence[ErrorTerm]) -> tuple[np.ndarray, np.ndarray]:
        """Along (time, sensor): e / √S, which is NaN at a spike; and e at each spike, or else 0."""
        e, variance = self._run(self._model, terms, _logs(terms, "value")[None], GATE)
        spikes = _spikes(e[..., 0], variance[..., 0])
        self._despiked = self._model._replace(errors=np.where(spikes, np.nan, self._model.errors))
        heights = np.where(spikes, e[..., 0], 0.0)
        e, variance = self._run(self._despiked, terms, _logs(terms, "value")[None])
        return (e / np.sqrt(variance))[..., 0], heights

    def fit(self, terms: Sequence[ErrorTerm]) -> list[ErrorTerm]:
        """The spikes stay fixed during a descent, which a gate would make jagged."""
        self.innovations(terms)
        return _at(terms, self._descend(terms, _logs(terms, "value"), _ROUNDS).x)

    def select(self, terms: Sequence[ErrorTerm]) -> list[ErrorTerm]:
        """Fitted, and without the optional terms that the others can stand in for."""
        self.innovations(terms)
        point = self._descend(terms, _logs(terms, "value"), _ROUNDS)
        # Of two that do the same, the one that is listed later goes.
        for index in reversed([i for i, term in enumerate(terms) if term.optional]):
            if _wald(point, index) < _BEYOND_DOUBT * self._support:
                x, goal = point.x.copy(), point.deviance + self._support
                x[2 * index] = -np.inf
                without = self._descend(terms, x, _TRIAL_ROUNDS, goal)
                point = without if without.deviance < goal else point
        return [term for term in _at(terms, point.x) if term.value[0] > 0]

    def _descend(
        self, terms: Sequence[ErrorTerm], x: np.ndarray, rounds: int, goal: float | None = None
    ) -> _Point:
        """With a goal, it stops as soon as that is reached, or is out of reach."""
        least, most = _logs(terms, "least"), _logs(terms, "most")
        point, share, tried = self._point(terms, x), 1.0, list[_Point]()
        for _ in range(rounds):
            x, slope = point.x, point.slope
            free = _free(terms, x) & ~((x <= least) & (slope > 0) | (x >= most) & (slope < 0))
            step = np.zeros(len(x))
            curvature = _corrected(point, tried[-_MEMORY:])[np.ix_(free, free)]
            step[free] = _step(slope[free], curvature, share * _LONGEST_STEP)
            promised = -slope @ step / 2
            if promised < _SETTLED * self._support or (
                goal and not 0 < point.deviance - goal < 4 * promised
            ):
                break
            # Variances add, so a rise is taken in the variance. Its logarithm would overshoot.
            step[::2] = np.minimum(step[::2], np.log1p(2 * abs(step[::2])) / 2)
            found = self._point(terms, np.where(free, np.clip(x + step, least, most), x))
            if found.deviance < point.deviance:
                point, found, share = found, point, min(2 * share, 1.0)
            else:
                share = abs(step).max() / _LONGEST_STEP / 2
            tried.append(found)
        return point

    def _point(self, terms: Sequence[ErrorTerm], x: np.ndarray) -> _Point:
        """One run of the filter gives all the finite differences."""
        varied = np.flatnonzero(_logs(terms, "least") < _logs(terms, "most"))
        models = np.vstack([x, x + _NUDGE * np.eye(len(x))[varied]])
        scored = ~np.isnan(self._despiked.errors) & self._counted[:, None]
        e, variance = (each[scored] for each in self._run(self._despiked, terms, models))
        off = np.where(_free(terms, x), x - _logs(terms, "guess"), 0.0) / _PRIOR
        slope, curvature = 2 * off / _PRIOR, 2 * np.eye(len(x)) / _PRIOR**2
        with np.errstate(all="ignore"):  # a trial may break the filter, and is then refused
            weight = 1 / np.maximum(e[:, 0] ** 2 / variance[:, 0] / _FARTHEST**2, 1)
            scale = np.sqrt(weight / variance[:, 0])
            z = scale * e[:, 0]
            deviance = (
                np.sum(np.log(variance[:, 0]) + z**2 - _FARTHEST**2 * np.log(weight)) + off @ off
            )
            by_e = (e[:, 1:] - e[:, :1]) * scale[:, None] / _NUDGE
            by_variance = (variance[:, 1:] / variance[:, :1] - 1) / _NUDGE
            slope[varied] += 2 * z @ by_e + (1 - z**2) @ by_variance
            curvature[np.ix_(varied, varied)] += 2 * by_e.T @ by_e + by_variance.T @ by_variance
            excess = self._excess(terms, models)
            by_excess = (excess[:, 1:] - excess[:, :1]) / _NUDGE
            slope[varied] += 2 * excess[:, 0] @ by_excess
            curvature[np.ix_(varied, varied)] += 2 * by_excess.T @ by_excess
        return _Point(x, deviance + excess[:, 0] @ excess[:, 0], slope, curvature)

    def _excess(self, terms: Sequence[ErrorTerm], models: np.ndarray) -> np.ndarray:
        """The root of the penalty, along (sensor, error model)."""
        found = self._free_run.found(~np.isnan(self._despiked.errors))
        if not (known := found > 0).any():
            return np.zeros((0, len(models)))
        values = zip(terms, np.exp(models.T[0::2]), np.exp(models.T[1::2]), strict=True)
        expected = sum(
            self._free_run.expected(self._sources.index(t.source), *x) for t, *x in values
        )
        off = np.log(expected / found[:, None])
        weights = np.sqrt(_FIRMNESS * self._readings)[:, None]
        return (weights * off)[known]

    def _run(
        self,
        model: Linearised,
        terms: Sequence[ErrorTerm],
        models: np.ndarray,
        gate: float = np.inf,
    ) -> tuple[np.ndarray, np.ndarray]:
        std, time = np.exp(models.T[0::2]), np.exp(models.T[1::2])
        white = np.array([term.is_reading_noise for term in terms])
        sources = [self._sources.index(t.source) for t in terms if not t.is_reading_noise]
        model = model.with_sources(sources)
        return innovations(model, std[white], std[~white], time[~white], gate, BURST)


def _spikes(e: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Along (time, sensor): outliers that came at once, and after which the readings came back."""
    found = np.zeros(e.shape, dtype=bool)
    for own, errors, expected in zip(found.T, abs(e.T), variance.T, strict=True):
        rows = np.flatnonzero(~np.isnan(errors))
        sizes, beyond = np.pad(errors[rows], 1), errors[rows] ** 2 > GATE**2 * expected[rows]
        for start, stop in zip(*stretches(beyond), strict=True):
            before, *within, after = sizes[start : stop + 2]
            own[rows[start:stop]] = len(within) <= BURST and 2 * max(before, after) < min(within)
    return found


def _corrected(point: _Point, tried: Sequence[_Point]) -> np.ndarray:
    """The expected curvature holds only for the right model. BFGS updates mend it."""
    curvature = point.curvature
    for first, second in pairwise([*tried, point]):
        moved = np.subtract(second.x, first.x, np.zeros(len(first.x)), where=np.isfinite(first.x))
        change, expected = second.slope - first.slope, curvature @ moved
        if 0.2 < (change @ moved) / (expected @ moved + 1e-300) < 20:
            curvature = curvature + np.outer(change, change) / (change @ moved)
            curvature -= np.outer(expected, expected) / (expected @ moved)
    return curvature


def _step(slope: np.ndarray, curvature: np.ndarray, longest: float) -> np.ndarray:
    """Newton's step, damped in each entry that would go too far."""
    damping = np.zeros(len(slope))
    for _ in range(60):
        step = -np.linalg.solve(curvature + np.diag(damping), slope)
        if not (far := abs(step) > longest).any():
            break
        damping[far] = 1.5 * damping[far] + 2 / _PRIOR**2
    return np.clip(step, -longest, longest)


def _wald(point: _Point, index: int) -> float:
    """The square of a term's variance over its standard error: about the deviance that it saves."""
    return 1 / (8 * np.linalg.inv(point.curvature)[2 * index, 2 * index])


def _logs(terms: Sequence[ErrorTerm], field: str) -> np.ndarray:
    return np.log([getattr(term, field) for term in terms]).ravel()


def _free(terms: Sequence[ErrorTerm], x: np.ndarray) -> np.ndarray:
    return (_logs(terms, "least") < _logs(terms, "most")) & np.isfinite(x[::2]).repeat(2)


def _at(terms: Sequence[ErrorTerm], x: np.ndarray) -> list[ErrorTerm]:
    values = np.exp(x).reshape(-1, 2).tolist()
    return [term._replace(value=tuple(value)) for term, value in zip(terms, values, strict=True)]
