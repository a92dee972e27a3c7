"""Slurm and PBS through dask-jobqueue: one single-core job for each worker."""

import re
import shlex
import shutil
import sys
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import psutil
from dask.utils import parse_bytes
from distributed import Security, Status

from study.cluster.local import LOOPBACK
from study.cluster.settings import ClusterSettings
from study.cluster.watchdog import Watchdog
from study.errors import InputError, missing_extra

WORKER_LOG = "workers.log"
_KEYS = ".tls"
_KEY_FILES = {"cert": "certificate.pem", "key": "key.pem"}
# A directive of the user's takes the place of ours for the same thing.
_REPLACED = {"--mem=": r"--mem(?:[= ]|-per-)", "select=1:": r"-l *(?:select|nodes)="}
_NO_OUTPUT_FILES = {"slurm": ["-o /dev/null"], "pbs": ["-o /dev/null", "-e /dev/null"]}


def job_script(settings: ClusterSettings, folder: Path) -> str:
    """As it would be submitted, but for the scheduler's address."""
    job = _job_class(settings)
    address = f"{'tls' if settings.tls else 'tcp'}://SCHEDULER:PORT"
    return job(address, name="worker", **_job_options(settings, folder)).job_script()


def check_queue(settings: ClusterSettings) -> None:
    command = _job_class(settings).submit_command
    if shutil.which(command) is None:
        raise InputError(f"cluster={settings.kind} needs the {command} command, which is not here")


def start_job_queue(
    settings: ClusterSettings, jobs: int, folder: Path, scheduler: dict[str, Any], stack: ExitStack
) -> tuple[Any, Callable[[], None]]:
    """A cluster that scales up to `jobs`, and a function that notices when they get nowhere."""
    job = _job_class(settings)
    from dask_jobqueue import JobQueueCluster

    security = _temporary_keys(folder / _KEYS, stack) if settings.tls else None
    if settings.scheduler_interface:
        scheduler = scheduler | {"interface": settings.scheduler_interface}
    try:
        cluster = JobQueueCluster(
            job_cls=job,
            security=security,
            protocol="tls://" if security else "tcp://",
            scheduler_options=scheduler,
            silence_logs="critical",
            **_job_options(settings, folder),
        )
    except (ValueError, RuntimeError) as error:
        is_foreign = scheduler.get("interface", settings.interface) not in (
            None,
            *psutil.net_if_addrs(),
        )
        advice = "; cluster.scheduler_interface names this machine's" * is_foreign
        raise InputError(f"cannot start the scheduler: {error}{advice}") from None
    stack.enter_context(cluster)
    watchdog = Watchdog(cluster, settings, jobs, folder / WORKER_LOG)
    # The window of tasks is short by design, so any task that waits should call for a worker.
    cluster.adapt(minimum=1, maximum=jobs, target_duration="100ms", wait_count=10)
    return cluster, watchdog.check


def _job_class(settings: ClusterSettings) -> Any:
    try:
        import cryptography  # noqa: F401
        from dask_jobqueue.pbs import PBSJob
        from dask_jobqueue.slurm import SLURMJob
    except ImportError:
        raise missing_extra(f"cluster={settings.kind}", "cluster") from None
    base: Any = SLURMJob if settings.kind == "slurm" else PBSJob

    class QueueJob(base):
        refusal: str | None = None

        def __init__(self, *arguments: Any, **options: Any) -> None:
            # dask-jobqueue would put the paths of the keys into the script without quotes.
            super().__init__(*arguments, **options | {"security": None})

        async def start(self) -> None:
            try:
                await super().start()
            except (RuntimeError, ValueError, OSError) as error:
                self.refusal = str(error).rpartition("stderr:")[2].strip() or repr(error)
                self.status = Status.running  # as far as Dask is concerned, until we remove it

        async def close(self) -> None:
            await super().close()
            self.status = Status.closed  # Dask asserts it, and dask-jobqueue leaves it out

    return QueueJob


def _job_options(settings: ClusterSettings, folder: Path) -> dict[str, Any]:
    try:
        parse_bytes(settings.memory)
    except ValueError:
        raise InputError(f"cluster.memory={settings.memory} is no size, such as 2GB") from None
    folder, seconds = folder.resolve(), settings.walltime_seconds
    # Workers retire between 85 % and 95 % of the wall time, and not all at once.
    arguments = ["--lifetime", f"{0.9 * seconds:.0f}s", "--lifetime-stagger", f"{seconds // 20}s"]
    arguments += ["--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0"]
    if settings.tls:
        certificate, key = (str(folder / _KEYS / name) for name in _KEY_FILES.values())
        arguments += ["--tls-ca-file", certificate, "--tls-cert", certificate, "--tls-key", key]
    directives = " ".join(settings.directives)
    return {
        "cores": 1,
        "processes": 1,
        "nanny": False,
        "memory": settings.memory,
        "queue": settings.queue,
        "account": settings.account,
        "walltime": settings.walltime if settings.kind == "slurm" else _in_hours(seconds),
        "interface": settings.interface,
        "job_name": "study-worker",
        "death_timeout": 60,
        # With exec the worker is the job itself, and cannot outlive its shell.
        "python": f"exec {shlex.quote(settings.python or sys.executable)}",
        "worker_extra_args": list(map(shlex.quote, arguments)),
        "job_extra_directives": [*_NO_OUTPUT_FILES[settings.kind], *settings.directives],
        "job_directives_skip": [
            *settings.skip_directives,
            *(ours for ours, theirs in _REPLACED.items() if re.search(theirs, directives)),
        ],
        "job_script_prologue": [
            f"exec >>{shlex.quote(str(folder / WORKER_LOG))} 2>&1",
            *settings.prologue,
        ],
    }


def _in_hours(seconds: int) -> str:
    """PBS knows no days."""
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"


def _temporary_keys(folder: Path, stack: ExitStack) -> Any:
    """A certificate for this one study, which only its owner can read."""
    made = Security.temporary()
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(mode=0o700)
    stack.callback(shutil.rmtree, folder, ignore_errors=True)
    files = {part: folder / name for part, name in _KEY_FILES.items()}
    files["cert"].write_text(made.tls_worker_cert)
    files["key"].write_text(made.tls_worker_key)
    roles = ("client", "scheduler", "worker")
    paths = {f"tls_{role}_{part}": str(file) for role in roles for part, file in files.items()}
    return Security(require_encryption=True, tls_ca_file=str(files["cert"]), **paths)
