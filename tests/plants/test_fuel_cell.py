import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import DATA, REFERENCE, traced

import study
from study.plants import find_plant

STACK = find_plant("fuel_cell")
NOMINAL = STACK.coefficients(study.configure().plant.parameters)


@pytest.mark.parametrize(("name", "value"), REFERENCE["coefficients"].items())
def test_coefficient(name, value):
    assert getattr(NOMINAL, name) == pytest.approx(value, rel=1e-6)


@pytest.mark.parametrize(("load", "expected"), REFERENCE["trim"].items())
def test_equilibrium(load, expected):
    point = STACK.operating_point(NOMINAL, float(load))
    found = STACK.name_signals(NOMINAL, *point, (0.0,))
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("file", "overrides"),
    [("plant_nominal.csv", ()), ("plant_motor_constant.csv", ("+mismatch.motor_constant=1.01",))],
)
def test_trajectory_matches_the_reference(file, overrides):
    expected = np.genfromtxt(DATA / file, delimiter=",", names=True)
    trace = traced(*overrides)[0].isel(time=slice(None, None, 100))
    np.testing.assert_allclose(trace["time"], expected[expected.dtype.names[0]], atol=1e-9)
    for name in STACK.states:
        np.testing.assert_allclose(trace[name], expected[name], rtol=1e-4, err_msg=name)


def test_a_load_step_matches_radau():
    trace = traced()[0].sel(time=slice(20, 23))
    held = STACK.operating_point(NOMINAL, 250.0)
    exact = solve_ivp(
        lambda _, x: STACK.healthy_derivative(NOMINAL, tuple(x), held.input, held.unknown),
        (20, 23),
        [trace[name][0] for name in STACK.states],
        "Radau",
        trace["time"].values,
        rtol=1e-10,
    )
    error = abs(np.array([trace[name] for name in STACK.states]) / exact.y - 1)
    assert error[:, 20:].max() < 5e-6
    assert error.max() < 2e-5  # the fastest mode, in the first milliseconds after the step


def test_nothing_flows_out_below_ambient_pressure():
    rates = STACK.healthy_derivative(NOMINAL, (9e4, 4e4, 50.0, 9e4), (0.0,), (0.0,))
    assert rates[:2] == (0, 0)


def test_a_deep_load_drop_leaves_the_range():
    _, metrics = traced("scenario.load.values=[100,250,450,100,100]")
    assert (metrics["status"], metrics["passed"]) == (2, 0)
