"""The examples, and every command on a study with cases."""

import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.io import loadmat
from support import DATA, EXAMPLES

import study
from study.sweep.plan import Plan

# The robot with two faults, a measured input and the paper's observer, which is quick to compile.
ROBOT = (
    "plant=robot",
    "observer=implicit",
    "observer.gains={initial_gain:2000,adaptation_rate:0,filter_time:0.1,dead_band:0.1}",
    "faults.encoder={sensor:link_angle,size:0.002}",
    "scenario.duration=4",
    "scenario.fault.onset=2.5",
    "metrics.alarm.armed_before_onset=1",
    "cluster=inline",
    "sweep.seeds=1",
)


def configure(*overrides, **keys):
    return study.configure(*ROBOT, *overrides, config_dir=EXAMPLES, **keys)


@pytest.mark.slow
@pytest.mark.parametrize("plant", ["robot", "motor", "aircraft"])
def test_each_example_passes_and_names_its_faults(plant):
    config = study.configure(plant=plant, observer="ekf", config_dir=EXAMPLES)
    plan = Plan(config)
    noise = {f"sensors.{name}.noise": size for name, size in config.sweep.noise.items()}
    for case, faults in plan.sweep.cases.items():
        summary = study.simulate(config.changed({"case": case, **noise})).summary
        assert (summary["verdict"], summary["warnings"]) == ("pass", [])
        assert (summary["diagnosis"] or {}).get("fault") in (faults or [None])


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    out = tmp_path_factory.mktemp("cases") / "study"
    return study.run(configure("sweep.samples=5", "sweep.factors=[1,2]", out=out))


pytestmark = pytest.mark.xdist_group("named faults")


def test_the_store_has_a_dimension_of_cases(stored):
    plain = xr.open_zarr(stored.folder / "results.zarr", chunks=None)
    assert plain["passed"].sizes == {"sample": 5, "case": 3, "magnitude": 2, "seed": 1}
    assert plain["case"].values.tolist() == ["healthy", "offset", "encoder"]
    assert plain.attrs["format_version"] == 2
    np.testing.assert_array_equal(plain["offset_rmse"], stored.data["offset_rmse"])
    history = study.open_results(stored.folder, history=True)["offset_estimate"].isel(time=-1)
    expected = [[0, 0], [0.5, 1], [0, 0]]
    np.testing.assert_allclose(history.mean("sample"), expected, atol=0.1)


def test_an_observer_that_cannot_name_a_fault_is_scored_as_it_is(stored):
    assert stored.summary["confusion"]["encoder"] == {"none": 1, "offset": 0, "encoder": 0}
    assert stored.summary["isolation_rate"] == 0.5
    assert "does not look for encoder" in stored.text
    assert stored.summary["by_case"][2]["faults"]["encoder"]["rmse"] == pytest.approx(0.002)


def test_it_extends_and_refuses_other_cases(stored):
    shutil.copytree(stored.folder, "copy")
    larger = study.run(configure("sweep.samples=70", "sweep.factors=[1,2]", out="copy"))
    assert larger.summary["computed_runs"] == 65 * 6
    np.testing.assert_array_equal(larger.data["offset_rmse"][:5], stored.data["offset_rmse"])
    with pytest.raises(study.InputError, match="cases are in another order"):
        study.run(
            configure(
                "sweep.samples=70",
                "sweep.factors=[1,2]",
                "sweep.cases=[offset,healthy,encoder]",
                out="copy",
            )
        )


@pytest.mark.slow
def test_a_run_replays(stored, cli):
    status, text = cli(*shlex.split(stored.summary["worst_runs"][0]["replay"])[1:], "out=again")
    assert (status, "The metrics equal the stored ones" in text) == (0, True)
    status, text = cli("replay", f"results={stored.folder}", "sample=0")
    assert (status, "one of healthy, offset, encoder" in text) == (2, True)


def test_it_exports(stored):
    for kind in ("csv", "netcdf", "mat"):
        study.export(study.configure(results=stored.folder, format=kind, out=kind))
    table = pd.read_csv("csv/runs.csv")
    assert set(table[table["case"] == "offset"]["diagnosis"]) == {"offset"}
    assert xr.load_dataset("netcdf/results.nc")["case"].values.tolist()[1] == "offset"
    assert loadmat("mat/results.mat", squeeze_me=True)["case"][2] == "encoder"


@pytest.mark.slow
def test_it_is_compared_with_other_studies(stored, stack_study):
    shutil.copytree(stored.folder, "twin")
    config = study.configure(results=[stored.folder, "twin", stack_study.folder], out="report")
    twin, stack = study.write_report(config).summary["differences"].values()
    assert (twin["paired"], twin["pass_rate_difference"], stack["paired"]) == (True, 0, False)


@pytest.mark.slow
def test_the_searches_work_or_say_what_they_cannot_do():
    one = "sweep.samples=4", "sweep.cases=[offset]"
    margin = study.margin(configure(*one, "margin.largest_scale=1"))
    assert "case=offset" in margin.summary["worst_unit"]["replay"]
    assert "The smallest fault is not searched for" in margin.text
    tuned = study.tune(
        configure(*one, "tune.gains=filter_time", "tune.population=5", "tune.generations=1")
    )
    assert tuned.summary["after"]["runs"] == 4
    causes = study.sensitivity(configure("sweep.samples=32", case="offset")).summary
    assert (causes["case"], causes["runs"]) == ("offset", 32 * 9)
    assert next(iter(causes["total_order"])) in ("amplifier", "stiffness", "motor_angle_bias")


@pytest.mark.slow
@pytest.mark.renders
def test_a_simulated_log_is_diagnosed_and_calibrated():
    run = study.simulate(configure("mismatch.stiffness=1.05", write_log=True, out="run"))
    checked = study.validate(configure(log="run/log.csv")).summary
    assert checked["diagnosis"] == pytest.approx(run.summary["diagnosis"])
    assert checked["metrics"]["offset_rmse"] == pytest.approx(
        run.summary["metrics"]["offset_rmse"], rel=0.01
    )
    fit = study.calibrate(
        configure("calibration.parameters=[stiffness]", log="run/log.csv", out="fit")
    )
    assert fit.summary["parameters"]["stiffness"]["value"] == pytest.approx(0.189, rel=1e-4)
    again, before = study.configure(plant="calibrated", config_dir="fit"), configure()
    assert (again.controller, again.faults) == (before.controller, before.faults)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run +experiment=isolation sweep.magnitudes=[0,1]", "sweep.factors"),
        ("simulate +experiment=isolation scenario.fault.magnitude=0", "case=healthy"),
        ("simulate +experiment=isolation case=rust", "unknown fault 'rust'"),
        ("simulate case=leak", "needs named faults"),
        ("run sweep.cases=[healthy]", "need named faults"),
    ],
)
def test_a_key_that_would_do_nothing_is_refused(cli, arguments, message):
    status, text = cli(*arguments.split())
    assert (status, message in text) == (2, True), text
    assert not list(Path().glob("outputs/*/summary.json"))


def test_a_store_of_format_2_opens():
    shutil.unpack_archive(DATA / "store_format_2.zip", "old")
    results = study.open_results("old")
    assert results.attrs["missing_runs"] == 0
    assert results["case"].values.tolist()[:2] == ["healthy", "leak"]
    summary = study.write_report(study.configure(results="old")).summary
    assert summary["runs"] == 16
    assert summary["confusion"]["leak"]["leak"] == 1
