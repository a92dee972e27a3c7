"""The monitor, taken out of the study and put into a loop of one's own."""

import numpy as np
import pytest
from support import SHORT_DRIVE, SHORT_STACK, traced

import study

# A tank with two level sensors and a meter on its pump, of which any may fail.
TANK = (
    "plant=linear",
    "plant.matrices={A:[[-1]],B:[[1]],C:[[1],[1]],E:[[1]],faults:[leak]}",
    "faults={leak:{size:1},gauge:{sensor:y1,size:1},pump:{actuator:u1,size:1}}",
    *(f"sensors.{name}.noise=0.01" for name in ("y1", "y2", "u1")),
    "scenario.sample_time=0.01",
    "scenario.integration_step=0.01",
)


def fed_one_at_a_time(monitor, columns):
    rows = [
        monitor.step(dict(zip(columns, row, strict=True)))
        for row in zip(*columns.values(), strict=True)
    ]
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


@pytest.mark.parametrize(
    "overrides",
    [
        (*SHORT_STACK, "sensors=noisy"),
        (*TANK, "observer=ekf", "case=gauge"),
        pytest.param((*TANK, "observer=tracking", "case=pump"), marks=pytest.mark.slow),
    ],
    ids=["paper", "ekf", "tracking"],
)
def test_one_reading_at_a_time_equals_the_whole_recording_and_the_run(overrides):
    config, (trace, _) = study.configure(*overrides), traced(*overrides)
    whole = study.run_observer(config, trace)
    live = fed_one_at_a_time(study.Monitor(config), {name: x.values for name, x in trace.items()})
    assert live.keys() == set(whole)
    assert 0 == live["diagnosis"][0] < live["diagnosis"][-1]
    for name, values in live.items():
        np.testing.assert_allclose(values, whole[name], rtol=1e-9, atol=1e-12, err_msg=name)
        np.testing.assert_allclose(values, trace[name], rtol=1e-7, atol=1e-9, err_msg=name)


def test_it_knows_nothing_of_the_truth_and_runs_past_the_scenarios_end():
    armed = *SHORT_DRIVE, "metrics.alarm.armed_from=0.5"
    trace, metrics = traced(*armed, "scenario.duration=3")
    signals = {
        "velocity": trace["velocity_reading"].values,
        "motor_voltage": trace["motor_voltage"].values,
    }
    other = "scenario.fault.onset=1.4", "scenario.fault.magnitude=0", "mismatch.mass=2"
    live = fed_one_at_a_time(study.Monitor(study.configure(*armed, *other)), signals)
    np.testing.assert_allclose(
        live["fault_estimate"], trace["fault_estimate"], rtol=1e-7, atol=1e-9
    )
    assert live["diagnosis"].argmax() / 1000 == pytest.approx(1 + metrics["detection_delay"])


def test_it_starts_from_the_guess_that_it_is_given():
    config, first = study.configure(*SHORT_STACK), traced(*SHORT_STACK)[0].isel(time=0)
    usual, told = (
        study.Monitor(config, guess).step(first) for guess in (None, {"compressor_speed": 321})
    )
    assert usual["compressor_speed_estimate"] == pytest.approx(
        0.8 * first["compressor_speed"].item()
    )
    assert told["compressor_speed_estimate"] == 321
    with pytest.raises(study.InputError, match="did you mean 'compressor_speed'"):
        study.Monitor(config, {"compresor_speed": 321})


def test_a_bad_instant_is_refused_and_leaves_the_monitor_as_it_was():
    monitor, twin = (study.Monitor(study.configure(*SHORT_DRIVE)) for _ in range(2))
    for velocity in 0.1, 0.2:
        with pytest.raises(study.InputError, match="lacks velocity"):
            monitor.step({"motor_voltage": 1})
        with pytest.raises(study.InputError, match="motor_voltage must be one number"):
            monitor.step({"velocity": 0, "motor_voltage": "high"})
        signals = {"velocity": velocity, "motor_voltage": 1}
        assert monitor.step(signals) == twin.step(signals)
