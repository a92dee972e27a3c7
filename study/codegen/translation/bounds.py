"""The most turns that a loop can take, whatever the readings."""

import math
from collections.abc import Iterator

from study.codegen.translation.graph import Node

_ANY = -math.inf, math.inf
_DEEPEST = 40  # operations that are followed back from a limit
_MOST_TURNS = 2**31 - 1


def most_turns(loop: Node) -> int | None:
    """A loop is bounded if it needs a counter to stay below a limit that has a highest value."""
    turns = (
        (highest - _span(carry.args[0], 0)[0]) / step
        for carry in loop.detail[0]
        for step, highest in _limits(carry, 0)
    )
    most = min((count for count in turns if count <= _MOST_TURNS), default=None)
    return None if most is None else math.ceil(max(most, 0))


def _limits(carry: Node, depth: int) -> Iterator[tuple[float, float]]:
    """If it is a counter: its step, with each value that it stays below."""
    following = carry.args[1]
    steps = [arg for arg in following.args if arg is not carry]
    if following.op != "add" or len(steps) != 1 or carry.dtype.kind not in "iu" or carry.shape:
        return
    if (step := _span(steps[0], depth)[0]) <= 0:
        return
    for test in _needed(carry.detail.args[0]):
        if test.op in ("lt", "le", "gt", "ge"):
            low, high = test.args if test.op in ("lt", "le") else test.args[::-1]
            if low is carry:
                yield step, _span(high, depth)[1] + (test.op in ("le", "ge"))


def _needed(test: Node) -> list[Node]:
    return [each for arg in test.args for each in _needed(arg)] if test.op == "and" else [test]


def _span(node: Node, depth: int) -> tuple[float, float]:
    """The lowest value and the highest."""
    if node.is_constant:
        return float(node.detail.min()), float(node.detail.max())
    if node.dtype == bool:
        return 0.0, 1.0
    if depth > _DEEPEST:
        return _ANY
    if node.op == "carry":
        limits = [highest for _, highest in _limits(node, depth + _DEEPEST // 4)]
        return (_span(node.args[0], depth + 1)[0], min(limits)) if limits else _ANY
    if node.op not in ("move", "convert", "floor", "ceil", "select", "min", "max", "add", "sub"):
        return _ANY
    operands = node.args[node.op == "select" :]
    lows, highs = zip(*(_span(arg, depth + 1) for arg in operands), strict=True)
    if node.op == "add":
        return sum(lows), sum(highs)
    if node.op == "sub":
        return lows[0] - highs[1], highs[0] - lows[1]
    if node.op in ("min", "max"):
        extreme = min if node.op == "min" else max
        return extreme(lows), extreme(highs)
    low, high = min(lows), max(highs)
    # Outwards to whole numbers, which covers any rounding.
    return low // 1 if low > -math.inf else low, -(-high // 1) if high < math.inf else high
