"""`precision=single`: the monitor in float32, with the truth in double."""

import re

import jax
import numpy as np
import pytest
from support import SHORT_DRIVE, SHORT_STACK, swept, traced

import study
from study.checks.config import check_run
from study.observers import OBSERVERS
from study.simulation.playback import taken_signals
from study.simulation.step import first_guess, monitor_of


def test_the_estimates_are_floats_and_the_truth_is_untouched():
    double, single = (
        traced(*SHORT_DRIVE, observer="ekf", precision=p)[0] for p in ("double", "single")
    )
    np.testing.assert_array_equal(single["velocity"], double["velocity"])
    estimate = single["fault_estimate"].values
    np.testing.assert_array_equal(estimate.astype(np.float32), estimate)
    assert 1e-7 < abs(estimate - double["fault_estimate"]).max() < 1e-3 * abs(estimate).max()


@pytest.mark.parametrize(
    "name", [pytest.param(x, marks=[pytest.mark.slow] * (x != "paper")) for x in OBSERVERS]
)
def test_nothing_in_a_monitor_is_worked_out_in_double(name):
    def doubles_in(precision):
        config = study.configure(
            *SHORT_STACK, "sensors=production", observer=name, precision=precision
        )
        layout, values, _ = check_run(config)
        signals = [dict.fromkeys(names, 1.0) for names in taken_signals(layout)]
        guess = first_guess(layout, values)

        def step(signals):
            monitor = monitor_of(layout, values, layout.sensors)
            state = jax.tree.map(jax.numpy.asarray, monitor.init(guess, *signals))
            return monitor.step(state, 0.0, *signals, True)[0]

        with jax.enable_x64(True):
            text = str(jax.make_jaxpr(step)(signals))
        return set(re.findall(r"f64\[[\d,]*\] = (\w+)", text)) - {"convert_element_type"}

    assert doubles_in("double")
    assert not doubles_in("single")


@pytest.mark.slow
def test_a_study_with_a_trade_off_and_a_controller_that_takes_the_estimates():
    keys = "sweep.samples=16", "sweep.trade_off=true", "controller=air_flow", "observer=implicit"
    double, single = (
        swept(*SHORT_STACK, *keys, "controller.compensate=true", precision=precision)
        for precision in ("double", "single")
    )
    assert (single["fault_rmse"] != double["fault_rmse"]).all()
    np.testing.assert_allclose(single["fault_rmse"], double["fault_rmse"], rtol=0.01)
    np.testing.assert_array_equal(single["passed"], double["passed"])


def test_a_study_is_not_resumed_in_another_precision():
    keys = *SHORT_DRIVE, "sweep.samples=4", "out=study"
    study.run(study.configure(*keys))
    with pytest.raises(study.InputError, match="precision was double and is now single"):
        study.run(study.configure(*keys, "precision=single"))
