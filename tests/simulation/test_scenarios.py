import numpy as np
import pytest
from scipy import signal
from support import SHORT_DRIVE, SHORT_STACK, traced

import study
from study.numerics.integrators import INTEGRATORS
from study.plants import find_plant

TIME = np.arange(2000) / 1000
SINCE = np.maximum(TIME - 1, 0)


@pytest.mark.parametrize(
    ("kind", "shape"),
    [
        ("step", TIME >= 1),
        ("ramp", np.minimum(SINCE / 0.5, 1)),
        ("pulses", (TIME >= 1) & ((np.arange(2000) - 1000) % 400 < 100)),
        ("sine", np.sin(2 * np.pi * SINCE / 0.4)),
    ],
)
def test_fault_shapes(kind, shape):
    keys = f"kind={kind}", "rise_time=0.5", "period=0.4", "duty=0.25"
    trace, _ = traced(*SHORT_DRIVE, *(f"scenario.fault.{key}" for key in keys))
    np.testing.assert_allclose(trace["fault"], 175.8 * shape, atol=1e-9)


def test_on_a_ramp_the_controller_follows_the_equilibrium():
    trace, _ = traced(*SHORT_STACK, "scenario.load.kind=ramps")
    loads = np.interp(trace["time"], [0, 3, 9], [200, 300, 260])
    np.testing.assert_allclose(trace["stack_current"], loads, rtol=1e-12)
    stack = find_plant("fuel_cell")
    c = stack.coefficients(study.configure().plant.parameters)
    wanted = [stack.operating_point(c, load).input[0] for load in loads[::97]]
    np.testing.assert_allclose(trace["motor_current"][::97], wanted, rtol=1e-5)


def test_a_load_table_goes_into_the_config(tmp_path):
    table = tmp_path / "cycle (1).csv"
    table.write_text("time [ms];load [kA]\n0;0,1\n30000;0,25\n100000;0,2\n")
    load = study.configure(f"scenario.load.table={table}").scenario.load
    assert (load.kind, load.times) == ("table", (0, 30, 100))
    assert load.values == pytest.approx((100, 250, 200))


def test_sensor_errors_apply_in_their_order():
    errors = "lag=0.05", "gain_error=0.1", "bias=0.02", "quantum=0.0001"
    trace, _ = traced(*SHORT_DRIVE, *(f"sensors.velocity.{error}" for error in errors))
    true, reading = trace["velocity"].values, trace["velocity_reading"].values
    lagged = true[0] + signal.lsim(([1], [0.05, 1]), true - true[0], TIME)[1]
    assert abs(reading - (1.1 * lagged + 0.02)).max() <= 0.5e-4 + 1e-9
    np.testing.assert_allclose(reading / 1e-4, np.round(reading / 1e-4), atol=1e-6)


def test_noise_is_white_and_of_its_size_and_each_sensor_has_its_own():
    trace, _ = traced("sensors=noisy")
    names = "cathode_pressure", "manifold_pressure"
    first, second = ((trace[f"{name}_reading"] - trace[name]).values for name in names)
    assert (first.std(), second.std()) == pytest.approx((100, 100), rel=0.01)
    for other in (second, np.roll(first, 1), np.ones_like(first) * 100):
        assert abs(first @ other) / (1e4 * len(first)) < 4 / np.sqrt(len(first))


def test_a_longer_sample_time_leaves_the_plant_as_it_was():
    fine, _ = traced(*SHORT_DRIVE)
    coarse, _ = traced(*SHORT_DRIVE, "scenario.sample_time=0.004")
    np.testing.assert_allclose(coarse["time"], TIME[::4])
    np.testing.assert_allclose(coarse["velocity"], fine["velocity"][::4], rtol=1e-12)


def test_drift_moves_a_parameter_linearly():
    trace, _ = traced(*SHORT_DRIVE, "scenario.fault.magnitude=0", "scenario.drift.force_gain=0.1")
    force, lag = 35.1507 * trace["motor_voltage"].values[0], 95.109 / 203.503
    ramp_response = 0.1 / 2 * force / 203.503 * (TIME + lag * np.expm1(-TIME / lag))
    np.testing.assert_allclose(trace["velocity"] - 0.04, ramp_response, atol=5e-6)


@pytest.mark.parametrize(("name", "order"), [("midpoint", 2), ("rk4", 4)])
def test_order_of_convergence(name, order):
    counts, errors = np.array([20, 40, 80]), []
    for count in counts:
        state = (1.0,)
        for _ in range(count):
            state = INTEGRATORS[name](lambda x: (-(x[0] ** 2),), state, 1 / count)
        errors.append(abs(state[0] - 0.5))
    assert -np.polyfit(np.log(counts), np.log(errors), 1)[0] == pytest.approx(order, abs=0.1)
