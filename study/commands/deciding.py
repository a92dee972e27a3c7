"""`study sensitivity`, `study margin` and `study tune`."""

import re
import shlex
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any

import xarray as xr

from study.analysis import margins
from study.analysis.comparison import compare
from study.analysis.margins import Evaluate
from study.analysis.runs import NEED_A_FAULT, scores
from study.analysis.sensitivity import saltelli_study, sobol_indices
from study.analysis.statistics import describe_run, summarise
from study.analysis.tuning import gain_bounds, tune_gains
from study.commands.config import Config
from study.commands.outcome import Outcome, claim, publish, write_config
from study.commands.preflight import preflight
from study.commands.running import replay_command, sweep_into
from study.errors import InputError, unknown_name
from study.files import writing
from study.report.decision_pages import PAGES
from study.sweep.plan import Plan
from study.sweep.pool import Pool
from study.sweep.results import open_results
from study.sweep.runner import evaluate
from study.sweep.settings import StudySettings

if TYPE_CHECKING:
    from distributed import Client

_WORST_UNIT = "worst-unit"
_TUNED = "observer/tuned.yaml"


def sensitivity(config: Config, client: "Client | None" = None) -> Outcome:
    """First-order and total Sobol indices of one metric, at one magnitude. It resumes."""
    preflight("sensitivity", config)
    size = config.scenario.fault.magnitude if config.magnitude is None else config.magnitude
    plan = Plan(saltelli_study(config, size))
    metric = _known_metric(plan, config.sensitivity.metric)
    with claim(config.folder("sensitivity"), "sensitivity") as folder:
        with Pool(config.cluster, folder, client) as pool:
            effort = sweep_into(folder, plan, pool)
        results = open_results(folder)
        found = sobol_indices(results, metric, config.statistics.confidence)
        summary = {"runs": plan.sweep.runs, "magnitude": size, **found, **effort._asdict()}
        return _publish(folder, "sensitivity", plan, summary, results)


def margin(config: Config, client: "Client | None" = None) -> Outcome:
    """The widest tolerances that pass, the worst unit, and the smallest fault that is detected."""
    preflight("margin", config)
    plan, wanted = Plan(config), config.margin
    _known_metric(plan, wanted.metric)
    smaller = plan.settings.changed({"sweep.samples": min(wanted.samples, plan.sweep.samples)})
    with (
        claim(config.folder("margin"), "margin", (_WORST_UNIT,)) as folder,
        _searching(config, folder, client, plan.batches) as (pool, evaluator),
    ):
        scale = margins.largest_scale(smaller, wanted, evaluator)
        if scale["scale"] is not None:
            fresh = _fresh(plan.settings, {"sweep.scale": plan.sweep.scale * scale["scale"]})
            scale["confirmation"] = _confirmation(config, evaluator(fresh))
            spreads = {"tolerances": plan.sweep.tolerances, "offsets": plan.sweep.offsets}
            for kind, sizes in spreads.items():
                scale[kind] = {
                    name: size * fresh.sweep.scale
                    for name, size in sizes.items()
                    if size and name not in plan.sweep.dispersions
                }

        unit, worst_sampled = margins.worst_unit(plan, wanted.metric, evaluator)
        worst = _store_worst(folder / _WORST_UNIT, Plan(unit), pool, wanted.metric)

        fault = margins.smallest_fault(smaller, wanted, evaluator)
        summary = {
            "wanted": wanted.plain(),
            "search_samples": smaller.sweep.samples,
            "tolerance_scale": scale,
            "worst_unit": worst | {"worst_of_sweep": worst_sampled},
            "smallest_fault": fault,
        }
        return _publish(folder, "margin", plan, summary)


def tune(config: Config, client: "Client | None" = None) -> Outcome:
    """Searches for better gains, confirms them on fresh samples, and writes an observer config."""
    preflight("tune", config)
    plan, wanted = Plan(config), config.tune
    _known_metric(plan, wanted.metric)
    gain_bounds(plan, wanted)
    with (
        claim(config.folder("tune"), "tune", (_TUNED,)) as folder,
        _searching(config, folder, client, wanted.population) as (_, evaluator),
    ):
        found = tune_gains(plan.settings, wanted, evaluator)
        before, after = (
            evaluator(_fresh(plan.settings, {}, found[key])) for key in ("initial_gains", "gains")
        )
        found |= {
            "before": _confirmation(config, before),
            "after": _confirmation(config, after),
            "difference": compare(before, after, config.statistics.confidence),
            "config": str(folder / _TUNED),
            "command_line": _command_with_tuned_gains(config, folder),
        }
        observer = config.observer.plain()
        observer["gains"] |= found["gains"]
        write_config(folder / _TUNED, observer, "# Gains from `study tune`, on simulated units.\n")
        return _publish(folder, "tune", plan, found, after)


