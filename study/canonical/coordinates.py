"""Finds the paper's changes of coordinates, T and T̄, from a plant's own equations."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from study.canonical.bases import completion, product, span, tidy
from study.canonical.scaling import balancing
from study.errors import InputError
from study.maths import Matrix, as_matrix
from study.plants.base import OperatingPoint, Plant
from study.plants.jacobian import effect_matrix, nudged, state_jacobian

_ILL_SCALED = 1e3  # states that differ more in size would get an absurd gain in SI


class Coordinates(NamedTuple):
    """z_y = T̄ y and z2 = N x, where T̄ C and N together are invertible."""

    output_transform: Matrix  # T̄
    from_state: Matrix  # x to (z_y, z2)
    to_state: Matrix


def find_coordinates(
    plant: Plant, c: Any, sensors: Mapping[str, np.ndarray], points: Sequence[OperatingPoint]
) -> Coordinates:
    """Coordinates in which θ and f each drive measured channels of their own.

    `sensors` holds the rows of C, and `points` are where the plant usually works.
    """
    q, r = len(plant.unknowns), len(plant.faults)
    if len(sensors) < q + r:
        raise InputError(
            f"{len(sensors)} sensor(s) of the form C x cannot tell {q} unknown parameter(s) and "
            f"{r} fault(s) apart: at least {q + r} are needed"
        )
    _check_affine(plant, c, points)
    points, sensing = _off_equilibrium(points), np.array(list(sensors.values()))
    effects = [effect_matrix(plant, c, point) for point in points]
    fault_span = span([effect[:, q:] for effect in effects])
    unknown_seen = span([product(sensing, effect[:, :q]) for effect in effects])
    fault_seen = span([product(sensing, fault_span)])
    seen = np.hstack([unknown_seen, fault_seen])

    if fault_seen.shape[1] < fault_span.shape[1]:
        raise InputError(
            "the matching assumption fails: a fault acts on a state that no sensor measures"
        )
    if (unknown_seen.shape[1], fault_seen.shape[1], span([seen]).shape[1]) != (q, r, q + r):
        raise InputError(
            "the rank assumption fails: the unknown parameters and the faults do not each move "
            f"the sensors ({', '.join(sensors)}) in fixed directions of their own"
        )

    output_transform = np.linalg.inv(np.hstack([seen, completion(seen)]))
    if plant.T_bar is not None:
        output_transform = _check_output_transform(plant.T_bar, unknown_seen, fault_seen)
    unmeasured = completion(sensing.T).T
    # N = [−H I], with the least H that keeps the faults out of z2.
    hidden = unmeasured - unmeasured @ fault_span @ np.linalg.pinv(sensing @ fault_span) @ sensing
    if plant.T is not None:
        hidden = _check_state_transform(plant.T, sensing, fault_span)
    from_state = np.vstack([output_transform @ sensing, hidden])
    if len(hidden):
        jacobian = state_jacobian(plant, c, points[len(points) // 2])
        free = [row for row in range(len(sensors)) if not q <= row < q + r and plant.T is None]
        from_state = _stabilise(from_state, jacobian, len(sensors), free)
    return _coordinates(output_transform, from_state)


def sensor_coordinates(plant: Plant, sensors: Mapping[str, np.ndarray]) -> Coordinates:
    """z_y = y, and z2 is states that no sensor gives. These exist for any plant."""
    sensing = np.reshape(list(sensors.values()), (len(sensors), len(plant.states)))
    return _coordinates(np.eye(len(sensors)), np.vstack([sensing, completion(sensing.T).T]))


def _coordinates(output_transform: np.ndarray, from_state: np.ndarray) -> Coordinates:
    matrices = output_transform, from_state, np.linalg.inv(from_state)
    return Coordinates(*(as_matrix(tidy(matrix, np.linalg.inv(matrix))) for matrix in matrices))


def _off_equilibrium(points: Sequence[OperatingPoint]) -> list[OperatingPoint]:
    """So that no term vanishes by chance."""
    random = np.random.default_rng(0)
    return [
        point._replace(state=tuple(point.state * random.uniform(0.99, 1.01, len(point.state))))
        for point in points
    ]


def _check_affine(plant: Plant, c: Any, points: Sequence[OperatingPoint]) -> None:
    """Away from the equilibria too: there a fault that scales the inertia has no effect at all."""
    q, random = len(plant.unknowns), np.random.default_rng(0)
    causes = np.linspace(0.3, 0.7, q + len(plant.faults))
    for point in (nudged(point, random) for point in points):
        with np.errstate(all="ignore"):
            effects = effect_matrix(plant, c, point)
            without, under = (
                np.array(plant.derivative(c, *point[:2], tuple(at[:q]), tuple(at[q:])), dtype=float)
                for at in (0 * causes, causes)
            )
            allowed = 1e-6 * np.abs(effects) @ causes + 1e-9 * np.abs(without)
            if not (np.abs(under - without - effects @ causes) <= allowed).all():
                raise InputError("the equations are not affine in θ and the faults")


def _stabilise(from_state: np.ndarray, jacobian: np.ndarray, p: int, free: list[int]) -> np.ndarray:
    """Where z2 would drift or grow, adds to H from the `free` channels, which no fault drives."""
    dynamics = from_state @ jacobian @ np.linalg.inv(from_state)
    sizes = balancing(dynamics, np.eye(len(dynamics))[:p])
    if sizes.max() < _ILL_SCALED * sizes.min():
        sizes = np.ones_like(sizes)
    dynamics = dynamics * sizes / sizes[:, None]
    hidden, seen = dynamics[p:, p:], dynamics[free, p:]
    growth, tiny = np.linalg.eigvals(hidden).real.max(), 1e-7 * np.abs(np.diag(dynamics)).max()
    if growth < -tiny:
        return from_state
    from scipy.linalg import solve_continuous_are

    if free:
        with suppress(np.linalg.LinAlgError):
            spread = solve_continuous_are(hidden.T, seen.T, np.eye(len(hidden)), np.eye(len(free)))
            gain = spread @ seen.T * sizes[p:, None] / sizes[free]
            return np.vstack([from_state[:p], from_state[p:] - gain @ from_state[free]])
    if growth > tiny:
        raise InputError(
            f"A22 is not Hurwitz: a hidden state grows at {growth:.3g} 1/s, and neither T nor a "
            "sensor that is free of faults can correct it"
        )
    return from_state


def _check_state_transform(given: Any, sensing: np.ndarray, fault_span: np.ndarray) -> np.ndarray:
    """The rows of T that give z2."""
    transform = _invertible("T", given, sensing.shape[1])
    if not np.allclose(transform[: len(sensing)], sensing):
        raise InputError("T fails C T⁻¹ = [I 0]: its first rows must be those of C")
    if not np.allclose(transform[len(sensing) :] @ fault_span, 0):
        raise InputError(
            "T fails the matching assumption: T ω must be zero below the sensors' rows"
        )
    return transform[len(sensing) :]


def _check_output_transform(
    given: Any, unknown_seen: np.ndarray, fault_seen: np.ndarray
) -> np.ndarray:
    transform = _invertible("T_bar", given, len(fault_seen))
    q, r = unknown_seen.shape[1], fault_seen.shape[1]
    others = transform @ np.hstack([unknown_seen, fault_seen])
    others[:q, :q] = others[q : q + r, q:] = 0
    if not np.allclose(others, 0):
        raise InputError("T_bar fails the rank assumption: T̄ [φ1 ω1] must be block diagonal")
    return transform


def _invertible(name: str, given: Any, size: int) -> np.ndarray:
    square = len(given) == size and all(len(row) == size for row in given)
    if not square or np.linalg.matrix_rank(given) < size:
        raise InputError(f"{name} must be {size} by {size}, and invertible")
    return np.array(given, dtype=float)
