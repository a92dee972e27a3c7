"""Linearises a plant by central differences, for checks that must not wait for JAX."""

from collections.abc import Callable
from typing import Any

import numpy as np

from study.maths import Vector
from study.plants.base import OperatingPoint, Plant


def state_jacobian(plant: Plant, c: Any, point: OperatingPoint) -> np.ndarray:
    """∂x'/∂x of the healthy plant."""

    def rate(at: np.ndarray) -> np.ndarray:
        return np.array(plant.healthy_derivative(c, tuple(at), point.input, point.unknown))

    return jacobian(rate, np.array(point.state, dtype=float))


def jacobian(function: Callable[[np.ndarray], np.ndarray], at: np.ndarray) -> np.ndarray:
    nudges = 1e-6 * np.maximum(np.abs(at), 1e-3)
    at = at + 3 * nudges  # off any jump right at the point, such as dry friction at rest
    differences = [function(at + nudge) - function(at - nudge) for nudge in np.diag(nudges)]
    return np.column_stack(differences) / (2 * nudges)


def nudged(point: OperatingPoint, random: np.random.Generator) -> OperatingPoint:
    """A point nearby with no entry at zero, so that no term vanishes there by chance."""

    def moved(vector: Vector) -> Vector:
        values, shares = np.array(vector, dtype=float), random.uniform(0.005, 0.01, len(vector))
        return tuple(np.where(np.abs(values) < 1e-12, shares, values * (1 + shares)))

    return OperatingPoint(*map(moved, point))


def effect_matrix(plant: Plant, c: Any, point: OperatingPoint) -> np.ndarray:
    """[φ ω]: how each unknown parameter, then each fault, moves the state's derivative."""
    q = len(plant.unknowns)

    def rate(causes: Vector) -> Vector:
        return plant.derivative(c, point.state, point.input, causes[:q], causes[q:])

    return affine_slopes(rate, q + len(plant.faults))


def affine_slopes(function: Callable[[Vector], Vector], size: int) -> np.ndarray:
    origin = np.array(function(tuple(np.zeros(size))), dtype=float)
    slopes = np.column_stack([np.array(function(tuple(unit))) - origin for unit in np.eye(size)])
    return np.where(np.abs(slopes) < 1e-14 * np.abs(origin)[:, None], 0.0, slopes)
