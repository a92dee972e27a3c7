"""How well a least-squares fit pins down its unknowns."""

from collections.abc import Sequence

import numpy as np

_BLOCKS = 40
LOOSE = 0.05  # a direction whose standard deviation is above this, relative, is not determined
_PART = 0.1  # the least share of a loose direction that makes an unknown part of it


def covariance(
    jacobian: np.ndarray, residuals: np.ndarray, times: np.ndarray, prior: float
) -> np.ndarray:
    """For residuals of unit variance, and each unknown believed within ±`prior` beforehand.

    Model error makes residuals correlated. So the classical covariance is widened, in each
    direction, to the scatter of the gradient between blocks of time, where that is larger.
    """
    information = jacobian.T @ jacobian + np.eye(jacobian.shape[1]) / prior**2
    strengths, directions = np.linalg.eigh(information)
    whiten = directions / np.sqrt(np.maximum(strengths, prior**-2))
    block = np.minimum((times * _BLOCKS).astype(int), _BLOCKS - 1)
    gradients = np.array([residuals[block == b] @ jacobian[block == b] for b in range(_BLOCKS)])
    scatter, axes = np.linalg.eigh((gradients @ whiten).T @ (gradients @ whiten))
    root = whiten @ axes * np.sqrt(np.maximum(scatter, 1.0))
    return root @ root.T


def loose_combinations(spread: np.ndarray, names: Sequence[str]) -> list[dict[str, float]]:
    """Changes, in relative terms, that leave the fit as good as it was. The largest entry is 1."""
    variances, directions = np.linalg.eigh(spread)
    combinations = []
    for direction in directions.T[variances > LOOSE**2][::-1]:
        scaled = direction / direction[np.abs(direction).argmax()]
        order = np.argsort(-np.abs(scaled))
        combinations.append({names[i]: float(scaled[i]) for i in order if abs(scaled[i]) >= _PART})
    return combinations
