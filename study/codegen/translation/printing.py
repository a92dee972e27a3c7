"""Writes programs out as the bodies of C functions, with the tables and helpers that they share."""

import textwrap
from collections.abc import Sequence
from functools import partial
from pathlib import PurePath
from typing import cast

import numpy as np

from study.codegen.translation.graph import SourceLine
from study.codegen.translation.operations import C_TYPES, Spelling, literal, spelling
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
    touched_by,
    walk,
    with_known,
)
from study.codegen.translation.storage import allocate
from study.codegen.words import comment

_WIDTH, _INDENT = 100, "    "
_LARGEST_INDEX = 2**30  # whose sums still fit an `int`
_BINDING = {"lt": 0, "le": 0, "gt": 0, "ge": 0, "add": 1, "sub": 1, "mul": 2, "div": 2}


class CFile:
    """Collects what the bodies that it has printed need before them."""

    def __init__(self) -> None:
        self._helpers: dict[str, None] = {}
        self._tables: dict[tuple[str, str], str] = {}

    def body(self, block: Scope) -> tuple[str, int]:
        """With the bytes of its work areas."""
        function = _Function(self, allocate(block))
        sizes: dict[np.dtype, int] = {}
        for buffer, offset in function.offsets.items():
            sizes[buffer.dtype] = max(sizes.get(buffer.dtype, 0), offset + buffer.size)
        for dtype, size in sizes.items():
            function.write(f"{C_TYPES[dtype.name]} {_area(dtype)}[{size}];")
        function.block(block)
        return "\n".join(function.lines), sum(kind.itemsize * n for kind, n in sizes.items())

    @property
    def preamble(self) -> str:
        tables = (
            f"static const {kind} {name}[] = {{\n{_wrapped(entries, _INDENT, _INDENT)}\n}};"
            for (kind, entries), name in self._tables.items()
        )
        return "\n\n".join([*self._helpers, *tables])

    def table(self, values: np.ndarray) -> str:
        key = C_TYPES[values.dtype.name], ", ".join(map(literal, values.ravel()))
        return self._tables.setdefault(key, f"table_{len(self._tables) + 1}")

    def spelling(self, op: str, operands: Sequence[Expression], dtype: np.dtype) -> Spelling:
        found = spelling(op, [operand.dtype for operand in operands], dtype)
        if found.helper:
            self._helpers[found.helper] = None
        return found