def _command_with_tuned_gains(config: Config, folder: Path) -> str:
    """The gains suit the plant and the scenario that they were tuned on, so those stay."""
    folders = dict.fromkeys(map(_as_typed, (folder, *config.origin.folders)))
    kept = (
        override
        for override in config.origin.overrides
        if not re.match(r"[+~]*(observer|tune|out|label)[.=]", override)
    )
    places = (word for place in folders for word in ("--config-dir", place))
    return shlex.join(["study", "run", *places, *kept, "observer=tuned"])


def _as_typed(folder: Path) -> str:
    whole = folder.resolve()
    return str(whole.relative_to(Path.cwd()) if whole.is_relative_to(Path.cwd()) else whole)


@contextmanager
def _searching(
    config: Config, folder: Path, client: "Client | None", batches: int
) -> Iterator[tuple[Pool, Evaluate]]:
    """One pool for all the sweeps of a search, so that its workers compile once."""
    sweeps = count(1)
    with Pool(config.cluster, folder, client) as pool:
        pool.largest_plan = batches

        def evaluator(plan: Plan) -> xr.Dataset:
            if sys.stderr.isatty():
                print(f"Searching: sweep {next(sweeps)}", end="\r", file=sys.stderr, flush=True)
            return evaluate(plan, pool)

        yield pool, evaluator


def _fresh(
    settings: StudySettings, changes: dict[str, Any], gains: dict[str, float] | None = None
) -> Plan:
    """Units and noise that no search has seen. Gains go in as draws, as they did in the search."""
    other_seed = {"sweep.root_seed": (settings.sweep.root_seed + 1) % 2**32}
    plan = Plan(settings.changed(changes | other_seed))
    if gains is None:
        return plan
    same = {f"observer_{name}": 0.0 * plan.noise + value for name, value in gains.items()}
    return Plan(plan.settings, plan.draws | same)


def _confirmation(config: Config, results: xr.Dataset) -> dict[str, Any]:
    summary = summarise(results, config.statistics)
    return {key: summary[key] for key in ("samples", "runs", "pass_rate", "by_sample", "metrics")}


def _store_worst(folder: Path, plan: Plan, pool: Pool, metric: str) -> dict[str, Any]:
    """As a study of one sample, which `replay` takes like any other."""
    with writing(folder):
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir()
    sweep_into(folder, plan, pool)
    results = open_results(folder)
    found = scores(results, metric)
    run = describe_run(results.sel(found.isel(found.argmax(...)).coords), metric)
    draws = {name: float(values[0]) for name, values in plan.draws.items()}
    return {**run, "value": abs(run[metric]), "draws": draws, "replay": replay_command(folder, run)}


def _known_metric(plan: Plan, metric: str) -> str:
    if metric not in plan.setup.layout.metrics:
        raise unknown_name("metric", metric, plan.setup.layout.metrics)
    if metric in NEED_A_FAULT and not any(plan.sweep.magnitudes):
        raise InputError(f"{metric} needs a fault, and every magnitude is 0")
    return metric


def _publish(
    folder: Path, command: str, plan: Plan, found: dict[str, Any], data: xr.Dataset | None = None
) -> Outcome:
    """The summary carries its own units, so that `study report` can draw it again."""
    layout, knobs = plan.setup.layout, plan.setup.knobs
    names = [*plan.draws, *(f"observer_{gain}" for gain in found.get("gains", ()))]
    quantities = {
        **{
            name: knobs[name].quantity.attributes | {"nominal": knobs[name].value} for name in names
        },
        **{name: quantity.attributes for name, quantity in layout.metrics.items()},
        "magnitude": layout.plant.fault.attributes,
    }
    who = {"plant": plan.settings.plant.name, "observer": plan.settings.observer.name}
    summary = {"simulated": True, **who, **found, "quantities": quantities}
    return publish(folder, command, PAGES[command](summary), summary, data)
