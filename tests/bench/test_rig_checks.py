import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from scipy.io import loadmat
from support import REFERENCE, SHORT_DRIVE, SHORT_STACK, outside_log

import study

PUBLISHED = {"mass": 95.109, "viscous_friction": 203.503, "coulomb_friction": 20.394}


def validated(log, *overrides, **keys):
    return study.validate(study.configure(*overrides, log=log, out="validated", **keys))


@pytest.mark.parametrize(
    ("observer", "limit"), [("paper", 3.0), ("implicit", 2.4), ("tracking", 3.0)]
)
def test_real_pulses_are_reconstructed(observer, limit):
    path = outside_log("emps/DATA_EMPS_PULSES.mat")
    outcome = validated(path, "bench=emps", observer=observer)
    assert outcome.summary["passed"]
    assert not outcome.summary["simulated"]
    assert outcome.summary["metrics"]["fault_rmse"] <= limit

    raw = loadmat(path, squeeze_me=True)
    step = np.round(1000 * outcome.data["time"].values).astype(int)
    truth = raw["gtau"] * raw["pulses_N"]
    counted = step >= 500
    for edge in np.flatnonzero(np.diff(truth)) + 1:
        counted &= (step < edge) | (step >= edge + 100)
    error = outcome.data["fault_estimate"].values - truth[step]
    assert truth.max() == pytest.approx(175.8, abs=0.1)
    assert np.sqrt(np.mean(error[counted] ** 2)) <= limit


def test_the_real_healthy_record_raises_no_alarm():
    found = validated(outside_log("emps/DATA_EMPS.mat"), "bench=emps").summary
    assert (found["alarms"], found["metrics"]["false_alarm"], found["armed_from"] < 0.51) == (
        [],
        0,
        True,
    )


@pytest.mark.parametrize("factors", [(1.3, 1.3, 1.3), (0.7, 0.7, 0.7), (1.3, 0.7, 1.3)])
def test_calibration_returns_the_published_drive(factors):
    start = (
        f"plant.parameters.{n}={v * k}"
        for (n, v), k in zip(PUBLISHED.items(), factors, strict=True)
    )
    config = study.configure("bench=emps", *start, log=outside_log("emps/DATA_EMPS.mat"))
    fitted = study.calibrate(config).summary["parameters"]
    assert {name: fitted[name]["value"] for name in PUBLISHED} == pytest.approx(PUBLISHED, rel=0.03)


@pytest.mark.slow
def test_the_simulated_leak_fails_until_the_healthy_log_is_used():
    leak, healthy = outside_log("synthetic/leak.csv"), outside_log("synthetic/healthy.csv")
    nominal = validated(leak, "bench=synthetic")
    assert nominal.text.startswith("FAIL on simulated leak.csv")
    assert nominal.summary["metrics"]["fault_rmse"] == pytest.approx(0.015, rel=0.1)
    assert nominal.summary["inside_spread"]

    found = study.calibrate(study.configure("bench=synthetic", log=healthy, out="fit")).summary
    assert {"motor_constant", "volumetric_efficiency", "compressor_inertia"} <= set(
        found["entangled"][0]
    )
    truth = REFERENCE["synthetic_logs_truth"]
    for name, fit in found["parameters"].items():
        low, high = fit["interval"]
        true = fit["initial"] * truth["mismatch"].get(name, 1)
        assert abs(fit["value"] - true) < high - low, name  # within four deviations
    after = validated(leak, "bench=synthetic", "plant=calibrated", config_dir="fit")
    assert after.summary["metrics"]["fault_rmse"] <= 5e-4


@pytest.mark.slow
def test_the_self_calibrating_observer_needs_no_calibration():
    found = validated(
        outside_log("synthetic/leak.csv"), "bench=synthetic", "observer=self_calibrating"
    )
    assert found.summary["metrics"]["fault_rmse"] <= 3e-4


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    out = tmp_path_factory.mktemp("simulated")
    return study.simulate(study.configure(*SHORT_STACK, "sensors=noisy", "write_log=true", out=out))


def edited(simulated, change):
    title, header, *rows = (simulated.folder / "log.csv").read_text().splitlines()
    Path("edited.csv").write_text("\n".join([title, *change([header, *rows])]))
    return "edited.csv"


