"""A Python loop over time, with NumPy across the runs."""

import numpy as np

from peers import array_step
from peers import work as w


def run(work: w.Work) -> w.Totals:
    random = np.random.default_rng(0)
    x = np.repeat(work.start[:, None], work.true.shape[1], axis=1)
    for k in range(w.STEPS):
        readings = x[::3] + work.bias + work.noise * random.standard_normal(work.bias.shape)
        if k == 0:
            observer, totals = array_step.start(x, readings)
        held = work.current[k], work.load[k], w.LEAK * (k >= w.ONSET)
        after = array_step.observe(np, work.nominal, observer, readings, held[0])
        totals = array_step.tally(np, totals, k, x, work.nominal[1], *held[1:], observer, after)
        halfway = x + w.DT / 2 * np.array(array_step.rates(np, work.true, x, *held)[0])
        x = x + w.DT * np.array(array_step.rates(np, work.true, halfway, *held)[0])
        observer = after
    return totals
