"""The batches of a plan, as tasks for a pool."""

import numpy as np

from study.cluster.pool import Tasks
from study.cluster.settings import BATCH_SAMPLES
from study.sweep.plan import Plan, Result, Task


def tasks_of(plan: Plan, wanted: np.ndarray, width: int = BATCH_SAMPLES) -> Tasks:
    """The batches that hold any of the samples marked in `wanted`."""
    batches = np.unique(np.flatnonzero(wanted) // width).tolist()
    return Tasks(len(batches), (plan.task(batch, width) for batch in batches), run_task)


def run_task(task: Task) -> Result:
    """Imports JAX only where a task runs, and so not in the driver or the scheduler."""
    from study.sweep.compute import compute

    return compute(task)
