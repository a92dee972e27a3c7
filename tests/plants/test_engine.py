"""The engine's equations, against the three routes that give its air flow."""

import numpy as np
import pytest

import study
from study.plants import find_plant

ENGINE = find_plant("engine")
NOMINAL = study.configure(plant="engine").plant.parameters


@pytest.mark.parametrize("throttle", [0.022, 0.05, 0.08])
def test_at_rest_the_flow_is_that_of_an_independent_fit_to_the_same_engine(throttle):
    point = ENGINE.operating_point(NOMINAL, throttle)
    (intercooler, manifold, flow, _), (_, speed, temperature, _) = point.state, point.input
    rates = ENGINE.derivative(NOMINAL, *point, (0.0,))
    np.testing.assert_allclose(np.divide(rates, point.state), 0, atol=1e-9)

    x, p, n, energy = throttle / 0.1, manifold / 1e5, speed / 200, 287 * temperature
    choked = np.sqrt(7 * (0.528 ** (2 / 1.4) - 0.528 ** (2.4 / 1.4)))
    area = 1e-6 * (3.100 + 25.42 * x + 19.55 * x**2)
    volume = 1e-3 * (0.297 + 3.965 * p + 0.585 * n - 4.087 * p**2 - 1.417 * p * n)
    assert flow == pytest.approx(area * intercooler * choked / np.sqrt(energy), rel=0.03)
    assert flow == pytest.approx(volume * manifold * speed / (4 * np.pi * energy), rel=0.08)


def test_a_leak_lets_air_in():
    rates = ENGINE.derivative(NOMINAL, *ENGINE.operating_point(NOMINAL, 0.03), (0.002,))
    assert rates[1] == pytest.approx(0.002 * 287 * 298 / NOMINAL["manifold_volume"])
