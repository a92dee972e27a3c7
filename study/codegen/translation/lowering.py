"""Turns a graph into a program. A value with one use joins the loop of whatever uses it."""

import linecache
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import groupby
from typing import Any

import numpy as np

from study.codegen.translation.bounds import most_turns
from study.codegen.translation.graph import Node, Shape, SourceLine, needed_by, offsets_of
from study.codegen.translation.program import (
    Apply,
    Assignment,
    BoundedLoop,
    Branch,
    Buffer,
    Expression,
    Fold,
    Known,
    Load,
    Scope,
    loads_in,
    parts_of,
    walk,
    with_known,
    with_parts,
)
from study.errors import InputError

_CHAINED = ("add", "max", "min")
_FEWEST_ROLLED = 8  # like terms of a chain that become a loop
_TERMS_IN_A_TURN = 5  # of a long sum: with one, counting the turns would take as long as adding
_DEEPEST_SCALAR, _DEEPEST_ARRAY = 6, 24  # a scalar costs nothing to name, but an array takes room


class UnboundedLoop(InputError):
    """`inputs` are the buffers on which its length depends."""

    inputs: list[Buffer]


def lower(region: list[Node], results: Sequence[tuple[Buffer, Node]]) -> Scope:
    """`results` are the values that the function leaves in each buffer."""
    lowering = _Lowering([node for _, node in results])
    lowering.region(region)
    lowering.leave(results)
    return lowering.block


class _Lowering:
    def __init__(self, results: Sequence[Node]) -> None:
        self.block, self._needed = Scope(), needed_by(results)
        self._values: dict[Node, Expression] = {}
        self._uses = Counter(2 * list(results))
        for node in self._needed:
            for arg in node.args:
                self._uses[arg] += 1 if arg.region is node.region else 2

    def region(self, nodes: list[Node]) -> None:
        for node in filter(self._needed.__contains__, nodes):
            if node.op == "refused":
                raise InputError(_blaming(node.source, node.detail))
            if node.op == "loop":
                self._loop(node)
            elif node.op == "branch":
                self._branch(node)
            elif node.op != "result":
                value = self._values[node] = self._expression(node)
                deepest = _DEEPEST_ARRAY if node.size > 1 else _DEEPEST_SCALAR
                if self._uses[node] > 1 or _depth(value) > deepest:
                    self._keep(node)
            elif node.args[0].op == "loop":
                self._values[node] = self._values[node.args[1]]

    def leave(self, results: Sequence[tuple[Buffer, Node]]) -> None:
        """By way of copies, as one result may read another's buffer. `storage` drops most."""
        copies = [self._stored(self._values[node], node) for _, node in results]
        for (buffer, node), copy in zip(results, copies, strict=True):
            self._assign(_whole(buffer, node.shape), copy, node.shape, node)

    def _expression(self, node: Node) -> Expression:
        match node.op:
            case "constant":
                return Known(node.detail)
            case "input":
                return _whole(node.detail, node.shape)
            case "move":
                if len(np.unique(node.detail)) < node.size:
                    self._keep(node.args[0])
                return with_known(self._values[node.args[0]], lambda x: x.ravel()[node.detail])
            case "join":
                buffer = self._buffer(node)
                for part, offsets in zip(node.args, node.detail, strict=True):
                    self._assign(Load(buffer, Known(offsets)), self._values[part], part.shape, node)
                return _whole(buffer, node.shape)
            case "take":
                return Load(self._in_order(node.args[0]), self._values[node.args[1]])
            case "put":
                return self._put(node)
            case "reduce":
                (terms,), neutral = node.args, Known(_neutral(node))
                fold = Fold(node.detail, neutral, (self._values[terms],), terms.shape[-1])
                return self._stored(fold if terms.size else neutral, node)
        first, *others = (self._values[arg] for arg in node.args)
        goes_on = node.op in _CHAINED and isinstance(first, Apply) and first.op == node.op
        return Apply(node.op, (*(parts_of(first) if goes_on else [first]), *others), node.dtype)

    def _put(self, node: Node) -> Expression:
        self._keep(node.args[1])
        array, offsets, new, counts = (self._values[arg] for arg in node.args)
        whole = self._stored(array, node)
        old = Load(whole.buffer, offsets)
        if node.detail:
            new = Apply(node.detail, (old, new), node.dtype)
        if not node.args[3].equals(True):
            new = Apply("select", (counts, old, new), node.dtype)
        self._assign(old, new, node.args[1].shape, node)
        return whole

    def _loop(self, node: Node) -> None:
        all_carries, test, body = node.detail
        carries = [carry for carry in all_carries if carry in self._needed]
        buffers = []
        for carry in carries:
            self._values[carry] = first = self._stored(self._values[carry.args[0]], carry)
            buffers.append(first.buffer)
        with self._inner_block() as testing:
            self.region(test)
        if (turns := most_turns(node)) is None:
            raise _unbounded(node)
        with self._inner_block() as turning:
            self.region(body)
            self.leave([(x, carry.args[1]) for x, carry in zip(buffers, carries, strict=True)])
        going = self._values[node.args[0]]
        self.block.statements.append(BoundedLoop(going, (testing, turning), turns, node.source))

    def _branch(self, node: Node) -> None:
        results, regions = node.detail
        buffers = {result: self._buffer(result) for result in results if result in self._needed}
        blocks = []
        for case, region in enumerate(regions, start=1):
            with self._inner_block() as block:
                self.region(region)
                self.leave([(buffer, result.args[case]) for result, buffer in buffers.items()])
            blocks.append(block)
        self.block.statements.append(Branch(self._values[node.args[0]], tuple(blocks), node.source))
        self._values |= {result: _whole(x, result.shape) for result, x in buffers.items()}

    @contextmanager
    def _inner_block(self) -> Iterator[Scope]:
        outer, values = self.block, dict(self._values)
        self.block = Scope()
        yield self.block
        self.block = outer
        self._values |= values  # what was stored inside is gone

    def _keep(self, node: Node) -> None:
        """Stores a value, unless that would save no work."""
        value = self._values[node]
        is_plain = isinstance(value, Load) and isinstance(value.offset, Known)
        if not is_plain and loads_in(value):
            self._values[node] = self._stored(value, node)

    def _in_order(self, node: Node) -> Buffer:
        """A buffer that holds just this value."""
        match self._values[node]:
            case Known(values):
                return Buffer(node.dtype, node.size, values=values)
            case Load(buffer, Known(offsets)) if np.array_equal(offsets, offsets_of(node.shape)):
                return buffer
        self._values[node] = stored = self._stored(self._values[node], node)
        return stored.buffer

    def _buffer(self, node: Node) -> Buffer:
        return Buffer(node.dtype, node.size, home=self.block)

    def _stored(self, value: Expression, node: Node) -> Load:
        whole = _whole(self._buffer(node), node.shape)
        self._assign(whole, value, node.shape, node)
        return whole

    def _assign(self, target: Load, value: Expression, shape: Shape, node: Node) -> None:
        if 0 not in shape:
            self.block.statements.append(Assignment(target, _rolled(value), shape, node.source))


