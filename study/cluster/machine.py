"""What this machine, or this container, has room for."""

import os
import subprocess
import sys
from functools import cache
from importlib.metadata import entry_points
from importlib.util import find_spec
from typing import NamedTuple

from study.cluster.settings import BATCH_SAMPLES
from study.errors import StudyError

PROCESS_BYTES = 600e6  # of a worker, and about that of the driver too
_ACCELERATOR_SAMPLES = 4096  # with the usual eight runs each, enough threads for a large GPU
_VISIBLE = ("CUDA_VISIBLE_DEVICES", "HIP_VISIBLE_DEVICES")
_DECIDING = ("JAX_PLATFORMS", "XLA_FLAGS", "JAX_NUM_CPU_DEVICES", *_VISIBLE)
SHARING_THE_CARD = {"XLA_PYTHON_CLIENT_PREALLOCATE": "false"}  # or each process takes 75 % of it


class Devices(NamedTuple):
    platform: str = "cpu"
    number: int = 1

    @property
    def has_a_worker_each(self) -> bool:
        return self != Devices()

    @property
    def batch_samples(self) -> int:
        return BATCH_SAMPLES if self.platform == "cpu" else _ACCELERATOR_SAMPLES

    def environment(self, worker: int) -> dict[str, str]:
        """A worker sees only its own GPU, out of those that the user or the queue allows."""
        if self.platform != "gpu":
            return {}
        index, found = worker % self.number, {}
        for name in _VISIBLE:
            allowed = os.environ.get(name, "").split(",")
            found[name] = allowed[index] if len(allowed) > index and allowed[0] else str(index)
        return found


def find_devices() -> Devices:
    return _devices_under(*(os.environ.get(name, "") for name in _DECIDING))


@cache
def _devices_under(platforms: str, flags: str, cpu_devices: str, *_: str) -> Devices:
    """Another process asks JAX, so that the driver takes no device. A plain CPU needs no asking."""
    has_plugin = platforms != "cpu" and (
        find_spec("jax_plugins") or find_spec("libtpu") or entry_points(group="jax_plugins")
    )
    if not (has_plugin or cpu_devices or "device_count" in flags):
        return Devices()
    question = "import jax; print(jax.default_backend(), jax.local_device_count())"
    answer = subprocess.run(
        [sys.executable, "-c", question],
        env=SHARING_THE_CARD | os.environ,
        capture_output=True,
        text=True,
    )
    if answer.returncode:
        cause = answer.stderr.strip().rpartition("\n")[2]
        raise StudyError(f"JAX cannot list its devices: {cause}")
    platform, number = answer.stdout.split()[-2:]
    return Devices(platform, int(number))


def usable_cores() -> list[int]:
    if hasattr(os, "sched_getaffinity"):
        return sorted(os.sched_getaffinity(0))
    return list(range(os.cpu_count() or 1))


def room_for_workers() -> int:
    """Within the CPU quota and the memory limit, which a container hides from the core count."""
    from dask import system
    from distributed import system as memory

    devices = find_devices()
    cores = min(len(usable_cores()), system.CPU_COUNT)
    wanted = devices.number if devices.has_a_worker_each else cores
    return max(min(wanted, int(memory.MEMORY_LIMIT / PROCESS_BYTES) - 1), 1)
