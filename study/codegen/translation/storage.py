"""Where each array lives: in place of one that is no longer needed, or in a work area."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator
from itertools import count

import numpy as np

from study.codegen.translation.graph import offsets_of
from study.codegen.translation.program import (
    Assignment,
    Buffer,
    Known,
    Load,
    Scope,
    Statement,
    loads_in,
    touched_by,
)


def merge_buffers(block: Scope) -> None:
    """Where `a = f(b)` is the last use of b, b is worked out in a's place from the start.

    That drops the copies, and updates a covariance where it lies.
    """
    statements = block.statements
    touches: dict[Buffer, list[int]] = defaultdict(list)
    for position, statement in enumerate(statements):
        if not isinstance(statement, Assignment):
            for inner in statement.blocks:
                merge_buffers(inner)
        for buffer in touched_by(statement):
            touches[buffer].append(position)
    for position, statement in reversed(list(enumerate(statements))):
        if not isinstance(statement, Assignment) or not _is_whole(statement.target, statement):
            continue
        target = statement.target.buffer.place
        read = dict.fromkeys(load.buffer.place for load in loads_in(statement.value))
        if target in read or (target.size == 1 and not isinstance(statement.value, Load)):
            continue
        for source in read:
            first, last, others = touches[source][0], touches[source][-1], touches[target]
            if (
                source.home is block
                and (source.size, source.dtype, last) == (target.size, target.dtype, position)
                and _may_overwrite(statement, source)
                and bisect_right(others, first) == bisect_left(others, position)
                and (first not in others or _may_overwrite(statements[first], target))
            ):
                source.merged = target
                touches[target] = sorted({*others, *touches.pop(source)})
                break
    block.statements = [statement for statement in statements if not _does_nothing(statement)]


def _is_whole(load: Load, statement: Assignment) -> bool:
    """Each turn of the statement's loops has its own entry, and they come in their order."""
    whole = offsets_of(statement.shape)
    is_in_order = isinstance(load.offset, Known) and np.array_equal(load.offset.values, whole)
    return is_in_order and load.buffer.size == whole.size


def _may_overwrite(statement: Statement, buffer: Buffer) -> bool:
    """It reads no other entry of the buffer than the one that it would write."""
    if not isinstance(statement, Assignment) or statement.target.buffer.place is buffer:
        return False
    loads = (load for load in loads_in(statement.value) if load.buffer.place is buffer)
    return all(_is_whole(load, statement) for load in (statement.target, *loads))


def _does_nothing(statement: Statement) -> bool:
    return (
        isinstance(statement, Assignment)
        and isinstance(statement.value, Load)
        and statement.value.buffer.place is statement.target.buffer.place
        and _is_whole(statement.target, statement)
        and _is_whole(statement.value, statement)
    )


def allocate(block: Scope) -> dict[Buffer, int]:
    """Each array's offset in the work area of its type. Two that never live together may share."""
    lives: dict[Buffer, tuple[int, int]] = {}
    _note_lives(block, count(), lives)
    offsets: dict[Buffer, int] = {}
    for buffer in sorted(lives, key=lambda buffer: -buffer.size):
        (born, dead), offset = lives[buffer], 0
        taken = (
            (start, start + other.size)
            for other, start in offsets.items()
            if other.dtype == buffer.dtype and lives[other][0] <= dead and born <= lives[other][1]
        )
        for start, stop in sorted(taken):
            if start >= offset + buffer.size:
                break
            offset = max(offset, stop)
        offsets[buffer] = offset
    return offsets


def _note_lives(block: Scope, clock: Iterator[int], lives: dict[Buffer, tuple[int, int]]) -> None:
    for statement in block.statements:
        start = next(clock)
        for inner in () if isinstance(statement, Assignment) else statement.blocks:
            _note_lives(inner, clock, lives)
        stop = next(clock)
        for buffer in touched_by(statement):
            if buffer.home is block and buffer.size > 1:
                lives[buffer] = lives.get(buffer, (start,))[0], stop
