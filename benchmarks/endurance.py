"""One drawn unit of the field study, healthy for days and then with a leak, in single precision.

    python benchmarks/endurance.py [--hours 100] [--unit 0] [key=value ...]

Every few hours it looks into `tracking`'s covariance, which rounding must leave positive.
"""

import argparse
from itertools import pairwise

import jax
import numpy as np

import study
from study.numerics import noise
from study.numerics.chunks import as_carried
from study.numerics.compiler import as_one_kernel, compiled
from study.simulation.batch import with_room
from study.simulation.cases import sizes_in
from study.simulation.step import Run
from study.sweep.plan import Plan

FIELD = ("+experiment=field", "observer=tracking", "precision=single", "sweep.root_seed=2")
AFTER_THE_LEAK = 40.0  # s
LOOKS = 20


def run_of(layout, values, drawn, sizes, seeds):
    return Run(layout, values, drawn, sizes, noise.run_key(*seeds))


def started(layout, unit):
    run = run_of(layout, *unit)
    return as_carried(lambda state, index, _: run.step(state, index, True), run.start(), ())


def advanced(layout, unit, state, first, last):
    run = run_of(layout, *unit)

    def loop(state):
        return jax.lax.fori_loop(first, last, lambda k, now: run.step(now, k, True)[0], state)

    state = as_one_kernel(loop, state)
    return state, run.finish(state)


def look(memory):
    """The least eigenvalue of the correlations, and how far they are from symmetric."""
    dynamic, crossed, augmented = (np.asarray(x, float) for x in memory.covariance)
    whole = np.block([[dynamic, crossed], [crossed.T, augmented]])
    kept = np.arange(len(whole)) - len(dynamic)
    kept = (kept < 0) | (kept >= len(memory.search.unchanged))  # a fault that is absent is exact
    whole = whole[kept][:, kept]
    scaled = whole / np.sqrt(np.outer(np.diag(whole), np.diag(whole)))
    return np.linalg.eigvalsh((scaled + scaled.T) / 2)[0], abs(scaled - scaled.T).max()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=100)
    parser.add_argument("--unit", type=int, default=0)
    wanted, overrides = parser.parse_known_args()
    onset = 3600 * wanted.hours
    timing = f"scenario.fault.onset={onset}", f"scenario.duration={onset + AFTER_THE_LEAK}"
    config = study.configure(*FIELD, *timing, *overrides)
    plan = Plan(config)
    layout, values, _ = plan.setup
    layout = layout._replace(starts_healthy=False, trades_off=False)
    drawn = {name: draws[wanted.unit] for name, draws in plan.draws.items()} | {"onset": onset}
    sizes = tuple(sizes_in(layout, {"leak": config.faults["leak"].size}))
    seeds = np.uint32([config.sweep.root_seed, wanted.unit, 0])
    unit = with_room(layout, values, drawn), drawn, sizes, tuple(seeds)

    state, advance = compiled(started, layout)(unit), compiled(advanced, layout)
    ends = np.int32([*np.linspace(0, onset / layout.sample_time, LOOKS + 1), values.steps])
    print("   hours  false alarms  least eigenvalue  asymmetry  leak (g/s)")
    for first, last in pairwise(ends):
        state, metrics = advance(unit, state, first, last)
        observer = state.monitor.observer
        least, asymmetry = look(observer.filter)
        print(
            f"{last * layout.sample_time / 3600:8.2f}  {state.judge.counted.risen:12.0f}  "
            f"{least:16.2e}  {asymmetry:9.1e}  {1000 * observer.belief.terms[0]:10.3f}",
            flush=True,
        )
    print(f"It names {layout.faults.diagnoses[int(metrics['diagnosis'])]}", end=", ")
    print(f"after {metrics['detection_delay']:.3f} s, to {1000 * metrics['fault_rmse']:.3f} g/s.")


if __name__ == "__main__":
    main()
