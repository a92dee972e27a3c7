"""`study generate`."""

import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from study.bench.columns import column_of
from study.bench.record import take_record
from study.codegen import comparison, emulator, fmu
from study.codegen.sources import FILES, Sources, sources_of
from study.commands.common.config import Config
from study.commands.common.outcome import (
    CONFIG,
    Outcome,
    check_folder,
    claim,
    naming_own_code,
    own_code_header,
    publish,
    write_config,
)
from study.commands.common.preflight import preflight
from study.commands.ingest import read_signals
from study.commands.simulate import chosen_run
from study.errors import InputError
from study.fmi.archive import require_fmpy
from study.logs.ingestion import name_of
from study.logs.log import SIMULATED_TITLE
from study.report.code_page import code_page
from study.simulation.playback import Tape, armed_from, play, taken_signals
from study.simulation.settings import RunSettings
from study.simulation.setup import Layout, Setup, prepare
from study.simulation.trace import as_trace, trace_run
from study.support import process, provenance
from study.support.files import replacing, write_text
from study.support.tools import ToolFailed, host_compiler
from study.support.words import short_name
from study.user_code import plugins

READINGS = "readings.csv"
_WRITTEN = (*FILES, READINGS, fmu.FILE)
_SPEED_IN_MEANS = 2  # of the processor for which the report gives the length of the queue


class Recorded(NamedTuple):
    """What the C is tried on."""

    time: np.ndarray
    tape: Tape
    summary: dict[str, Any]
    notes: list[str]


def generate(config: Config) -> Outcome:
    """Writes the monitor as C99, and tries it with the compilers that are installed.

    Args:
        config: from `configure`. The trial is on the run that `simulate` gives, or on `log`.
            `format=fmu` also packs the C as an FMU.

    Returns:
        The verdict, the sizes and the counts of instructions in `summary`; and as `data`, what the
        C gave, if there is a compiler.
    """
    preflight("generate", config)
    if "observer" in config.fmus:
        raise InputError("the observer is an FMU already: only one in Python can be translated")
    if config.format == "fmu":
        require_fmpy("format=fmu")
    check_folder(config.folder("generate"), "generate", _WRITTEN)
    setup, recorded = _from_log(config, config.log[0]) if config.log else (prepare(config), None)
    layout, values = setup.layout, setup.values
    columns = {name: column_of(layout, name) for name in layout.sensors}
    with process.busy("Translating the monitor"):
        sources = sources_of(layout, values, _origin(config, recorded), columns)
    time, tape, summary, notes = recorded or _simulated(config, setup)
    given = comparison.columns_of(layout, tape)
    log = f"{SIMULATED_TITLE}\n" * summary["simulated"] + comparison.as_csv({"time": time, **given})
    with claim(config.folder("generate"), "generate", _WRITTEN) as folder:
        for name, text in (sources.files | {READINGS: log}).items():
            write_text(folder / name, text)
        write_config(folder / CONFIG, config.plain(RunSettings), own_code_header(config))
        if config.format == "fmu":
            notes.insert(0, _write_fmu(folder / fmu.FILE, layout, sources))
        else:
            (folder / fmu.FILE).unlink(missing_ok=True)  # it would pass for this monitor
        in_jax = as_trace(layout, time, play(layout, values, tape).signals)
        in_c, compared = _on_this_computer(setup, sources, tape, log, in_jax, notes)
        summary |= {
            "plant": config.plant.name,
            "observer": config.observer.name,
            "precision": layout.precision,
            "sample_time": layout.sample_time,
            "steps": len(time),
            "state_bytes": sources.state_bytes,
            "work_bytes": sources.work_bytes,
            "compiled_in_gains": sources.compiled_in,
            "diagnosis": _named(layout, time, in_jax["diagnosis"].values),
            "host": compared,
            "emulated": _on_emulators(layout, sources, given, in_jax, notes),
        }
        summary["verdict"] = _verdict(summary)
        page = code_page(summary | {"notes": notes}, layout, folder, in_jax, in_c)
        return publish(folder, "generate", naming_own_code(page, config), summary, in_c)


def _write_fmu(path: Path, layout: Layout, sources: Sources) -> str:
    compiler = host_compiler()
    with process.busy("Packing the FMU"), replacing(path) as draft:
        draft.write_bytes(fmu.packed(layout, sources, compiler))
    binary = "and a binary for this computer" if compiler else "but no binary"
    return f"{path.name} holds that C for co-simulation with FMI 2: its sources, {binary}."


def _origin(config: Config, recorded: Recorded | None) -> list[str]:
    own_code = (plugins.source_of(name) or b"" for name in config.parts.values())
    digest = provenance.digest([json.dumps(config.plain(RunSettings)).encode(), *own_code])
    names = {part: getattr(config, part).name for part in ("plant", "observer", "detector")}
    parts, versions = (f"{n} {short_name(x)}" for n, x in names.items()), provenance.versions()
    return [
        f"Made by fault-study {versions['fault-study']}, with JAX {versions['jax']}.",
        f"Config {digest}, which {CONFIG} holds:",
        f"{', '.join(parts)}, in {config.precision} precision.",
        *([f"Its sample time and its start suit {recorded.summary['log']}."] if recorded else []),
    ]


