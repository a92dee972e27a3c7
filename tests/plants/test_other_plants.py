import numpy as np
import pytest
from support import SHORT_DRIVE, traced

import study
from study.plants import find_plant


def test_three_tanks_rest_at_the_published_levels():
    tanks, c = find_plant("three_tanks"), study.configure(plant="three_tanks").plant.parameters
    point = tanks.operating_point(c, 4e-5)
    assert point.input == pytest.approx((4e-5, 6e-5))
    assert point.state == pytest.approx((0.3838, 0.3186, 0.3512), abs=5e-5)
    assert tanks.healthy_derivative(c, *point) == pytest.approx((0, 0, 0), abs=1e-15)


def test_the_paper_observer_finds_the_tank_leak_and_the_pump():
    trace, metrics = traced("plant=three_tanks")
    end = trace.sel(time=slice(900, None)).mean()
    assert metrics["passed"] == 1
    assert end["fault_estimate"] == pytest.approx(1e-5, rel=0.02)
    assert end["pump_effectiveness_estimate"] == pytest.approx(1, rel=0.02)


def test_the_drive_answers_a_force_as_a_first_order_lag():
    trace, _ = traced(*SHORT_DRIVE)
    after = trace.sel(time=slice(1, None))
    rise = 175.8 / 203.503 * -np.expm1(-(after["time"] - 1) * 203.503 / 95.109)
    np.testing.assert_allclose(after["velocity"], 0.04 + rise, rtol=1e-5)
