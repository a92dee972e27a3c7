"""Whether a store holds the study that is asked for: the same config, and the same numbers."""

import json
import sys
from collections.abc import Mapping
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
from study.sweep import integrity
from study.sweep.plan import HISTORY_SAMPLES, Plan, check_own_files
from study.sweep.settings import StudySettings
from study.sweep.tasks import run_task

SAME_NUMBER = 1e-9  # relative


def check_resumable(path: Path, plan: Plan) -> int:
    """The number of samples that the store was asked for, if its config is the plan's.

    The count may grow. It may shrink while runs are missing, as after an interrupted extension.
    """
    group = integrity.open_group(path)
    old = StudySettings.parse(json.loads(str(group.attrs["config"])))
    stored, wanted = old.sweep.samples, plan.sweep.samples
    may_differ = old.sweep.design != "latin_hypercube" and (
        wanted >= stored or _is_unfinished(integrity.arrays_of(group)["status"], stored)
    )
    expected = old.changed({"sweep.samples": wanted}) if may_differ else old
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


def show_same_numbers(
    path: Path,
    plan: Plan,
    arrays: Mapping[str, zarr.Array],
    noted: Mapping[str, Any],
    done: np.ndarray,
    pool: Pool,
) -> None:
    """Runs stored samples again, and raises unless they come out as they were stored.

    One batch of telling units is enough, unless the user's equations are known to differ. Such an
    edit may touch only a few units, so then all must agree.
    """
    if not done.any():
        return
    stored = {
        name: integrity.read_rows(arrays[name], 0, len(done))[0]
        for name in integrity.covered(arrays)
        if "/" not in name
    }
    samples = np.flatnonzero(done)

    def require_same(found: Mapping[str, np.ndarray], at: np.ndarray) -> None:
        for name, values in found.items():
            if not np.allclose(values, stored[name][at], SAME_NUMBER, 0, equal_nan=True):
                change = f"the model has changed, and gives another {name}"
                raise different_study(path, [change, *likely_causes(plan, noted)])

    require_same({name: values[samples] for name, values in plan.draws.items()}, samples)
    width = pool.batch_samples
    first = _telling(stored, samples)
    tools, _, equations = plan.program.partition(":")
    old_tools, _, old_equations = str(noted.get("program")).partition(":")
    is_edited = tools == old_tools and equations != old_equations
    rest = np.setdiff1d(samples, first if is_edited else samples)
    pool.largest_plan = max(pool.largest_plan, -(-(len(rest) + int((~done).sum())) // width))
    for chosen in filter(len, (first, rest)):
        print(
            f"Running {len(chosen):,} stored samples again, to see that the model is the same",
            file=sys.stderr,
        )
        # Numbered from past the history, which need not be sent back.
        parts = {HISTORY_SAMPLES + i: chosen[i : i + width] for i in range(0, len(chosen), width)}
        tasks = (plan.task_of(part, width, number) for number, part in parts.items())
        for results in pool.run(Tasks(len(parts), tasks, run_task)):
            for result in results:
                require_same(result.metrics, parts[result.first])
                check_own_files(result, dict(plan.own_files))


def likely_causes(plan: Plan, noted: Mapping[str, Any]) -> list[str]:
    old = json.loads(str(noted.get("own_files", "{}")))
    edited = [name for name, digest in plan.own_files.items() if old.get(name, digest) != digest]
    versions = provenance.differences(json.loads(str(noted["versions"])), provenance.versions())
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
    """The user's own code is known by what it computes, wherever it lies."""
    values = settings.plain()
    for part, name in settings.parts.items():
        values[part]["name"] = "your own" if ":" in name else name
    return values
