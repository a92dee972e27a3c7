"""Describes the public API of whichever `study` is imported.

At a release, `python tests/public_api.py > tests/data/api/COMMIT.json` records it for good.
"""

import inspect
import json
from importlib import import_module
from typing import get_args

from pydantic import BaseModel

import study

MODULES = ("study.maths", "study.plants.fuel_cell")


def parameters(function):
    """[name, kind, default]. A default that is no plain value is only known to be there."""

    def default(value):
        is_plain = value is None or isinstance(value, str | int | float | tuple)
        return "" if value is inspect.Parameter.empty else repr(value) if is_plain else "some"

    found = inspect.signature(function).parameters.values()
    return [[p.name, p.kind.name, default(p.default)] for p in found]


def signatures():
    named = {f"study.{name}": getattr(study, name) for name in study.__all__}
    for module in map(import_module, MODULES):
        own = [
            n for n, x in vars(module).items() if getattr(x, "__module__", "") == module.__name__
        ]
        names = [name for name in getattr(module, "__all__", own) if name[0] != "_"]
        named |= {f"{module.__name__}.{name}": getattr(module, name) for name in names}
    found = {}
    for name, value in named.items():
        ours = [c for c in getattr(value, "__mro__", ()) if c.__module__.startswith("study.")]
        is_built = ours and not issubclass(value, BaseModel | Exception)
        found[name] = parameters(value) if is_built or inspect.isfunction(value) else None
        for key, member in (item for kind in ours[::-1] for item in vars(kind).items()):
            if key[0] != "_" and not key.startswith("model_"):
                found[f"{name}.{key}"] = parameters(member) if inspect.isfunction(member) else None
    return found


def config_keys(kind=study.Config, prefix=""):
    if isinstance(kind, type) and issubclass(kind, BaseModel):
        for name, field in kind.model_fields.items():
            yield prefix + name
            yield from config_keys(field.annotation, f"{prefix}{name}.")
    for inner in get_args(kind):
        yield from config_keys(inner, prefix)


if __name__ == "__main__":
    print(json.dumps({"signatures": signatures(), "config_keys": sorted(set(config_keys()))}))
