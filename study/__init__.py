"""Monte Carlo robustness studies of fault observers.

    import study

    outcome = study.run(study.configure(sweep="quick", out="outputs/first"))
    print(outcome)        # the verdict
    outcome.data          # an xarray dataset

Each command is a function of the same name, but for `write_report`. All is imported on first use.
"""

import sys
from importlib import import_module
from typing import Any

from study.moved import Redirect

sys.meta_path.append(Redirect())

_HOMES = {
    "cli.compose": ("configure",),
    "commands.common.config": ("Config",),
    "commands.common.outcome": ("Outcome",),
    "commands.run": ("run",),
    "commands.simulate": ("simulate",),
    "commands.replay": ("replay",),
    "commands.export": ("export",),
    "commands.sensitivity": ("sensitivity",),
    "commands.margin": ("margin",),
    "commands.tune": ("tune",),
    "commands.certify": ("certify",),
    "commands.inspect": ("inspect",),
    "commands.ingest": ("ingest",),
    "commands.validate": ("validate",),
    "commands.calibrate": ("calibrate",),
    "commands.init": ("init",),
    "commands.report": ("write_report",),
    "sweep.results": ("open_results",),
    "analysis.statistics": ("summarise", "percentile_bands"),
    "analysis.ranking": ("rank_causes",),
    "analysis.comparison": ("compare",),
    "analysis.confidence": ("binomial_interval", "tolerance_bound", "samples_needed"),
    "plants": ("Plant", "OperatingPoint"),
    "plants.original_form": ("OriginalForm",),
    "controllers": ("Controller", "Feedback"),
    "observers": ("Observer", "Reading", "Estimate", "StateEstimate"),
    "simulation.playback": ("run_observer",),
    "quantity": ("Quantity", "POSITIVE"),
    "errors": ("StudyError", "InputError"),
}
_MODULES = {name: module for module, names in _HOMES.items() for name in names}

__all__ = sorted(_MODULES)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        from importlib.metadata import version

        return version("fault-study")
    if name not in _MODULES:
        raise AttributeError(f"module 'study' has no attribute '{name}'")
    return getattr(import_module(f"study.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
