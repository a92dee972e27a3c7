"""Turns a jaxpr into a graph. What depends on constants alone is worked out on the way."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import takewhile
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax.extend.core import ClosedJaxpr, JaxprEqn, Literal

from study.codegen.translation.expansions import EXPANSIONS, NotTranslatable
from study.codegen.translation.graph import Graph, Node, SourceLine, offsets_of
from study.codegen.translation.operations import C_TYPES, OPERATIONS
from study.user_code import own_files

_LARGEST_FOLDED = 256  # entries; a larger pattern, such as a unit matrix, stays a formula
_PACKAGE = Path(__file__).parents[2]
_HELPERS = tuple(
    str(place)
    for place in (
        Path(jax.__file__).parent,
        *(_PACKAGE / name for name in ("codegen", "numerics", "observers/tracking/algebra.py")),
    )
)
_CALLS = (
    "jit",
    "closed_call",
    "custom_jvp_call",
    "custom_vjp_call",
    "remat2",
    "checkpoint",
)
_UNCHANGED = (
    *("copy", "device_put", "name", "optimization_barrier", "stop_gradient"),
    *("sharding_constraint", "xla_metadata_value"),
)
_RENAMED = {
    "add_any": "add",
    "bitcast_convert_type": "bitcast",
    "convert_element_type": "convert",
    "select_n": "select",
}
_REDUCTIONS = {"sum": "add", "prod": "mul", "max": "max", "min": "min", "and": "and", "or": "or"}


def _sliced(x: np.ndarray, start_indices: Any, limit_indices: Any, strides: Any) -> np.ndarray:
    return x[tuple(map(slice, start_indices, limit_indices, strides or (1,) * x.ndim))]


def _broadcast(x: np.ndarray, shape: Any, broadcast_dimensions: Any, **_: Any) -> np.ndarray:
    new = tuple(axis for axis in range(len(shape)) if axis not in broadcast_dimensions)
    return np.broadcast_to(np.expand_dims(x, new), shape)


# These only move entries. NumPy does the commonest, as JAX would compile each one anew.
_MOVES: dict[str, Callable | None] = {
    "slice": _sliced,
    "broadcast_in_dim": _broadcast,
    "squeeze": lambda x, dimensions: x.squeeze(dimensions),
    "transpose": lambda x, permutation: x.transpose(permutation),
    "concatenate": lambda *parts, dimension: np.concatenate(parts, dimension),
    **dict.fromkeys(("reshape", "rev", "pad", "split", "stack", "unstack", "tile")),
}


def evaluate(graph: Graph, closed: Any, args: Sequence[Node]) -> list[Node]:
    """Adds a jaxpr's equations to the graph, and gives its results."""
    closed = closed if isinstance(closed, ClosedJaxpr) else ClosedJaxpr(closed, ())
    jaxpr, caller = closed.jaxpr, graph.source
    values = dict(zip(jaxpr.invars, args, strict=True))
    for name, value in zip(jaxpr.constvars, closed.consts, strict=True):
        values[name] = _constant(graph, value, name.aval)

    def read(atom: Any) -> Node:
        return _constant(graph, atom.val, atom.aval) if isinstance(atom, Literal) else values[atom]

    for equation in jaxpr.eqns:
        graph.source = _source_of(equation, caller)
        operands = [read(atom) for atom in equation.invars]
        try:
            results = _apply(graph, equation, operands) if equation.outvars else []
        except NotTranslatable as error:
            results = [_refused(graph, operands, x.aval, str(error)) for x in equation.outvars]
        values.update(zip(equation.outvars, results, strict=True))
    graph.source = caller
    return [read(atom) for atom in jaxpr.outvars]


def _kinds(atoms: Sequence[Any]) -> list[Any]:
    """Each has a shape and a dtype."""
    return [atom.aval for atom in atoms]


def _constant(graph: Graph, value: Any, kind: Any) -> Node:
    if not isinstance(kind.dtype, np.dtype):  # a random key, whose every use is refused
        return graph.constant(np.zeros(kind.shape, bool))
    return graph.constant(np.asarray(value, kind.dtype))


