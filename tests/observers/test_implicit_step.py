import numpy as np
import pytest
from jax import lax
from observer_rig import rig

from study.numerics.compiler import as_one_kernel, compiled
from study.observers import Reading, implicit
from study.observers.adapters import canonical_model
from study.observers.implicit import GAIN_LAWS, twist
from study.plants.model import Model


def test_the_step_solves_the_implicit_equations():
    random = np.random.default_rng(0)
    h, size = 0.01, 2000
    k1, k2, v = (
        random.uniform(0.1, 20, size),
        random.uniform(0.1, 50, size),
        random.normal(size=size),
    )
    innovation = h * v + random.normal(size=size) * 10.0 ** random.uniform(-5, 1, size)

    error, integral, injection = twist(innovation, v, k1, k2, h)

    sliding, sign = error == 0, (integral - v) / (h * k2)
    assert 0.2 < sliding.mean() < 0.8
    np.testing.assert_allclose(error, innovation - h * injection, atol=1e-12)
    np.testing.assert_allclose(injection, k1 * np.sqrt(abs(error)) * np.sign(error) + integral)
    np.testing.assert_allclose(sign[~sliding], np.sign(error[~sliding]))
    assert (abs(sign[sliding]) <= 1).all()


@pytest.mark.parametrize("h", [0.02, 0.002])
def test_as_a_differentiator_it_errs_by_half_a_step_of_the_second_derivative(h):
    bound, time = 4.0, np.arange(0, 12, h)
    value, slope, slopes = 1.0, -3.0, []
    for signal in np.sin(2 * time):
        error, slope, _ = twist(signal - value, slope, 1.5 * bound**0.5, 1.5 * bound, h)
        value = signal - error
        slopes.append(slope)
    worst = abs(slopes - 2 * np.cos(2 * time))[time > 8].max()
    assert 0.99 * h / 2 * bound < worst <= h / 2 * bound


def test_it_does_not_chatter_where_forward_euler_does():
    explicit, smooth = (
        rig("plant=drive", f"observer={name}").play().error("fault", 15, 15.9)
        for name in ("paper", "implicit")
    )
    assert smooth < 0.1 * explicit


def hourly_gains(model, gains, noise):
    """L after each hour at 1 kHz, on a drive that stands still."""

    def sample(state, velocity):
        return implicit.step(model, gains, state, Reading(0.0, (velocity,), (0.0,)), 1e-3)[0], None

    def hour(state, _):
        state, _ = lax.scan(sample, state, noise)
        return state, state.gains[0]

    first = implicit.init(model, gains, Reading(0.0, (0.0,), (0.0,)), ())
    return as_one_kernel(lambda: lax.scan(hour, first, length=3))[1]


@pytest.fixture(scope="module")
def under_noise():
    drive = rig("plant=drive", "observer=implicit")
    model = canonical_model(Model(drive.layout.plant, drive.values.nominal, drive.layout.view))
    noise = np.random.default_rng(0).normal(0, 0.05, 3_600_000)

    def gains_by_hour(law, dead_band):
        changed = {"gain_law": GAIN_LAWS.index(law), "adaptation_rate": 0.1, "dead_band": dead_band}
        return compiled(hourly_gains, model)({**drive.values.gains, **changed}, noise)

    return gains_by_hour


def test_the_papers_law_grows_under_noise_whatever_the_dead_band(under_noise):
    np.testing.assert_allclose(under_noise("paper", 1.0), 30 + 360 * np.arange(1, 4), rtol=0.05)


def test_a_dead_band_stops_the_growth_only_if_it_covers_the_noise(under_noise):
    assert (under_noise("dead_band", 1.0) == 30).all()
    assert (np.diff(under_noise("dead_band", 0.05)) > 50).all()


def test_forgetting_bounds_the_gain_for_hours_without_a_dead_band(under_noise):
    gains = under_noise("forgetting", 0.0)
    assert ((gains > 35) & (gains <= 30 + 0.1 * 60)).all()