def _simulated(config: Config, setup: Setup) -> Recorded:
    batch, summary, notes = chosen_run(config, setup.layout)
    trace, _ = trace_run(config, setup, batch)
    readings, commands = (
        {name: trace[key].values for name, key in keys.items()}
        for keys in taken_signals(setup.layout)
    )
    tape = Tape(readings, commands, np.arange(trace.sizes["time"]) >= armed_from(setup.values))
    return Recorded(trace["time"].values, tape, summary | {"simulated": True, "log": None}, notes)


def _from_log(config: Config, path: Path) -> tuple[Setup, Recorded]:
    """The monitor is the one that `validate` runs on that log."""
    if config.case is not None or config.seed:
        raise InputError("case= and seed= choose a simulated run, so they do not go with log=")
    log = read_signals(config, path)
    record = take_record(config, log, wanted=config.validation)
    windows = record.setup.values.windows
    windows = windows._replace(arming=windows.arming._replace(start=record.settled))
    values = record.setup.values._replace(model_state=record.start, windows=windows)
    summary = {"simulated": bool(log.attrs["simulated"]), "log": name_of(log)}
    note = "The sample time, the first guess and the step from which it is armed are the log's."
    recorded = Recorded(record.time, record.tape(), summary, [note, *record.notes])
    return record.setup._replace(values=values), recorded


def _on_this_computer(
    setup: Setup, sources: Sources, tape: Tape, log: str, in_jax: xr.Dataset, notes: list[str]
) -> tuple[xr.Dataset | None, dict[str, Any] | None]:
    layout, time = setup.layout, in_jax["time"].values
    if not (compiler := host_compiler()):
        notes.append("No C compiler was found. Install one, or name it in the variable CC.")
        return None, None
    try:
        with process.busy("Compiling and running the C"):
            in_c = comparison.replayed(compiler, sources.files, log)
    except ToolFailed as error:
        notes.append(f"The C was not run: {error}")
        return None, None
    signals = {str(name): signal.values for name, signal in in_jax.items()}
    found = comparison.differences(layout, setup.values, tape, signals, in_c)
    return as_trace(layout, time, in_c), {
        "diagnosis": _named(layout, time, in_c["diagnosis"]),
        "differences": {n: x._asdict() | {"is_rounding": x.is_rounding} for n, x in found.items()},
    }


def _on_emulators(
    layout: Layout,
    sources: Sources,
    given: dict[str, np.ndarray],
    in_jax: xr.Dataset,
    notes: list[str],
) -> dict[str, dict[str, Any]]:
    if missing := emulator.missing_tools():
        notes.append(f"Counting instructions needs {', '.join(missing)}; see docs/c-code.md.")
        return {}
    found = {}
    for processor in emulator.PROCESSORS:
        try:
            with process.busy(f"Emulating a {processor.name}"):
                run = emulator.emulate(processor, sources, given)
        except ToolFailed as error:
            notes.append(f"No {processor.name} was emulated: {error}")
            continue
        counts, part = run.instructions, in_jax.isel(time=slice(len(run.instructions)))
        per_sample = min(_SPEED_IN_MEANS * counts.mean(), counts.max())
        found[processor.name] = {
            **{name: x for name, x in run._asdict().items() if not isinstance(x, np.ndarray)},
            "steps": len(counts),
            "mean_instructions": float(counts.mean()),
            "worst_instructions": int(counts.max()),
            "queued": {
                "instructions_per_sample": float(per_sample),
                "samples": emulator.longest_queue(counts, per_sample),
            },
            "diagnosis": _named(layout, part["time"].values, run.diagnosis),
            "diagnosis_in_jax": _named(layout, part["time"].values, part["diagnosis"].values),
        }
    return found


def _named(layout: Layout, time: np.ndarray, diagnosis: np.ndarray) -> dict[str, Any]:
    """What stands at the end, and since when."""
    since = float(time[(diagnosis == diagnosis[-1]).argmax()]) if diagnosis[-1] else None
    return {"name": layout.faults.diagnoses[int(diagnosis[-1])], "since": since}


def _verdict(summary: dict[str, Any]) -> str:
    host, emulated = summary["host"], summary["emulated"].values()
    holds = [run["diagnosis"]["name"] == run["diagnosis_in_jax"]["name"] for run in emulated]
    if host:
        holds.append(host["diagnosis"]["name"] == summary["diagnosis"]["name"])
        holds += [difference["is_rounding"] for difference in host["differences"].values()]
    return "fail" if not all(holds) else "pass" if host else "not_checked"
