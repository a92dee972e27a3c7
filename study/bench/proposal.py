"""A sweep from healthy logs: the sensors' noise, and how parameters differ between stretches."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.signal import fftconvolve

from study.bench.fit import Fit
from study.bench.record import Record
from study.bench.simulation import responses
from study.errors import InputError
from study.plants import Plant
from study.sweep.sampling import dispersed
from study.sweep.settings import StudySettings

_FEWEST_STRETCHES, _MOST_STRETCHES = 5, 10_000
_DEVIATIONS = 2.0  # so that a tolerance takes in about 95 % of the stretches
_WIDE, _WEIGHINGS, _ROUNDS = 0.1, 4, 100
_WIDEST = 0.9  # of a parameter that must stay positive
_LEAST_ERROR = 1e-5  # of a signal's size, so that a log without noise gives finite weights


def varied_parameters(settings: StudySettings, plant: Plant) -> list[str]:
    if varied := [name for name in dispersed(settings.sweep) if name in plant.parameters]:
        return varied
    raise InputError("calibration.stretch needs parameters to vary: name some in sweep.tolerances")


def stretches_of(records: Sequence[Record], length: float) -> np.ndarray:
    """For each sample that counts, the number of its stretch. None spans two logs."""
    keys = [
        (np.full(len(time), index), (time - record.time[0]) // length)
        for index, record in enumerate(records)
        for time in [record.time[record.modelled]]
    ]
    found, numbers = np.unique(np.hstack(keys), axis=1, return_inverse=True)
    if not _FEWEST_STRETCHES <= found.shape[1] <= _MOST_STRETCHES:
        raise InputError(
            f"calibration.stretch={length:g} cuts the logs into {found.shape[1]:,} stretch(es), "
            f"where {_FEWEST_STRETCHES} to {_MOST_STRETCHES:,} are needed"
        )
    return numbers.ravel()


def propose_sweep(
    settings: StudySettings, fit: Fit, x: np.ndarray, stretches: np.ndarray
) -> dict[str, Any]:
    """`x` is the fit's optimum, and the fit has each varied parameter among its unknowns."""
    layout, counted = fit.records[0].setup.layout, np.hstack(fit.counted)
    varied = varied_parameters(settings, layout.plant)
    columns = [fit.names[0].index(name) for name in varied]
    errors = (np.hstack(fit.logged) - np.hstack(fit.predict(x)))[:, counted]
    slopes = np.hstack(fit.predict(x, derivative=True))[:, counted][..., columns]
    values = fit.unknowns.at(x)[columns]
    per_x = fit.unknowns.slope(x)[columns]
    floor = (_LEAST_ERROR * (abs(np.hstack(fit.logged)).max(axis=1) + 1e-30)) ** 2
    amounts = _DEVIATIONS * abs(per_x) * _spread(errors, slopes, stretches, floor)
    spreads: dict[str, dict[str, float]] = {"tolerances": {}, "offsets": {}}
    limits = np.where(fit.unknowns.keeps_sign[columns], _WIDEST * abs(values), np.inf)
    for name, amount, value in zip(varied, np.minimum(amounts, limits), values, strict=True):
        if name in settings.sweep.offsets or not value:
            spreads["offsets"][name] = float(amount)
        else:
            spreads["tolerances"][name] = float(amount / abs(value))
    noise = np.diff(errors).std(axis=1) / np.sqrt(2)
    sensors = responses(layout, fit.records[0].signals)
    return {
        "stretches": int(stretches.max() + 1),
        **spreads,
        "cut_short": [name for name, cut in zip(varied, amounts > limits, strict=True) if cut],
        "noise": dict(zip(sensors, noise.tolist(), strict=True)),
    }


def _spread(
    errors: np.ndarray, slopes: np.ndarray, stretches: np.ndarray, floor: np.ndarray
) -> np.ndarray:
    """The deviation of each parameter between stretches, by expectation-maximisation.

    Free fits would scatter widely wherever a stretch cannot tell two parameters apart. Here each
    is drawn towards the common value, by the spread that is being estimated.
    """
    count, size = stretches.max() + 1, slopes.shape[-1]
    information = np.zeros((count, len(errors), size, size))
    score = np.zeros((count, len(errors), size))
    np.add.at(information, stretches, np.einsum("stp,stq->tspq", slopes, slopes))
    np.add.at(score, stretches, np.einsum("stp,st->tsp", slopes, errors))
    # Taken as white at first: the wander that is sought would else be put down to slow noise.
    weights = 1 / (np.mean(errors**2, axis=1) + floor)
    for _ in range(_WEIGHINGS):
        known, variance = np.einsum("s,kspq->kpq", weights, information), np.full(size, _WIDE**2)
        for _ in range(_ROUNDS):
            covariance = np.linalg.inv(known + np.diag(1 / variance))
            own = np.einsum("kpq,s,ksq->kp", covariance, weights, score, optimize=True)
            variance = np.mean(own**2 + np.einsum("kpp->kp", covariance), axis=0)
        left = errors - np.einsum("stp,tp->st", slopes, own[stretches])
        weights = 1 / (np.array([np.mean(e**2) * _memory(e) for e in left]) + floor)
    return np.sqrt(variance)


def _memory(error: np.ndarray) -> float:
    """How many samples in a row are worth one that is independent."""
    covariance = fftconvolve(error, error[::-1])[len(error) - 1 :]
    positive = covariance[: np.argmax(np.append(covariance, 0.0) <= 0)]
    return float(2 * positive.sum() / positive[0] - 1) if positive.size else 1.0
