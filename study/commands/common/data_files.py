"""Reads the files that a config names into it, so that a stored study does not need them."""

import re
from collections.abc import Mapping, Sequence
from copy import deepcopy
from pathlib import Path
from typing import Any

from study.errors import InputError, unknown_name
from study.logs.settings import BenchSettings, ReadOptions
from study.plants.matrix_files import read_matrices
from study.quantity import Quantity
from study.rig.profiles import FORMULA_KEYS, FORMULAS
from study.rig.settings import PlantSettings, TruthSettings

_OF_A_TABLE = "table", "column", "unit", "repeat", "random_start"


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
        model = PlantSettings.parse(values["plant"])
        plant, truth = model.find(), TruthSettings.parse(_section(values, "truth")).find(model)
        signals = {**truth.signals, **plant.signals}
        if name is not None and name not in signals:
            raise unknown_name("signal in the scenario", name, signals)
        return plant.load if name is None else signals[name]

    paths = [(kind, name) for kind in ("inputs", "demands") for name in _section(scenario, kind)]
    for path in ("load",), *paths:
        profile, key = _section(scenario, *path), ".".join(map(str, ("scenario", *path)))
        _drop_replaced(profile, key, _section(values, "origin").get("overrides", ()))
        if profile.get("table") is not None:
            _inline_table(profile, quantity(path[1] if path[1:] else None).unit, values)
        profile.pop("table", None)
    return values


def _drop_replaced(profile: dict[str, Any], key: str, overrides: Sequence[str]) -> None:
    """Hydra merges what is typed into a file's profile, where a new kind is meant to replace it."""
    own = (rest for text in overrides for rest in re.findall(rf"^\+*{re.escape(key)}\b(.*)", text))
    typed = set(re.findall(r"(\w+)\s*[=:]", " ".join(own)))
    if "table" in typed and profile.get("table") is not None:
        replaced = {"kind", *FORMULA_KEYS}
    elif "kind" in typed and (formula := FORMULAS.get(str(profile.get("kind")))):
        replaced = {*_OF_A_TABLE, *FORMULA_KEYS}.difference(*formula)
    else:
        replaced = set(FORMULA_KEYS) if "kind" in typed else set()
    for name in replaced - typed:
        profile.pop(name, None)
    if profile.get("table") is not None and str(profile.get("kind")) in FORMULAS:
        raise InputError(f"{key} has a table and kind={profile['kind']}: set {key}.table=null")


def _inline_table(profile: dict[str, Any], unit: str, values: dict[str, Any]) -> None:
    """`bench.read` is for the log. A table takes only the keys that it asks for, or that were
    typed for a command without a log.

    It asks by naming a key in an error, as it would ask the user. Trying the log's keys unasked
    would be no plainer, and its `rate` could silently replace the table's times.
    """
    from study.logs.schedule import read_schedule

    path = Path(str(profile["table"])).expanduser()
    column, written_in = (str(profile.pop(key, None) or "") or None for key in ("column", "unit"))
    bench = BenchSettings.parse(_section(values, "bench"))
    offered = bench.read.model_dump(exclude_defaults=True)
    advice = "" if values.get("log") else " ".join(_section(values, "origin").get("overrides", ()))
    while True:
        taken = {key: value for key, value in offered.items() if f"bench.read.{key}" in advice}
        try:
            times, numbers = read_schedule(
                path, unit, ReadOptions.parse(taken), column, written_in, bench.ambient_pressure
            )
            break
        except InputError as error:
            if not any(f"bench.read.{key}" in str(error) for key in offered.keys() - taken):
                raise
            advice += str(error)
    profile |= {"kind": "table", "times": times.tolist(), "values": numbers.tolist()}
    profile["source"] = path.name


def _section(values: Mapping[str, Any], *path: str) -> dict[str, Any]:
    """Empty if it is anything else, which the typed config will then refuse in its own words."""
    found: Any = values
    for key in path:
        found = found.get(key) if isinstance(found, Mapping) else None
    return found if isinstance(found, dict) else {}
