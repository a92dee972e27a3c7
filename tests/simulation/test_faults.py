"""Faults of any place and unit, and how their diagnosis is scored."""

from pathlib import Path

import numpy as np
import pytest
from support import CASES, EXAMPLES, traced

import study
from study.checks.config import check_run
from study.sweep.plan import Plan

# x' = a x + u + f, with every kind of fault. `SCRIPTED` estimates them by a timetable.
EVERYTHING = (
    "plant=linear",
    "plant.matrices={A:-1,B:1,E:1,C:[[1],[1]],entries:{a:[A,x1,x1]}}",
    "scenario.inputs.u1={kind:sine,mean:2,amplitude:1,period:8}",
    "faults.offset={sensor:y1,size:0.3,onset:12}",
    "faults.scale={sensor:y1,effect:gain,size:0.1,kind:ramp,rise_time:4}",
    "faults.frozen={sensor:y2,effect:stuck,threshold:0.1}",
    "faults.weak={actuator:u1,effect:gain,size:-0.5}",
    "faults.jam={actuator:u1,effect:stuck,threshold:0.1}",
    "faults.wear={parameter:a,effect:gain,size:1}",
    "observer.faults=f1",
)
SCRIPT = """
from study import Observer, Quantity, StateEstimate
from study.maths import namespace

def step(model, gains, state, reading, dt):
    where = namespace(reading.time).where
    said = zip(gains["times"], gains["sizes"], strict=True)
    return state, StateEstimate(state, (), tuple(where(reading.time >= t, x, 0.0) for t, x in said))

GAINS = {"times": Quantity("s", "times"), "sizes": Quantity("1", "sizes")}
SCRIPTED = Observer(lambda model, gains, first, guess: guess, step, GAINS, canonical=False)
"""


def scripted(times, sizes):
    Path("observer").mkdir(exist_ok=True)
    Path("observer/scripted.py").write_text(SCRIPT)
    Path("observer/scripted.yaml").write_text("name: scripted.py:SCRIPTED\ngains: {}\n")
    return "observer=scripted", f"observer.gains={{times:{times},sizes:{sizes}}}"


def test_a_sensors_gain_and_bias_change_each_at_its_own_onset():
    trace, _ = traced(*EVERYTHING, case="offset+scale")
    time = trace["time"].values
    expected = trace["y1"] * (1 + 0.1 * np.clip((time - 10) / 4, 0, 1)) + 0.3 * (time >= 12)
    np.testing.assert_allclose(trace["y1_reading"], expected, atol=1e-12)
    np.testing.assert_array_equal(trace["y2_reading"], trace["y2"])


def test_what_is_stuck_keeps_its_last_value():
    trace, _ = traced(*EVERYTHING, case="frozen+jam")
    last, after = trace.isel(time=9999), trace.isel(time=slice(10_000, None))
    np.testing.assert_array_equal(after["y2_reading"], last["y2"].item())
    np.testing.assert_allclose(after["frozen"], last["y2"].item() - after["y2"], atol=1e-12)
    np.testing.assert_allclose(after["u1_applied"], last["u1"].item(), atol=1e-12)
    assert np.ptp(after["u1"].values) > 1.9
    assert after["x1"][-1] == pytest.approx(last["u1"].item(), rel=1e-3)


def test_faults_of_an_actuator_a_parameter_and_the_equations_act_on_the_truth():
    trace, _ = traced(*EVERYTHING, case="weak+wear+f1")
    # x' = −2 x + 0.5 (2 + sin ωt) + 1, once it has settled.
    time, omega = trace["time"].values[-1000:], 2 * np.pi / 8
    expected = 1 + (0.5 * np.exp(1j * omega * time) / (2 + 1j * omega)).imag
    np.testing.assert_allclose(trace["x1"][-1000:], expected, atol=2e-4)


def test_each_fault_has_its_own_unit_threshold_and_metrics():
    config = study.configure(
        "faults.torque.size=0.01", plant="motor_two", config_dir=CASES, case="torque"
    )
    outcome = study.simulate(config)
    assert outcome.summary["verdict"] == "pass"
    assert outcome.summary["diagnosis"]["fault"] == "torque"
    assert outcome.summary["diagnosis"]["size"] == pytest.approx(0.01, rel=0.02)
    _, _, per_run = setup = check_run(config)
    assert (per_run["torque_threshold"].value, per_run["alarm_threshold"].value) == (0.005, 1.0)
    assert [setup.layout.metrics[f"{n}_rmse"].unit for n in ("torque", "voltage_loss")] == [
        "N m",
        "V",
    ]


