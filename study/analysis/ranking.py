"""A cheap guess at the causes of error, from the samples that a study has anyway."""

import numpy as np
import xarray as xr
from scipy.stats import rankdata

from study.analysis.runs import badness, finished, per_sample
from study.sweep.results import drawn_in

_MOST_SAMPLES = 20_000  # more would not change the order
_SPARE_SAMPLES = 10


def rank_causes(results: xr.Dataset) -> dict[str, float] | None:
    """Each dispersed quantity's share in the spread of the error, largest first.

    The ranks of each sample's RMS error, and of its signed mean error, are regressed on each
    quantity and its square. A share is the variance lost without that quantity, less what chance
    would explain, in whichever fit it is larger. None means that there are not enough samples.
    """
    results = finished(results).isel(sample=slice(_MOST_SAMPLES))
    names, count = drawn_in(results), results.sizes["sample"]
    if count < 2 * len(names) + _SPARE_SAMPLES:
        return None
    centred = [rankdata(results[name]) / count - 0.5 for name in names]
    terms = np.column_stack([np.ones(count), *(x**power for x in centred for power in (1, 2))])
    errors = badness(results, "fault_rmse"), results["fault_bias"].fillna(np.inf)
    ranks = np.column_stack([rankdata(per_sample(error).mean(axis=1)) for error in errors])

    def unexplained(columns: np.ndarray) -> np.ndarray:
        residual = ranks - columns @ np.linalg.lstsq(columns, ranks)[0]
        return (residual**2).sum(axis=0)

    rest, total = unexplained(terms), np.maximum(unexplained(terms[:, :1]), 1.0)
    by_chance = 2 * rest / (count - terms.shape[1])
    shares = {}
    for index, name in enumerate(names):
        lost = unexplained(np.delete(terms, [2 * index + 1, 2 * index + 2], axis=1)) - rest
        shares[name] = max(float(((lost - by_chance) / total).max()), 0.0)
    return dict(sorted(shares.items(), key=lambda item: -item[1]))