def _whole(buffer: Buffer, shape: Shape) -> Load:
    return Load(buffer, Known(offsets_of(shape)))


def _depth(expression: Expression) -> int:
    return 1 + max(map(_depth, expression.operands)) if isinstance(expression, Apply) else 0


def _neutral(node: Node) -> np.ndarray:
    if node.dtype.kind == "f":
        lowest, highest = -np.inf, np.inf
    elif node.dtype == bool:
        lowest, highest = False, True
    else:
        lowest, highest = np.iinfo(node.dtype).min, np.iinfo(node.dtype).max
    if node.detail == "and":
        return ~np.zeros(node.shape, node.dtype)[...]
    value = {"mul": 1, "max": lowest, "min": highest}.get(node.detail, 0)
    return np.full(node.shape, value, node.dtype)


def _rolled(expression: Expression) -> Expression:
    """A sum that Python wrote out term by term becomes a loop again, in the same order."""
    if not isinstance(expression, Apply) or expression.op not in _CHAINED:
        return with_parts(expression, _rolled)
    op, operands, dtype = expression
    chain = [operands[0]]
    for _, group in groupby(operands[1:], _form):
        terms = list(group)
        if len(terms) + 1 < _FEWEST_ROLLED:
            chain += terms
        else:
            first = Apply(op, tuple(chain), dtype) if len(chain) > 1 else chain[0]
            width = _TERMS_IN_A_TURN if op == "add" and len(terms) >= 3 * _TERMS_IN_A_TURN else 1
            turns = len(terms) // width
            each = tuple(_stacked(terms[k::width][:turns]) for k in range(width))
            chain = [Fold(op, first, each, turns), *terms[turns * width :]]
    if len(chain) == len(operands):
        return with_parts(expression, _rolled)
    return _rolled(Apply(op, tuple(chain), dtype) if len(chain) > 1 else chain[0])


def _form(expression: Expression) -> list[Any]:
    """Equal for terms that differ only in their fixed numbers and offsets."""
    return [
        (part.dtype, None if isinstance(part, Known) else part[0], len(parts_of(part)))
        for part in walk(expression)
    ]


def _stacked(terms: Sequence[Expression]) -> Expression:
    known = ([part.values for part in walk(term) if isinstance(part, Known)] for term in terms)
    stacks = (np.stack(each, axis=-1) for each in zip(*known, strict=True))
    return with_known(terms[0], lambda _: next(stacks))


def _blaming(source: SourceLine, problem: str) -> str:
    line = linecache.getline(source.file, source.number).strip()
    return f"{source.file}, line {source.number}: {problem}\n    {line}".rstrip()


def _unbounded(loop: Node) -> UnboundedLoop:
    problem = (
        "this loop has no bound, so the time of a step would have none. Count its turns, and stop "
        "at a fixed number, as in `(turn < 20) & (error > tolerance)`"
    )
    error = UnboundedLoop(_blaming(loop.source, problem))
    error.inputs = [node.detail for node in needed_by(loop.args) if node.op == "input"]
    return error
