"""Bases of subspaces, made of unit vectors wherever those will do."""

from collections.abc import Sequence

import numpy as np

_RANK_TOLERANCE = 1e-8


def span(blocks: Sequence[np.ndarray]) -> np.ndarray:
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


def completion(basis: np.ndarray) -> np.ndarray:
    """Unit vectors that complete a basis, as columns."""
    size, rank = basis.shape
    for unit in np.eye(size):
        longer = np.column_stack([basis, unit])
        if span([longer]).shape[1] == longer.shape[1]:
            basis = longer
    return basis[:, rank:]


def tidy(matrix: np.ndarray) -> np.ndarray:
    """Turns rounding residue into the exact zeros and ones that cost nothing in a step."""
    whole = np.round(matrix)
    scale = np.abs(matrix).max(axis=1, keepdims=True, initial=0.0)
    return np.where(np.abs(matrix - whole) < 1e-13 * scale, whole, matrix) + 0.0
