"""Linearises a plant by central differences, for checks that must not wait for JAX."""

from collections.abc import Callable
from typing import Any

import numpy as np

from study.maths import Vector
from study.plants.base import OperatingPoint, Plant


def state_jacobian(plant: Plant, c: Any, point: OperatingPoint) -> np.ndarray:
    """∂x'/∂x of the healthy plant."""
    state = np.array(point.state, dtype=float)

    def rate(at: np.ndarray) -> np.ndarray:
        return np.array(plant.healthy_derivative(c, tuple(at), point.input, point.unknown))

    nudges = 1e-6 * np.maximum(np.abs(state), 1e-3)
    state += 3 * nudges  # off any jump right at the point, such as dry friction at rest
    differences = [rate(state + nudge) - rate(state - nudge) for nudge in np.diag(nudges)]
    return np.column_stack(differences) / (2 * nudges)


def effect_matrix(plant: Plant, c: Any, point: OperatingPoint) -> np.ndarray:
    """[φ ω]: how each unknown parameter, then each fault, moves the state's derivative."""
    q = len(plant.unknowns)

    def rate(causes: Vector) -> Vector:
        return plant.derivative(c, point.state, point.input, causes[:q], causes[q:])

    return affine_slopes(rate, q + len(plant.faults))


def affine_slopes(function: Callable[[Vector], Vector], size: int) -> np.ndarray:
    origin = np.array(function((0.0,) * size), dtype=float)
    return np.column_stack([np.array(function(tuple(unit))) - origin for unit in np.eye(size)])
