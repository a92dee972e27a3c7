"""`study validate`."""

from study import provenance
from study.bench.validation import validate_log
from study.commands.common.config import Config
from study.commands.common.outcome import CONFIG, Outcome, claim, publish, write_config
from study.commands.common.preflight import preflight
from study.commands.ingest import read_signals
from study.files import write_zarr
from study.logs.ingestion import name_of
from study.report.bench_pages import validation_page
from study.report.trace_page import unmet_requirements
from study.simulation.settings import RunSettings


def validate(config: Config) -> Outcome:
    """Runs the observer over a log and the plant from its inputs, and gives a verdict."""
    preflight("validate", config)
    assert config.log
    log = read_signals(config, config.log[0])
    layout, trace, found = validate_log(config, config.validation, log)
    required = [name for name, limit in config.metrics.requirements.items() if limit is not None]
    not_checked = [name for name in required if name not in found["metrics"]]
    unmet = unmet_requirements(config, layout.metrics, found["metrics"])
    passed = False if unmet else None if not_checked else True
    if passed is not None:
        found["metrics"]["passed"] = float(passed)
    found |= {"log": log.attrs["source"], "passed": passed, "not_checked": not_checked}
    found["simulated"] = bool(log.attrs["simulated"])
    page = validation_page(config, layout, trace, found | {"log": name_of(log)})
    values = config.plain(RunSettings) | {
        key: getattr(config, key).plain() for key in ("bench", "validation")
    }
    trace.attrs = {"title": f"Validation on {name_of(log)}", **provenance.stamp(values)}
    with claim(config.folder("validate"), "validate") as folder:
        write_zarr(folder / "trace.zarr", trace)
        write_config(folder / CONFIG, values)
        metrics = dict.fromkeys(layout.metrics) | found["metrics"]
        return publish(folder, "validate", page, found | {"metrics": metrics}, trace)
