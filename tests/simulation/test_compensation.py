"""The stack's oxygen supply under a leak, with and without the estimate in the loop."""

import numpy as np
import pytest
from support import DEAD, traced

import study
from study.observers import OBSERVERS

LEAKING = (
    "controller=air_flow",
    "observer=implicit",
    "scenario.duration=16",
    "scenario.load=200",
    "scenario.fault.onset=6",
    "scenario.fault.magnitude=0.008",
    "metrics.requirements.excess_ratio_steady_error=0.14",
)


def test_a_leak_starves_the_stack_by_its_share_of_the_air():
    trace, metrics = traced(*LEAKING)
    expected = 2 * (1 - 0.008 / trace["air_flow"].values[0])
    assert metrics["excess_ratio_steady"] == pytest.approx(expected, rel=1e-3)
    assert metrics["excess_ratio_steady_error"] == pytest.approx(2 - expected, rel=1e-2)
    starved = 0.001 * np.count_nonzero(trace["excess_ratio"] < 1.5)
    assert metrics["excess_ratio_time_outside"] == pytest.approx(starved)
    assert (starved > 9, metrics["passed"]) == (True, 0)


def test_compensation_makes_up_for_it():
    trace, metrics = traced(*LEAKING, "controller.compensate=true")
    assert metrics["excess_ratio_steady"] == pytest.approx(2, rel=1e-3)
    assert (metrics["excess_ratio_time_outside"] < 1, metrics["passed"]) == (True, 1)
    demand = trace["air_flow_demand"].values
    assert demand[-1] - demand[0] == pytest.approx(0.008, rel=1e-2)


def test_it_rests_on_the_estimate_alone(monkeypatch):
    monkeypatch.setitem(OBSERVERS, "dead", DEAD)
    dead = "observer.name=dead", "~observer.gains", "+observer.gains={}", "~observer.gain_law"
    _, metrics = traced(*LEAKING, *dead, "controller.compensate=true")
    assert metrics["excess_ratio_steady_error"] > 0.5


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("controller.compensate=true", "controller=air_flow can"),
        ("metrics.watch.excess_rato.low=1", "did you mean 'excess_ratio'"),
        ("metrics.watch.excess_ratio={low:2,high:1}", "low must be below high"),
        ("metrics.requirements.excess_ratio_steady_error=0.1", "unknown requirement"),
    ],
)
def test_bad_settings_are_refused_before_any_run(overrides, message):
    with pytest.raises(study.InputError, match=message):
        traced(*overrides.split())
