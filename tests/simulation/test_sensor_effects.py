"""What every effect on a sensor promises."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from study.numerics import noise
from study.quantity import Quantity
from study.rig.sensors import EFFECTS
from study.rig.sensors.base import SensorEffect
from study.rig.sensors.chain import SensorChain

DT = 0.01
SIGNAL = 2 + np.sin(DT * np.arange(400.0))
EACH_EFFECT = pytest.mark.parametrize("effect", EFFECTS.values(), ids=EFFECTS)


def readings(sizes, sensor="level", seed=0):
    per_run = {f"{sensor}_{key}": size for key, size in sizes.items()}
    key = noise.run_key(*map(jnp.uint32, (0, 0, seed)))

    def step(state, now):
        index, before, after = now
        state, reading = chain.read(state, chain.sense(state, before), index)
        return chain.follow(state, before, after, DT), reading

    with jax.enable_x64(True):
        chain, tape = (
            SensorChain(sensor, per_run, key, DT),
            (np.arange(399), SIGNAL[:-1], SIGNAL[1:]),
        )
        return np.asarray(jax.lax.scan(step, chain.init(jnp.asarray(SIGNAL[0])), tape)[1])


@EACH_EFFECT
def test_at_zero_it_changes_nothing_and_each_key_changes_something(effect):
    """A unit may draw a 0, though others have the effect."""
    off = dict.fromkeys(effect.keys, jnp.zeros(()))
    np.testing.assert_array_equal(readings(off), SIGNAL[:-1])
    on = dict.fromkeys(effect.keys, 0.3)
    assert np.isfinite(usual := readings(on)).all()
    for key in effect.keys:
        assert not np.array_equal(readings(on | {key: 0.7}), usual), key


@EACH_EFFECT
def test_what_is_random_differs_by_sensor_and_by_seed_and_is_not_smooth(effect):
    on = dict.fromkeys(effect.keys, 0.3)
    usual, others = readings(on), (readings(on, sensor="flow"), readings(on, seed=1))
    (is_random,) = {not np.array_equal(usual, other) for other in others}
    assert not (is_random and effect.is_smooth)


def test_the_chain_is_lag_then_gain_and_bias_then_noise_then_quantum():
    time, lag = DT * np.arange(399), 0.2
    lagged = 2 + (np.sin(time) - lag * np.cos(time) + lag * np.exp(-time / lag)) / (1 + lag**2)
    sizes = {"lag": lag, "gain_error": 0.5, "bias": -1.0, "noise": 0.1}
    drawn = readings({"noise": 0.1}) - SIGNAL[:-1]
    np.testing.assert_allclose(readings(sizes), 1.5 * lagged - 1 + drawn, atol=2e-5)
    rounded = readings(sizes | {"quantum": 0.25})
    np.testing.assert_array_equal(rounded, np.round(4 * readings(sizes)) / 4)


def test_each_effect_has_its_own_state_and_its_own_random_bits(monkeypatch):
    def walk(sizes, state, signal, now):
        state += sizes["walk"] * noise.normal(now.key, now.index.astype("uint32"))
        return state, signal + state

    walking = SensorEffect({"walk": Quantity("", "walk")}, lambda sizes, x: 0 * x, walk)
    white = readings({"noise": 1.0}) - SIGNAL[:-1]
    monkeypatch.setitem(EFFECTS, "walk", walking)
    steps = np.diff(readings({"noise": 1.0, "walk": 1.0}) - SIGNAL[:-1] - white, prepend=0)
    np.testing.assert_allclose(steps.cumsum(), readings({"walk": 1.0}) - SIGNAL[:-1], atol=1e-9)
    assert steps.std() == pytest.approx(1, abs=0.1)
    assert abs(np.corrcoef(steps, white)[0, 1]) < 0.15
