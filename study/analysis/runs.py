"""How runs count in every statistic: a missing one not at all, one without a value as the worst."""

import numpy as np
import xarray as xr

from study.errors import unknown_name
from study.metrics.names import NEED_A_FAULT, Status
from study.rig.faults import HEALTHY
from study.sweep.integrity import by_sample
from study.sweep.layout import RUN_DIMENSIONS


def within_a_sample(results: xr.Dataset | xr.DataArray) -> list[str]:
    return [name for name in RUN_DIMENSIONS[1:] if name in results.dims]


def finished(results: xr.Dataset) -> xr.Dataset:
    """The samples that have been run."""
    ran = (results["status"] != Status.NOT_RUN).all(within_a_sample(results)).values
    return results if ran.all() else results.isel(sample=ran)


def with_a_fault(results: xr.Dataset) -> xr.Dataset:
    if "case" in results.dims:
        results = results.sel(case=results["case"] != HEALTHY)
    return results.sel(magnitude=results["magnitude"] != 0)


def badness(results: xr.Dataset, metric: str) -> xr.DataArray:
    """The size of a metric, and infinity for a run that diverged or never got there."""
    known = [str(name) for name, variable in results.items() if "seed" in variable.dims]
    if metric not in known:
        raise unknown_name("metric", metric, known)
    size = 1 - results[metric] if metric == "passed" else abs(results[metric])
    return size.fillna(np.inf).assign_attrs(results[metric].attrs)


def scores(results: xr.Dataset, metric: str) -> xr.DataArray:
    """`badness` where it tells something: a healthy run has nothing to detect or converge to."""
    return badness(with_a_fault(results) if metric in NEED_A_FAULT else results, metric)


def false_alarms(results: xr.Dataset) -> xr.DataArray:
    return badness(results, "false_alarm") > 0


def detections(results: xr.Dataset) -> xr.DataArray:
    return results["detection_delay"].notnull()


def per_sample(runs: xr.DataArray) -> np.ndarray:
    """A row for each sample, of its runs."""
    return by_sample(runs.transpose("sample", ...).values)


def quantile(values: np.ndarray, share: float) -> float:
    """Always one of the values, so that infinities do no harm."""
    return float(np.quantile(values, share, method="inverted_cdf")) if values.size else np.nan
