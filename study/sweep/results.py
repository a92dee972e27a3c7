"""Reads a study's results, finished or not."""

import json
from functools import lru_cache, reduce
from operator import or_
from os import PathLike
from pathlib import Path

import numpy as np
import xarray as xr

from study.checks.warnings import SetupWarning
from study.detectors.base import NONE, UNCLEAR
from study.errors import InputError
from study.quantity import Quantity
from study.rig.faults import ANY, MAIN
from study.sweep import integrity
from study.sweep.layout import CHECKSUM, HISTORY
from study.sweep.settings import StudySettings
from study.sweep.store import STORE_NAME
from study.user_code import own_files, plugins


def open_results(path: str | PathLike[str], history: bool = False) -> xr.Dataset:
    """Reads a study. Unlike `xarray.open_zarr`, it shows a sample that is damaged as not run.

    Args:
        path: the study's folder, or its store.
        history: gives the fault estimates over time, in place of the metrics and the draws.

    Returns:
        A dataset in memory. Its attribute `missing_runs` counts the runs without a result.
    """
    group = integrity.open_group(store := find_store(path))
    arrays, noted = integrity.arrays_of(group), integrity.attributes_of(group, store)
    settings, described = _parsed(noted["config"]), integrity.variable_attributes(group)
    count, covered = settings.sweep.samples, integrity.covered(arrays)
    blocks = {
        name: integrity.read_rows(array, 0, count if name in covered else array.shape[0])[0]
        for name, array in arrays.items()
    }
    blocks[CHECKSUM] = blocks[CHECKSUM][:count]
    missing = ~integrity.whole_samples(blocks, covered)
    for name in covered:
        if blocks[name].ndim > 1:
            blocks[name][missing[: len(blocks[name])]] = arrays[name].fill_value

    prefix = f"{HISTORY}/" if history else ""
    found = {name: rows for name, rows in blocks.items() if name.rpartition("/")[0] == prefix[:-1]}
    found.pop(CHECKSUM, None)
    # These follow from the config, so damage to them does no harm.
    found[f"{prefix}sample"] = np.arange(count)[: len(found[f"{prefix}sample"])]
    found[f"{prefix}magnitude"] = np.array(settings.sweep.magnitudes)
    if settings.sweep.cases:
        found[f"{prefix}case"] = np.array(list(settings.sweep.cases), dtype=object)
    if not history:
        found["seed"] = np.arange(settings.sweep.seeds)
    return xr.Dataset(
        {
            name.removeprefix(prefix): (
                integrity.dimensions_of(arrays[name]),
                rows,
                {**Quantity("1", name).attributes, **arrays[name].attrs, **described.get(name, {})},
            )
            for name, rows in found.items()
        },
        attrs={**noted, "missing_runs": int(missing.sum()) * settings.sweep.runs_a_sample},
    )


def find_store(path: str | PathLike[str]) -> Path:
    folder = Path(path).expanduser()
    if (folder / STORE_NAME).is_dir():
        return folder / STORE_NAME
    if (folder / "zarr.json").is_file():
        return folder
    problem = f"holds no {STORE_NAME}" if folder.is_dir() else "is not a folder"
    raise InputError(f"{folder} {problem}")


def settings_of(results: xr.Dataset) -> StudySettings:
    return _parsed(results.attrs["config"])


@lru_cache(maxsize=8)
def _parsed(config: str) -> StudySettings:
    return StudySettings.parse(json.loads(config))


def python_files_of(results: xr.Dataset) -> list[str]:
    """The user's own code, as the store has it. No file is looked at."""
    places = plugins.places_of(settings_of(results).parts.values())
    named = (place if own_files.is_file(place) else f"the module {place}" for place in places)
    return list(dict.fromkeys([*named, *json.loads(results.attrs.get("python_files", "[]"))]))


def warnings_of(results: xr.Dataset) -> list[SetupWarning]:
    return [SetupWarning(*stored) for stored in json.loads(results.attrs.get("caveats", "[]"))]


def step_check_of(results: xr.Dataset) -> dict[str, int] | None:
    """What a finer step changed, if that was tried since the study last grew."""
    found = json.loads(results.attrs.get("step_check", "null"))
    return found if found and found["samples"] == settings_of(results).sweep.samples else None


def drawn_in(results: xr.Dataset) -> list[str]:
    """The names of the dispersed quantities."""
    return [
        str(name)
        for name, variable in results.items()
        if variable.dims == ("sample",) and "nominal" in variable.attrs
    ]


def fault_names_in(results: xr.Dataset) -> list[str]:
    """Empty where there is just one, with no name of its own."""
    meanings = results["diagnosis"].attrs["flag_meanings"].split() if "diagnosis" in results else []
    return [name for name in meanings if name not in (NONE, UNCLEAR)]


def present_in(results: xr.Dataset) -> dict[str, xr.DataArray]:
    """As `FaultTable.present`, along case and magnitude. It runs none of the user's code."""
    names, sized = fault_names_in(results), results["magnitude"] != 0
    if not names:
        return {ANY: sized, MAIN: sized}
    settings, errors = settings_of(results), {n: results.get(f"{n}_rmse") for n in (*names, MAIN)}
    units = {
        name: None if error is None else error.attrs["units"] for name, error in errors.items()
    }
    places = {name: set(fault.places) - {"equation"} for name, fault in settings.faults.items()}
    alike = [n for n in names if not places.get(n) and units[n] == units[MAIN]]
    if isinstance(cases := settings.sweep.cases, dict):
        has = {n: results["case"].isin([c for c in cases if n in cases[c]]) & sized for n in names}
    else:
        shares = settings.scenario.fault.direction or [name in alike for name in names]
        has = {name: sized & (share != 0) for name, share in zip(names, shares, strict=True)}
    groups = {ANY: names, MAIN: alike or names[:1]}
    return has | {group: reduce(or_, (has[n] for n in of)) for group, of in groups.items()}
