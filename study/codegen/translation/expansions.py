"""JAX's larger operations, each written in smaller ones. They take that primitive's parameters."""

import math
from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.extend.core import Primitive, jaxpr_as_fun

from study.codegen.translation.graph import offsets_of

_take, _put = Primitive("take"), Primitive("put")  # as in `graph.Node`
_take.def_abstract_eval(lambda array, offsets: array.update(shape=offsets.shape))
_put.def_abstract_eval(lambda array, *_, combine: array)


class NotTranslatable(Exception):
    pass


def _times(count: int, body: Callable, state: Any) -> Any:
    """`fori_loop` would give a `scan`, which is itself written with this."""
    first = jnp.int32(0), state
    return lax.while_loop(lambda x: x[0] < count, lambda x: (x[0] + 1, body(*x)), first)[1]


def _scan(
    *args: Array, jaxpr: Any, length: int, reverse: bool, num_consts: int, num_carry: int, **_: Any
) -> list[Array]:
    fixed, rows = args[:num_consts], args[num_consts + num_carry :]

    def body(turn: Array, state: tuple) -> tuple:
        at = length - 1 - turn if reverse else turn
        row_of = partial(lax.dynamic_index_in_dim, keepdims=False, allow_negative_indices=False)
        found = jaxpr_as_fun(jaxpr)(*fixed, *state[0], *(row_of(x, at) for x in rows))
        keep = partial(lax.dynamic_update_index_in_dim, allow_negative_indices=False)
        pairs = zip(state[1], found[num_carry:], strict=True)
        return found[:num_carry], [keep(kept, new, at, 0) for kept, new in pairs]

    kept = [jnp.zeros((length, *kind.shape), kind.dtype) for kind in jaxpr.out_avals[num_carry:]]
    state = list(args[num_consts : num_consts + num_carry]), kept
    carried, kept = _times(length, body, state) if length else state
    return [*carried, *kept]


def _shifts(
    shape: Sequence[int], sizes: Sequence[int], starts: dict[int, Array]
) -> tuple[Array, Array]:
    """The flat offset of a window that is pushed inside the array, and whether it was inside."""
    shift, inside = jnp.int32(0), jnp.bool(True)
    for axis, start in starts.items():
        start = start.astype(int)
        held = jnp.clip(start, 0, shape[axis] - sizes[axis])
        shift += held.astype(jnp.int32) * math.prod(shape[axis + 1 :])
        inside &= held == start
    return shift, inside


def _window(array: Array, sizes: Sequence[int], starts: Sequence[Array]) -> Array:
    first = offsets_of(array.shape)[tuple(map(slice, sizes))]
    return np.int32(first) + _shifts(array.shape, sizes, dict(enumerate(starts)))[0]


def _dynamic_update_slice(array: Array, values: Array, *starts: Array) -> Array:
    offsets = _window(array, values.shape, starts)
    return _put.bind(array, offsets, values, np.ones(values.shape, bool), combine=None)


def _windows(array: Array, indices: Array, numbers: Any, sizes: Any) -> tuple[Array, Array]:
    """The flat offsets that a gather reads, and whether each one's window was inside."""
    first = lax.gather(np.int32(offsets_of(array.shape)), jnp.zeros_like(indices), numbers, sizes)
    starts = {axis: indices[..., k] for k, axis in enumerate(numbers.start_index_map)}
    shift, inside = (
        jnp.expand_dims(jnp.broadcast_to(each, indices.shape[:-1]), numbers.offset_dims)
        for each in _shifts(array.shape, sizes, starts)
    )
    return first + shift, jnp.broadcast_to(inside, first.shape)


def _gather(
    array: Array,
    indices: Array,
    dimension_numbers: Any,
    slice_sizes: Any,
    mode: Any,
    fill_value: Any,
    **_: Any,
) -> Array:
    offsets, inside = _windows(array, indices, dimension_numbers, slice_sizes)
    found = _take.bind(array, offsets)
    if mode == lax.GatherScatterMode.FILL_OR_DROP:
        return jnp.where(inside, found, np.array(fill_value, array.dtype))
    return found


