"""An instance of one FMU for each of many runs, in processes that we start and watch."""

import json
import mmap
import os
import select
import shutil
import signal
import subprocess
import sys
import time
from collections import defaultdict
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np

from study.fmi.archive import Fmu
from study.fmi.variables import Port
from study.support.tools import ToolFailed, holding, host_compiler, run_tool
from study.support.words import printable

_HERE = Path(__file__).parent
_GRACE = 2.0  # s, for the processes to free their instances


class Exchange(NamedTuple):
    """What goes into an FMU and comes out of it, each in the order of its row."""

    fmu: Fmu
    first: tuple[Port, ...]  # set once, before the start
    inputs: tuple[Port, ...]  # set for each sample
    outputs: tuple[Port, ...]
    sample_time: float
    substeps: int
    timeout: float


class Instances:
    """The runs of each of `groups` share a process. With `copies`, each has a library of its own.

    A row that comes out has a last entry of 1. All of it is NaN for a run that is not alive.
    """

    def __init__(
        self, exchange: Exchange, starts: np.ndarray, groups: Sequence[Sequence[int]], copies: bool
    ) -> None:
        self.exchange, self._samples = exchange, 0
        self.causes: dict[int, str] = {}  # why a run has stopped
        self.lost: list[tuple[int, Sequence[int]]] = []  # a run, and all that died with its process
        self._into, self._out_of = _Scales(exchange.inputs), _Scales(exchange.outputs)
        self._hosts: list[_Process] = []
        self._cleanup = ExitStack()
        try:
            self._start(_Scales(exchange.first).theirs(starts), groups, copies)
        except BaseException:
            self.close()
            raise

    def advance(self, running: Any, inputs: np.ndarray) -> None:
        """A run that is not `running` takes no step, and keeps its outputs."""
        self._given[:, 0], self._given[:, 1:] = running, self._into.theirs(inputs)
        self._samples += 1
        for host in self._hosts:
            host.ask()
        self._wait()

    def outputs(self) -> np.ndarray:
        return self._out_of.ours(self._found)

    def close(self) -> None:
        for host in self._hosts:
            host.dismiss()
        deadline = time.monotonic() + _GRACE
        for host in self._hosts:
            host.answers(deadline - time.monotonic())
            self.causes |= host.end()
        self._hosts = []
        self._cleanup.close()

    def _start(self, starts: np.ndarray, groups: Sequence[Sequence[int]], copies: bool) -> None:
        exchange, count = self.exchange, len(starts)
        folder = Path(self._cleanup.enter_context(TemporaryDirectory(prefix="study-fmu-")))
        libraries = [exchange.fmu.unpack(folder / "fmu")]
        for k in range(1, max(map(len, groups), default=0) * copies):
            libraries.append(Path(shutil.copy(libraries[0], libraries[0].with_suffix(f".{k}"))))
        widths = len(exchange.inputs) + 1, len(exchange.outputs) + 1
        ends = count * widths[0], count * sum(widths)
        with (folder / "shared").open("w+b") as file:
            file.truncate(8 * (ends[1] + len(groups)))
            given, found, progress = np.split(np.frombuffer(mmap.mmap(file.fileno(), 0)), ends)
        self._given, self._found = given.reshape(count, -1), found.reshape(count, -1)
        self._found[:] = np.nan
        orders = _orders(exchange, folder)
        for number, group in enumerate(groups):
            runs = [
                {
                    "library": str(libraries[k * copies]),
                    "start": starts[run].tolist(),
                    "given": (run * widths[0], widths[0]),
                    "found": (ends[0] + run * widths[1], widths[1]),
                }
                for k, run in enumerate(group)
            ]
            own = orders | {"runs": runs, "progress": ends[1] + number}
            self._hosts.append(_Process(folder / str(number), own, group, progress[number:]))
        self._wait()

    def _wait(self) -> None:
        """A process counts as hung once it has stayed with one run for the whole timeout."""
        timeout, began = self.exchange.timeout, time.monotonic()
        for host in list(self._hosts):
            since, at = began, host.progress[0]
            while (answer := host.answers(min(timeout / 4, 1.0))) is None:
                if host.progress[0] != at:
                    since, at = time.monotonic(), host.progress[0]
                elif time.monotonic() - since > timeout:
                    break
            if not answer:
                self._bury(host, f"hung for {timeout:g} s" if answer is None else "crashed")

    def _bury(self, host: "_Process", how: str) -> None:
        self._hosts.remove(host)
        said, culprit = host.end(), host.runs[int(host.progress[0])]
        when = self._samples * self.exchange.sample_time
        self.causes |= {culprit: f"{how} at {when:g} s"} | said
        self.lost.append((culprit, host.runs))
        self._found[list(host.runs)] = np.nan


