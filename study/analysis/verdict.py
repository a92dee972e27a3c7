"""Pass, fail or not checked. Terminal, page, summary and exit status all come from here."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple

from study.quantity import Quantity
from study.simulation.caveats import Caveat
from study.simulation.metrics import EVENTS, Status, requirements_of
from study.simulation.settings import RunSettings
from study.words import Unit, level, percent


class Verdict(NamedTuple):
    verdict: Literal["pass", "fail", "not_checked"]
    reasons: list[str]  # why it is no pass
    warnings: list[str]  # what a reader must know, whatever the verdict


def judge_run(
    settings: RunSettings,
    described: Mapping[str, Quantity],
    metrics: Mapping[str, float],
    caveats: Sequence[Caveat],
) -> Verdict:
    """Of one run or one log. A metric that is not in `metrics` could not be checked."""
    limits, failures = requirements_of(settings, described), []
    if metrics["status"] == Status.DIVERGED:
        return _decide(["the run diverged"], [], caveats)
    if metrics["status"] != Status.OK:
        failures.append("the run left the model's range")
    for name, limit in limits.items():
        if name in metrics and not abs(metrics[name]) <= limit:
            unit = Unit.of(described[name].attributes)
            over = f"{unit.name} is {unit.show(metrics[name])} (limit {unit.show(limit)})"
            failures.append(f"there is {EVENTS[name]}" if name in EVENTS else over)
    untold = ", ".join(name for name in limits if name not in metrics)
    return _decide(failures, [f"it cannot tell {untold}"] * bool(untold), caveats)


def judge_study(
    summary: Mapping[str, Any], caveats: Sequence[Caveat], wanted: float | None
) -> Verdict:
    """`wanted` is the share of runs that must pass; without it, all must."""
    if summary["missing_runs"]:
        missing = f"{summary['missing_runs']:,} of {summary['planned_runs']:,} runs are missing"
        return _decide([], [missing], caveats)
    short = summary["pass_rate"] < (1 if wanted is None else wanted)
    needed = "all" if wanted is None else level(wanted)
    failure = f"{percent(summary['pass_rate'])} of the runs pass, where {needed} must"
    return _decide([failure] * short, [], caveats)


def _decide(failures: list[str], doubts: list[str], caveats: Sequence[Caveat]) -> Verdict:
    warnings = [caveat.text for caveat in caveats]
    if failures:
        return Verdict("fail", failures, warnings)
    doubts = doubts + [caveat.voids for caveat in caveats if caveat.voids]
    return Verdict("not_checked" if doubts else "pass", doubts, warnings)
