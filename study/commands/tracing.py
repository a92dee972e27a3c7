"""`study simulate` and `study replay`."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from study import provenance
from study.bench.log import SIMULATED_TITLE
from study.commands.config import Config
from study.commands.outcome import CONFIG, Outcome, check_folder, claim, publish, write_config
from study.commands.preflight import preflight
from study.errors import InputError
from study.files import replacing, write_zarr
from study.report.trace_page import trace_page
from study.simulation.batch import Batch
from study.simulation.metrics import Status
from study.simulation.settings import RunSettings
from study.simulation.setup import Layout, prepare
from study.simulation.trace import trace_run
from study.sweep.compute import retrace
from study.sweep.plan import Plan
from study.sweep.results import drawn_in, find_store, open_results, settings_of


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
        return _publish_trace("simulate", folder, config, setup.layout, trace, summary, notes)


def replay(config: Config) -> Outcome:
    """One run of a stored study again, with every signal. The study's own config is used."""
    preflight("replay", config)
    assert config.results
    store = find_store(config.results[0])
    results = open_results(store)
    place = _find_run(config, results)
    stored = results.isel(place)
    where = {name: stored[name].item() for name in place}
    name = "sample={sample},magnitude={magnitude:g},seed={seed}".format(**where)
    folder = config.out or store.parent / "replays" / name
    check_folder(folder, "replay")

    settings = settings_of(results)
    plan = Plan(settings, {name: results[name].values for name in drawn_in(results)})
    trace, metrics = retrace(plan, *place.values())
    same = all(
        np.isclose(value, stored[name], rtol=1e-9, atol=0, equal_nan=True)
        for name, value in metrics.items()
        if name in stored
    )
    ran = stored["status"] != Status.NOT_RUN
    summary = {
        **where,
        "metrics": metrics,
        "draws": {name: stored[name].item() for name in plan.draws},
        "matches_stored": bool(same) if ran else None,
    }
    note = "The metrics equal the stored ones." if same else _why_different(plan, results)
    notes = [f"Replay of {name}. {note if ran else 'The study has not run it yet.'}"]
    with claim(folder, "replay"):
        return _publish_trace("replay", folder, settings, plan.setup.layout, trace, summary, notes)


def _find_run(config: Config, results: xr.Dataset) -> dict[str, int]:
    assert config.sample is not None
    for name, index in ("sample", config.sample), ("seed", config.seed):
        if index >= results.sizes[name]:
            raise InputError(f"{name}={index}: the study has 0 to {results.sizes[name] - 1}")
    sizes = results["magnitude"].values
    if not (close := np.isclose(sizes, config.magnitude or 0.0, rtol=1e-9, atol=0)).any():
        known = ", ".join(map(repr, sizes.tolist()))
        unit = results["magnitude"].attrs["units"]
        raise InputError(f"magnitude={config.magnitude:g}: the study has {known} (in {unit})")
    return {"sample": config.sample, "magnitude": int(close.argmax()), "seed": config.seed}


def _why_different(plan: Plan, results: xr.Dataset) -> str:
    causes = provenance.differences(json.loads(results.attrs["versions"]), provenance.versions())
    if results.attrs["model_code"] != plan.model_code:
        causes.append("the code of the model has changed")
    cause = "; ".join(causes) or "another kind of processor rounds differently"
    return f"The metrics DIFFER from the stored ones: {cause}."


def _publish_trace(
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
