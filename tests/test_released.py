"""Files that users made with a release. Nothing in tests/data/released may ever change."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from support import DATA, SHORT_DRIVE, SHORT_STACK, assert_same_numbers, traced

import study
from study.checks.config import check_run
from study.cli.jobs import collect_jobs

FILES = DATA / "released"
THEN = json.loads((FILES / "summaries.json").read_text())


def assert_has_keys(summary, command):
    for key, inner in THEN["keys"][command].items():
        assert key in summary
        assert set(inner or ()) <= set(summary[key] if inner else ()), key


@pytest.mark.slow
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


@pytest.mark.slow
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


def test_a_program_with_old_imports_gets_todays_objects():
    program = """
from study.bench.readers.text import read
from study.bench.readers import table
from study.commands.tracing import replay, simulate
from study.compiler import compiled
from study.simulation.checks import check_run
from study.simulation.knobs import Knob
from study.simulation.metrics import Status, judge
from study.simulation.playback import run_observer
import study.logs.readers.text, study.numerics.compiler, study.plugins, study.user_code.plugins

assert (replay, simulate, run_observer) == (study.replay, study.simulate, study.run_observer)
assert read is study.logs.readers.text.read and compiled is study.numerics.compiler.compiled
assert table is study.logs.readers.table
assert study.plugins is study.user_code.plugins
assert isinstance(check_run(study.configure())[2]["onset"], Knob)
assert judge({"status": Status.OK, "error": 2.0}, {"error": 1.0}) == 0
assert not hasattr(study.simulation.metrics, "no_such_name")
"""
    subprocess.run([sys.executable, "-c", program], check=True)


@pytest.mark.parametrize("version", [pytest.param(1, marks=pytest.mark.slow), 2])
def test_a_store_of_f76a06c_opens_reports_and_grows(cli, version):
    """`grown` is what that commit gave for two samples more."""
    shutil.unpack_archive(DATA / f"store_f76a06c_format_{version}.zip", "old")
    then, old = json.loads(Path("old/expected.json").read_text()), study.open_results("old")
    assert (old.attrs["format_version"], old.attrs["missing_runs"]) == (version, 0)
    assert study.open_results("old", history=True).to_dataarray().notnull().all()
    assert (
        study.write_report(study.configure(results="old")).summary["pass_rate"] == then["pass_rate"]
    )
    assert cli("export", "results=old")[0] == 0

    grown = study.run(study.configure(*then["overrides"], "sweep.samples=6", out="old"))
    assert grown.summary["computed_runs"] == 2 * old["status"][0].size
    assert_same_numbers(grown.data[list(old)].isel(sample=slice(4)), old)
    assert set(grown.data) == {*then["grown"], "false_alarms", "healthy_time", "false_alarm_time"}
    for name, values in then["grown"].items():
        np.testing.assert_allclose(grown.data[name], values, rtol=1e-9, err_msg=name)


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


@pytest.mark.slow
def test_an_old_store_that_lost_its_attributes_is_repaired_from_its_config(cli):
    shutil.unpack_archive(DATA / "store_f76a06c_format_2.zip", "old")
    then, old = json.loads(Path("old/expected.json").read_text()), study.open_results("old")
    twice = (2 * old["fault_rmse"]).to_dataset(name="twice")
    twice.drop_vars("case").to_zarr("old/results.zarr", mode="a")
    assert "config" not in xr.open_zarr("old/results.zarr").attrs
    assert "had lost its attributes" in cli("report", "results=old")[1]
    grown = study.run(study.configure(*then["overrides"], "sweep.samples=6", out="old"))
    assert "had lost" not in grown.text
    assert_same_numbers(grown.data[list(old)].isel(sample=slice(4)), old)


@pytest.mark.slow
def test_a_store_with_fewer_metrics_keeps_its_numbers_and_gains_the_others():
    shutil.unpack_archive(DATA / "store_d2ee024_heated_rod.zip", "old")
    old = study.open_results("old")
    old[["fault_rmse"]].rename(fault_rmse="mine").assign_attrs(by="me").to_zarr(
        "old/results.zarr", mode="a"
    )
    keys = (
        "plant=heated_rod",
        "observer=linear_gain",
        "cluster=inline",
        "sweep.seeds=1",
        "sweep.samples=4",
    )
    again, fresh = (
        study.run(study.configure(*keys, out=out, config_dir=FILES)) for out in ("old", "new")
    )
    assert again.summary["computed_runs"] == 0
    assert set(again.data) == set(fresh.data) > set(old)
    assert_same_numbers(again.data[list(old)], old)
    xr.testing.assert_allclose(again.data, fresh.data, rtol=1e-9)
    stored = xr.open_zarr("old/results.zarr", chunks=None)
    np.testing.assert_array_equal(stored["mine"], old["fault_rmse"])
    assert stored.attrs["by"] == "me"
    assert not list(Path("old").glob(".*zarr"))


def test_a_store_of_the_earlier_tracking_opens_and_reports(cli):
    shutil.unpack_archive(DATA / "store_f76a06c_tracking.zip", "old")
    then = json.loads(Path("old/summary.json").read_text())["metrics"]["fault_rmse"]["median"]
    assert float(study.open_results("old")["fault_rmse"].median()) == pytest.approx(then)
    status, said = cli("report", "results=old")[:2]
    assert (status, "PASS: 100 % of 8" in said) == (0, True)


def test_a_store_that_was_scored_by_a_wrong_rule_says_so_and_is_scored_again(cli):
    shutil.unpack_archive(DATA / "store_f76a06c_deadline.zip", "old")
    old = study.open_results("old")
    assert old["passed"].mean() == 0.5
    assert "scored by earlier rules" in cli("report", "results=old")[1]
    keys = (
        *SHORT_DRIVE,
        "sweep.samples=4",
        "metrics.requirements={detection_delay:1,fault_rmse:null}",
    )
    with pytest.MonkeyPatch.context() as patch:  # as if it were killed between the two moves
        patch.setattr(
            "study.sweep.store.move",
            lambda old, new: 1 / 0 if old.name[1:] == "upgraded-results.zarr" else old.replace(new),
        )
        with pytest.raises(ZeroDivisionError):
            study.run(study.configure(*keys, out="old"))
    again = study.run(study.configure(*keys, out="old"))
    assert (again.summary["verdict"], again.summary["computed_runs"]) == ("pass", 0)
    assert_same_numbers(again.data[list(old)].drop_vars("passed"), old.drop_vars("passed"))


def test_an_observer_still_unpacks_its_reading_into_three():
    reading = study.Reading(1.0, (2.0,), (3.0,), fresh=(False,))
    time, measured, input = reading
    assert (time, measured, input) == (1.0, (2.0,), (3.0,))
    assert reading._replace(time=0.0).fresh == (False,)
    assert study.Reading(*reading).fresh == (True,)


def test_a_parameter_keeps_a_name_that_a_sensors_key_would_now_take():
    own = "plant.matrices={A:-2,B:1,E:1,entries:{x1_delay:[A,x1,x1]}}", "scenario.inputs.u1=4"
    keys = "plant=linear", "observer=paper", *own, "scenario.fault.magnitude=0"
    trace, _ = traced(*keys)
    np.testing.assert_array_equal(trace["x1_reading"], trace["x1"])
    assert trace["x1"][-1] == pytest.approx(2)
    with pytest.raises(study.InputError, match="'x1_delay' would name both"):
        check_run(study.configure(*keys, "sensors.x1.delay=0.01"))