@pytest.mark.slow
def test_a_simulated_log_gives_the_simulations_own_metrics(simulated):
    found = validated(simulated.folder / "log.csv", *SHORT_STACK).summary
    for name in ("fault_rmse", "fault_bias", "final_gain", "false_alarm", "stack_current_rmse"):
        assert found["metrics"][name] == pytest.approx(
            simulated.summary["metrics"][name], rel=0.02
        ), name
    assert found["metrics"]["compressor_speed_rmse"] is None
    assert found["simulated"]
    assert found["model_fit"]["cathode_pressure"]["rmse"] == pytest.approx(100, rel=0.1)
    assert found["inside_spread"]


@pytest.mark.slow
def test_a_log_of_another_unit_lies_outside_the_spread(simulated):
    found = validated(
        simulated.folder / "log.csv", *SHORT_STACK, "plant.parameters.motor_constant=0.37"
    )
    assert found.summary["inside_spread"] is False
    assert "OUTSIDE" in found.text


def test_without_the_truth_there_are_estimates_and_alarms_but_no_verdict(simulated):
    log = edited(simulated, lambda rows: (",".join(row.split(",")[:4]) for row in rows))
    outcome = validated(
        log, *SHORT_STACK, "validation.start_up=5.9", "metrics.alarm.threshold=0.002"
    )
    assert outcome.text.startswith("NOT CHECKED")
    assert (outcome.summary["passed"], outcome.summary["model_fit"]) == (None, None)
    assert 6 < outcome.summary["alarms"][0] < 9
    assert "fault_estimate" in xr.open_zarr("validated/trace.zarr")


def test_a_gap_is_reported_and_not_bridged(simulated):
    outcome = validated(edited(simulated, lambda rows: rows[:1001] + rows[1501:]), *SHORT_STACK)
    missing = outcome.data["time"][outcome.data["fault_estimate"].isnull()]
    assert (missing.min(), missing.max()) == pytest.approx((1.0, 1.499))
    assert "all 2 stretches between its gaps are used" in outcome.text


def test_calibration_finds_a_simulated_unit_and_run_takes_its_config(cli):
    truth = "mismatch.mass=1.1", "mismatch.viscous_friction=0.9", "sensors.velocity.noise=1e-3"
    logs = []
    for seed in (0, 1):
        study.simulate(
            study.configure(*SHORT_DRIVE, *truth, "write_log=true", seed=seed, out=f"log{seed}")
        )
        logs.append(f"log{seed}/log.csv")
    chosen = "calibration.parameters=[mass,viscous_friction,coulomb_friction,force_offset]"
    config = study.configure(*SHORT_DRIVE, chosen, "calibration.horizon=null", log=logs, out="fit")
    found = study.calibrate(config).summary
    for name, true in ("mass", 1.1 * 95.109), ("viscous_friction", 0.9 * 203.503):
        low, high = found["parameters"][name]["interval"]
        assert abs(found["parameters"][name]["value"] - true) < high - low < 0.005 * true
    # The drive never reverses here, so dry friction and the offset are one force.
    assert [set(combination) for combination in found["entangled"]] == [
        {"coulomb_friction", "force_offset"}
    ]

    assert (
        cli(
            "run",
            "--config-dir",
            "fit",
            "plant=calibrated",
            "sweep=quick",
            "cluster=inline",
            "out=run",
        )[0]
        == 0
    )
    assert (
        study.open_results("run")["mass"].attrs["nominal"] == found["parameters"]["mass"]["value"]
    )


def test_awkward_paths_work_as_typed_and_several_logs_go_through_multirun(simulated, cli):
    names = "essai n°2 [été], final.csv", "it's ${here} (b).csv"
    for name in names:
        Path(name).write_bytes((simulated.folder / "log.csv").read_bytes())
    assert "cathode_pressure" in cli("inspect", f"log={names[0]}")[1]
    assert cli("ingest", f"log={names[1]}", "out=ré, [a] b")[0] == 0
    log = xr.open_zarr("ré, [a] b/log.zarr")
    np.testing.assert_allclose(
        log["cathode_pressure"], simulated.data["cathode_pressure_reading"], rtol=1e-11
    )
    assert cli("validate", "-m", *SHORT_STACK, f"log={','.join(names)}", "out=many")[0] == 0
    found = [json.loads(path.read_text())["log"] for path in Path("many").glob("*/summary.json")]
    assert sorted(found) == sorted(names)
