"""Any JAX function, translated: the C gives what JAX gives, or what SciPy does."""

import re
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.linalg
from c_programs import as_c, in_c, needs_compiler
from jax import lax

from study import InputError
from study.numerics.power import vector_power
from study.observers.tracking.algebra import diagonal, outer_sum

pytestmark = needs_compiler

RANDOM = np.random.default_rng(0)
MATRIX, VECTOR, CUBE = (RANDOM.normal(size=shape) for shape in ((4, 4), 4, (2, 3, 4)))
AWKWARD = np.array([0.0, -0.0, 0.5, -1.5, 2.5, 0.3, 7.0, 1e30, -1e30, np.inf, -np.inf, np.nan])


@pytest.fixture(autouse=True)
def _in_double():
    with jax.enable_x64(True):
        yield


def assert_like_jax(function, *arguments, tolerance=1e-12):
    expected = jax.tree.leaves(jax.jit(function)(*arguments))
    for number, pair in enumerate(zip(in_c(function, *arguments), expected, strict=True)):
        assert pair[0].dtype == pair[1].dtype
        if pair[0].dtype.kind == "f":
            np.testing.assert_allclose(*pair, tolerance, tolerance, err_msg=f"result {number}")
        else:
            np.testing.assert_array_equal(*pair, err_msg=f"result {number}")


@pytest.mark.parametrize("double", [True, False])
def test_each_function_of_floats_also_at_infinity_and_nan(double):
    unary = """abs sign negative floor ceil round sqrt cbrt exp exp2 expm1 log log1p log10 square
    arcsin arccos arctan sinh cosh tanh arcsinh arccosh arctanh isfinite isnan signbit"""
    binary = "add subtract multiply divide maximum minimum arctan2 power fmod less equal not_equal"

    def everything(x):
        a, b, tame = x[:, None], x[None], x[:7]
        return (
            [getattr(jnp, name)(x) for name in unary.split()],
            [getattr(jnp, name)(a, b) for name in binary.split()],
            [f(tame) for f in (jnp.sin, jnp.cos, jnp.tan, lax.erf, lax.erfc, jax.nn.sigmoid)],
            [x**3, x**-2, x**0, lax.rsqrt(x), lax.round(x), lax.clamp(-1.0, x, 2.0), x.max()],
            [x.astype(kind) for kind in (jnp.int32, jnp.uint8, int, bool)],
            [vector_power(x, 0.286), jnp.hypot(tame, 3.0), jnp.mod(tame, 0.4), tame - (1 - tame)],
        )

    with jax.enable_x64(double):
        given = AWKWARD.astype(np.float64 if double else np.float32)
        assert_like_jax(everything, given, tolerance=1e-12 if double else 2e-6)


