"""Bases of subspaces, made of unit vectors wherever those will do.

An entry counts as zero if it is what is left where larger terms cancel. Unlike a comparison with
the other entries, that does not depend on the units of the states.
"""

from collections.abc import Sequence

import numpy as np

_CANCELLED = 1e-8


def span(blocks: Sequence[np.ndarray]) -> np.ndarray:
    """A basis of the blocks' columns, in reduced echelon form: unit vectors where they will do."""
    basis: dict[int, np.ndarray] = {}
    for column in np.hstack(blocks).T:
        rest = _total([column, *(-column[pivot] * vector for pivot, vector in basis.items())])
        if rest.any():
            pivot = int(np.abs(rest).argmax())
            rest = rest / rest[pivot]
            basis = {at: _total([vector, -vector[pivot] * rest]) for at, vector in basis.items()}
            basis[pivot] = rest
    return np.array([basis[pivot] for pivot in sorted(basis)]).reshape(-1, len(blocks[0])).T


def product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    exact = left @ right
    return np.where(np.abs(exact) > _CANCELLED * np.abs(left) @ np.abs(right), exact, 0.0)


def completion(basis: np.ndarray) -> np.ndarray:
    """Unit vectors that complete a basis, as columns."""
    size, rank = basis.shape
    for unit in np.eye(size):
        longer = np.column_stack([basis, unit])
        if span([longer]).shape[1] == longer.shape[1]:
            basis = longer
    return basis[:, rank:]


def tidy(matrix: np.ndarray, inverse: np.ndarray | None = None) -> np.ndarray:
    """Turns rounding residue into the exact zeros and ones that cost nothing in a step.

    Residue is judged by the matrix's `inverse`. Without one, only whole numbers are restored.
    """
    whole, scale = np.round(matrix), np.abs(matrix)
    if inverse is not None:
        scale = scale @ np.abs(inverse) @ scale
    return np.where(np.abs(matrix - whole) < 1e-13 * scale, whole, matrix) + 0.0


def _total(terms: Sequence[np.ndarray]) -> np.ndarray:
    total = np.sum(terms, axis=0)
    return np.where(np.abs(total) > _CANCELLED * np.abs(terms).sum(axis=0), total, 0.0)
