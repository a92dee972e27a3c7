"""`study inspect` and `study ingest`."""

from dataclasses import asdict
from pathlib import Path

import xarray as xr

from study import provenance
from study.bench.ingestion import ingest_log, name_of
from study.bench.inspection import inspect_log
from study.commands.config import Config
from study.commands.outcome import Outcome, claim
from study.commands.preflight import preflight
from study.files import strict, write_zarr
from study.plants import find_plant


def inspect(config: Config) -> Outcome:
    """Lists a log's channels, units, rates and ranges, and suggests a bench config."""
    preflight("inspect", config)
    assert config.log
    found = inspect_log(config.log[0], config.bench.read, find_plant(config.plant.name).signals)
    starter = found.starter_config()
    advice = "To start from, save this as DIR/bench/rig.yaml, and add `--config-dir DIR bench=rig`:"
    summary = {
        "channels": [asdict(channel) for channel in found.channels],
        "findings": list(found.findings),
        "starter_config": starter,
    }
    return Outcome(f"{found.text()}\n\n{advice}\n\n{starter.rstrip()}", strict(summary))


def ingest(config: Config) -> Outcome:
    """Writes a log in SI, on one time grid, under the plant's signal names."""
    preflight("ingest", config)
    assert config.log
    log = read_signals(config, config.log[0])
    log.attrs |= provenance.stamp({"plant": config.plant.plain(), "bench": config.bench.plain()})
    with claim(config.folder("ingest"), "ingest") as folder:
        write_zarr(folder / "log.zarr", log)
    summary = {
        "signals": list(log),
        "samples": log.sizes["time"],
        "findings": log.attrs["findings"],
    }
    lines = [
        f"{name_of(log)}: {log.sizes['time']:,} samples at "
        f"{1 / log.attrs['sample_time']:.6g} Hz of {', '.join(map(str, log))}.",
        *(f"- {finding}" for finding in log.attrs["findings"]),
        f"Written to {folder / 'log.zarr'}",
    ]
    return Outcome("\n".join(lines), summary, log, folder)


def read_signals(config: Config, path: Path) -> xr.Dataset:
    return ingest_log(path, config.bench, find_plant(config.plant.name).signals, config.sensors)
