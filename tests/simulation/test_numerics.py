"""The pieces that replace JAX's own for speed."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from study.numerics import compiler, noise
from study.numerics.power import vector_power
from study.numerics.vectors import sign_of


@pytest.mark.parametrize("exponent", [2 / 7, 0.4, 0.05, 1.0, -0.7, 3.5])
def test_the_power_keeps_its_error_bound(exponent):
    wide = 10.0 ** np.random.default_rng(0).uniform(-80, 80, 50_000)
    bases = np.concatenate([np.linspace(0.05, 20, 200_000), wide])
    found = compiler.compiled(vector_power)(bases, exponent)
    assert abs(found / bases**exponent - 1).max() < 3e-10 * max(1, abs(exponent))


def test_the_power_at_the_edges():
    found = compiler.compiled(vector_power)(np.array([1, 0, -1, np.inf, np.nan, 1e300]), 2.0)
    np.testing.assert_array_equal(found, [1, *[np.nan] * 5])


def test_the_sign_is_that_of_numpy():
    values = np.array([-np.inf, -3, -1e-300, 0, 1e-300, 2, np.inf, np.nan])
    np.testing.assert_array_equal(compiler.compiled(sign_of)(values), np.sign(values))


def test_the_power_has_the_right_derivatives():
    with jax.enable_x64(True):
        found = jax.grad(vector_power, (0, 1))(2.5, 0.3)
        assert found == pytest.approx((0.3 * 2.5**-0.7, 2.5**0.3 * np.log(2.5)), rel=1e-9)


@pytest.mark.parametrize(
    ("root", "sample", "seed"), [(0, 0, 0), (7, 123_456, 1), (2**31 - 1, 5, 9)]
)
def test_noise_equals_that_of_jax_bit_for_bit(root, sample, seed):
    theirs = jax.random.fold_in(jax.random.fold_in(jax.random.key(root), sample), seed)
    ours = noise.run_key(*map(jnp.uint32, (root, sample, seed)))
    np.testing.assert_array_equal(ours, jax.random.key_data(theirs))
    draws = jax.vmap(noise.normal, (None, 0))(ours, jnp.arange(50_000, dtype=jnp.uint32))
    np.testing.assert_array_equal(draws, jax.random.normal(theirs, (50_000,), jnp.float32))


def test_an_option_that_xla_lacks_does_no_harm(monkeypatch):
    monkeypatch.setattr(compiler, "_WIDE", {"xla_no_such_option": 1})
    assert compiler.compiled(lambda x: 2 * x, wide=True)(1.5) == 3


def test_an_operation_that_one_kernel_cannot_hold_still_runs():
    def halve_thrice(x):
        def body(_, vector):
            return jnp.linalg.solve(2 * jnp.eye(2), vector)

        return compiler.as_one_kernel(lambda start: jax.lax.fori_loop(0, 3, body, start), x)

    np.testing.assert_allclose(compiler.compiled(halve_thrice)(np.array([8.0, 16.0])), [1, 2])


def test_a_users_own_xla_flag_wins(monkeypatch):
    seen = []
    monkeypatch.setenv("XLA_FLAGS", "--xla_cpu_prefer_vector_width=128")
    monkeypatch.setattr(jax, "jit", lambda f, compiler_options=None: seen.append(compiler_options))
    compiler.compiled(lambda: None, wide=True)
    assert seen == [{}, None]