class _Function:
    def __init__(self, file: CFile, offsets: dict[Buffer, int]) -> None:
        self.file, self.offsets = file, offsets
        self.lines: list[str] = []
        self._names: dict[Buffer, str] = {}
        self._depth, self._folds, self._heading = 1, 0, ""

    def write(self, text: str) -> None:
        self._depth -= text.startswith("}")
        indent = _INDENT * self._depth
        self.lines.append(_wrapped(text, indent, indent + 2 * _INDENT))
        self._depth += text.endswith("{")

    def block(self, block: Scope) -> None:
        for statement in block.statements:
            self._head(statement.source)
            new = [
                buffer
                for buffer in touched_by(statement)
                if buffer.home is block and buffer.size == 1 and buffer not in self._names
            ]
            self._names |= {x: f"v{k}" for k, x in enumerate(new, start=len(self._names) + 1)}
            if isinstance(statement, Assignment):
                self._assignment(statement, is_first=bool(new))
                continue
            for buffer in new:
                self.write(f"{C_TYPES[buffer.dtype.name]} {self._names[buffer]};")
            if isinstance(statement, BoundedLoop):
                self._loop(statement)
            else:
                self._branch(statement)

    def _head(self, source: SourceLine) -> None:
        function = source.function.split(".<locals>")[0]
        heading = f"{PurePath(source.file).name}: {function}"
        if source.file and heading != self._heading:
            self._heading = heading
            self.write(comment(heading))

    def _loop(self, loop: BoundedLoop) -> None:
        turn = f"turn{self._depth}"
        self.write(f"for (int32_t {turn} = 0; {turn} < {loop.most_turns}; ++{turn}) {{")
        self.block(loop.blocks[0])
        self.write(f"if (!{self._operand(loop.going, ())}) break;")
        self.block(loop.blocks[1])
        self.write("}")

    def _branch(self, branch: Branch) -> None:
        case = self._operand(branch.case, ())
        for number, block in enumerate(branch.blocks, start=1):
            test = f"if ({case} < {number}) " * (number < len(branch.blocks))
            self.write(f"{'} else ' * (number > 1)}{test}{{")
            self.block(block)
        self.write("}")

    def _assignment(self, assignment: Assignment, is_first: bool) -> None:
        target, value, shape, _ = _flattened(assignment)
        counters = tuple(f"i{axis}" for axis in range(len(shape)))
        for counter, turns in zip(counters, shape, strict=True):
            self.write(f"for (int {counter} = 0; {counter} < {turns}; ++{counter}) {{")
        kind = f"{C_TYPES[target.dtype.name]} " * is_first
        self.write(f"{kind}{self._text(target, counters)} = {self._text(value, counters)};")
        for _ in shape:
            self.write("}")

    def _text(self, expression: Expression, counters: tuple[str, ...]) -> str:
        match expression:
            case Known(values):
                return self._known(values, counters)
            case Load():
                return self._load(expression, counters)
            case Apply():
                return self._apply(expression, counters)
            case Fold():
                return self._fold(expression, counters)

    def _operand(self, expression: Expression, counters: tuple[str, ...], of: str = "") -> str:
        """In brackets, unless every reader knows that it binds more tightly than `of`."""
        text = self._text(expression, counters)
        if not isinstance(expression, Apply):
            return f"({text})" if text.startswith("-") else text
        op, operands, dtype = expression
        is_tighter = dtype.kind == "f" and _BINDING.get(op, 0) > _BINDING.get(of, len(_BINDING))
        is_call = self.file.spelling(op, operands[:3], dtype).is_call
        return text if is_tighter or is_call else f"({text})"

    def _apply(self, expression: Apply, counters: tuple[str, ...]) -> str:
        op, operands, dtype = expression
        count = 3 if op == "select" else 2
        form = self.file.spelling(op, operands[:count], dtype)
        print_one = self._text if form.is_call else partial(self._operand, of=op)
        texts = [print_one(operand, counters) for operand in operands]
        text = form.text.format(*texts[:count])
        for further in texts[count:]:
            text = form.text.format(text, further)
        return text

    def _fold(self, fold: Fold, counters: tuple[str, ...]) -> str:
        first = self._text(fold.first, counters)
        self._folds += 1
        name, counter = f"so_far{self._folds}", f"i{len(counters)}"
        self.write(f"{C_TYPES[fold.dtype.name]} {name} = {first};")
        self.write(f"for (int {counter} = 0; {counter} < {fold.turns}; ++{counter}) {{")
        operands = Load(Buffer(fold.dtype, 1, name), Known(np.array(0))), *fold.terms
        step = self._apply(Apply(fold.op, operands, fold.dtype), (*counters, counter))
        self.write(f"{name} = {step};")
        self.write("}")
        return name

    def _load(self, load: Load, counters: tuple[str, ...]) -> str:
        buffer, offset = load.buffer.place, load.offset
        if buffer.size == 1 and buffer.values is None:
            return buffer.name or self._names[buffer]
        start = self.offsets.get(buffer, 0)
        if isinstance(offset, Known):
            index = self._index(offset.values + start, counters)
        else:
            index = f"{start} + " * bool(start) + self._operand(offset, counters)
        if buffer.values is not None:
            return f"{self.file.table(buffer.values)}[{index}]"
        return f"{buffer.name or _area(buffer.dtype)}[{index}]"

    def _known(self, values: np.ndarray, counters: tuple[str, ...]) -> str:
        """A number, a formula of the counters, or an entry of a table without repeats."""
        core = values
        for axis in range(values.ndim):
            first = core.take([0], axis)
            if np.broadcast_to(first, core.shape).tobytes() == core.tobytes():
                core = first
        if core.size == 1:
            return literal(core.ravel()[0])
        if core.dtype.kind == "i" and _is_linear(core):
            return f"({self._index(core, counters)})"
        offsets = np.arange(core.size).reshape(core.shape)
        return f"{self.file.table(core)}[{self._index(offsets, counters)}]"

    def _index(self, offsets: np.ndarray, counters: tuple[str, ...]) -> str:
        """A sum with a term for each counter, if the offsets are that regular."""
        start, steps = int(offsets.ravel()[0]), _steps(offsets)
        if not np.array_equal(start + sum(np.ix_(*steps)), offsets):
            return self._known(offsets.astype(np.min_scalar_type(offsets.max())), counters)
        terms = []
        for counter, along in zip(counters, steps, strict=True):
            if not _is_linear(along):
                lowest = int(along.min())
                entries = (along - lowest).astype(np.min_scalar_type(along.max() - lowest))
                start += lowest
                terms.append(f"{self.file.table(entries)}[{counter}]")
            elif along.any():
                terms.append(counter if along[1] == 1 else f"{along[1]} * {counter}")
        return " + ".join([str(start)] * bool(start or not terms) + terms).replace("+ -", "- ")


def _steps(offsets: np.ndarray) -> list[np.ndarray]:
    """Along each axis, from the first entry."""
    offsets = offsets.astype(int)
    edges = (
        np.moveaxis(offsets, axis, -1).reshape(-1, n)[0] for axis, n in enumerate(offsets.shape)
    )
    return [edge - edge[0] for edge in edges]


def _is_linear(offsets: np.ndarray) -> bool:
    if abs(offsets.astype(float)).max() > _LARGEST_INDEX:
        return False
    lines = [np.arange(len(along)) * along[min(1, len(along) - 1)] for along in _steps(offsets)]
    return np.array_equal(offsets.ravel()[0] + sum(np.ix_(*lines)), offsets)


def _flattened(assignment: Assignment) -> Assignment:
    """Without loops of one turn, and as one loop if every array in it lies in a row."""
    target, value, shape, source = assignment
    axes = len(shape)
    shape = tuple(turns for turns in shape if turns != 1)
    arrays = [x.values for part in (target, value) for x in walk(part) if isinstance(x, Known)]
    if len(shape) > 1 and all(map(partial(_lies_in_a_row, axes), arrays)):
        shape = (int(np.prod(shape)),)
    changed = (with_known(x, lambda k: k.reshape(shape + k.shape[axes:])) for x in (target, value))
    return Assignment(cast(Load, next(changed)), next(changed), shape, source)


def _lies_in_a_row(axes: int, values: np.ndarray) -> bool:
    flat = values.reshape(-1, *values.shape[axes:])
    return _is_linear(flat) if values.dtype.kind == "i" else bool((flat == flat[0]).all())


def _area(dtype: np.dtype) -> str:
    return f"work_{dtype.name}"


def _wrapped(text: str, first: str, later: str) -> str:
    options = {"break_long_words": False, "break_on_hyphens": False}
    return textwrap.fill(text, _WIDTH, initial_indent=first, subsequent_indent=later, **options)  # type: ignore[arg-type]
