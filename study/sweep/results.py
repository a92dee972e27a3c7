"""Reads a study's results, finished or not."""

import json
from os import PathLike
from pathlib import Path

import numpy as np
import xarray as xr

from study.checks.warnings import SetupWarning
from study.errors import InputError
from study.sweep import integrity
from study.sweep.layout import CHECKSUM, HISTORY
from study.sweep.settings import StudySettings
from study.sweep.store import STORE_NAME
from study.user_code import plugins


def open_results(path: str | PathLike[str], history: bool = False) -> xr.Dataset:
    """Reads a study. Unlike `xarray.open_zarr`, it shows a sample that is damaged as not run.

    Args:
        path: the study's folder, or its store.
        history: gives the fault estimates over time, in place of the metrics and the draws.

    Returns:
        A dataset in memory. Its attribute `missing_runs` counts the runs without a result.
    """
    group = integrity.open_group(find_store(path))
    arrays = integrity.arrays_of(group)
    settings = StudySettings.parse(json.loads(str(group.attrs["config"])))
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
                dict(arrays[name].attrs),
            )
            for name, rows in found.items()
        },
        attrs={**group.attrs, "missing_runs": int(missing.sum()) * settings.sweep.runs_a_sample},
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
    return StudySettings.parse(json.loads(results.attrs["config"]))


def python_files_of(results: xr.Dataset) -> list[str]:
    """The user's own code, as the store has it. No file is looked at."""
    places = plugins.places_of(settings_of(results).parts.values())
    named = (place if place.endswith(".py") else f"the module {place}" for place in places)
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
