"""Sizes for the states, so that an answer does not depend on their units."""

import numpy as np

_RESIDUE = np.log(1e-11)  # an entry this far below the rest, once balanced, is rounding


def balancing(slopes: np.ndarray, sensing: np.ndarray) -> np.ndarray:
    """Sizes s of the states, such that in x / s the entries of A are as alike as they can be.

    It is least squares on the logarithms of the entries that are not zero. Rescaling a state only
    shifts those, so its size is rescaled alike, and the balanced matrices stay the same.
    """
    n, p = len(slopes), len(sensing)
    entries = np.vstack([slopes, sensing])
    rows, columns = np.nonzero(entries)
    # The unknowns are the logarithms of each state's size, each sensor's, and one common rate.
    design, each = np.zeros((len(rows), n + p + 1)), np.arange(len(rows))
    design[each, columns] += 1
    design[each, rows] -= 1
    design[:, -1] = -1.0 * (rows < n)
    sizes, kept = np.log(np.abs(entries[rows, columns])), np.ones(len(rows), dtype=bool)
    while True:
        found = np.linalg.lstsq(design[kept], -sizes[kept])[0]
        balanced = np.where(kept, sizes + design @ found, np.inf)
        if not kept.any() or balanced.min() > balanced[kept].max() + _RESIDUE:
            return np.exp(found[:n])
        kept[balanced.argmin()] = False
