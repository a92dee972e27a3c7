"""A study whose truth is an FMU, beside FMPy's `simulate_fmu` on the same FMU, on one core.

    python benchmarks/fmu.py Stack.fmu [key=value ...]

tests/fmi/Stack.mo is the model, and docs/fmu.md says how to export it. Both give the FMU its inputs
and read its outputs at every step. The study also runs its sensors, observer and metrics.
"""

import argparse
import os
import time

os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})  # the FMU's processes inherit it

import fmpy
import numpy as np

import study
from study.fmi import instances
from study.metrics.names import Status
from study.sweep.compute import compute
from study.sweep.plan import Plan

DURATION, STEP, REPEATS = 4.0, 0.001, 3
STUDY = (
    "truth.fmu.map.fault=leak",
    "controller=air_flow",
    f"scenario.duration={DURATION}",
    "scenario.fault.onset=2",
    "metrics.settling_time=1",
)


def quickest(work):
    times = []
    for _ in range(REPEATS):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times)


def in_fmpy(file, has_inputs):
    """With the archive unpacked and its description read beforehand."""
    folder, described = fmpy.extract(file), fmpy.read_model_description(file)
    names = "time", "motor_current", "stack_current", "leak", "motor_constant"
    given = np.rec.fromarrays(
        [[0, DURATION], [36.8, 36.8], [300.0, 300.0], [0.0, 3.0], [0.31, 0.31]], names=names
    )
    keys = {"stop_time": DURATION, "output_interval": STEP, "model_description": described}
    return quickest(
        lambda: fmpy.simulate_fmu(folder, input=given if has_inputs else None, **keys)
    ) / (DURATION / STEP)


def in_a_study(file, *overrides):
    """One whole batch, with the start of its processes, once its loop is compiled."""
    plan = Plan(study.configure(f"truth={file}", *STUDY, *overrides))
    task = plan.task(0)
    assert Status.FMU_FAILED not in compute(task).metrics["status"]
    steps = task.size * plan.sweep.runs_a_sample * plan.setup.values.steps
    return quickest(lambda: compute(task)) / steps


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file")
    wanted, overrides = parser.parse_known_args()
    theirs, idle = (in_fmpy(wanted.file, has_inputs) for has_inputs in (True, False))

    def show(label, seconds):
        print(
            f"{label:40}{1e6 * seconds:7.2f} µs{seconds / theirs:7.2f}{seconds / idle:7.2f}",
            flush=True,
        )

    show("FMPy's simulate_fmu", theirs)
    show("the same, with inputs that never change", idle)
    for observer in ("paper", "ekf", "tracking"):
        show(f"a study of {observer}", in_a_study(wanted.file, f"observer={observer}", *overrides))
    instances._stepper = lambda: None
    show("a study of paper, without a C compiler", in_a_study(wanted.file, *overrides))


if __name__ == "__main__":
    main()
