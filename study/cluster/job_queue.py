"""Slurm and PBS through dask-jobqueue: one single-core job for each worker."""

import shlex
import shutil
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from dask.utils import parse_bytes
from distributed import Security, Status

from study.cluster.local import LOOPBACK
from study.cluster.settings import ClusterSettings
from study.errors import InputError, StudyError, missing_extra

WORKER_LOG = "workers.log"
_KEYS = ".tls"
_KEY_FILES = {"cert": "certificate.pem", "key": "key.pem"}
_SECONDS_BETWEEN_CHECKS = 10.0
_FAILED_STARTS = 3
_STATUS_COMMANDS = {"slurm": ("squeue", "--noheader", "--jobs"), "pbs": ("qstat",)}
_NO_OUTPUT_FILES = {"slurm": ["-o /dev/null"], "pbs": ["-o /dev/null", "-e /dev/null"]}


def job_script(settings: ClusterSettings, folder: Path) -> str:
    """As it would be submitted, but for the scheduler's address."""
    job = _job_class(settings, folder, [])
    address = f"{'tls' if settings.tls else 'tcp'}://SCHEDULER:PORT"
    return job(address, name="worker", **_job_options(settings, folder)).job_script()


def check_queue(settings: ClusterSettings) -> None:
    command = _job_class(settings, Path(), []).submit_command
    if shutil.which(command) is None:
        raise InputError(f"cluster={settings.kind} needs the {command} command, which is not here")


def start_job_queue(
    settings: ClusterSettings, jobs: int, folder: Path, scheduler: dict[str, Any], stack: ExitStack
) -> tuple[Any, Callable[[], None]]:
    """A cluster that scales up to `jobs`, and a function that notices jobs that cannot start."""
    refusals: list[Exception] = []
    job = _job_class(settings, folder, refusals)
    from dask_jobqueue import JobQueueCluster

    security = _temporary_keys(folder / _KEYS, stack) if settings.tls else None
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
        raise InputError(f"cannot start the scheduler: {error}") from None
    stack.enter_context(cluster)
    # The window of tasks is short by design, so any task that waits should call for a worker.
    cluster.adapt(minimum=1, maximum=jobs, target_duration="100ms", wait_count=10)
    return cluster, _Watchdog(cluster, settings, folder / WORKER_LOG, refusals).check


class _Watchdog:
    """Dask waits for ever for a job that ended before its worker connected."""

    def __init__(
        self, cluster: Any, settings: ClusterSettings, log: Path, refusals: list[Exception]
    ) -> None:
        self._cluster, self._log, self._refusals = cluster, log, refusals
        self._status_command = _STATUS_COMMANDS[settings.kind]
        self._last_check, self._failures = time.monotonic(), 0
        self._seen: set[str] = set()

    def check(self) -> None:
        connected = set(self._cluster.observed)
        if connected - self._seen:
            self._failures = 0
        self._seen |= connected
        if self._refusals and not self._seen:
            reason = str(self._refusals[0]).rpartition("stderr:")[2].strip()
            raise InputError(f"the queue refused a worker's job: {reason}")
        if time.monotonic() - self._last_check < _SECONDS_BETWEEN_CHECKS:
            return
        self._last_check = time.monotonic()
        waiting = [
            (n, job) for n, job in list(self._cluster.workers.items()) if n not in self._seen
        ]
        for name, job in waiting[:_FAILED_STARTS]:  # few, to spare the queue's controller
            if self._has_ended(job):
                self._failures += 1
                self._cluster.sync(self._cluster.scale_down, [name])
        if self._failures >= _FAILED_STARTS and not connected:
            lines = self._log.read_text(errors="replace").splitlines() if self._log.exists() else []
            said = f"{self._log} ends: {lines[-1]}" if lines else f"they did not write {self._log}"
            raise StudyError(f"workers' jobs end before they connect; {said}")

    def _has_ended(self, job: Any) -> bool:
        if job.job_id is None:
            return bool(self._refusals)
        status = subprocess.run([*self._status_command, job.job_id], capture_output=True, text=True)
        return job.job_id not in status.stdout


def _job_class(settings: ClusterSettings, folder: Path, refusals: list[Exception]) -> Any:
    try:
        import cryptography  # noqa: F401
        from dask_jobqueue.pbs import PBSJob
        from dask_jobqueue.slurm import SLURMJob
    except ImportError:
        raise missing_extra(f"cluster={settings.kind}", "cluster") from None
    base: Any = SLURMJob if settings.kind == "slurm" else PBSJob

    class Job(base):
        def __init__(self, *arguments: Any, **options: Any) -> None:
            # dask-jobqueue would put the paths of the keys into the script without quotes.
            super().__init__(*arguments, **options | {"security": None})

        async def start(self) -> None:
            try:
                await super().start()
            except (RuntimeError, ValueError, OSError) as error:
                refusals.append(error)
                self.status = Status.running  # as far as Dask is concerned, until we remove it

        async def close(self) -> None:
            await super().close()
            self.status = Status.closed  # Dask asserts it, and dask-jobqueue leaves it out

    return Job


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
    return {
        "cores": 1,
        "processes": 1,
        "nanny": False,
        "memory": settings.memory,
        "queue": settings.queue,
        "account": settings.account,
        "walltime": settings.walltime,
        "interface": settings.interface,
        "job_name": "study-worker",
        "death_timeout": 60,
        # With exec the worker is the job itself, and cannot outlive its shell.
        "python": f"exec {shlex.quote(settings.python or sys.executable)}",
        "worker_extra_args": list(map(shlex.quote, arguments)),
        "job_extra_directives": [*_NO_OUTPUT_FILES[settings.kind], *settings.directives],
        "job_script_prologue": [
            f"exec >>{shlex.quote(str(folder / WORKER_LOG))} 2>&1",
            *settings.prologue,
        ],
    }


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
