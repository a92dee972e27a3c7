"""Keeps whatever still exists importable from the module that it was released in."""

import sys
import tomllib
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import ModuleType
from typing import Any

_TABLES = tomllib.loads(Path(__file__).with_suffix(".toml").read_text("utf-8"))
MOVED: dict[str, str] = _TABLES["modules"]
FORMER_NAMES: dict[str, dict[str, str]] = _TABLES["names"]


class Redirect:
    """An import finder. A moved module is one object under both names, so no class is doubled."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        package, _, rest = name.partition(".")
        if package == "study" and rest in MOVED:
            return ModuleSpec(name, self)  # type: ignore[arg-type]
        spec = (
            PathFinder.find_spec(name, path)
            if package == "study" and rest in FORMER_NAMES
            else None
        )
        if spec and spec.origin:
            spec.loader = _WithFormerNames(name, spec.origin)
        return spec

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        place = MOVED[module.__name__.removeprefix("study.")]
        sys.modules[module.__name__] = import_module(f"study.{place}")


class _WithFormerNames(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        def look_up(name: str) -> Any:
            if (home := FORMER_NAMES[self.name.removeprefix("study.")].get(name)) is None:
                raise AttributeError(f"module '{self.name}' has no attribute '{name}'")
            place, _, now = home.partition(":")
            return getattr(import_module(f"study.{place}"), now or name)

        super().exec_module(module)
        vars(module)["__getattr__"] = look_up
