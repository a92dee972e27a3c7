"""An FMU's variables as a table, and a config to start from. None of its code runs."""

import json
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from difflib import SequenceMatcher
from typing import Any

from study.errors import InputError
from study.fmi.observer import DISARMED, offered
from study.fmi.variables import Names, to_unit
from study.plants import Plant
from study.quantity import Quantity
from study.support.expansion import without_interpolation
from study.support.words import printable

_KINDS = ("input", "output", "parameter", "calculatedParameter", "local")
_MOST_SHOWN, _MOST_DRAWN = 40, 8  # of each kind; and of the parameters, in a plant's config
_SAMPLES = 10_000  # of a run, where the FMU suggests no length


def variables_of(names: Names) -> list[dict[str, Any]]:
    return [
        {
            "name": variable.name,
            "key": key,
            "kind": kind,
            "unit": variable.unit,
            "start": variable.starts[variable.entry] if variable.is_settable else None,
            "can_vary": variable.can_vary,
            "description": variable.description,
        }
        for kind in _KINDS
        for key in names.having(kind)
        for variable in [names.variables[key]]
    ]


def listing(names: Names) -> str:
    fmu, rows = names.fmu, [("Variable", "In a config", "Kind", "Unit", "Start", "")]
    variables = variables_of(names)
    for kind in _KINDS:
        found = [x for x in variables if x["kind"] == kind]
        for x in found[:_MOST_SHOWN]:
            said = {"calculatedParameter": "derived"}.get(kind, kind)
            said = "tunable" if kind == "parameter" and x["can_vary"] else said
            start = "" if x["start"] is None else f"{x['start']:g}"
            rows.append((x["name"], x["key"], said, x["unit"], start, x["description"][:60]))
        if len(found) > _MOST_SHOWN:
            rows.append((f"and {len(found) - _MOST_SHOWN:,} more", "", kind, "", "", ""))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
    facts = [
        f"{fmu.name}: FMI {fmu.version}, co-simulation{f', by {fmu.tool}' * bool(fmu.tool)}.",
        f"Binaries: {', '.join(fmu.platforms) or 'none'}.",
        *([f"Its step is {fmu.fixed_step:g} s."] if fmu.fixed_step else []),
    ]
    try:
        fmu.check_runnable()
    except InputError as error:
        facts.append(f"{error}.")
    return "\n".join(map(printable, (" ".join(facts), "", *lines)))


def likely_part(names: Names, model: Plant) -> str:
    if any(name.endswith(("_estimate", "_residual")) for name in names.having("output")):
        return "observer"
    return "truth" if model.inputs and model.inputs.keys() <= {*names.having("input")} else "plant"


def observer_config(names: Names, file: str, model: Plant, sensors: Collection[str]) -> str:
    known = [name for name in sensors if name in model.signals]
    inputs = [
        name for name in names.having("input") if name not in (*offered(model, known), DISARMED)
    ]
    outputs = names.having("output")
    signals = {name: model.signals[name] for name in (*known, *model.inputs)}
    taken = {x.signal for n, x in offered(model, known).items() if n in names.having("input")}
    lines = [*_guesses(names, {n: q for n, q in signals.items() if n not in taken}, inputs)]
    if not any(name.endswith(("_estimate", "_residual")) for name in outputs):
        wanted = {f"{name}_estimate": quantity for name, quantity in model.faults.items()}
        lines += _guesses(names, wanted or {"fault_residual": Quantity("1", "")}, outputs)
    gains = (f"# {n}: {names.port(n).start!r}" for n in names.having("parameter")[:_MOST_SHOWN])
    return _lines(f"name: {_text(file)}", "gains:", *_under(gains), *_map(lines))


