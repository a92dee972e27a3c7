"""The text of monitor.h, monitor.c and replay.c."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from study.codegen import words
from study.codegen.structs import Keys, Struct, struct_of
from study.codegen.traced import TracedFunction, trace_monitor
from study.codegen.translation.function import translate
from study.codegen.translation.lowering import UnboundedLoop
from study.codegen.translation.operations import C_TYPES, literal
from study.codegen.translation.printing import CFile
from study.codegen.translation.program import Buffer, Scope, touched_by
from study.errors import InputError
from study.quantity import Quantity
from study.simulation.playback import armed_from, taken_signals
from study.simulation.setup import Layout, Values
from study.simulation.trace import describe_signals
from study.user_code import plugins

FILES = ("monitor.h", "monitor.c", "replay.c")
_GAIN = 3  # keys that lead to one: `gains`, its group and its name
_ARMED_FROM = ("gains", "armed_from")
_IN_SAMPLES = {
    "alarm_hold": "samples for which a value must be over its threshold",
    "isolation_time": "samples for which a pattern of residuals must last",
    "armed_from": "steps before which no alarm rises",
}
_OF_STATE: dict[Keys, str] = {
    ("steps",): "since the observer started",
    ("waited",): "steps before that, while a signal had not yet arrived",
    ("first",): "what has arrived meanwhile",
    ("alarms", "raised_at"): "the step at which each was first up; until then infinity",
    ("readings",): "the last that arrived",
    ("commands",): "the last that arrived",
}


class Sources(NamedTuple):
    files: dict[str, str]
    real: np.dtype
    state_bytes: int
    work_bytes: int  # of the arrays that a step keeps on the stack
    compiled_in: list[str]  # the gains that decide the length of a loop
    gains: dict[Keys, tuple[float, Quantity]]  # those of `monitor_gains`
    context: dict[str, Any]  # what a template gets


def sources_of(
    layout: Layout, values: Values, origin: Sequence[str], columns: Mapping[str, str]
) -> Sources:
    """`origin` goes at the top of each file. `columns` has a log's name for each reading."""
    if "disarmed" in layout.plant.inputs:
        raise InputError("in C, `disarmed` is a flag of the monitor's: give the input another name")
    real = np.dtype(np.float64 if layout.precision == "double" else np.float32)
    with jax.enable_x64(real == np.float64), plugins.blamed():
        functions = start, step = trace_monitor(layout, values)
        choices: list[Keys] = [("gains", "observer", name) for name in layout.observer.choices]
        blocks, buffers, fixed = _programs(functions, choices)

    touched = {x for block in blocks for each in block.statements for x in touched_by(each)}
    used = {keys[:_GAIN] for keys, buffer in buffers.items() if buffer in touched}
    gains = {k: x for k, x in step.arguments.items() if k[0] == "gains" and k[:_GAIN] in used}
    gains[_ARMED_FROM] = np.array(armed_from(values), real)
    signals, (readings, commands) = describe_signals(layout), taken_signals(layout)
    taken = [*readings.values(), *commands.values()]
    given = [name for name in signals if ("results", name) in step.results]
    leaves: dict[str, dict[Keys, Any]] = {
        "gains": {keys[1:]: x for keys, x in gains.items()},
        "now": {(n,): step.arguments["now", n] for n in taken} | {("disarmed",): np.False_},
        "results": {(name,): step.results["results", name] for name in given}
        | {keys: kind for keys, kind in step.results.items() if keys[0] == "alarms"},
        "state": {(name,): np.uint64(0) for name in ("steps", "waited")}
        | {("first", name): real.type(0) for name in taken}
        | {keys[1:]: kind for keys, kind in start.results.items()},
    }
    structs = {n: struct_of(x, partial(_described, layout, signals, n)) for n, x in leaves.items()}
    for keys, buffer in buffers.items():
        part, below = ("results", keys) if keys[0] == "alarms" else (keys[0], keys[1:])
        path = structs[str(part)].paths.get(below) if part in structs else None
        buffer.name = f"{part}->{path[1:]}" if path else str(part)

    file = CFile()
    bodies, work = zip(*map(file.body, blocks), strict=True)
    plain = {readings[name]: column for name, column in columns.items() if name in readings}
    context = {
        "origin": origin,
        "real": C_TYPES[real.name],
        "nan": literal(real.type("nan")),
        "digits": 17 if real == np.float64 else 9,
        "sample_time": literal(real.type(layout.sample_time)),
        "exact_sample_time": repr(layout.sample_time),
        "structs": structs,
        "defaults": _defaults(gains, structs["gains"]),
        "diagnoses": words.identifiers(f"is_{name.lower()}" for name in layout.faults.diagnoses),
        "taken": [(name, plain.get(name, name), signals[name].unit) for name in taken],
        "given": given,
        "has_observer": any(keys[0] == "observer" for keys in structs["state"].paths),
        "preamble": file.preamble,
        "bodies": bodies,
    }
    whole = np.dtype([(name, structs[name].dtype) for name in ("gains", "state")], align=True)
    compiled_in = [".".join(map(str, keys[1:])) for keys in fixed if keys not in choices]
    files = {name: render(name, context) for name in FILES}
    tunable = {
        keys: (
            float(x),
            _quantity(layout, signals, "gains", keys[:2])
            or Quantity("", _IN_SAMPLES.get(str(keys[0]), "")),
        )
        for keys, x in leaves["gains"].items()
    }
    return Sources(files, real, whole.itemsize, max(work), compiled_in, tunable, context)


