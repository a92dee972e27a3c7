"""Local Dask workers: one process a core, pinned to it, that never outlives the driver.

Dask's own nanny would import the user's script again in each worker, so a script without a
`__main__` guard would start itself over and over. Run as a module, this file is the worker.
"""

import asyncio
import os
import subprocess
import sys
import threading
from pathlib import Path

from study.errors import StudyError

LOOPBACK = "127.0.0.1"
_RESTARTS_A_WORKER = 10


def usable_cores() -> list[int]:
    if hasattr(os, "sched_getaffinity"):
        return sorted(os.sched_getaffinity(0))
    return list(range(os.cpu_count() or 1))


class LocalWorkers:
    def __init__(self, scheduler: str, count: int, scratch: Path) -> None:
        self._arguments = [scheduler, str(scratch)]
        self._restarts_left = _RESTARTS_A_WORKER * count
        cores = usable_cores()
        # Shares of all the cores, so that two small studies need not land on the same one.
        self._cores = [cores[index % len(cores) :: count] for index in range(count)]
        self._processes = [self._start(share) for share in self._cores]

    def replace_dead(self) -> None:
        for index, process in enumerate(self._processes):
            if process.poll() is not None:
                process.communicate()
                if not self._restarts_left:
                    raise StudyError(f"local workers keep dying (exit status {process.returncode})")
                self._restarts_left -= 1
                self._processes[index] = self._start(self._cores[index])

    def close(self) -> None:
        for process in self._processes:
            process.kill()
            process.communicate()

    def _start(self, cores: list[int]) -> subprocess.Popen:
        return subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, *self._arguments, *map(str, cores)],
            stdin=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            start_new_session=True,  # Ctrl-C is for the driver, which then stops the workers
        )


def _exit_with_driver() -> None:
    """The pipe closes however the driver ends, even by SIGKILL."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


async def _work(scheduler: str, scratch: str) -> None:
    import dask
    from distributed import Worker

    dask.config.set({"distributed.worker.profile.enabled": False})
    async with Worker(
        scheduler,
        nthreads=1,
        host=LOOPBACK,
        dashboard=False,
        dashboard_address=f"{LOOPBACK}:0",
        memory_limit=0,
        local_directory=scratch,
        silence_logs=50,
    ) as worker:
        await worker.finished()


if __name__ == "__main__":
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, map(int, sys.argv[3:]))  # XLA's thread flags do not bound it
    threading.Thread(target=_exit_with_driver, daemon=True).start()
    asyncio.run(_work(*sys.argv[1:3]))