def truth_config(
    names: Names, file: str, model: Plant, sensors: Collection[str], drawn: Collection[str]
) -> str:
    causes = {**model.inputs, **model.unknowns, **model.faults}
    read = {n: q for n, q in model.signals.items() if n in (*sensors, *model.states)}
    spread = {name: q for name, q in model.parameters.items() if name in drawn}
    lines: list[str] = []
    for wanted, kinds in (causes, ["input"]), (read, ["output"]), (spread, ["parameter", "input"]):
        free = [n for n in names.having(*kinds) if n not in (*model.signals, *model.parameters)]
        lines += _guesses(
            names, {n: q for n, q in wanted.items() if n not in names.variables}, free
        )
    return _lines("# @package _global_", "truth:", *_under([f"name: {_text(file)}", *_map(lines)]))


def plant_config(names: Names, file: str) -> str:
    """Its fault is one of the first sensor, as that needs nothing of the FMU."""
    step, duration = names.fmu.suggested
    step = names.fmu.fixed_step or step or (duration or 10.0) / _SAMPLES
    duration, outputs = max(duration or _SAMPLES * step, 100 * step), names.having("output")
    if not outputs:
        raise InputError(f"{names.fmu.name} has no output that is a number: export it with one")
    ports = {name: names.port(name) for name in names.having("input", "parameter")}
    inputs = (
        f"{_key(n)}: {{kind: steps, times: [0], values: [{_number(ports[n].start)}]}}"
        for n in names.having("input")
    )
    drawn = [n for n in names.having("parameter") if ports[n].start][:_MOST_DRAWN]
    return _lines(
        "# @package _global_",
        "# Every size and time here is a placeholder. Values are in SI.",
        "plant:",
        f"  name: {_text(file)}",
        "  fmu:",
        "    faults: [] # its inputs that are faults, which then leave scenario.inputs",
        "    unknowns: [] # its inputs that the observer does not get",
        "scenario:",
        f"  duration: {_number(duration)} # s",
        f"  sample_time: {_number(step)}",
        f"  fault: {{onset: {_number(duration / 2)}}}",
        *_under(_table("inputs", inputs)),
        *_table("sensors", (f"{_key(name)}: {{}}" for name in outputs[:_MOST_SHOWN])),
        "faults:",
        f"  sensor_bias: {{sensor: {_key(outputs[0])}, size: 1.0}}",
        "metrics:",
        f"  settling_time: {_number(duration / 10)}",
        f"  alarm: {{hold: {_number(10 * step)}}}",
        "  requirements: {false_alarm: 0}",
        "# sweep:",
        "#   tolerances: # uniform, +/- this share",
        *(f"#     {_key(name)}: 0.05" for name in drawn),
    )


def _guesses(names: Names, wanted: Mapping[str, Quantity], free: list[str]) -> Iterator[str]:
    """Comments, as a wrong guess would join the wrong signals without a word."""
    for ours, quantity in wanted.items():
        fitting = [name for name in free if to_unit(names.variables[name], quantity.unit)]
        fitting.sort(key=lambda name: -SequenceMatcher(None, ours, name.lower()).ratio())
        fitting.sort(key=lambda name: not names.variables[name].unit and quantity.unit != "1")
        guess = _text(names.variables[fitting[0]].name) if fitting else "VARIABLE"
        yield f"# {ours}: {guess} # {printable(quantity.unit)}"


def _map(lines: list[str]) -> list[str]:
    note = "map: # each of these is a guess: check it, and take its # away"
    return ["fmu:", *_under([note, *_under(lines)])] if lines else []


def _table(key: str, lines: Iterable[str]) -> list[str]:
    lines = list(lines)
    return [f"{key}:", *_under(lines)] if lines else []


def _under(lines: Iterable[str]) -> list[str]:
    return [f"  {line}" for line in lines]


def _lines(*lines: str) -> str:
    return "".join(f"{line}\n" for line in lines)


def _text(text: str) -> str:
    """As neither YAML nor Hydra will read anything into it."""
    return json.dumps(without_interpolation(text))


def _key(word: str) -> str:
    return _text(word) if re.fullmatch("(?i)y|n|yes|no|on|off|true|false|null", word) else word


def _number(value: float) -> str:
    return f"{value:.12g}"