def test_a_threshold_in_another_unit_gets_a_warning():
    plan = Plan(study.configure(plant="motor_two", config_dir=CASES))
    assert "set faults.torque.threshold" in plan.warnings[-1].text


@pytest.mark.parametrize(
    ("times", "sizes", "named", "delay", "wrong", "false"),
    [
        ([19, 19], [0.5, 0], 1, 1.198, 0, 0),
        ([19, 19], [0, 0.5], 2, np.nan, 1, 0),
        ([19, 19], [0.3, 0.5], 2, np.nan, 1, 0),
        ([16, 19], [0.5, 0], 1, np.nan, 0, 1),
        ([19, 19], [0, 0], 0, np.nan, 0, 0),
    ],
)
def test_an_alarm_for_the_healthy_one_of_two_faults_is_a_wrong_diagnosis(
    times, sizes, named, delay, wrong, false
):
    lax = "metrics.requirements.fault_rmse=null"
    _, found = traced("plant=vtol", *scripted(times, sizes), lax, config_dir=[CASES, "."])
    assert (found["diagnosis"], found["wrong_diagnosis"], found["false_alarm"]) == (
        named,
        wrong,
        false,
    )
    assert found["detection_delay"] == pytest.approx(delay, nan_ok=True)
    assert found["passed"] == (not wrong and not false)


@pytest.mark.slow
def test_the_confusion_matrix_of_an_observer_that_always_names_the_same_fault():
    config = study.configure(
        "plant=motor",
        *scripted([9, 2, 9], [0, 10, 0]),
        "sweep.samples=2",
        "cluster=inline",
        config_dir=[EXAMPLES, "."],
    )
    summary = study.run(config).summary
    always = {"none": 0, "weak_supply": 0, "tachometer": 1, "bearing": 0}
    assert summary["confusion"] == dict.fromkeys(config.sweep.cases, always)
    assert summary["isolation_rate"] == 0.5
    assert summary["failures"]["missed_fault"] == 3 * 4
    assert [row["pass_rate"] for row in summary["by_case"]] == [0, 0, 1, 0, 0]
    assert summary["verdict"] == "fail"


def test_a_kalman_filter_needs_no_canonical_form():
    with pytest.raises(study.InputError, match=r"rank assumption.*observer=ekf"):
        check_run(study.configure(plant="motor_flux", config_dir=CASES))
    _, metrics = traced(plant="motor_flux", observer="ekf", config_dir=CASES)
    assert metrics["fault_rmse"] < 1e-3


def test_a_fault_that_is_not_affine_is_refused_by_those_that_need_it_to_be():
    with pytest.raises(study.InputError, match="not affine"):
        check_run(study.configure(plant="motor_inertia", observer="implicit", config_dir=CASES))
    trace, _ = traced(plant="motor_inertia", observer="ekf", config_dir=CASES)
    # Inertia shows only while the speed changes, which it next does at 2.4 s.
    assert trace["fault_estimate"].sel(time=slice(2.5, 2.6)).mean() == pytest.approx(0.3, rel=0.01)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("faults.x={size:1}", "needs one of equation, parameter, sensor and actuator"),
        ("faults.x={sensor:speed,actuator:voltage,size:1}", "acts in one place"),
        ("faults.x={parameter:flux,size:1}", "set effect"),
        ("faults.x={sensor:sped,size:1}", "did you mean 'speed'"),
        ("faults.x={sensor:angle}", r"faults.x.size is not set"),
        ("faults.x={sensor:voltage,size:1}", "which sensors lacks"),
        ("faults.x={sensor:angle,effect:stuck}", "give a threshold"),
        ("faults.x={sensor:speed,size:2}", "are the same fault"),
        ("faults.flux={sensor:angle,size:2}", "cannot be called 'flux'"),
        ("faults.bearing.onset=5", r"faults.bearing.onset \(5 s\) is not before the end"),
        ("faults.bearing.size=-2", "must be at least -1"),
        ("sweep.cases=[bearing+rust]", "unknown fault 'rust'"),
        ("sweep.cases=[bearing,bearing]", "twice"),
        ("sweep.factors=[1,10]", "sweep.factors.*must be at least -1"),
        ("observer.faults=rust", "unknown fault in observer.faults"),
    ],
)
def test_a_bad_fault_is_refused(overrides, message):
    with pytest.raises(study.InputError, match=message):
        Plan(
            study.configure("plant=motor", "observer=ekf", *overrides.split(), config_dir=EXAMPLES)
        )
