"""Where a table's names, units and data are, among titles, comments and notes."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from study.errors import InputError
from study.logs.readers.limits import check_columns
from study.logs.readers.numerals import NUMBER, is_missing, tidy
from study.logs.readers.stamps import STAMP
from study.logs.readers.timing import is_time_name
from study.logs.units import is_unit, seconds_in, split_heading

Row = Sequence[str]

HEAD_ROWS = 2000
"""The table must start within this many lines."""

COMMENT = re.compile(r"\s*(?:#(?![A-Z/0]+[!?]|N/A)|%|//|```)+\s*")
_WITH_UNIT = re.compile(rf"{NUMBER.pattern} ?[A-Za-z°%µμ/]{{1,6}}")


@dataclass(frozen=True)
class Layout:
    headings: Sequence[str]
    units: Sequence[str]
    kinds: Sequence[str]
    """For each column: 'number', 'stamp', 'word' or 'empty'."""
    first_row: int = 0
    findings: Sequence[str] = ()


def kind_of(cell: str) -> str:
    cell = tidy(cell)
    if is_missing(cell):
        return "empty"
    if NUMBER.fullmatch(cell) or _WITH_UNIT.fullmatch(cell):
        return "number"
    return "stamp" if STAMP.fullmatch(cell) else "word"


def is_value(cell: str) -> bool:
    return kind_of(cell) in ("number", "stamp")


def is_comment(row: Row) -> bool:
    return bool(row and COMMENT.match(row[0]))


def sample_rows(rows: Sequence[Row]) -> list[Row]:
    """Rows that show what the data look like: the last that have a value."""
    sample: list[Row] = []
    for row in reversed(rows):
        if not is_comment(row) and any(map(is_value, row)):
            sample.append(row)
        elif len(sample) > 1 and sum(map(bool, row)) >= sum(map(bool, sample[-1])) > 1:
            break  # a heading, with only notes above it
        if len(sample) == 100:
            break
    return sample


def find_layout(rows: Sequence[Row], header_line: int | None, ragged: bool = False) -> Layout:
    """`rows` are the first of the file, blank ones included. `ragged` ones may end early."""
    sample = sample_rows(rows[header_line or 0 :])
    if not sample:
        raise InputError("there are no rows of numbers")
    widths = Counter(map(len, sample))
    width = max(widths) if ragged else max(widths, key=lambda w: (widths[w], w))
    check_columns(width)
    kinds = [_column_kind([row[i] for row in sample if i < len(row)]) for i in range(width)]
    valued = [i for i, kind in enumerate(kinds) if kind in ("number", "stamp")]
    if not valued:
        raise InputError("no column holds numbers")
    first_row = _first_data_row(rows, valued, header_line or 0)
    header = _header_row(rows[:first_row], valued) if header_line is None else header_line - 1
    if header < 0:
        return Layout([""] * width, [""] * width, kinds, first_row)

    headings, findings = _uncommented(rows[header]), []
    units: list[str] = []
    while len(headings) > width and not headings[-1]:
        headings.pop()
    widest = max(map(len, rows[first_row:]))
    spare = [name for name in headings[widest:] if not re.match("(?i)comment|note|remark", name)]
    if len(headings) <= valued[-1] or (spare and not ragged):
        raise _mismatch(header, len(headings), width)
    for index in range(header + 1, first_row):
        row = _uncommented(rows[index])
        if not units and _is_units(row, headings, valued):
            units = [re.sub(r"^\[(.*)\]$|^\((.*)\)$", r"\1\2", cell).strip() for cell in row]
        elif any(row) and not is_comment(rows[index]):
            findings.append(f"line {index + 1}, between the names and the data, was left out")
    width = max(width, len(headings))
    return Layout(
        _padded(headings, width, ""),
        _padded(units, width, ""),
        _padded(kinds, width, "empty"),
        first_row,
        findings,
    )


def _padded(cells: Row, width: int, filler: str) -> list[str]:
    return [*cells, *[filler] * width][:width]


def _column_kind(cells: Row) -> str:
    kinds = Counter(map(kind_of, cells))
    del kinds["empty"]
    return max(("number", "stamp", "word"), key=kinds.__getitem__) if kinds else "empty"


def _uncommented(row: Row) -> list[str]:
    cells = [cell.strip() for cell in row]
    if is_comment(cells):
        cells[0] = COMMENT.sub("", cells[0], count=1).strip('"')
    return cells


def _is_data(row: Row, valued: Sequence[int]) -> bool:
    kinds = [kind_of(row[i]) for i in valued if i < len(row)]
    if is_comment(row) or not kinds:
        return False
    words = kinds.count("word")
    # A word first makes it a note on the channels, like "Gain, 1, 1".
    return kinds[0] != "word" and len(kinds) - kinds.count("empty") - words >= max(words, 1)


def _is_heading(row: Row, valued: Sequence[int]) -> bool:
    cells = _uncommented(row)
    if len(cells) <= valued[-1]:
        return False
    if any(is_time_name(split_heading(cell)[0]) for cell in cells[:1]):
        return all(cells[i] and kind_of(cells[i]) != "stamp" for i in valued)
    names = sum(kind_of(cells[i]) == "word" for i in valued)
    return names > len(valued) / 2 or (names > 0 and not cells[0])


def _first_data_row(rows: Sequence[Row], valued: Sequence[int], start: int) -> int:
    """The first below a heading, so that a lone date or number in the title is passed over."""
    below_heading, data = start > 0, []
    for index in range(start, len(rows)):
        if _is_data(rows[index], valued):
            data.append(index)
            if below_heading:
                return index
            if len(data) == 10:
                break
        elif _is_heading(rows[index], valued):
            below_heading = True
    if not data:
        raise InputError("there are no rows of numbers")
    return data[0]


def _header_row(above: Sequence[Row], valued: Sequence[int]) -> int:
    """The index of the names, or -1 if the data start at once."""
    candidates = [i for i, row in enumerate(above) if _is_heading(row, valued)][-4:]
    if not candidates:
        notes = [i for i, row in enumerate(above) if any(row) and not is_comment(row)]
        if notes:
            raise _mismatch(notes[-1], sum(map(bool, above[notes[-1]])), valued[-1] + 1)
        return -1
    rows = {index: _uncommented(above[index]) for index in candidates}
    for index in reversed(candidates):
        names = [split_heading(cell)[0] for cell in rows[index]]
        if any(map(is_time_name, names)) and not any(map(is_value, names)):
            return index
    if len(candidates) > 1 and _is_units(rows[candidates[-1]], rows[candidates[-2]], valued):
        return candidates[-2]
    return candidates[-1]


def _is_units(row: Row, headings: Row, valued: Sequence[int]) -> bool:
    if len(row) > len(headings) and any(row[len(headings) :]):
        return False
    cells = {i: row[i] for i in valued if i < len(row) and row[i] and not is_value(row[i])}
    if any(is_time_name(headings[i]) and seconds_in(cell) for i, cell in cells.items()):
        return True
    units = sum(cell[0] + cell[-1] in ("[]", "()") or is_unit(cell) for cell in cells.values())
    return units >= max(len(cells) / 2, 1)


def _mismatch(index: int, names: int, fields: int) -> InputError:
    return InputError(
        f"line {index + 1} has {names} names, but the rows below have {fields} fields. A comma "
        "cannot be both delimiter and decimal mark without quotes; otherwise set, for example, "
        "bench.read.delimiter=semicolon or bench.read.header_line=3 (0 if there are no names)"
    )
