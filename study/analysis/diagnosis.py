"""Which fault the observer names: in one run, and over the cases of a study."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr

from study.analysis.runs import badness, detections, quantile, with_a_fault
from study.detectors.base import UNCLEAR
from study.simulation.setup import Setup


def diagnosis_of(setup: Setup, trace: xr.Dataset) -> dict[str, Any] | None:
    """Its size is the median estimate from then on, while that is over half the threshold."""
    faults, said = setup.layout.faults, trace["diagnosis"].values
    named = np.flatnonzero((said > 0) & (said <= len(faults.names)))
    if not named.size:
        unclear = trace["time"].values[said > 0]
        return {"fault": UNCLEAR, "time": float(unclear[0])} if unclear.size else None
    entry = faults.entries[int(said[named[0]]) - 1]
    estimates = trace[f"{entry.name}_estimate"].values[named[0] :]
    high = estimates[abs(estimates) > setup.per_run[entry.threshold].value / 2]
    return {
        "fault": entry.name,
        "time": float(trace["time"][named[0]]),
        "size": float(np.median(high) if high.size else estimates[0]),
    }


def fault_errors(results: xr.Dataset, case: str, faults: Iterable[str]) -> dict[str, Any]:
    """The median error and convergence time of each fault that a case has."""
    runs = with_a_fault(results.sel(case=[case]))
    return {
        name: {
            kind: quantile(badness(runs, f"{name}_{kind}").values, 0.5)
            for kind in ("rmse", "convergence_time")
        }
        for name in faults
    }


def isolation(results: xr.Dataset) -> dict[str, Any]:
    """`confusion` is by the first name given, whenever that was. A diverged run gives none.

    `isolation_rate` is the share of runs with a fault in which a name was given after the onset,
    and no wrong one at any time.
    """
    names, named = (
        results["diagnosis"].attrs["flag_meanings"].split(),
        results["diagnosis"].fillna(0),
    )
    faulty = with_a_fault(results)
    right = detections(faulty) & (faulty.get("wrong_diagnosis", 0) == 0)

    def share(events: xr.DataArray) -> float:
        return float(events.mean()) if events.size else np.nan

    return {
        "isolation_rate": share(right),
        "confusion": {
            case: {name: share(named.sel(case=case) == index) for index, name in enumerate(names)}
            for case in results["case"].values.tolist()
        },
    }