def render(name: str, context: Mapping[str, Any]) -> str:
    templates = Environment(
        loader=PackageLoader("study.codegen"),
        undefined=StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    templates.filters |= {"commented": words.commented, "c_string": words.string}
    return templates.get_template(f"{name}.j2").render(context)


def _programs(
    functions: Sequence[TracedFunction], fixed: list[Keys]
) -> tuple[list[Scope], dict[Keys, Buffer], list[Keys]]:
    """With the gains that are compiled in: `fixed`, and any without which a loop has no bound."""
    buffers = {
        keys: Buffer(np.dtype(kind.dtype), kind.size)
        for function in functions
        for keys, kind in (function.arguments | function.results).items()
    }
    try:
        return [_program(function, buffers, fixed) for function in functions], buffers, fixed
    except UnboundedLoop as loop:
        needed = (keys[:_GAIN] for keys, buffer in buffers.items() if buffer in loop.inputs)
        if not (gains := [keys for keys in dict.fromkeys(needed) if keys[0] == "gains"]):
            raise
        return _programs(functions, [*fixed, *gains])


def _program(function: TracedFunction, buffers: Mapping[Keys, Buffer], fixed: list[Keys]) -> Scope:
    arguments = [
        value if keys[0] == "nominal" or keys[:_GAIN] in fixed else buffers[keys]
        for keys, value in function.arguments.items()
    ]
    return translate(function.jaxpr, arguments, [buffers[keys] for keys in function.results])


def _defaults(gains: Mapping[Keys, np.ndarray], struct: Struct) -> list[tuple[str, str]]:
    return [(struct.paths[keys[1:]], literal(value[()])) for keys, value in gains.items()]


def _described(layout: Layout, signals: Mapping[str, Quantity], part: str, keys: Keys) -> str:
    """The comment on a member of one of the structs."""
    match (part, *keys):
        case ("now", "disarmed"):
            return "while true, no alarm rises, and the detectors start afresh"
        case ("results", "diagnosis"):
            return "a monitor_diagnosis: the first that was named, which stays"
        case ("results", "alarms"):
            return "whether each is up at this step"
        case ("gains", str(name)):
            return _IN_SAMPLES.get(name, "")
        case ("state", *_) if keys in _OF_STATE:
            return _OF_STATE[keys]
    quantity = _quantity(layout, signals, part, keys)
    return f"{quantity.long_name} [{quantity.unit}]" if quantity else ""


def _quantity(
    layout: Layout, signals: Mapping[str, Quantity], part: str, keys: Keys
) -> Quantity | None:
    match (part, *keys):
        case ("gains", "observer" | "detector" as owner, str(name)):
            return getattr(layout, str(owner)).gains.get(name)
        case ("gains", "residual_threshold", name):
            return signals.get(f"{name}_residual")
        case ("gains", _, str(name)) | ("now" | "results", str(name)):
            return signals.get(name)
        case ("state", "first" | "readings" | "commands", str(name)):
            return signals.get(name)
    return None
