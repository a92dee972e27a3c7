"""Local Dask workers: one process a core, pinned to it, that never outlives the driver.

Dask's own nanny would import the user's script again in each worker, so a script without a
`__main__` guard would start itself over and over. Run as a module, this file is the worker.
"""

import asyncio
import os
import subprocess
import sys
import threading
import time
from pathlib import Path

import psutil

from study.cluster.machine import SHARING_THE_CARD, find_devices
from study.cluster.machine import usable_cores as usable_cores
from study.errors import StudyError
from study.support import process

LOOPBACK = "127.0.0.1"
_RESTARTS_A_WORKER = 10


class LocalWorkers:
    def __init__(self, scheduler: str, count: int, scratch: Path) -> None:
        self._arguments = [scheduler, str(scratch), str(os.getpid())]
        self._restarts_left = _RESTARTS_A_WORKER * count
        cores = usable_cores()
        # Shares of all the cores, so that two small studies need not land on the same one.
        self._cores = [cores[index % len(cores) :: count] for index in range(count)]
        self._processes = [self._start(index) for index in range(count)]

    def replace_dead(self) -> None:
        for index, worker in enumerate(self._processes):
            if worker.poll() is not None:
                worker.communicate()
                if not self._restarts_left:
                    raise StudyError(f"local workers keep dying (exit status {worker.returncode})")
                self._restarts_left -= 1
                self._processes[index] = self._start(index)

    def close(self) -> None:
        for worker in self._processes:
            worker.kill()
            worker.communicate()

    def _start(self, index: int) -> subprocess.Popen:
        numbers = map(str, (index, *self._cores[index]))
        path = {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
        return subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, *self._arguments, *numbers],
            stdin=subprocess.DEVNULL,
            env=SHARING_THE_CARD | os.environ | path | find_devices().environment(index),
            # Ctrl-C is for the driver, which then stops the workers.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )


def _exit_with(driver: int) -> None:
    """However it ends. A thread that waited on a pipe instead would hang NumPy on Windows."""
    try:
        parent = psutil.Process(driver)
        while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.25)
    finally:
        os._exit(0)


def _take_device(index: int) -> None:
    import jax

    if len(devices := jax.local_devices()) > 1:
        jax.config.update("jax_default_device", devices[index % len(devices)])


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
        os.sched_setaffinity(0, map(int, sys.argv[5:]))  # XLA's thread flags do not bound it
    threading.Thread(target=_exit_with, args=[int(sys.argv[3])], daemon=True).start()
    process.take_over()
    _take_device(int(sys.argv[4]))
    asyncio.run(_work(*sys.argv[1:3]))