class _Process:
    def __init__(self, folder: Path, orders: dict, runs: Sequence[int], progress: Any) -> None:
        self.runs, self.progress, self._complaints = runs, progress, folder / "complaints"
        (asked, self._ask), (self._answer, answer) = os.pipe(), os.pipe()
        own = {"pipes": (asked, answer), "complaints": str(self._complaints), "parent": os.getpid()}
        folder.mkdir()
        self._complaints.touch()
        (folder / "orders").write_text(json.dumps(orders | own), "utf-8")
        beside = [Path(orders["runs"][0]["library"]).parent, os.environ.get("LD_LIBRARY_PATH")]
        try:
            self._process = subprocess.Popen(
                [sys.executable, "-I", "-S", _HERE / "host.py", folder / "orders"],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                cwd=folder,  # for whatever it writes
                env=os.environ | {"LD_LIBRARY_PATH": ":".join(map(str, filter(None, beside)))},
                pass_fds=(asked, answer),
                start_new_session=True,  # or Ctrl-C would look like a crash
            )
        finally:
            os.close(asked)
            os.close(answer)
        self._poll = select.poll()
        self._poll.register(self._answer, select.POLLIN)

    def ask(self) -> None:
        with suppress(BrokenPipeError):
            os.write(self._ask, b".")

    def answers(self, within: float) -> bool | None:
        """False if it has ended, and None if it is still at work."""
        return bool(os.read(self._answer, 1)) if self._poll.poll(1000 * max(within, 0)) else None

    def dismiss(self) -> None:
        if self._ask >= 0:
            os.close(self._ask)
        self._ask = -1

    def end(self) -> dict[int, str]:
        """With whatever it has started. Gives what it has said of its runs."""
        self.dismiss()
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self._process.pid, signal.SIGKILL)
        self._process.wait()
        os.close(self._answer)
        lines = map(json.loads, self._complaints.read_text("utf-8").split("\n")[:-1])
        return {self.runs[number]: printable(cause) for number, cause in lines}


class _Scales:
    """Between SI and the FMU's units and types, for rows of numbers."""

    def __init__(self, ports: Sequence[Port]) -> None:
        self._factors = np.array([*(port.factor for port in ports), 1.0])
        self._offsets = np.array([*(port.offset for port in ports), 0.0])
        self._is_plain = (self._factors == 1).all() and not self._offsets.any()
        variables = enumerate(port.variable for port in ports)
        self._whole = {k: v for k, v in variables if v.code not in "df"}

    def ours(self, rows: np.ndarray) -> np.ndarray:
        return rows if self._is_plain else rows * self._factors + self._offsets

    def theirs(self, rows: np.ndarray) -> np.ndarray:
        if self._whole or not self._is_plain:
            rows = (rows - self._offsets[:-1]) / self._factors[:-1]
        for k, variable in self._whole.items():
            if variable.type == "Boolean":
                rows[:, k] = abs(rows[:, k]) >= 0.5
            else:
                limits = np.iinfo(variable.code)
                rows[:, k] = np.rint(np.nan_to_num(rows[:, k])).clip(limits.min, limits.max)
        return rows


def _orders(exchange: Exchange, folder: Path) -> dict[str, Any]:
    import fmpy

    fmu, first = exchange.fmu, dict(enumerate(exchange.first))
    inputs = {k: port for k, port in first.items() if port.variable.causality == "input"}
    logger = Path(fmpy.__file__).with_name("logging") / fmpy.platform
    logger /= f"logging{fmpy.sharedLibraryExtension}"
    if stepper := _stepper():
        (folder / "stepper").write_bytes(stepper)
    return {
        "version": fmu.version,
        "token": fmu.token,
        "takes_any_step": fmu.takes_any_step,
        "step": exchange.sample_time / exchange.substeps,
        "substeps": exchange.substeps,
        "shared": str(folder / "shared"),
        "resources": str(folder / "fmu" / "resources"),
        "logger": str(logger) if logger.is_file() and fmpy.architecture == "x86_64" else None,
        "stepper": str(folder / "stepper") if stepper else None,
        "transfers": {
            "parameters": _transfers("Set", {k: x for k, x in first.items() if k not in inputs}),
            "first_inputs": _transfers("Set", inputs),
            "inputs": _transfers("Set", dict(enumerate(exchange.inputs, start=1))),
            "outputs": _transfers("Get", dict(enumerate(exchange.outputs))),
        },
    }


def _transfers(verb: str, ports: dict[int, Port]) -> list[tuple]:
    """One for each type. An array goes whole; its other entries keep their start values."""
    calls: dict[tuple, list[tuple[int, list[int], tuple]]] = defaultdict(list)
    for column, (variable, *_) in ports.items():
        listed = calls[verb + variable.type, variable.code]
        free = (x for at, x, _ in listed if at == variable.reference and x[variable.entry] < 0)
        if (columns := next(free, None)) is None:
            columns = [-1] * len(variable.starts)
            listed.append((variable.reference, columns, variable.starts))
        columns[variable.entry] = column
    return [
        (*call, references, [*np.concatenate(columns).tolist()], np.concatenate(starts).tolist())
        for call, listed in calls.items()
        for references, columns, starts in [zip(*listed, strict=True)]
    ]


@cache
def _stepper() -> bytes | None:
    """stepper.c as a library, if there is a compiler."""
    if compiler := host_compiler():
        with suppress(ToolFailed), holding({}) as folder:
            flags = "-std=c99", "-O2", "-shared", "-fPIC", "-ffp-contract=off", "-o", "stepper"
            run_tool(folder, *compiler, *flags, str(_HERE / "stepper.c"))
            return (folder / "stepper").read_bytes()
    return None
