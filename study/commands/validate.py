"""`study validate`."""

from study import provenance
from study.analysis.diagnosis import diagnosis_of
from study.analysis.verdict import Evidence, judge_run, missed
from study.bench.validation import validate_log
from study.commands.common.config import Config
from study.commands.common.outcome import CONFIG, Outcome, claim, publish, write_config
from study.commands.common.preflight import preflight
from study.commands.ingest import read_signals
from study.files import write_zarr
from study.logs.ingestion import name_of
from study.report.bench_pages import validation_page
from study.simulation.caveats import model_caveats
from study.simulation.metrics import requirements_of
from study.simulation.settings import RunSettings


def validate(config: Config) -> Outcome:
    """Runs the observer over a log and the plant from its inputs, and gives a verdict."""
    preflight("validate", config)
    assert config.log
    log = read_signals(config, config.log[0])
    setup, trace, found = validate_log(config, config.validation, log)
    layout = setup.layout
    required = requirements_of(config, layout.metrics)
    faulty, metrics, told = found["faulty"], found["metrics"], config.validation
    evidence = Evidence(
        faulty,
        simulated=False,
        blind=found["blind"],
        must_detect=told.onset is not None and told.size is None and "detection_delay" in metrics,
        share_watched=found["share_watched"],
    )
    onset = found["onset"] and found["onset"] - float(trace["time"][0])
    verdict = judge_run(config, layout, metrics, evidence, model_caveats(config, setup, onset))
    passed = {"pass": True, "fail": False}.get(verdict.verdict)
    if passed is not None:
        found["metrics"]["passed"] = float(passed)
    found |= {
        **verdict._asdict(),
        "diagnosis": diagnosis_of(setup, trace),
        "undetected": missed(metrics, faulty),
        "log": log.attrs["source"],
        "passed": passed,
        "not_checked": [name for name in required if name not in found["metrics"]],
    }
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
        outcome = publish(folder, "validate", page, found | {"metrics": metrics}, trace)
    return outcome.requiring(config.require_pass_rate)