def _scatter(
    combine: str | None, array: Array, indices: Array, values: Array, mode: Any, **params: Any
) -> Array:
    if combine is None and params["update_jaxpr"] is not None:
        raise NotTranslatable("`.at[].apply` has no translation into C")
    numbers = params["dimension_numbers"]
    widths = iter(values.shape[axis] for axis in numbers.update_window_dims)
    single = *numbers.inserted_window_dims, *numbers.operand_batching_dims
    sizes = [1 if axis in single else next(widths) for axis in range(array.ndim)]
    offsets, inside = _windows(array, indices, lax.GatherDimensionNumbers(*numbers), sizes)
    counts = inside | (mode == lax.GatherScatterMode.CLIP)
    return _put.bind(array, offsets, values, counts, combine=combine)


def _dot_general(
    left: Array, right: Array, dimension_numbers: Any, preferred_element_type: Any, **_: Any
) -> Array:
    (summed, batch), dtype = dimension_numbers, preferred_element_type or left.dtype
    sides, free = [], []
    for array, last, first in zip((left, right), summed, batch, strict=True):
        free.append([axis for axis in range(array.ndim) if axis not in (*first, *last)])
        sides.append(array.astype(dtype).transpose(*first, *free[-1], *last))
    start, middle, end = np.cumsum([len(batch[0]), *map(len, free)]).tolist()
    terms = jnp.expand_dims(sides[0], range(middle, end))
    terms *= jnp.expand_dims(sides[1], range(start, middle))
    return terms.sum(range(end, terms.ndim), dtype)


def _cumulative(combine: Callable, array: Array, axis: int, reverse: bool) -> Array:
    rows = jnp.moveaxis(lax.rev(array, [axis] * reverse), axis, 0)
    _, later = lax.scan(lambda so_far, row: (combine(so_far, row),) * 2, rows[0], rows[1:])
    return lax.rev(jnp.moveaxis(jnp.concatenate([rows[:1], later]), 0, axis), [axis] * reverse)


def _first_extreme(extreme: Callable, array: Array, axes: Any, index_dtype: Any) -> Array:
    is_it = (array == extreme(array, axes, keepdims=True)) | jnp.isnan(array)
    index = lax.broadcasted_iota(index_dtype, array.shape, axes[0])
    return jnp.where(is_it, index, array.shape[axes[0]]).min(axes)


def _precedes(a: Array, b: Array) -> Array:
    """In the order of a sort, which puts NaN last."""
    return (a < b) | (jnp.isnan(b) & ~jnp.isnan(a))


def _sort(*arrays: Array, dimension: int, num_keys: int, **_: Any) -> list[Array]:
    """Each entry's place is the number of those before it. That takes n² steps for any input."""
    rows = [jnp.moveaxis(array, dimension, -1) for array in arrays]
    count = rows[0].shape[-1]
    before = jnp.arange(count)[None] < jnp.arange(count)[:, None]
    for key in reversed(rows[:num_keys]):
        other, this = key[..., None, :], key[..., None]
        before = _precedes(other, this) | (before & ~_precedes(this, other))
    offsets = before.sum(-1, jnp.int32) + np.int32(offsets_of(rows[0].shape)[..., :1])
    placed = (_put.bind(x, offsets, x, np.ones(x.shape, bool), combine=None) for x in rows)
    return [jnp.moveaxis(array, -1, dimension) for array in placed]


@partial(jnp.vectorize, signature="(n,n)->(n,n)")
def _cholesky(matrix: Array) -> Array:
    def column(k: Array, lower: Array) -> Array:
        rest = matrix[:, k] - lower @ lower[k]
        return lower.at[:, k].set(jnp.where(jnp.arange(len(rest)) < k, 0, rest / jnp.sqrt(rest[k])))

    lower = _times(len(matrix), column, jnp.zeros_like(matrix))
    return jnp.where(jnp.isnan(lower[-1, -1]), jnp.nan, lower)