@pytest.mark.parametrize("kind", [np.int8, np.int32, np.int64, np.uint16, np.uint32])
def test_integers_wrap_and_divide_by_zero_as_in_jax(kind):
    ends = np.iinfo(kind)
    given = np.array([ends.min, ends.max, 0, 1, 3, 31, 70, -1 if ends.min else 9], kind)
    binary = """add sub mul div rem max min bitwise_and bitwise_or bitwise_xor shift_left
    shift_right_logical shift_right_arithmetic lt ge"""

    def everything(x):
        a, b = jnp.broadcast_arrays(x[:, None], x[None])
        flags = a < b
        return (
            [getattr(lax, name)(a, b) for name in binary.split()],
            [-x, abs(x), jnp.sign(x), ~x, x // 3, x.astype(float), x.sum(dtype=kind), x.min()],
            [flags ^ flags.T, ~flags, flags.all(0), flags.any(1), flags.sum(), flags < flags.T],
        )

    assert_like_jax(everything, given)


def test_entries_that_are_only_moved():
    def everything(x, m):
        return [
            x.transpose(2, 0, 1).reshape(8, 3)[::-2, 1:],
            jnp.concatenate([2 * m, x[0], jnp.eye(4)]).T,
            jnp.pad(m, ((1, 0), (2, 1)), constant_values=7.0) + 1,
            lax.pad(m, m[0, 0], [(-1, 2, 1), (0, -2, 0)]),
            [jnp.tile(m[0], (2, 2)), jnp.roll(m, 1, 0), jnp.diag(m), jnp.diag(m[1]), jnp.triu(m)],
            [*jnp.split(x, [1, 3], 2), *jnp.unstack(m), jnp.stack([m, -m], 1), jnp.repeat(m, 2)],
            [m[np.array([3, 0, 0]), np.array([1, 2, 2])], m.at[1:3, 0].set(x[0, 0, :2])],
            [m.at[np.array([0, 0, 2])].add(x[1]), m[:0].sum(), jnp.append(m[:0, 0], 1.0)],
        ]

    assert_like_jax(everything, CUBE, MATRIX)


def test_an_index_from_a_reading_never_leaves_its_array():
    def at(m, k):
        pair, table = jnp.array([k, 1]), jnp.arange(300.0) ** 2
        return [
            [m[k], m[:, k], m[k, k], m[pair], m.at[pair].get(mode="fill"), table[50 * k]],
            [m.at[k].set(0.0), m.at[:, pair].add(1.0), m.at[pair, 2].max(0.0)],
            [m.at[k, 0].mul(3.0, mode="clip"), lax.dynamic_slice(m, (k, k), (2, 3))],
            [lax.dynamic_update_slice(m, m[:2, :2], (k, 1 - k)), jax.vmap(lambda row: row[k])(m)],
        ]

    assert_like_jax(lambda m, ks: [at(m, k) for k in ks], MATRIX, np.array([2, -1, 9, -9]))


def test_sums_sorts_and_tables():
    def everything(x, v):
        knots = np.array([-1.0, 0.0, 0.5, 2.0])
        return [
            [x.sum((0, 2)), x.prod(1), x.min(0), x.mean(), x.var(2), jnp.linalg.norm(x)],
            [jnp.einsum("bij,bkj->bki", x, x[:, :2]), x[0] @ x[1, 0], x.cumsum(1)],
            [lax.cummax(x, 2, reverse=True), x.argmax(1), v.argmin(), v[:-1].argmax()],
            [jnp.sort(v), jnp.argsort(v), jnp.sort(x, 1), jnp.median(x), jnp.lexsort(x[0] > 0)],
            [jnp.interp(x, knots, knots**2), jnp.polyval(x[0, 0], x), jax.grad(jnp.linalg.norm)(x)],
        ]

    assert_like_jax(everything, CUBE, AWKWARD)


def test_linear_algebra_against_scipy():
    def everything(numpy, scipy, m, v):
        square, triangle = m @ m.T + numpy.eye(4), partial(scipy.solve_triangular, m, m[:, :2])
        return [
            numpy.linalg.solve(m * (1 - numpy.eye(4)), v),  # which needs pivoting
            numpy.linalg.inv(numpy.stack([m, square])),
            numpy.linalg.det(m),
            numpy.linalg.cholesky(square),
            scipy.cho_solve(scipy.cho_factor(square), v),
            *(triangle(lower=lower, trans=trans) for lower in (True, False) for trans in (0, 1)),
        ]

    found = in_c(partial(everything, jnp, jax.scipy.linalg), MATRIX, VECTOR)
    for pair in zip(found, everything(np, scipy.linalg, MATRIX, VECTOR), strict=True):
        np.testing.assert_allclose(*pair, rtol=1e-10, atol=1e-12)


def test_loops_and_branches():
    def everything(m, v):
        def root(state):
            return state[0] + 1, (state[1] + 2 / state[1]) / 2

        def unsure(state):
            return (state[0] < 20) & (abs(state[1] ** 2 - 2) > 1e-3)

        def triangle(i, total):
            return lax.fori_loop(0, i, lambda j, x: x + m[i, j], total)

        count = jnp.clip((5 * v[0]).astype(int) + 2, 0, 6)
        cases = [lambda x: x, lambda x: x.T, lambda x: x @ x]
        return [
            lax.while_loop(unsure, root, (0, 1 + v[0] ** 2)),
            lax.scan(lambda x, row: (m @ x + row, x[0]), v, m, reverse=True),
            lax.fori_loop(0, 3, lambda _, x: (x[1].T, x[0] + x[1], x[0]), (m, 2 * m, 3 * m)),
            lax.fori_loop(0, 4, triangle, 0.0),
            lax.fori_loop(0, count, lambda k, x: x.at[k % 4].add(x.sum()), v),
            [lax.cond(x > 0, lambda x: (v, x), lambda _: (-v, 2.0), x) for x in v[:2]],
            [lax.switch((v[0] > 0) * k, cases, m) for k in range(4)],
        ]

    assert_like_jax(everything, MATRIX, VECTOR)


def test_random_programs_whose_arrays_share_their_places():
    """Each step reads earlier arrays straight, turned or in part, and a loop carries three."""
    steps = [
        lambda a, b: a + b,
        lambda a, b: jnp.sin(a) * b.T,
        lambda a, b: a.T,
        lambda a, b: a - b[0][None],
        lambda a, b: jnp.tanh(a @ b),
        lambda a, b: jnp.concatenate([a[2:], b[:2]]),
        lambda a, b: a.at[b[0].argmax()].set(b[1]),
        lambda a, b: lax.cond(a[0, 0] > 0, lambda: b, lambda: a + 1),
        lambda a, b: a * b[1, 2],
    ]

    def program(seed, _, arrays):
        random, arrays = np.random.default_rng(seed), list(arrays)
        for _ in range(6):
            a, b = (arrays[k] for k in random.integers(len(arrays), size=2))
            arrays.append(steps[random.integers(len(steps))](a, b))
        return tuple(arrays[k] for k in random.integers(len(arrays), size=3))

    def everything(*arrays):
        return [lax.fori_loop(0, 3, partial(program, seed), arrays) for seed in range(40)]

    assert_like_jax(everything, *np.random.default_rng(1).normal(size=(3, 4, 4)), tolerance=1e-10)


def test_the_code_does_not_grow_with_an_array_even_if_python_wrote_its_sum_out():
    def update(p, k):
        return p - outer_sum(k, k) + diagonal(k[0])

    small, large = ((RANDOM.normal(size=(n, n)),) * 2 for n in (21, 61))
    sizes = [len(as_c(update, *given)[0].partition("main")[2]) for given in (small, large)]
    assert sizes[1] < 1.1 * sizes[0] < 1500
    assert_like_jax(update, *small)


@pytest.mark.parametrize(
    ("function", "problem"),
    [
        (lambda m: jnp.linalg.eigvalsh(m), "`eigh` has no translation"),
        (lambda m: abs(jnp.fft.fft(m)), "complex128 have no translation"),
        (lambda m: jax.random.normal(jax.random.key(m.argmax())), "random numbers"),
        (lambda m: lax.while_loop(lambda x: x > 1, jnp.sqrt, m[0, 0]), "no bound"),
        (lambda m: lax.fori_loop(0, m[0, 0].astype(int), lambda _, x: -x, m), "no bound"),
    ],
)
def test_what_cannot_be_translated_is_refused_at_its_line(function, problem):
    line = function.__code__.co_firstlineno
    with pytest.raises(InputError, match=rf"{re.escape(__file__)}, line {line}: .*{problem}"):
        as_c(function, MATRIX)


def test_what_is_constant_or_unused_needs_no_translation():
    def function(m):
        jnp.linalg.svd(m)
        return m @ jnp.linalg.eigvalsh(jnp.asarray(MATRIX) + MATRIX.T)

    (found,) = in_c(function, MATRIX)
    np.testing.assert_allclose(found, MATRIX @ scipy.linalg.eigvalsh(MATRIX + MATRIX.T))
