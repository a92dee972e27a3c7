"""How far a model that runs on its inputs alone is off: in the logs, and by an error model."""

import numpy as np

from study.bench.innovations import innovations
from study.bench.linearisation import Linearised

_FORGOTTEN = 1e-6  # of the variance that a fresh start gave a reading
_FEWEST = 0.2  # of a sensor's readings; with fewer, its error never settles, and tells little
_TIMES = 12


class FreeRun:
    """Only the readings count that no longer depend on where the state started."""

    def __init__(self, model: Linearised, counted: np.ndarray) -> None:
        steps = model.elapsed[np.isfinite(model.elapsed)]
        self._times = np.geomspace(steps.min() / 10, 10 * steps.sum(), _TIMES)
        self._errors, start = _blind(model, 0, 0.0, self._times)
        self._errors, start = self._errors[..., 0], start[..., 0]
        read = ~np.isnan(model.errors) & counted[:, None]
        self._rows = read & (start <= _FORGOTTEN * start[model.unknown.any(axis=1)].max(axis=0))
        self._rows &= self._rows.sum(axis=0) >= _FEWEST * read.sum(axis=0)
        fresh = model._replace(unknown=1e-200 * model.unknown)
        sources = range(model.sensing.shape[2] - model.defect.shape[1] if self._rows.any() else 0)
        self._gains = [self._mean(_blind(fresh, i, 1.0, self._times)[1]) for i in sources]

    def found(self, kept: np.ndarray) -> np.ndarray:
        """Each sensor's mean square error in the `kept` readings, or NaN. A glitch is clipped."""
        squares = (
            e[rows] ** 2 for e, rows in zip(self._errors.T, (self._rows & kept).T, strict=True)
        )
        return np.array(
            [np.minimum(x, np.quantile(x, 0.999)).mean() if x.any() else np.nan for x in squares]
        )

    def expected(self, source: int, std: np.ndarray, time: np.ndarray) -> np.ndarray:
        """What a Gauss–Markov process adds to that, along (sensor, error model)."""
        at, known = np.log(time), np.log(self._times)
        gains = np.log(np.maximum(self._gains[source], 1e-300))
        return std**2 * np.exp([np.interp(at, known, own) for own in gains])

    def _mean(self, variance: np.ndarray) -> np.ndarray:
        rows = self._rows[..., None]
        return np.where(rows, variance, 0.0).sum(axis=0) / np.maximum(rows.sum(axis=0), 1)


def _blind(model: Linearised, source: int, std: float, times: np.ndarray) -> tuple:
    """The filter with one process, and with every reading beyond its gate."""
    noise = np.full((model.errors.shape[1], len(times)), 1e-100)
    stds = np.full((1, len(times)), std)
    return innovations(model.with_sources([source]), noise, stds, times[None], -1.0, np.inf)
