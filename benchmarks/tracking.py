"""Nanoseconds for one step of one run of `tracking`, on one core, beside the same in Numba."""

from functools import partial

from kernel import race  # isort: skip (it pins this process to one core first)

import numpy as np
from peers import numba_tracking
from peers.work import SCORED, STEPS, unshared

from study.cluster.settings import BATCH_SAMPLES
from study.sweep.compute import compute


def main():
    plan, work = unshared(BATCH_SAMPLES, *numba_tracking.OVERRIDES)
    contenders = {
        "fault-study": partial(compute, plan.task(0)),
        "Numba": partial(numba_tracking.run, plan.setup, work),
    }
    race({name: (function, BATCH_SAMPLES, 5) for name, function in contenders.items()})

    plan, work = unshared(BATCH_SAMPLES, *numba_tracking.OVERRIDES, noise=0.0)
    expected, totals = compute(plan.task(0)).metrics, numba_tracking.run(plan.setup, work)
    found = totals.metrics() | {"fault_coverage": totals.gain / (STEPS - SCORED)}
    for metric in ("fault_rmse", "compressor_speed_rmse", "stack_current_rmse", "fault_coverage"):
        np.testing.assert_allclose(found[metric], expected[metric].ravel(), 1e-2, err_msg=metric)
    worst = np.abs(found["fault_rmse"] / expected["fault_rmse"].ravel() - 1).max()
    print(f"Numba agrees without noise: fault_rmse within {worst:.1e}")


if __name__ == "__main__":
    main()
