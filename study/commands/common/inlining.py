"""Reads the files that a config names into it, so that a stored study does not need them."""

from collections.abc import Callable, Mapping
from copy import deepcopy
from pathlib import Path
from typing import Any

from study.errors import InputError, unknown_name
from study.plants import find_truth
from study.plants.matrix_files import read_matrices
from study.plants.settings import PlantSettings
from study.quantity import Quantity


def inline_files(values: dict[str, Any]) -> dict[str, Any]:
    values = deepcopy(values)
    matrices, scenario = _section(values, "plant", "matrices"), _section(values, "scenario")
    if (file := matrices.pop("file", None)) is not None:
        found = read_matrices(Path(str(file)).expanduser())
        if both := [letter for letter in found if letter in matrices]:
            raise InputError(
                f"plant.matrices.{both[0]} is set, and is in {Path(str(file)).name} too"
            )
        matrices |= found

    def quantity(name: str | None) -> Quantity:
        plant, truth = PlantSettings.parse(values["plant"]).find(), _section(values, "truth")
        signals = {
            **(find_truth(truth["name"]).signals if truth.get("name") else {}),
            **plant.signals,
        }
        if name is not None and name not in signals:
            raise unknown_name("signal in the scenario", name, signals)
        return plant.load if name is None else signals[name]

    _inline_table(_section(scenario, "load"), None, quantity)
    for kind in ("inputs", "demands"):
        for name in _section(scenario, kind):
            _inline_table(_section(scenario, kind, name), name, quantity)
    return values


def _inline_table(
    profile: dict[str, Any], name: str | None, quantity: Callable[[str | None], Quantity]
) -> None:
    table = profile.pop("table", None)
    if table is not None:
        from study.logs.schedule import read_schedule

        path, column = Path(str(table)).expanduser(), profile.pop("column", None)
        times, numbers = read_schedule(path, quantity(name).unit, column=column and str(column))
        profile |= {"kind": "table", "times": times.tolist(), "values": numbers.tolist()}


def _section(values: Mapping[str, Any], *path: str) -> dict[str, Any]:
    """Empty if it is anything else, which the typed config will then refuse in its own words."""
    found: Any = values
    for key in path:
        found = found.get(key) if isinstance(found, Mapping) else None
    return found if isinstance(found, dict) else {}
