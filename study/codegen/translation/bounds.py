"""The most turns that a loop can take, whatever the readings."""

import math

from study.codegen.translation.graph import Node

_ANY = -math.inf, math.inf
_MOST_TURNS = 2**31 - 1
_FOLLOWED = ("move", "convert", "floor", "ceil", "select", "min", "max", "add", "sub")
_DEEPEST = 12  # operations that are followed back from a limit


def most_turns(loop: Node, depth: int = 0) -> int | None:
    """A loop is bounded if it needs a counter to stay below a limit that has a highest value."""
    turns = []
    for test in _conditions(loop.args[0]):
        if test.op in ("lt", "le", "gt", "ge"):
            counter, limit = test.args if test.op in ("lt", "le") else test.args[::-1]
            if (step := _step(counter)) > 0 and counter.detail is loop:
                room = _span(limit, depth)[1] - _span(counter.args[0], depth)[0]
                turns.append((room + (test.op in ("le", "ge"))) / step)
    most = min((count for count in turns if count <= _MOST_TURNS), default=None)
    return None if most is None else math.ceil(max(most, 0))


def _conditions(test: Node) -> list[Node]:
    """Each of them must hold."""
    return [each for x in test.args for each in _conditions(x)] if test.op == "and" else [test]


def _step(node: Node) -> int:
    """What a counter gains in each turn of its loop; of anything else, 0."""
    if node.op != "carry" or node.dtype.kind not in "iu" or node.args[1].op != "add" or node.shape:
        return 0
    added = [arg for arg in node.args[1].args if arg is not node]
    return int(added[0].detail) if len(added) == 1 and added[0].is_constant else 0


def _span(node: Node, depth: int) -> tuple[float, float]:
    """The lowest value and the highest."""
    if node.is_constant:
        return float(node.detail.min()), float(node.detail.max())
    if node.dtype == bool:
        return 0.0, 1.0
    if depth > _DEEPEST:
        return _ANY
    if (step := _step(node)) > 0 and (turns := most_turns(node.detail, depth + 1)) is not None:
        low, high = _span(node.args[0], depth + 1)
        return low, high + step * turns
    if node.op not in _FOLLOWED:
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
