"""Sobol indices from a study with the Saltelli design."""

import warnings
from typing import Any

import numpy as np
import xarray as xr
from scipy import stats

from study.analysis.confidence import NOT_ENOUGH
from study.analysis.runs import badness, per_sample
from study.errors import InputError
from study.simulation.cases import Cases
from study.sweep.results import drawn_in
from study.sweep.sampling import dispersed
from study.sweep.settings import StudySettings

FEWEST_BLOCKS = 32
_RESAMPLES = 499


def saltelli_study(
    settings: StudySettings, magnitude: float, case: Cases | None = None
) -> StudySettings:
    """`sweep.samples` blocks, raised to a power of two, of two more runs than there are causes."""
    causes = len(dispersed(settings.sweep))
    if causes < 2:
        raise InputError("a sensitivity study needs at least two dispersed quantities")
    if settings.sweep.samples < FEWEST_BLOCKS:
        raise InputError(f"{NOT_ENOUGH}: Sobol indices need sweep.samples={FEWEST_BLOCKS} or more")
    blocks = 1 << (settings.sweep.samples - 1).bit_length()
    return settings.changed(
        {
            "sweep.design": "saltelli",
            "sweep.samples": blocks * (causes + 2),
            "sweep.magnitudes": [magnitude],
            "sweep.seeds": 1,
            **({"sweep.cases": case, "sweep.factors": [magnitude]} if case else {}),
        }
    )


def sobol_indices(results: xr.Dataset, metric: str, confidence: float = 0.95) -> dict[str, Any]:
    """A run without a value takes the worst value of any other, so that it stays in."""
    names = sorted(drawn_in(results))
    values = per_sample(badness(results, metric))[:, 0]
    lacking = np.isinf(values)
    values = np.where(lacking, values[~lacking].max(initial=0.0), values)
    if np.ptp(values) == 0:
        raise InputError(
            f"{metric} does not vary ({lacking.sum():,} of {len(values):,} runs have no value), "
            "so it has no causes to rank: choose another sensitivity.metric"
        )
    return {
        "metric": metric,
        "confidence": confidence,
        "runs_without_value": int(lacking.sum()),
        **indices_of_blocks(values.reshape(-1, len(names) + 2), names, confidence),
    }


def indices_of_blocks(blocks: np.ndarray, names: list[str], confidence: float) -> dict[str, Any]:
    """Each row holds f(A), f(B), and f(A with one column from B) for each name."""

    def estimate(rows: np.ndarray) -> np.ndarray:
        a, b, *mixed = blocks[rows].T[:, None]
        outputs = {"f_A": a.copy(), "f_B": b.copy(), "f_AB": np.array(mixed)}
        found = stats.sobol_indices(func=outputs, n=len(rows))
        return np.array([found.first_order, found.total_order])

    # SciPy's own bootstrap of the indices cannot be seeded.
    everything = np.arange(len(blocks))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", stats.DegenerateDataWarning)
        low, high = stats.bootstrap(
            (everything,),
            estimate,
            n_resamples=_RESAMPLES,
            vectorized=False,
            confidence_level=confidence,
            method="percentile",
            rng=np.random.default_rng(0),
        ).confidence_interval
    indices = estimate(everything)
    order = np.argsort(-indices[1])
    summary: dict[str, Any] = {"blocks": len(blocks)}
    for kind, key in enumerate(("first_order", "total_order")):
        summary[key] = {names[i]: indices[kind, i] for i in order}
        summary[f"{key}_interval"] = {names[i]: (low[kind, i], high[kind, i]) for i in order}
    return summary