@partial(jnp.vectorize, signature="(m,n)->(m,n),(k),(m)")
def _lu(matrix: Array) -> tuple[Array, Array, Array]:
    """With partial pivoting: both factors in one matrix, each swap, and the order of the rows."""
    rows, columns = (jnp.arange(count, dtype=jnp.int32) for count in matrix.shape)

    def eliminate(k: Array, state: tuple) -> tuple:
        both, swaps, order = state
        pivot = jnp.where(rows >= k, abs(both[:, k]), -1).argmax().astype(jnp.int32)
        swapped = jnp.where(rows == k, pivot, jnp.where(rows == pivot, k, rows))
        both = both[swapped]
        factors = (both[:, k] / jnp.where(both[k, k] == 0, 1, both[k, k]))[:, None]
        below = jnp.where(columns > k, both - factors * both[k], both)
        below = jnp.where(columns == k, factors, below)
        return jnp.where(rows[:, None] > k, below, both), swaps.at[k].set(pivot), order[swapped]

    count = min(matrix.shape)
    return _times(count, eliminate, (matrix, rows[:count], rows))


def _triangular_solve(
    matrix: Array,
    right: Array,
    left_side: bool,
    lower: bool,
    transpose_a: bool,
    unit_diagonal: bool,
    **_: Any,
) -> Array:
    if transpose_a == left_side:
        matrix, lower = matrix.mT, not lower
    count = matrix.shape[-1]

    @partial(jnp.vectorize, signature="(n,n),(n,k)->(n,k)")
    def solve(matrix: Array, right: Array) -> Array:
        def row(turn: Array, found: Array) -> Array:
            k = turn if lower else count - 1 - turn
            is_done = jnp.arange(count) < k if lower else jnp.arange(count) > k
            rest = right[k] - jnp.where(is_done, matrix[k], 0) @ found
            return found.at[k].set(rest if unit_diagonal else rest / matrix[k, k])

        return _times(count, row, jnp.zeros_like(right))

    return solve(matrix, right) if left_side else solve(matrix, right.mT).mT


def _linear_solve(*args: Array, const_lengths: Any, jaxprs: Any) -> list[Array]:
    _, _, start, stop, end = np.cumsum([0, *const_lengths])
    return jaxpr_as_fun(jaxprs.solve)(*args[start:stop], *args[end:])


def _integer_pow(x: Array, y: int) -> Array:
    if y <= 1:
        return x if y == 1 else 1 / _integer_pow(x, -y) if y else jnp.ones_like(x)
    half = _integer_pow(x * x, y // 2)
    return x * half if y % 2 else half


def _select(which: Array, *cases: Array) -> Array:
    return reduce(lambda x, k: jnp.where(which >= k, cases[k], x), range(1, len(cases)), cases[0])


EXPANSIONS: dict[str, Callable] = {
    "argmax": partial(_first_extreme, jnp.max),
    "argmin": partial(_first_extreme, jnp.min),
    "cholesky": _cholesky,
    "clamp": lambda low, x, high: jnp.minimum(jnp.maximum(x, low), high),
    "cummax": partial(_cumulative, jnp.maximum),
    "cummin": partial(_cumulative, jnp.minimum),
    "cumprod": partial(_cumulative, jnp.multiply),
    "cumsum": partial(_cumulative, jnp.add),
    "custom_linear_solve": _linear_solve,
    "dot_general": _dot_general,
    "dynamic_slice": lambda x, *at, slice_sizes: _take.bind(x, _window(x, slice_sizes, at)),
    "dynamic_update_slice": _dynamic_update_slice,
    "gather": _gather,
    "integer_pow": _integer_pow,
    "le_to": lambda a, b: ~_precedes(b, a),
    "logistic": lambda x, **_: 1 / (1 + jnp.exp(-x)),
    "lt_to": _precedes,
    "lu": _lu,
    "rsqrt": lambda x, **_: 1 / jnp.sqrt(x),
    "scan": _scan,
    "scatter": partial(_scatter, None),
    **{f"scatter-{op}": partial(_scatter, op) for op in ("add", "sub", "mul", "min", "max")},
    "select_n": _select,
    "sort": _sort,
    "square": lambda x: x * x,
    "triangular_solve": _triangular_solve,
}
