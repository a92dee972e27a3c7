"""Whether a filter's innovations are what its error model says: white, and of deviation 1."""

from typing import Any

import numpy as np
from scipy.special import ndtri

from study.bench.innovations import GATE

_LAGS, _FEWEST = 50, 30  # readings
_HARMLESS = 0.1  # an autocorrelation; in a long log, far smaller ones are beyond chance
_ROUNDING = 0.01  # a deviation; only a log without noise gets below it
_LEVEL = 0.01
_FACTOR = 1.5  # by which the deviation may be off


def whiteness(normalised: np.ndarray, checked: np.ndarray) -> dict[str, Any] | None:
    """Of one sensor's e / √S, which is NaN without a reading. None if too few are `checked`."""
    checked, normalised = (x[~np.isnan(normalised)] for x in (checked, normalised))
    if (count := int(checked.sum())) < _FEWEST:
        return None
    z = np.where(checked, np.clip(normalised, -GATE, GATE), 0.0)
    if (variance := z @ z / count) < _ROUNDING**2:
        return None
    lags = np.arange(1, min(_LAGS, count // 4) + 1)
    correlations = np.array([z[lag:] @ z[:-lag] for lag in lags]) / (count * variance)
    worst = abs(correlations).argmax()
    limit = max(_HARMLESS, ndtri(1 - _LEVEL / (2 * len(lags))) / np.sqrt(count))
    return {
        "readings": count,
        "autocorrelation": float(correlations[worst]),
        "lag": int(lags[worst]),
        "limit": float(limit),
        "white": bool(abs(correlations[worst]) <= limit),
        "deviation": float(np.sqrt(variance)),
        "sized_rightly": bool(_FACTOR**-2 <= variance <= _FACTOR**2),
    }
