"""How well a least-squares fit pins down its unknowns."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.signal import fftconvolve, oaconvolve

BLOCKS = 40
_LEAST_ELSEWHERE = 0.1  # what one block alone tells, such as a first state, cannot be left out
_NONLINEAR_SHARE = 0.1
LOOSE = 0.05  # a direction whose standard deviation is above this, relative, is not determined
_PART = 0.1  # the least share of a loose direction that makes an unknown part of it


def covariance(
    jacobian: np.ndarray, residuals: np.ndarray, times: np.ndarray, prior: float
) -> np.ndarray:
    """For residuals of unit variance, and each unknown believed within ±`prior` beforehand.

    Residuals are correlated in time: by model error, and by each restart from a noisy reading. So
    the classical covariance is widened, in each direction, to the larger of two others. One takes
    the residuals' autocorrelation over the whole log. The other is the jackknife over blocks of
    time, which sees errors that sit in a few places, as at a reversal.
    """
    information = jacobian.T @ jacobian + np.eye(jacobian.shape[1]) / prior**2
    strengths, directions = np.linalg.eigh(information)
    root = directions / np.sqrt(np.maximum(strengths, prior**-2))
    whitened = jacobian @ root
    widening = np.eye(len(root))
    for other in _autocorrelated(whitened, residuals), _jackknife(whitened, residuals, times):
        inverse = np.linalg.inv(widening)
        excess, axes = np.linalg.eigh(inverse @ other @ inverse.T)
        widening = widening @ axes * np.sqrt(np.maximum(excess, 1.0))
    return root @ widening @ widening.T @ root.T


def _autocorrelated(whitened: np.ndarray, residuals: np.ndarray) -> np.ndarray:
    """Jᵀ R J, where R is the autocovariance under Bartlett's window, one block long."""
    count = len(residuals)
    lags = np.arange(-(reach := max(count // BLOCKS, 1)) + 1, reach)
    kernel = fftconvolve(residuals, residuals[::-1])[count - 1 + lags] / count
    kernel *= 1 - np.abs(lags) / reach
    return whitened.T @ np.transpose([oaconvolve(column, kernel, "same") for column in whitened.T])


def _jackknife(whitened: np.ndarray, residuals: np.ndarray, times: np.ndarray) -> np.ndarray:
    """The scatter of the linearised fit, as one block at a time is left out."""
    block, moves = np.minimum((times * BLOCKS).astype(int), BLOCKS - 1), []
    for rows in (block == index for index in range(BLOCKS)):
        leverage, axes = np.linalg.eigh(whitened[rows].T @ whitened[rows])
        gradient = residuals[rows] @ whitened[rows] @ axes
        moves.append(axes @ (gradient / np.maximum(1 - leverage, _LEAST_ELSEWHERE)))
    return np.transpose(moves) @ moves


def is_linear(residuals: Callable[[np.ndarray], np.ndarray], fit: Any, move: np.ndarray) -> bool:
    """Whether SciPy's `fit` predicts the residuals a `move` either way, as an interval assumes."""
    expected = fit.jac @ move
    departures = (residuals(fit.x + sign * move) - fit.fun - sign * expected for sign in (1, -1))
    return all(
        departure @ departure < _NONLINEAR_SHARE * expected @ expected for departure in departures
    )


def loose_combinations(spread: np.ndarray, names: Sequence[str]) -> list[dict[str, float]]:
    """Changes, in relative terms, that leave the fit as good as it was. The largest entry is 1."""
    variances, directions = np.linalg.eigh(spread)
    combinations = []
    for direction in directions.T[variances > LOOSE**2][::-1]:
        scaled = direction / direction[np.abs(direction).argmax()]
        order = np.argsort(-np.abs(scaled))
        combinations.append({names[i]: float(scaled[i]) for i in order if abs(scaled[i]) >= _PART})
    return combinations
