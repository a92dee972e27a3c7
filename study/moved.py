"""Lets a module that has moved be imported under the name that it was released with."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_LOGS = "channel_map grid ingestion inspection log quality readers schedule starter units"
MOVED = {
    "compiler": "numerics.compiler",
    "vector_power": "numerics.power",
    "simulation.noise": "numerics.noise",
    "simulation.integrators": "numerics.integrators",
    "simulation.loads": "simulation.forcing",
    "report.words": "words",
    "plants.linear": "plants.jacobian",
    "plants.canonical": "canonical.model",
    "plants.coordinates": "canonical.coordinates",
    "observers.balance": "observers.self_calibrating.balance",
    "observers.calibration": "observers.self_calibrating.calibration",
    "observers.excitation": "observers.self_calibrating.excitation",
    "sweep.clusters": "cluster.connection",
    **{f"sweep.{name}": f"cluster.{name}" for name in ("job_queue", "local", "pool")},
    **{f"bench.{name}": f"logs.{name}" for name in _LOGS.split()},
    **{f"commands.{name}": f"commands.common.{name}" for name in ("config", "outcome")},
}


class Redirect:
    """Both names give the same module, so that its classes exist once."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        package, _, rest = name.partition(".")
        return ModuleSpec(name, self) if package == "study" and rest in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        place = MOVED[module.__name__.removeprefix("study.")]
        sys.modules[module.__name__] = import_module(f"study.{place}")