def _refused(graph: Graph, args: Sequence[Node], kind: Any, reason: str) -> Node:
    dtype = kind.dtype if isinstance(kind.dtype, np.dtype) else bool
    return graph.add("refused", args, kind.shape, dtype, reason)


def _source_of(equation: JaxprEqn, caller: SourceLine) -> SourceLine:
    """The user's line if there is one, and else the innermost that is no mere helper's.

    Frames outside the traced function are left out: JAX may have kept it from another call.
    """
    frames = getattr(equation.source_info.traceback, "frames", ())
    inside = takewhile(lambda frame: "trace_to_jaxpr" not in frame.function_name, frames)
    lines = [SourceLine(f.file_name, f.line_num, f.function_name) for f in inside] + [caller]
    own = (line for line in lines if own_files.is_watched(line.file))
    ours = (
        line
        for line in lines
        if line.file.startswith(str(_PACKAGE)) and not line.file.startswith(_HELPERS)
    )
    other = (line for line in lines if not line.file.startswith(_HELPERS))
    return next(own, None) or next(ours, None) or next(other, caller)


def _apply(graph: Graph, equation: JaxprEqn, args: list[Node]) -> list[Node]:
    name, params = equation.primitive.name, equation.params
    kinds = _kinds(equation.outvars)
    if name in _CALLS:
        return evaluate(graph, params.get("jaxpr") or params["call_jaxpr"], args)
    if name in _UNCHANGED:
        return args
    dtypes = [kind.dtype for kind in (*_kinds(equation.invars), *kinds)]
    if not all(isinstance(dtype, np.dtype) for dtype in dtypes):
        raise NotTranslatable("random numbers have no translation into C")
    if name in _MOVES:
        return _moved(graph, equation, args)
    if name in ("take", "put"):
        return [_indexed(graph, args, **params)]
    if _is_foldable(equation, args):
        found = _bound(equation, [arg.detail for arg in args])
        return [_constant(graph, value, kind) for value, kind in zip(found, kinds, strict=True)]
    if odd := [dtype for dtype in dtypes if dtype.name not in C_TYPES]:
        raise NotTranslatable(f"numbers of the type {odd[0]} have no translation into C")
    if name == "while":
        return _loop(graph, args, **params)
    if name == "cond":
        return _branch(graph, args, params["branches"])
    return _operation(graph, equation, args)


def _operation(graph: Graph, equation: JaxprEqn, args: list[Node]) -> list[Node]:
    name, params, kind = equation.primitive.name, equation.params, _kinds(equation.outvars)[0]
    if name.startswith("reduce_") and (op := _REDUCTIONS.get(name.removeprefix("reduce_"))):
        axes, (array,) = params["axes"], args
        last = np.moveaxis(offsets_of(array.shape), axes, range(-len(axes), 0))
        count = math.prod(array.shape[axis] for axis in axes)
        terms = graph.move(array, last.reshape(*kind.shape, count))
        return [graph.node("reduce", [terms], kind.shape, kind.dtype, op) if axes else array]
    if name == "round":
        name = "nearbyint" if params["rounding_method"] else "round"
    op = _RENAMED.get(name, name)
    if op == "bitcast" and kind.dtype.itemsize != args[0].dtype.itemsize:
        raise NotTranslatable("a bitcast to another width has no translation into C")
    if op in OPERATIONS and (op != "select" or args[0].dtype == bool):
        return [graph.elementwise(op, args, kind.shape, kind.dtype)]
    if name not in EXPANSIONS:
        raise NotTranslatable(f"the operation `{name}` has no translation into C")
    operands = (jax.ShapeDtypeStruct(arg.shape, arg.dtype) for arg in args)
    with jax.numpy_rank_promotion("allow"):
        expanded = jax.make_jaxpr(partial(EXPANSIONS[name], **params))(*operands)
    return evaluate(graph, expanded, args)


