"""Whether a store holds the study that is asked for: the same config, and the same numbers."""

import json
import sys
from collections.abc import Iterator, Mapping
from itertools import chain
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from study.cluster.pool import Pool, Tasks
from study.cluster.settings import BATCH_SAMPLES
from study.errors import InputError
from study.metrics.names import Status
from study.support import provenance
from study.support.provenance import SCORING_VERSION
from study.sweep import integrity
from study.sweep.plan import HISTORY_SAMPLES, Plan, Result, check_own_files
from study.sweep.settings import StudySettings
from study.sweep.tasks import run_task, tasks_of
from study.user_code import plugins

SAME_NUMBER = 1e-9  # relative


def stored_settings(path: Path) -> StudySettings:
    noted = integrity.attributes_of(integrity.open_group(path), path)
    return StudySettings.parse(json.loads(noted["config"]))


def check_resumable(path: Path, plan: Plan) -> int:
    """The number of samples that the store was asked for, if its config is the plan's.

    The count may grow. It may shrink while runs are missing, as after an interrupted extension.
    """
    group, old = integrity.open_group(path), stored_settings(path)
    stored, wanted = old.sweep.samples, plan.sweep.samples
    may_differ = old.sweep.design != "latin_hypercube" and (
        wanted >= stored or _is_unfinished(integrity.arrays_of(group)["status"], stored)
    )
    expected = old.changed({"sweep.samples": wanted}) if may_differ else old
    if plan.sweep.trade_off:  # which only adds metrics
        expected = expected.changed({"sweep.trade_off": True})
    changes = provenance.differences(_without_places(expected), _without_places(plan.settings))
    for what in ("sensors", "faults", "sweep.cases"):
        before, now = (list(attrgetter(what)(settings) or ()) for settings in (old, plan.settings))
        if not changes and before != now:
            changes = [f"the {what.removeprefix('sweep.')} are in another order"]
    if changes:
        raise different_study(path, changes)
    return stored


def different_study(path: Path, changes: list[str]) -> InputError:
    more = f" (and {len(changes) - 3} more)" if len(changes) > 3 else ""
    return InputError(
        f"{path.parent} holds a different study: {'; '.join(changes[:3])}{more}. Choose another "
        "out=; `study report` still reads this one"
    )


class StoredRuns:
    """Runs a store's samples again, and raises unless they come out as they were stored."""

    def __init__(
        self,
        path: Path,
        plan: Plan,
        arrays: Mapping[str, zarr.Array],
        noted: Mapping[str, Any],
        done: np.ndarray,
    ) -> None:
        self.path, self.plan, self.noted, self.done = path, plan, noted, done
        self.samples = np.flatnonzero(done)
        self.stored = {
            name: integrity.read_rows(arrays[name], 0, len(done))[0]
            for name in integrity.covered(arrays)
            if "/" not in name
        }
        draws = {name: values[self.samples] for name, values in plan.draws.items()}
        self._require_same(draws, self.samples)

    def check(self, pool: Pool) -> None:
        """One batch of telling units is enough, if the user's equations are known to be the same.

        Otherwise all must agree, since an edit may touch only a few.
        """
        plan, samples, width = self.plan, self.samples, pool.batch_samples
        first = _telling(self.stored, samples)
        now, then = (
            str(text).partition(":")[2] for text in (plan.program, self.noted.get("program"))
        )
        rest = np.setdiff1d(samples, samples if now == then else first)
        pool.largest_plan = max(
            pool.largest_plan, -(-(len(rest) + int((~self.done).sum())) // width)
        )
        for chosen in filter(len, (first, rest)):
            _say(len(chosen), "to see that the model is the same")
            # Numbered from past the history, which need not be sent back.
            parts = {
                HISTORY_SAMPLES + i: chosen[i : i + width] for i in range(0, len(chosen), width)
            }
            tasks = (plan.task_of(part, width, number) for number, part in parts.items())
            for result in chain.from_iterable(pool.run(Tasks(len(parts), tasks, run_task))):
                self._require_same(result.metrics, parts[result.first])
                check_own_files(result, dict(plan.own_files))

    def with_todays_metrics(self, pool: Pool) -> Iterator[Result]:
        """Every stored batch. It keeps its numbers, but for those of rules that have changed."""
        _say(len(self.samples), "to fill in today's metrics")
        rescored = ("passed", "detection_delay", "wrong_diagnosis", "missed_fault")
        for result in chain.from_iterable(
            pool.run(tasks_of(self.plan, self.done, pool.batch_samples))
        ):
            at = result.first + np.arange(len(result.metrics["status"]))
            kept = [
                name
                for name in result.metrics
                if name in self.stored and not name.endswith(rescored)
            ]
            done, metrics = self.done[at], {name: x.copy() for name, x in result.metrics.items()}
            self._require_same({name: metrics[name][done] for name in kept}, at[done])
            for name in kept:
                metrics[name][done] = self.stored[name][at[done]]
            yield result._replace(metrics=metrics)

    def _require_same(self, found: Mapping[str, np.ndarray], at: np.ndarray) -> None:
        for name, values in found.items():
            if not np.allclose(values, self.stored[name][at], SAME_NUMBER, 0, equal_nan=True):
                change = f"the model has changed, and gives another {name}"
                raise different_study(self.path, [change, *likely_causes(self.plan, self.noted)])


def _say(count: int, purpose: str) -> None:
    print(f"Running {count:,} stored samples again, {purpose}", file=sys.stderr)


def likely_causes(plan: Plan, noted: Mapping[str, Any]) -> list[str]:
    old = json.loads(str(noted.get("own_files", "{}")))
    edited = [name for name, digest in plan.own_files.items() if old.get(name, digest) != digest]
    then = json.loads(str(noted["versions"]))
    versions = provenance.differences(then, provenance.versions()) if then else []
    return [*(f"{name} was edited" for name in edited), *versions]


def _telling(stored: Mapping[str, np.ndarray], samples: np.ndarray) -> np.ndarray:
    """A batch of the units with the highest and the lowest of each metric and of each draw."""
    ends = []
    for _, values in sorted(stored.items(), key=lambda item: -item[1].ndim):
        rows = integrity.by_sample(values[samples])
        ends += [rows.max(axis=1).argmax(), rows.min(axis=1).argmin()]
    chosen = list(dict.fromkeys([*ends, *range(min(len(samples), BATCH_SAMPLES))]))
    return np.sort(samples[chosen[:BATCH_SAMPLES]])


def _is_unfinished(status: zarr.Array, samples: int) -> bool:
    return bool((integrity.read_rows(status, 0, samples)[0] == Status.NOT_RUN).any())


def _without_places(settings: StudySettings) -> dict[str, Any]:
    """Code is known by what it computes, and a table by its numbers, wherever they lie."""
    values = settings.plain()
    for part, name in settings.parts.items():
        values[part]["name"] = "your own" if plugins.places_of([name]) else name
    scenario = values["scenario"]
    for profile in (scenario["load"], *scenario["inputs"].values(), *scenario["demands"].values()):
        (profile or {}).pop("source", None)
    return values


def is_scored_as_today(noted: Mapping[str, Any]) -> bool:
    """Of a store, by its attributes.

    Scoring 1 held every run to every requirement, each as a largest size, and looked at no alarm
    after a false one.
    """
    metrics = StudySettings.parse(json.loads(str(noted["config"]))).metrics
    differs = metrics.scores_past_false_alarms or any(
        name.endswith(("convergence_time", "fault_coverage"))
        for name, limit in metrics.requirements.items()
        if limit is not None
    )
    return noted.get("scoring", 1) == SCORING_VERSION or not differs
