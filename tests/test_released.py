"""Files that users made with the first release. Nothing in tests/data/released may ever change."""

import json
from importlib import import_module
from pathlib import Path

import pytest
from support import DATA, SHORT_STACK, traced

import study
from study.cli.jobs import collect_jobs
from study.moved import MOVED
from study.simulation.checks import check_run

FILES = DATA / "released"
THEN = json.loads((FILES / "summaries.json").read_text())


def assert_has_keys(summary, command):
    for key, inner in THEN["keys"][command].items():
        assert key in summary
        assert set(inner or ()) <= set(summary[key] if inner else ()), key


@pytest.mark.parametrize("observer", ["ekf", "linear_gain"])
def test_its_examples_give_the_same_numbers(observer):
    _, metrics = traced(plant="heated_rod", observer=observer, config_dir=FILES)
    for name, then in THEN["metrics"][f"rod_{observer}"].items():
        assert metrics[name] == pytest.approx(
            float("nan") if then is None else then, rel=1e-6, nan_ok=True
        ), name


def test_a_plant_that_it_calibrated_runs_though_it_lacks_the_new_parameters():
    summary = study.simulate(study.configure(plant="calibrated", config_dir=FILES)).summary
    assert_has_keys(summary, "simulate")
    then = THEN["metrics"]["calibrated"]
    assert summary["metrics"]["fault_rmse"] == pytest.approx(then["fault_rmse"], rel=1e-3)
    config = study.configure(
        "+experiment=realistic", plant="calibrated", observer="tuned", config_dir=FILES
    )
    assert config.plant.parameters["leak_pressure_share"] == 1


def test_its_sweep_gives_the_same_study():
    config = study.configure(*SHORT_STACK, "sweep.samples=4", sweep="mine", config_dir=FILES)
    outcome = study.run(config)
    assert_has_keys(outcome.summary, "run")
    assert outcome.data["fault_rmse"].dims == ("sample", "magnitude", "seed")
    assert outcome.data.attrs["format_version"] == 1
    for key, then in THEN["run"].items():
        assert outcome.summary["metrics"]["fault_rmse"][key] == pytest.approx(then, rel=1e-3)


def test_the_summaries_of_a_log_keep_their_keys():
    healthy = "mismatch.motor_constant=1.01", "sensors=noisy", "scenario.fault.magnitude=0"
    study.simulate(study.configure(*SHORT_STACK, *healthy, write_log=True, out="healthy"))
    for command in ("validate", "calibrate"):
        outcome = getattr(study, command)(study.configure(*SHORT_STACK, log="healthy/log.csv"))
        assert_has_keys(outcome.summary, command)


@pytest.mark.parametrize("name", MOVED)
def test_a_module_that_has_moved_is_found_under_its_old_name(name):
    assert import_module(f"study.{name}") is import_module(f"study.{MOVED[name]}")


def test_a_subclass_of_the_stack_keeps_its_own_air_flow_and_an_observer_finds_every_parameter():
    Path("mine.py").write_text(
        """
from study import Quantity
from study.plants.fuel_cell import FuelCell

class Metered(FuelCell):
    outputs = {**FuelCell.outputs, "air_flow": Quantity("g/s", "air flow")}

    def output(self, c, state):
        return (*super().output(c, state), 1e3 * c.A * state[2])

    def in_range(self, c, state):
        return True
"""
    )
    config = study.configure("plant.name=mine.py:Metered", observer="linear_gain", config_dir=FILES)
    layout, values, _ = check_run(config)
    assert layout.metrics["air_flow_rmse"].unit == "g/s"
    assert values.nominal.keys() == layout.plant.parameters.keys()


def test_a_users_config_is_not_hidden_by_one_of_its_name_that_we_added_later():
    Path("mine/experiment").mkdir(parents=True)
    Path("mine/experiment/realistic.yaml").write_text("# @package _global_\nsweep: {samples: 7}\n")
    (typed,) = collect_jobs("run", ["--config-dir", "mine", "+experiment=realistic"], pytest.fail)
    for config in typed, study.configure("+experiment=realistic", config_dir="mine"):
        assert (config.sweep.samples, config.truth.name) == (7, None)
        assert config.label == "fuel_cell-paper-standard"
        assert config.origin.folders == (Path("mine").resolve(),)
    assert study.configure("+experiment=realistic").label == "fuel_cell-paper-standard-realistic"