def _is_foldable(equation: JaxprEqn, args: Sequence[Node]) -> bool:
    name = equation.primitive.name
    if equation.effects or not all(arg.is_constant for arg in args):
        return False
    if _RENAMED.get(name, name) not in OPERATIONS:
        return True
    return _kinds(equation.outvars)[0].size <= _LARGEST_FOLDED or any(
        arg.size > _LARGEST_FOLDED and arg.detail.ndim == 1 for arg in args
    )


def _bound(equation: JaxprEqn, arrays: Sequence[Any]) -> list[Any]:
    """What JAX itself makes of an equation."""
    found = equation.primitive.bind(*arrays, **equation.params)
    return found if equation.primitive.multiple_results else [found]


def _moved(graph: Graph, equation: JaxprEqn, args: Sequence[Node]) -> list[Node]:
    """Moves the entries' numbers in place of their values, to see where each ends up."""
    starts = np.cumsum([0, *(arg.size for arg in args)])
    numbers = [np.int32(offsets_of(x.shape) + n) for x, n in zip(args, starts, strict=False)]
    move = _MOVES[equation.primitive.name]
    found = [move(*numbers, **equation.params)] if move else _bound(equation, numbers)
    return [graph.arrange(args, np.asarray(each, int)) for each in found]


def _indexed(graph: Graph, args: Sequence[Node], combine: str | None = None) -> Node:
    array, offsets, *written = args
    if not written:
        if offsets.is_constant:
            return graph.move(array, offsets.detail.astype(int))
        return graph.node("take", args, offsets.shape, array.dtype)
    values, counts = written
    if combine or not (offsets.is_constant and counts.is_constant):
        return graph.node("put", args, array.shape, array.dtype, combine)
    numbers = np.arange(array.size)
    numbers[offsets.detail[counts.detail]] = array.size + offsets_of(values.shape)[counts.detail]
    return graph.arrange([array, values], numbers.reshape(array.shape))


def _loop(
    graph: Graph,
    args: Sequence[Node],
    cond_jaxpr: ClosedJaxpr,
    cond_nconsts: int,
    body_jaxpr: ClosedJaxpr,
    body_nconsts: int,
) -> list[Node]:
    if cond_jaxpr.out_avals[0].shape:
        raise NotTranslatable("under `vmap`, a loop must have the same length for every entry")
    fixed = cond_nconsts + body_nconsts
    passed = zip(body_jaxpr.jaxpr.invars[body_nconsts:], body_jaxpr.jaxpr.outvars, strict=True)
    state = [
        first if into is out or not first.size else Node("carry", (), first.shape, first.dtype)
        for first, (into, out) in zip(args[fixed:], passed, strict=True)
    ]
    with graph.inner_region() as test:
        (going,) = evaluate(graph, cond_jaxpr, [*args[:cond_nconsts], *state])
    with graph.inner_region() as body:
        after = evaluate(graph, body_jaxpr, [*args[cond_nconsts:fixed], *state])
    carries: list[Node] = []
    loop = graph.add("loop", [going], (), bool, (carries, test, body))
    for index, (first, now, following) in enumerate(zip(args[fixed:], state, after, strict=True)):
        if now is not first:
            now.args, now.detail, now.source = (first, following), loop, graph.source
            carries.append(now)
            state[index] = graph.add("result", [loop, now], now.shape, now.dtype, None)
    return state


def _branch(graph: Graph, args: Sequence[Node], cases: Sequence[ClosedJaxpr]) -> list[Node]:
    index, *operands = args
    if index.is_constant:
        return evaluate(graph, cases[int(index.detail)], operands)
    regions, values = [], []
    for case in cases:
        with graph.inner_region() as region:
            values.append(evaluate(graph, case, operands))
        regions.append(region)
    results: list[Node] = []
    branch = graph.add("branch", [index], (), bool, (results, regions))
    for kind, each in zip(cases[0].out_avals, zip(*values, strict=True), strict=True):
        results.append(graph.add("result", [branch, *each], kind.shape, kind.dtype, None))
    return results
