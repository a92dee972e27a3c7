"""Refuses bad input for a command before any work, and before JAX is imported."""

from pathlib import Path

from study.commands.common.config import Config
from study.commands.common.outcome import check_folder
from study.errors import InputError
from study.simulation.checks import check_run
from study.sweep.plan import Plan

_SWEEPING = ("run", "sensitivity", "margin", "tune")
_ON_RESULTS = ("replay", "report", "export")
_ON_LOGS = ("inspect", "ingest", "validate", "calibrate")
ONLY_FOR = {
    "results": _ON_RESULTS,
    "log": _ON_LOGS,
    "sample": ("replay",),
    "magnitude": ("replay", "sensitivity"),
    "seed": ("replay", "simulate"),
    "write_log": ("simulate",),
    "format": ("export",),
    "dry_run": ("run",),
    "require_pass_rate": ("run", "report"),
}
_NEEDED = {"replay": ("results", "sample", "magnitude")}
_SEVERAL = {"results": "report", "log": "calibrate"}


def preflight(command: str, config: Config) -> None:
    _check_keys(command, config)
    if command in (*_SWEEPING, "validate"):
        Plan(config)
    elif command in ("simulate", "calibrate", "certify"):
        check_run(config)
    if command in _SWEEPING and config.cluster.kind in ("slurm", "pbs") and not config.dry_run:
        from study.cluster.job_queue import check_queue

        check_queue(config.cluster)
    if command not in ("inspect", "init", *_ON_RESULTS):
        check_folder(config.folder(command), command)
    if command == "run" and (store := config.folder(command) / "results.zarr").exists():
        from study.sweep.store import check_resumable

        check_resumable(store, Plan(config))


def _check_keys(command: str, config: Config) -> None:
    for key, commands in ONLY_FOR.items():
        if command not in commands and getattr(config, key) != Config.model_fields[key].default:
            users = ", ".join(f"`study {name}`" for name in commands)
            raise InputError(f"{key}= has no effect on `study {command}`; it is for {users}")
    takes = [key for key in _SEVERAL if command in ONLY_FOR[key]]
    for key in _NEEDED.get(command, takes):
        if getattr(config, key) in (None, ()):
            raise InputError(f"`study {command}` needs {key}=…")
    for key in takes:
        paths: tuple[Path, ...] = getattr(config, key)
        if len(paths) > 1 and command != _SEVERAL[key]:
            raise InputError(f"`study {command}` takes one {key}=; for several, use -m {key}=a,b")
        if missing := next((path for path in paths if not path.exists()), None):
            raise InputError(f"{key}={missing} does not exist")
