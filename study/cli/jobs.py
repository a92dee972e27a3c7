"""Runs Hydra's own command line, and gives back the config of each job."""

import argparse
import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from unittest import mock

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.types import RunMode
from omegaconf import DictConfig

from study.cli.compose import search_path, shipped_configs, short_errors, to_config
from study.cli.overrides import for_hydra, quote
from study.commands.common.config import Config
from study.errors import InputError

_QUIET = ("hydra/job_logging=none", "hydra/hydra_logging=none")
_FLAGS_WITH_A_VALUE = (
    "--cfg",
    "-c",
    "--package",
    "-p",
    "--info",
    "-i",
    "--config-name",
    "-cn",
    "--config-path",
    "-cp",
)


def collect_jobs(
    command: str, arguments: list[str], run_now: Callable[[Config], Any]
) -> list[Config]:
    """All configs are checked before the first job runs. Flags like `--cfg` give no job.

    A launcher plugin takes each job to another process, and there `run_now` runs it.
    """
    flags, typed, folders = _separate(arguments)
    multirun = bool({"-m", "--multirun"} & set(flags))
    overrides = [for_hydra(override, multirun) for override in typed]
    with short_errors():
        parsed = OverridesParser.create().parse_overrides(overrides)
    swept = [override.key_or_group for override in parsed if override.is_sweep_override()]
    jobs: list[Config] = []
    refusals: list[InputError] = []

    def task(raw: DictConfig) -> None:
        state = HydraConfig.get()
        here = state.launcher._target_.endswith(".BasicLauncher")
        try:
            with short_errors():
                config = to_config(raw, state)
        except InputError as error:
            if not here:
                raise
            refusals.append(error)  # if it passed through Hydra, that would print its own words
            return
        if state.mode == RunMode.MULTIRUN:
            name = _job_name(list(state.overrides.task), swept) or str(state.job.num)
            parent = config.out or Path("outputs", f"{command}-multirun")
            config = config.model_copy(update={"out": parent / name})
        if here:
            jobs.append(config)
        else:
            run_now(config)

    with TemporaryDirectory() as scratch, shipped_configs(folders) as conf, short_errors():
        own_launcher = any(o.key_or_group.startswith("hydra/launcher") for o in parsed)
        housekeeping = [*_QUIET, *([] if own_launcher else [f"hydra.sweep.dir={quote(scratch)}"])]
        with _hydra_process([f"study {command}", *housekeeping, *overrides, *flags]):
            hydra.main(str(conf), "config", "1.3")(task)()
    if refusals:
        raise refusals[0]
    if multirun and len({job.out for job in jobs}) < len(jobs):
        raise InputError("two jobs of the multirun would share one folder")
    return jobs


def _separate(arguments: list[str]) -> tuple[list[str], list[str], list[str]]:
    """Flags, overrides and folders. Hydra lets users neither mix them nor repeat --config-dir."""
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("--config-dir", "-cd", action="append", default=[])
    found, rest = parser.parse_known_args(arguments)
    flags: list[str] = []
    overrides = search_path(found.config_dir)
    for previous, argument in zip(["", *rest], rest, strict=False):
        is_value = previous in _FLAGS_WITH_A_VALUE and "=" not in argument
        (flags if is_value or argument.startswith("-") else overrides).append(argument)
    if found.config_dir and {"-h", "--help"} & set(flags):
        flags += ["--config-dir", found.config_dir[0]]  # its help looks at no search path
    return flags, overrides, found.config_dir


def _job_name(overrides: list[str], swept: list[str]) -> str:
    """Named by what varies, so that a longer or reordered multirun still resumes each job."""
    varying = (o.lstrip("+") for o in overrides if o.lstrip("+").partition("=")[0] in swept)
    name = ",".join(varying).replace("'", "")
    return re.sub(r"[^\w.,=+-]+", "_", name)[-200:]


@contextmanager
def _hydra_process(argv: list[str]) -> Iterator[None]:
    with (
        mock.patch.object(sys, "argv", argv),
        mock.patch.dict(os.environ, HYDRA_FULL_ERROR="1"),  # raise, rather than print and exit
        # Python 3.14 rejects one of Hydra 1.3's help texts, which is no string.
        mock.patch.object(argparse.ArgumentParser, "_check_help", return_value=None, create=True),
    ):
        yield
