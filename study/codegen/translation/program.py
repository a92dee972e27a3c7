"""A function as assignments to buffers. Each assignment is a nest of loops over its shape."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import numpy as np

from study.codegen.translation.graph import Shape, SourceLine


@dataclass(eq=False)
class Buffer:
    dtype: np.dtype
    size: int
    name: str = ""  # in C, of one that lives outside the function
    values: np.ndarray | None = None  # of a table
    home: "Scope | None" = None  # of one that is the function's own
    merged: "Buffer | None" = None  # whose place it has taken

    @property
    def place(self) -> "Buffer":
        return self.merged.place if self.merged else self


class Known(NamedTuple):
    """Numbers that are fixed, with an axis for each loop around them."""

    values: np.ndarray

    @property
    def dtype(self) -> np.dtype:
        return self.values.dtype


class Load(NamedTuple):
    buffer: Buffer
    offset: "Expression"

    @property
    def dtype(self) -> np.dtype:
        return self.buffer.dtype


class Apply(NamedTuple):
    """An operation of two operands may have more, and then goes from left to right."""

    op: str
    operands: tuple["Expression", ...]
    dtype: np.dtype


class Fold(NamedTuple):
    """`first`, combined with the `terms` of each turn of one more loop."""

    op: str
    first: "Expression"
    terms: tuple["Expression", ...]
    turns: int

    @property
    def dtype(self) -> np.dtype:
        return self.first.dtype


Expression: TypeAlias = Known | Load | Apply | Fold


class Assignment(NamedTuple):
    target: Load
    value: Expression
    shape: Shape
    source: SourceLine


class BoundedLoop(NamedTuple):
    going: Expression  # after the test
    blocks: tuple["Scope", "Scope"]  # the test and the body
    most_turns: int
    source: SourceLine


class Branch(NamedTuple):
    case: Expression
    blocks: tuple["Scope", ...]
    source: SourceLine


Statement: TypeAlias = Assignment | BoundedLoop | Branch


@dataclass(eq=False)
class Scope:
    statements: list[Statement] = field(default_factory=list)


def parts_of(expression: Expression) -> tuple[Expression, ...]:
    match expression:
        case Load(_, offset):
            return (offset,)
        case Apply(_, operands, _):
            return operands
        case Fold(_, first, terms, _):
            return first, *terms
    return ()


def walk(expression: Expression) -> Iterator[Expression]:
    yield expression
    for part in parts_of(expression):
        yield from walk(part)


def with_parts(expression: Expression, change: Callable[[Expression], Expression]) -> Expression:
    match expression:
        case Load(buffer, offset):
            return Load(buffer, change(offset))
        case Apply(op, operands, dtype):
            return Apply(op, tuple(map(change, operands)), dtype)
        case Fold(op, first, terms, turns):
            return Fold(op, change(first), tuple(map(change, terms)), turns)
    return expression


def with_known(expression: Expression, change: Callable[[np.ndarray], np.ndarray]) -> Expression:
    """Only these have a shape, so to rearrange them all is to rearrange the expression."""
    if isinstance(expression, Known):
        return Known(np.asarray(change(expression.values)))
    return with_parts(expression, lambda part: with_known(part, change))


def loads_in(expression: Expression) -> list[Load]:
    return [part for part in walk(expression) if isinstance(part, Load)]


def touched_by(statement: Statement) -> dict[Buffer, None]:
    """The places that it reads or writes, in a fixed order."""
    if isinstance(statement, Assignment):
        loads = [*loads_in(statement.target), *loads_in(statement.value)]
        return dict.fromkeys(load.buffer.place for load in loads)
    found = dict.fromkeys(load.buffer.place for load in loads_in(statement[0]))
    for block in statement.blocks:
        for inner in block.statements:
            found |= touched_by(inner)
    return found
