"""A function as a graph of few operations, in which no value is worked out twice."""

import math
from collections import ChainMap
from collections.abc import Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

Shape = tuple[int, ...]


class SourceLine(NamedTuple):
    file: str = ""
    number: int = 0
    function: str = ""


@dataclass(eq=False)
class Node:
    """`op` is one of `operations`, which work entry by entry, or else one of these.

    constant  `detail` is its array.
    input     `detail` is the buffer that holds it.
    move      entries of one array; `detail` has the flat offset of each.
    join      of several arrays; `detail` has the offsets to which each goes.
    take      (array, flat offsets)
    put       (array, flat offsets, values, whether each counts); `detail` combines old and new.
    reduce    over the last axis; `detail` is the operation.
    loop      (whether it goes on); `detail` is the carries, the test's region and the body's.
    carry     (first value, next value); `detail` is its loop.
    branch    (index); `detail` is the results and each case's region.
    result    (loop, carry), or (branch, its value in each case)
    refused   `detail` says why. It is an error only if a result depends on it.
    """

    op: str
    args: tuple["Node", ...]
    shape: Shape
    dtype: np.dtype
    detail: Any = None
    source: SourceLine = field(default_factory=SourceLine)
    region: "list[Node] | None" = None

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def is_constant(self) -> bool:
        return self.op == "constant"

    def equals(self, number: float) -> bool:
        return self.is_constant and bool((self.detail == number).all())


def offsets_of(shape: Shape) -> np.ndarray:
    return np.arange(math.prod(shape)).reshape(shape)


def needed_by(results: Iterable[Node]) -> set[Node]:
    found, waiting = set(), list(results)
    while waiting:
        if (node := waiting.pop()) not in found:
            found.add(node)
            waiting += node.args
    return found


class Graph:
    """Adds nodes to the region that is open: the function, a loop's body, or a case."""

    def __init__(self) -> None:
        self.region: list[Node] = []
        self.source = SourceLine()
        self._made: ChainMap[Hashable, Node] = ChainMap()

    @contextmanager
    def inner_region(self) -> Iterator[list[Node]]:
        outer = self.region, self._made, self.source
        self.region, self._made = [], self._made.new_child()
        yield self.region
        self.region, self._made, self.source = outer

    def add(self, op: str, args: Sequence[Node], shape: Shape, dtype: Any, detail: Any) -> Node:
        """A new node, even if there is one like it."""
        node = Node(op, tuple(args), shape, np.dtype(dtype), detail, self.source, self.region)
        self.region.append(node)
        return node

    def node(
        self, op: str, args: Sequence[Node], shape: Shape, dtype: Any, detail: Any = None
    ) -> Node:
        if op != "constant" and not math.prod(shape):
            return self.constant(np.zeros(shape, dtype))
        key = op, tuple(args), shape, np.dtype(dtype), _hashable(detail)
        if key not in self._made:
            self._made[key] = self.add(op, args, shape, dtype, detail)
        return self._made[key]

    def constant(self, value: np.ndarray) -> Node:
        return self.node("constant", (), value.shape, value.dtype, value)

    def elementwise(self, op: str, args: Sequence[Node], shape: Shape, dtype: Any) -> Node:
        """Nothing is dropped that could change a number: x × 0 stays, as x may be NaN."""
        args = [self.move(x, np.broadcast_to(offsets_of(x.shape), shape)) for x in args]
        first, last = args[0], args[-1]
        neutral = {"add": 0, "sub": 0, "or": 0, "mul": 1, "div": 1}.get(op)
        if op == "and" and dtype == np.bool:
            neutral = 1
        if neutral is not None and last.equals(neutral):
            return first
        if neutral is not None and op not in ("sub", "div") and first.equals(neutral):
            return last
        if op == "select" and (first.equals(False) or first.equals(True) or args[1] is last):
            return last if first.equals(True) else args[1]
        if op == "convert" and first.dtype == dtype:
            return first
        if op in ("eq", "ne") and first is last and first.dtype.kind != "f":
            return self.constant(np.full(shape, op == "eq"))
        return self.node(op, args, shape, dtype)

    def move(self, array: Node, offsets: np.ndarray) -> Node:
        offsets = np.array(offsets)
        if array.is_constant:
            return self.constant(np.array(array.detail.ravel()[offsets]))
        if offsets.shape == array.shape and (offsets == offsets_of(array.shape)).all():
            return array
        if array.op == "move":
            return self.move(array.args[0], array.detail.ravel()[offsets])
        if array.op == "join":
            for part, places in zip(array.args, array.detail, strict=True):
                within = np.full(array.size, -1)
                within[places] = offsets_of(part.shape)
                if (within[offsets] >= 0).all():
                    return self.move(part, within[offsets])
        return self.node("move", [array], offsets.shape, array.dtype, offsets)

    def arrange(self, arrays: Sequence[Node], numbers: np.ndarray) -> Node:
        """The entries with these numbers, which count on from one array to the next."""
        if all(array.is_constant for array in arrays):
            entries = np.concatenate([array.detail.ravel() for array in arrays])
            return self.constant(np.array(entries[numbers]))
        parts, places, start = [], [], 0
        for array in arrays:
            offsets, start = np.ravel(numbers) - start, start + array.size
            at = np.flatnonzero((offsets >= 0) & (offsets < array.size))
            if len(at) == np.size(numbers):
                return self.move(array, offsets.reshape(np.shape(numbers)))
            if len(at) and np.array_equal(np.sort(offsets[at]), np.arange(array.size)):
                parts.append(array)
                places.append(at[np.argsort(offsets[at])].reshape(array.shape))
            elif len(at):
                parts.append(self.move(array, offsets[at]))
                places.append(at)
        return self.node("join", parts, numbers.shape, arrays[0].dtype, tuple(places))


def _hashable(detail: Any) -> Hashable:
    if isinstance(detail, tuple):
        return tuple(map(_hashable, detail))
    return detail.tobytes() if isinstance(detail, np.ndarray) else detail
