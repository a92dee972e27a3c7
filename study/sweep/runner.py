"""Runs a plan: into a store, or for a search, into memory."""

import sys
from typing import NamedTuple

import numpy as np
import xarray as xr

from study.cluster.pool import Pool
from study.sweep.layout import CHECKSUM, variables
from study.sweep.plan import Plan
from study.sweep.progress import Progress
from study.sweep.store import Store


class Effort(NamedTuple):
    computed_runs: int
    computed_batches: int


def complete(store: Store, pool: Pool) -> Effort:
    """Computes what the store lacks, and stores each batch as it ends."""
    plan, each = store.plan, store.plan.sweep.runs_a_sample
    before, batches = int(store.done.sum()) * each, 0
    if store.damaged:
        print(f"{store.damaged * each:,} stored runs are damaged: recomputing", file=sys.stderr)
    if before < plan.sweep.runs:
        with Progress(plan.sweep.runs, before) as progress:
            for results in pool.run(plan.tasks(~store.done)):
                progress.advance(store.write(results) * each)
                batches += len(results)
    return Effort(plan.sweep.runs - before, batches)


def evaluate(plan: Plan, pool: Pool) -> xr.Dataset:
    """The metrics and draws of a plan, as `open_results` would give them, with nothing stored."""
    tasks = plan.tasks(np.ones(plan.sweep.samples, dtype=bool))
    results = sorted((r for ended in pool.run(tasks) for r in ended), key=lambda r: r.first)
    found = {
        name: (
            variable.dimensions,
            np.concatenate([result.metrics[name] for result in results])
            if variable.content is None
            else variable.content,
            variable.attributes,
        )
        for name, variable in variables(plan).items()
        if "/" not in name and name != CHECKSUM
    }
    return xr.Dataset(found, attrs={**plan.attributes, "missing_runs": 0})
