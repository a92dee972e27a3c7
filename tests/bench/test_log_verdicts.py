"""What `validate` makes of gaps, glitches, and what it is told."""

from pathlib import Path

import numpy as np
import pytest
from support import outside_log

import study

DEAD = "observer.gains.filter_time=1e9"
pytestmark = pytest.mark.xdist_group("log verdicts")


@pytest.fixture(scope="module")
def drive(tmp_path_factory):
    """Time, velocity, voltage and fault, of 25 s with a fault from 14 s."""
    out = tmp_path_factory.mktemp("drive")
    study.simulate(study.configure(plant="drive", write_log=True, out=out))
    return np.loadtxt(out / "log.csv", delimiter=",", skiprows=2)


def validated(table, *overrides):
    header = ["time [s]", "velocity [m/s]", "motor_voltage [V]", "fault [N]"][: table.shape[1]]
    rows = (",".join("" if np.isnan(x) else repr(x) for x in row) for row in table.tolist())
    Path("log.csv").write_text("\n".join([",".join(header), *rows]))
    return study.validate(
        study.configure("plant=drive", "validation.samples=4", *overrides, log="log.csv")
    )


def changed(table, rows, column, value):
    table = table.copy()
    table[rows, column] = value
    return table


@pytest.mark.slow
@pytest.mark.parametrize("column", [1, 2, 3])
def test_an_empty_cell_costs_no_stretch(drive, column):
    log = changed(drive, 13_500, column, np.nan)
    dead, working = validated(log, DEAD).summary, validated(log).summary
    assert (dead["verdict"], working["verdict"]) == ("fail", "pass")
    assert dead["metrics"]["fault_rmse"] == pytest.approx(175.8)
    assert working["model_fit"]["velocity"]["fit"] > 0.999


def test_a_fault_that_lies_in_a_gap_or_its_wake_is_not_checked(drive):
    pulse = changed(drive, slice(15_000, None), 3, 0.0)
    summary = validated(changed(pulse, slice(14_100, 14_900), 1, np.nan), DEAD).summary
    assert summary["verdict"] == "not_checked"
    riddled = validated(changed(drive, slice(0, 24_000, 40), 1, np.nan)).summary
    assert (riddled["verdict"], "gaps leave only" in riddled["reasons"][-1]) == (
        "not_checked",
        True,
    )


@pytest.mark.parametrize(
    ("row", "value"), [(5000, 9000.0), (5000, 9.5), (slice(20_000, 20_003), 0.0)]
)
def test_a_glitch_in_the_truth_moves_nothing(drive, row, value):
    clean, glitched = validated(drive).summary, validated(changed(drive, row, 3, value)).summary
    assert glitched["onset"] == clean["onset"] == 14
    for name in ("fault_rmse", "fault_convergence_time", "detection_delay", "passed"):
        assert glitched["metrics"][name] == pytest.approx(clean["metrics"][name], rel=1e-3)


def test_without_the_truth_or_requirements_nothing_is_checked(drive):
    outcome = validated(
        drive[:, :3],
        "metrics.requirements={fault_rmse:null,false_alarm:null}",
        "require_pass_rate=1",
    )
    assert (outcome.summary["verdict"], outcome.summary["passed"]) == ("not_checked", None)
    assert outcome.falls_short


@pytest.mark.parametrize(
    ("told", "verdict", "dead"),
    [
        ("validation.healthy=true", "fail", "pass"),
        ("validation.onset=14 validation.size=175.8", "pass", "fail"),
        ("validation.onset=14", "not_checked", "fail"),
        ("validation.onset=14 metrics.requirements.fault_rmse=null", "pass", "fail"),
        ("validation.onset=18 metrics.requirements.fault_rmse=null", "fail", "fail"),
    ],
)
def test_it_can_be_told_what_happened(drive, told, verdict, dead):
    found = (validated(drive[:, :3], *told.split(), *more).summary for more in ((), (DEAD,)))
    assert [summary["verdict"] for summary in found] == [verdict, dead]


def test_real_pulses_in_the_healthy_window_get_a_warning():
    log = outside_log("emps/DATA_EMPS_PULSES.mat")
    outcome = study.validate(study.configure(bench="emps", observer="self_calibrating", log=log))
    assert "inside the observer's healthy window" in outcome.text
