"""`study export`."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from study.commands.common.config import Config
from study.commands.common.outcome import SUMMARY, Outcome, claim
from study.commands.common.preflight import preflight
from study.errors import missing_extra
from study.metrics.names import Status
from study.support.files import replacing, write_json
from study.sweep.results import find_store, open_results


def export(config: Config) -> Outcome:
    """Writes a study as a table of runs (CSV, Parquet) or as arrays (netCDF, MAT), in SI.

    Args:
        config: from `configure`, with `results` and `format`.

    Returns:
        Where the file is, with the study's results as `data`.
    """
    preflight("export", config)
    assert config.results
    if config.format == "parquet":
        try:
            import pyarrow  # noqa: F401
        except ImportError:
            raise missing_extra("Parquet", "parquet") from None
    store = find_store(config.results[0])
    results = open_results(store)
    name, write = _WRITERS[config.format]
    summary = {
        "command": "export",
        "simulated": True,
        "runs": results["status"].size,
        "missing_runs": results.attrs["missing_runs"],
        "units": {str(key): variable.attrs["units"] for key, variable in results.variables.items()},
    }
    with claim(config.out or store.parent / "export", "export", (name,)) as folder:
        with replacing(folder / name) as draft:
            write(results, draft)
        write_json(folder / SUMMARY, summary)
    missing = summary["missing_runs"]
    warning = f" {missing:,} of them have the status not_run and no values." if missing else ""
    text = f"Wrote {summary['runs']:,} simulated runs to {folder / name}.{warning}"
    return Outcome(text, summary, results, folder)


def _table(results: xr.Dataset) -> Any:
    dimensions = results["status"].dims
    table = results.to_dataframe(dim_order=dimensions).reset_index()
    if "diagnosis" in results:
        names = results["diagnosis"].attrs["flag_meanings"].split()
        table["diagnosis"] = table["diagnosis"].map(dict(enumerate(names)))
    table["status"] = np.array([status.name.lower() for status in Status])[table["status"]]
    first = [*dimensions, "status", "passed"]
    return table[[*first, *(name for name in table if name not in first)]]


def _write_mat(results: xr.Dataset, path: Path) -> None:
    from scipy.io import savemat

    arrays: dict[str, Any] = {str(name): v.values for name, v in results.variables.items()}
    units = {name: results[name].attrs["units"] for name in arrays}
    dimensions = ", ".join(map(str, results["status"].dims))
    about = {"units": units, "attributes": results.attrs, "dimensions": dimensions}
    if "diagnosis" in results:
        about["diagnosis_meanings"] = results["diagnosis"].attrs["flag_meanings"]
    savemat(path, arrays | about, long_field_names=True, do_compression=True, oned_as="column")


_WRITERS: dict[str, tuple[str, Callable[[xr.Dataset, Path], Any]]] = {
    "csv": ("runs.csv", lambda results, path: _table(results).to_csv(path, index=False)),
    "parquet": ("runs.parquet", lambda results, path: _table(results).to_parquet(path)),
    "netcdf": ("results.nc", lambda results, path: results.to_netcdf(path, engine="scipy")),
    "mat": ("results.mat", _write_mat),
}
