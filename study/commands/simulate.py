"""`study simulate`."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from study import provenance
from study.commands.common.config import Config
from study.commands.common.outcome import CONFIG, Outcome, claim, publish, write_config
from study.commands.common.preflight import preflight
from study.files import replacing, write_zarr
from study.logs.log import SIMULATED_TITLE
from study.report.trace_page import trace_page
from study.simulation.batch import Batch
from study.simulation.settings import RunSettings
from study.simulation.setup import Layout, prepare
from study.simulation.trace import trace_run


def simulate(config: Config) -> Outcome:
    """One run with every signal: nominal and noise-free, unless the config says otherwise."""
    preflight("simulate", config)
    setup = prepare(config)
    batch = Batch(config.sweep.root_seed, [0], [config.seed], [config.scenario.fault.magnitude], {})
    trace, metrics = trace_run(config, setup, batch)
    with claim(config.folder("simulate"), "simulate") as folder:
        notes = []
        if config.write_log:
            _write_log(folder / "log.csv", setup.layout, trace)
            notes.append(f"Simulated log: {folder / 'log.csv'}")
        else:
            (folder / "log.csv").unlink(missing_ok=True)  # it would pass for this run's
        summary = {"metrics": metrics, "seed": config.seed, "root_seed": config.sweep.root_seed}
        return publish_trace("simulate", folder, config, setup.layout, trace, summary, notes)


def publish_trace(
    command: str,
    folder: Path,
    settings: RunSettings,
    layout: Layout,
    trace: xr.Dataset,
    summary: dict[str, Any],
    notes: list[str],
) -> Outcome:
    values = settings.plain(RunSettings)
    trace.attrs = {"title": "Simulated run", **provenance.stamp(values)}
    write_zarr(folder / "trace.zarr", trace)
    write_config(folder / CONFIG, values)
    page = trace_page(settings, layout, trace, summary["metrics"], notes)
    return publish(folder, command, page, {"simulated": True, **summary}, trace)


def _write_log(path: Path, layout: Layout, trace: xr.Dataset) -> None:
    """What a well-equipped rig would record: the readings, the inputs, and the true causes."""
    plant = layout.plant
    sources = {name: f"{name}_reading" for name in layout.sensors}
    sources |= {name: name for name in (*plant.inputs, *plant.unknowns, *plant.faults)}
    columns = {"time": "time", **sources}
    header = ",".join(f"{name} [{trace[at].attrs['units']}]" for name, at in columns.items())
    table = np.column_stack([trace[at] for at in columns.values()])
    with replacing(path) as draft:
        top = f"{SIMULATED_TITLE}\n{header}"
        np.savetxt(draft, table, "%.12g", ",", header=top, comments="", encoding="utf-8")
