"""Notices when a queue's jobs get nowhere. Dask itself would wait, or submit more, for ever."""

import re
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

from distributed import SchedulerPlugin

from study.cluster.settings import ClusterSettings
from study.errors import InputError, StudyError

USABLE_SHARE = 0.85  # of the wall time; workers retire soon after
_SECONDS_BETWEEN_CHECKS = 10.0
_SECONDS_FOR_AN_ANSWER = 20.0
_SECONDS_BEFORE_ASKING_AGAIN = 60.0  # for a job that was refused
_SECONDS_OF_REFUSALS = 600.0
_FAILED_STARTS = 3
_STATUS_COMMANDS = {"slurm": ("squeue", "--noheader", "--jobs"), "pbs": ("qstat",)}
_FORGOTTEN = re.compile("invalid job id|unknown job id|job has finished", re.IGNORECASE)


class Shifts(SchedulerPlugin):
    """Notes each worker that left with a batch in hand, while no other worker finished one."""

    def __init__(self, scheduler: Any) -> None:
        self.fruitless: list[tuple[str, float]] = []  # its name, and for how long it had worked
        self._busy: dict[str, tuple[str, float]] = {}
        self.scheduler = scheduler

    def transition(self, key: Any, start: str, finish: str, *_: Any, **__: Any) -> None:
        if finish == "memory":
            self.fruitless.clear()
            workers = (worker for worker in self.scheduler.workers.values() if worker.processing)
            self._busy = {worker.address: (worker.name, time.monotonic()) for worker in workers}
        elif finish == "processing" and (worker := self.scheduler.tasks[key].processing_on):
            self._busy.setdefault(worker.address, (worker.name, time.monotonic()))

    def remove_worker(self, scheduler: Any, worker: str, **_: Any) -> None:
        if worker in self._busy:
            name, since = self._busy.pop(worker)
            self.fruitless.append((name, time.monotonic() - since))


class Watchdog:
    def __init__(self, cluster: Any, settings: ClusterSettings, jobs: int, log: Path) -> None:
        self._cluster, self._settings, self._most_jobs, self._log = cluster, settings, jobs, log
        self._last_check = self._last_job = self._last_request = time.monotonic()
        self._failures, self._told = 0, False
        self._seen: set[str] = set()
        self._job_ids: dict[str, str] = {}
        self._timed_out: dict[str, bool] = {}
        self._shifts = Shifts(cluster.scheduler)
        cluster.scheduler.add_plugin(self._shifts)

    def check(self) -> None:
        connected, jobs = set(self._cluster.observed), dict(self._cluster.workers)
        if connected - self._seen:
            self._failures = 0
        self._seen |= connected
        self._job_ids |= {name: job.job_id for name, job in jobs.items() if job.job_id}
        self._check_wall_time()
        self._check_refusals(jobs, connected)
        if time.monotonic() - self._last_check >= _SECONDS_BETWEEN_CHECKS:
            self._check_starts(jobs, connected)
            self._last_check = time.monotonic()

    def _check_wall_time(self) -> None:
        seconds, shifts = self._settings.walltime_seconds, list(self._shifts.fruitless)
        if (
            any(worked > 0.75 * seconds for _, worked in shifts)
            or any(self._reached_its_limit(name) for name, _ in shifts[:1])
            # Without the queue's word, only a long run of such workers shows it.
            or len(shifts) > 2 * self._most_jobs + 2
        ):
            raise StudyError(
                "jobs end before they finish one batch, so the wall time seems too short: raise "
                f"cluster.walltime from {self._settings.walltime}. dry_run=true estimates a "
                "batch's time. What was stored is kept"
            )

    def _reached_its_limit(self, name: str) -> bool:
        """As a job does whose start was slow, before its worker's own time is up."""
        if name not in self._timed_out and name in self._job_ids:
            asked = ("--states=all", "--format=%T %r")
            is_slurm = self._settings.kind == "slurm"
            answer = self._ask(self._job_ids[name], *asked) if is_slurm else None
            self._timed_out[name] = bool(re.search("TIMEOUT|TimeLimit", answer or ""))
        return self._timed_out.get(name, False)

    def _check_refusals(self, jobs: dict[str, Any], connected: set[str]) -> None:
        refused, now = [name for name, job in jobs.items() if job.refusal], time.monotonic()
        has_jobs = bool(connected) or any(job.job_id for job in jobs.values())
        if has_jobs:
            self._last_job = now
        if not refused:
            self._last_request = now
            return
        reason = jobs[refused[0]].refusal
        if not self._job_ids:
            if len(refused) == len(jobs):
                raise InputError(f"the queue refused a worker's job: {reason}")
            return
        if now - self._last_job > _SECONDS_OF_REFUSALS:
            raise StudyError(f"the queue keeps refusing the workers' jobs: {reason}")
        if not self._told:
            self._told = True
            print(f"The queue refused a job, so the study has fewer: {reason}", file=sys.stderr)
        pause = _SECONDS_BEFORE_ASKING_AGAIN if has_jobs else _SECONDS_BETWEEN_CHECKS
        if now - self._last_request > pause:
            self._last_request = now
            self._cluster.sync(self._cluster.scale_down, refused)  # Dask then submits anew

    def _check_starts(self, jobs: dict[str, Any], connected: set[str]) -> None:
        waiting = [name for name, job in jobs.items() if job.job_id and name not in self._seen]
        for name in waiting[:_FAILED_STARTS]:  # few, to spare the queue's controller
            if (answer := self._ask(jobs[name].job_id)) is None:
                break
            has_ended = not re.search(rf"(?<!\d){re.escape(jobs[name].job_id)}(?!\d)", answer)
            if has_ended and name not in self._cluster.observed:
                self._failures += 1
                self._cluster.sync(self._cluster.scale_down, [name])
        if self._failures >= _FAILED_STARTS and not connected:
            lines = (
                self._log.read_text("utf-8", "replace").splitlines() if self._log.exists() else []
            )
            said = f"{self._log} ends: {lines[-1]}" if lines else f"they did not write {self._log}"
            raise StudyError(f"workers' jobs end before they connect; {said}")

    def _ask(self, job_id: str, *options: str) -> str | None:
        """What the queue lists for a job. None is unknown, which is not the same as ended."""
        command = [*_STATUS_COMMANDS[self._settings.kind], job_id, *options]
        try:
            status = subprocess.run(
                command, capture_output=True, errors="replace", timeout=_SECONDS_FOR_AN_ANSWER
            )
        except (OSError, subprocess.TimeoutExpired):
            return None
        if _FORGOTTEN.search(status.stderr):
            return ""
        return None if status.returncode or "error" in status.stderr else status.stdout
