"""Small studies, and ways to run them, for the tests."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import study
from study.checks.config import check_run
from study.cluster.pool import Pool
from study.simulation.batch import Batch
from study.simulation.cases import choose_case, sizes_in
from study.simulation.trace import trace_run
from study.sweep.plan import Plan
from study.sweep.runner import evaluate

ROOT = Path(__file__).parents[1]
DATA, EXAMPLES = ROOT / "tests" / "data", ROOT / "examples"
CASES = DATA / "cases"
REFERENCE = json.loads((DATA / "reference_values.json").read_text())
COMMAND = (sys.executable, "-m", "study")

# Tests share these few shapes, because each new one is compiled anew.
SHORT_STACK = (
    "scenario.duration=12",
    "scenario.fault.onset=6",
    "scenario.load.times=[0,3,9]",
    "scenario.load.values=[200,300,260]",
    "metrics.settling_time=1",
    "metrics.convergence_hold=0.5",
    "cluster=inline",
)
SHORT_DRIVE = (
    "plant=drive",
    "scenario.duration=2",
    "scenario.fault.onset=1",
    "sweep.magnitudes=[0,90]",
    "cluster=inline",
)
LONG_DRIVE = ("plant=drive", "scenario.duration=50", "sweep.samples=1280")  # long enough to stop


def _always_zero(model, gains, state, reading, dt):
    plant = model.plant
    return state, study.StateEstimate(
        state, (0.0,) * len(plant.unknowns), (0.0,) * len(plant.faults)
    )


DEAD = study.Observer(lambda model, gains, first, guess: guess, _always_zero, {}, canonical=False)


def outside_log(name):
    path = Path(os.environ.get("STUDY_TEST_DATA", ROOT.parent / "shared"), "logs", name)
    if not path.exists():
        pytest.skip(f"the outside log {name} is not here")
    return path


def traced(*overrides, **keys):
    """The trace and the metrics of one run, with nothing written."""
    config = study.configure(*overrides, **keys)
    setup, sizes = check_run(config), config.scenario.fault.magnitude
    if config.faults:
        _, case = choose_case(config, setup.layout, config.sweep.cases, config.case)
        sizes = sizes_in(setup.layout, case)
    return trace_run(config, setup, Batch(0, [0], [0], [sizes], {}))


def swept(*overrides, **keys):
    """The results of a study, with nothing written."""
    config = study.configure(*overrides, **keys)
    with Pool(config.cluster) as pool:
        return evaluate(Plan(config), pool)


def assert_same_numbers(found, expected):
    assert set(found) - {"checksum"} == set(expected) - {"checksum"}
    for name in set(expected) - {"checksum"}:
        np.testing.assert_array_equal(found[name], expected[name], err_msg=name)


def finished_samples(folder):
    try:
        status = xr.open_zarr(Path(folder, "results.zarr"), chunks=None)["status"]
    except FileNotFoundError:
        return 0
    return int((status != 3).all(("magnitude", "seed")).sum())


def start(*arguments, **options):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([*COMMAND, *map(str, arguments)], **pipes, **options)


def wait_until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return found
