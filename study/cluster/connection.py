"""Starts or joins the Dask cluster that the settings ask for."""

import logging
import sys
import warnings
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

import dask
from distributed import Client, LocalCluster

from study.cluster.local import LOOPBACK, LocalWorkers
from study.cluster.machine import room_for_workers
from study.cluster.settings import ClusterSettings
from study.errors import InputError

_LEAN_SCHEDULER = {
    "distributed.admin.low-level-log-length": 100,
    "distributed.worker.profile.enabled": False,
}


def connect(
    settings: ClusterSettings, batches: int, folder: Path, stack: ExitStack
) -> tuple[Client, Callable[[], None]]:
    """A client, and a function to call now and then. `stack` closes what was started."""
    if settings.kind == "existing":
        return stack.enter_context(_join(settings)), lambda: None
    stack.enter_context(dask.config.set(_LEAN_SCHEDULER))
    _quieten(stack)
    if settings.kind == "local":
        return _start_local(settings, batches, stack)
    from study.cluster.job_queue import start_job_queue

    jobs = worker_count(settings, batches)
    cluster, tend = start_job_queue(settings, jobs, folder, _dashboard_options(settings), stack)
    return stack.enter_context(Client(cluster, set_as_default=False)), tend


def worker_count(settings: ClusterSettings, batches: int) -> int:
    default = room_for_workers() if settings.kind == "local" else 1
    return 1 if settings.kind == "inline" else max(min(settings.workers or default, batches), 1)


def _dashboard_options(settings: ClusterSettings) -> dict:
    """The scheduler serves HTTP even without a dashboard, so it always gets an address."""
    return {
        "dashboard": settings.dashboard_port is not None,
        "dashboard_address": f"{LOOPBACK}:{settings.dashboard_port or 0}",
    }


def _start_local(
    settings: ClusterSettings, batches: int, stack: ExitStack
) -> tuple[Client, Callable[[], None]]:
    if dask.config.get("distributed.comm.require-encryption", None):
        raise InputError(
            "your Dask config has require-encryption, but local workers talk plain TCP on "
            "loopback: use cluster=inline, or a cluster of your own through cluster=existing"
        )
    count = worker_count(settings, batches)
    if count > max(room_for_workers(), 2):
        print(f"{count} workers may be more than the CPU and memory allow", file=sys.stderr)
    scratch = stack.enter_context(TemporaryDirectory(prefix="study-", ignore_cleanup_errors=True))
    cluster = LocalCluster(
        n_workers=0,
        host=LOOPBACK,
        protocol="tcp://",
        silence_logs=logging.CRITICAL,
        scheduler_kwargs=_dashboard_options(settings),
    )
    stack.enter_context(cluster)
    workers = LocalWorkers(cluster.scheduler_address, count, Path(scratch))
    stack.callback(workers.close)
    return stack.enter_context(Client(cluster, set_as_default=False)), workers.replace_dead


def _join(settings: ClusterSettings) -> Client:
    file = settings.scheduler_file
    if file is not None and not Path(file).is_file():
        raise InputError(f"cluster.scheduler_file: there is no file {file}")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # each task checks the versions that matter
            return Client(
                settings.address,
                scheduler_file=file,
                timeout=settings.timeout,
                set_as_default=False,
            )
    except (OSError, ValueError, RuntimeError, TypeError, KeyError, AssertionError) as error:
        place = settings.address or file
        raise InputError(f"cannot reach the Dask scheduler at {place}: {error}") from None


def _quieten(stack: ExitStack) -> None:
    """Dask logs a page for each lost worker, which here is routine."""
    logger = logging.getLogger("distributed")
    stack.callback(logger.setLevel, logger.level)
    logger.setLevel(logging.CRITICAL)
