"""What the monitor takes of a Cortex-M, as QEMU counts it: instructions, which are not cycles."""

import math
import re
import shutil
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from study.codegen.sources import Sources, render
from study.support.tools import FLAGS, holding, run_tool

TOOLS = COMPILER, SIZE, NAMES, EMULATOR = (
    *(f"arm-none-eabi-{tool}" for tool in ("gcc", "size", "nm")),
    "qemu-system-arm",
)
_SHIFT = 7  # an instruction takes 2⁷ ns, so that the boards' 25 MHz timer tells each from the next
_TICKS_PER_INSTRUCTION = 2**_SHIFT / 40
_MOST_INSTRUCTIONS = 1e9  # of a trial; the rest of a longer run is left out
_DOUBLE_ROUTINE = re.compile(r"\b__aeabi_(?:c?d\w+|\w+2d)\b")


class Processor(NamedTuple):
    name: str
    board: str
    flags: tuple[str, ...]


PROCESSORS = (
    Processor("Cortex-M4F", "mps2-an386", ("-mcpu=cortex-m4", "-mfpu=fpv4-sp-d16")),
    Processor("Cortex-M7", "mps2-an500", ("-mcpu=cortex-m7", "-mfpu=fpv5-d16")),
)


class Emulated(NamedTuple):
    code_bytes: int  # with its constants, and what it takes of the C library
    state_bytes: int
    stack_bytes: int  # the most that was in use
    doubles_in_software: bool
    instructions: np.ndarray  # these two at each step
    diagnosis: np.ndarray


def missing_tools() -> list[str]:
    return [tool for tool in TOOLS if not shutil.which(tool)]


def emulate(processor: Processor, sources: Sources, columns: Mapping[str, np.ndarray]) -> Emulated:
    most_ticks = int(_MOST_INSTRUCTIONS * _TICKS_PER_INSTRUCTION)
    board = render("board.c", sources.context | {"most_ticks": most_ticks})
    build = COMPILER, *FLAGS, *processor.flags, "-mthumb", "-mfloat-abi=hard"
    link = *build, "--specs=nano.specs", "-nostartfiles", "monitor.o"
    with holding(sources.files | {"board.c": board}) as folder:
        run_tool(folder, *build, "-c", "monitor.c")
        run_tool(folder, *link, "-lm", "-Wl,--gc-sections,-e,monitor_step", "-o", "alone")
        code, constants = run_tool(folder, SIZE, "alone").splitlines()[1].split()[:2]
        doubles = bool(_DOUBLE_ROUTINE.search(run_tool(folder, NAMES, "alone")))
        placing = "-Wl,-e,reset,--section-start=.vectors=0,-Tdata=0x20000000"
        run_tool(folder, *link, "board.c", "-lm", placing, "-o", "board")
        with np.errstate(over="ignore"):
            rows = np.column_stack(list(columns.values())).astype(sources.real.newbyteorder("<"))
        rows.tofile(folder / "rows")
        machine = "-M", processor.board, "-nodefaults", "-display", "none", "-nic", "none"
        counting = "-semihosting", "-icount", f"shift={_SHIFT}"
        run_tool(folder, EMULATOR, *machine, *counting, "-kernel", "board")
        noted = np.fromfile(folder / "steps", "<u4").reshape(-1, 2).astype(int)
    (stack, state), (ticks, diagnosis) = noted[-1].tolist(), noted[:-1].T
    counts = np.round(ticks / _TICKS_PER_INSTRUCTION).astype(int)
    return Emulated(int(code) + int(constants), state, stack, doubles, counts, diagnosis)


def longest_queue(instructions: np.ndarray, per_sample: float) -> int:
    """The most samples by which a result is late, if so many instructions run in each."""
    surplus = np.cumsum(np.append(0, instructions - per_sample))
    backlog = surplus - np.minimum.accumulate(surplus)
    return math.ceil(backlog.max() / per_sample)
