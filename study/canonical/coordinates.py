"""Finds the paper's changes of coordinates, T and T̄, from a plant's own equations."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from study.errors import InputError, unknown_name
from study.maths import Matrix, Vector, as_matrix
from study.plants.base import OperatingPoint, Plant
from study.plants.jacobian import affine_slopes, effect_matrix, state_jacobian

_RANK_TOLERANCE = 1e-8


class Coordinates(NamedTuple):
    """z_y = T̄ y and z2 = N x, where T̄ C and N together are invertible."""

    output_transform: Matrix  # T̄
    from_state: Matrix  # x to (z_y, z2)
    to_state: Matrix


def find_coordinates(plant: Plant, c: Any, sensors: Sequence[str]) -> Coordinates:
    """Coordinates in which θ and f each drive measured channels of their own."""
    q, r = len(plant.unknowns), len(plant.faults)
    if len(sensors) < q + r:
        raise InputError(
            f"{len(sensors)} sensor(s) cannot tell {q} unknown parameter(s) and {r} fault(s) "
            f"apart: at least {q + r} are needed"
        )
    points = _probe_points(plant, c)
    sensing = sensing_matrix(plant, c, sensors, points)
    effects = [effect_matrix(plant, c, point) for point in points]
    fault_span = _span([effect[:, q:] for effect in effects])
    unknown_seen = _span([sensing @ effect[:, :q] for effect in effects])
    fault_seen = _span([sensing @ fault_span])
    seen = np.hstack([unknown_seen, fault_seen])

    if fault_seen.shape[1] < fault_span.shape[1]:
        raise InputError(
            "the matching assumption fails: a fault acts on a state that no sensor measures"
        )
    if (unknown_seen.shape[1], fault_seen.shape[1], _span([seen]).shape[1]) != (q, r, q + r):
        raise InputError(
            "the rank assumption fails: the unknown parameters and the faults do not each move "
            f"the sensors ({', '.join(sensors)}) in fixed directions of their own"
        )

    output_transform = np.linalg.inv(np.hstack([seen, _completion(seen)]))
    if plant.T_bar is not None:
        output_transform = _check_output_transform(plant.T_bar, unknown_seen, fault_seen)
    unmeasured = _completion(sensing.T).T
    # N = [−H I], with the least H that keeps the faults out of z2.
    hidden = unmeasured - unmeasured @ fault_span @ np.linalg.pinv(sensing @ fault_span) @ sensing
    if plant.T is not None:
        hidden = _check_state_transform(plant.T, sensing, fault_span)
    from_state = np.vstack([output_transform @ sensing, hidden])
    if len(hidden):
        jacobian = state_jacobian(plant, c, points[len(points) // 2])
        free = [row for row in range(len(sensors)) if not q <= row < q + r and plant.T is None]
        from_state = _stabilise(from_state, jacobian, len(sensors), free)
    matrices = output_transform, from_state, np.linalg.inv(from_state)
    return Coordinates(*(as_matrix(_tidy(matrix)) for matrix in matrices))


def _stabilise(from_state: np.ndarray, jacobian: np.ndarray, p: int, free: list[int]) -> np.ndarray:
    """Where z2 would drift or grow, adds to H from the `free` channels, which no fault drives."""
    dynamics = from_state @ jacobian @ np.linalg.inv(from_state)
    hidden, seen = dynamics[p:, p:], dynamics[free, p:]
    growth, tiny = np.linalg.eigvals(hidden).real.max(), 1e-7 * np.abs(np.diag(dynamics)).max()
    if growth < -tiny:
        return from_state
    from scipy.linalg import solve_continuous_are

    if free:
        with suppress(np.linalg.LinAlgError):
            spread = solve_continuous_are(hidden.T, seen.T, np.eye(len(hidden)), np.eye(len(free)))
            return np.vstack([from_state[:p], from_state[p:] - spread @ seen.T @ from_state[free]])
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


def sensing_matrix(
    plant: Plant, c: Any, sensors: Sequence[str], points: Sequence[OperatingPoint]
) -> np.ndarray:
    """C in y = C x."""
    for name in sensors:
        if name not in plant.states and name not in plant.outputs:
            raise unknown_name("sensor", name, [*plant.states, *plant.outputs])

    def measure(state: Vector) -> Vector:
        signals = plant.state_signals(c, state)
        return tuple(signals[name] for name in sensors)

    sensing = _tidy(affine_slopes(measure, len(plant.states)))
    for point in points:
        linear = np.isclose(sensing @ point.state, measure(point.state), rtol=1e-9)
        if not linear.all():
            raise InputError(f"sensor '{sensors[int(linear.argmin())]}' is not of the form C x")
    if _span([sensing.T]).shape[1] < len(sensors):
        raise InputError("one sensor repeats what the others measure: C needs full row rank")
    return sensing


def _probe_points(plant: Plant, c: Any) -> list[OperatingPoint]:
    """Points near the equilibria, but off them so that no term vanishes by chance."""
    random = np.random.default_rng(0)
    points = [plant.operating_point(c, load) for load in np.linspace(*plant.load_range, 5)]
    return [
        point._replace(state=tuple(point.state * random.uniform(0.99, 1.01, len(point.state))))
        for point in points
    ]


def _span(blocks: Sequence[np.ndarray]) -> np.ndarray:
    """A basis of the blocks' columns, in reduced echelon form: unit vectors where they will do."""
    basis: dict[int, np.ndarray] = {}
    for column in np.hstack(blocks).T:
        rest = column - sum(column[pivot] * vector for pivot, vector in basis.items())
        if np.abs(rest).max() > _RANK_TOLERANCE * np.abs(column).max():
            pivot = int(np.abs(rest).argmax())
            rest = rest / rest[pivot]
            basis = {at: vector - vector[pivot] * rest for at, vector in basis.items()}
            basis[pivot] = rest
    return np.array([basis[pivot] for pivot in sorted(basis)]).reshape(-1, len(blocks[0])).T


def _completion(basis: np.ndarray) -> np.ndarray:
    """Unit vectors that complete a basis, as columns."""
    size, rank = basis.shape
    for unit in np.eye(size):
        longer = np.column_stack([basis, unit])
        if _span([longer]).shape[1] == longer.shape[1]:
            basis = longer
    return basis[:, rank:]


def _tidy(matrix: np.ndarray) -> np.ndarray:
    """Turns rounding residue into the exact zeros and ones that cost nothing in a step."""
    whole = np.round(matrix)
    scale = np.abs(matrix).max(axis=1, keepdims=True)
    return np.where(np.abs(matrix - whole) < 1e-13 * scale, whole, matrix) + 0.0
