"""Where a table's names, units and data are, among titles, comments and notes."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from study.errors import InputError
from study.logs.log import LeftOut
from study.logs.names import words_of
from study.logs.readers.clocks import is_time_name
from study.logs.readers.limits import check_columns
from study.logs.readers.numerals import NUMBER, is_missing, tidy
from study.logs.readers.stamps import STAMP, spelt_fields
from study.support.spellings import GAUGE
from study.support.units import is_unit, seconds_in, split_heading

Row = Sequence[str]

HEAD_ROWS = 2000
"""The table must start within this many lines."""

COMMENT = re.compile(r"\s*(?:#(?![A-Z/0]+[!?]|N/A)|%|//|```)+\s*")
_OFTEN_EMPTY = re.compile(
    r"(?i)comment|note|remark|event|mark|flag|status|alarm|annot|kommentar|bemerk"
)
_UNITS_LABEL = re.compile(r"(?i)\b(?:units?|einheit(?:en)?)\b")
_WITH_UNIT = re.compile(rf"(?!1 ?/){NUMBER.pattern} ?[A-Za-z°%µμ/]{{1,6}}")


@dataclass(frozen=True)
class TableLayout:
    headings: Sequence[str]
    units: Sequence[str]
    kinds: Sequence[str]
    """For each column: 'number', 'stamp', 'word' or 'empty'."""
    first_row: int = 0
    findings: Sequence[str] = ()
    groups: Sequence[str] = ()
    """For each column, the heading that stands above it and its neighbours."""
    constants: Mapping[str, str] = field(default_factory=dict)
    """What stands in the row of units under a name that has no data, as an oscilloscope's step."""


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
    """A spreadsheet fills a cell that is too narrow with ####, and that is no comment."""
    if not row or not COMMENT.match(row[0]):
        return False
    return not (re.fullmatch("#{3,}", row[0]) and any(map(is_value, row[1:])))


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
    while len(sample) > 2 and kind_of(sample[-1][0]) == "word" and is_value(sample[0][0]):
        sample.pop()  # a note on the channels, with a number in it
    return sample


def find_layout(rows: Sequence[Row], header_line: int | None, ragged: bool = False) -> TableLayout:
    """`rows` are the first of the file, blank ones included. `ragged` ones may end early."""
    sample = sample_rows(rows[header_line or 0 :])
    if not sample:
        raise InputError("there are no rows of numbers")
    widths = Counter(map(len, sample))
    width = max(widths) if ragged else max(widths, key=lambda w: (widths[w], w))
    check_columns(width)
    kinds = [column_kind([row[i] for row in sample if i < len(row)]) for i in range(width)]
    valued = [i for i, kind in enumerate(kinds) if kind in ("number", "stamp")]
    if not valued:
        raise InputError("no column holds numbers")
    first_row = _first_data_row(rows, valued, header_line or 0)
    header = _header_row(rows[:first_row], valued) if header_line is None else header_line - 1
    if header < 0:
        return TableLayout([""] * width, [""] * width, kinds, first_row)

    headings = uncommented(rows[header])
    findings: list[str] = []
    units: list[str] = []
    groups: list[str] = []
    while len(headings) > width and not headings[-1]:
        headings.pop()
    for index in range(header + 1, first_row):
        row = uncommented(rows[index])
        if not units and _is_units(row, headings, valued):
            units = row
        elif index == header + 1 and _is_lower_heading(row, valued):
            headings, groups = _joined(headings, row, width)
        elif any(row) and not is_comment(rows[index]):
            findings.append(
                LeftOut(f"line {index + 1}, between the names and the data, was left out")
            )
    above = [uncommented(row) for row in rows[:header]]
    if above and not groups and _is_upper_heading(above[-1], headings, valued):
        headings, groups = _joined(above.pop(), headings, width)
    units = units or next((row for row in above[::-1] if _is_units_above(row, valued)), [])
    constants = {
        name: cell
        for name, cell, kind in zip(
            headings, units, [*kinds, *["empty"] * len(units)], strict=False
        )
        if kind == "empty" and is_value(cell)
    }
    widest = max(map(len, rows[first_row:]))
    if len(headings) <= valued[-1] or not (
        ragged or header_line or _may_be_empty(headings, widest, constants)
    ):
        raise _mismatch(header, len(headings), width)
    if header_line is None:
        findings += _notes_above(above, valued)
    width = max(width, len(headings))
    units = ["" if _UNITS_LABEL.search(cell) else cell for cell in units]
    units = [re.sub(r"^\[(.*)\]$|^\((.*)\)$", r"\1\2", cell).strip() for cell in units]
    return TableLayout(
        _padded(headings, width, ""),
        _padded(units, width, ""),
        _padded(kinds, width, "empty"),
        first_row,
        findings,
        _padded(groups, width, ""),
        constants,
    )


def _may_be_empty(headings: Row, fields: int, constants: Mapping[str, str]) -> bool:
    """Names past the last field are of empty columns, unless a delimiter has cut a name in two."""
    spare = [name for name in headings[fields:] if name not in constants]
    has_unit = [bool(split_heading(name)[1]) for name in headings]
    stands_apart = all(has_unit[1:fields]) and not any(has_unit[fields:]) and fields > 1
    return stands_apart or all(map(_OFTEN_EMPTY.match, spare))


def _is_lower_heading(row: Row, valued: Sequence[int]) -> bool:
    cells = _padded(row, valued[-1] + 1, "")
    named = [kind_of(cells[i]) == "word" for i in valued[1:]]
    return not cells[valued[0]] and bool(named) and all(named)


def _is_upper_heading(row: Row, headings: Row, valued: Sequence[int]) -> bool:
    """Whether it has what the names below it lack: a name, a unit, or what tells them apart."""
    if any(map(is_value, row)) or any(row[len(headings) :]) or _is_units_above(row, valued):
        return False
    lacking = [i for i in valued if i < len(row) and not "".join(headings[i : i + 1])]
    if any(row[i] for i in lacking):
        return True
    is_title = not any(row[1:])
    has_units = any(split_heading(cell)[1] for cell in row)
    return not is_title and (has_units or len(set(headings)) < len(headings))


def _joined(upper: Row, lower: Row, width: int) -> tuple[list[str], list[str]]:
    """The names and what stands above each. A merged cell has its text in its first column."""
    width = max(width, len(lower))
    names, groups, group = [], [], ""
    for top, bottom in zip(_padded(upper, width, ""), _padded(lower, width, ""), strict=True):
        group = (top or group) if bottom else ""
        names.append(bottom or top)
        groups.append(group)
    return names, groups


def _is_units_above(row: Row, valued: Sequence[int]) -> bool:
    """A row of units, or one like 'Vertical Units,V,A'."""
    cells = _padded(row, valued[-1] + 1, "")
    is_labelled = bool(_UNITS_LABEL.search(cells[0]))
    if "horizontal" in cells[0].lower():
        return False
    if not is_labelled and not seconds_in(cells[valued[0]].strip("[]()")):
        return False
    return len(valued) > 1 and all(is_unit(cells[i].strip("[]()")) for i in valued[1:])


def _notes_above(rows: Sequence[Row], valued: Sequence[int]) -> list[str]:
    """What must not be passed over without a word."""
    findings: list[str] = []
    numbers = [
        number
        for number, row in enumerate(rows, 1)
        if len(row) > valued[-1] > 0 and all(is_value(row[i]) for i in valued)
    ]
    if numbers:
        findings.append(
            LeftOut(f"the numbers above the names, from line {numbers[0]}, were left out")
        )
    for number, row in enumerate(rows, 1):
        if set(words_of(" ".join(row))) & (GAUGE - {"rel", "relative", "relativ", "über"}):
            findings.append(
                f"line {number} speaks of gauge pressure; where a heading does not, "
                "set the signal's gauge to true"
            )
            break
    return findings


def _padded(cells: Row, width: int, filler: str) -> list[str]:
    return [*cells, *[filler] * width][:width]


def column_kind(cells: Row) -> str:
    kinds = Counter(map(kind_of, cells))
    del kinds["empty"]
    return max(("number", "stamp", "word"), key=kinds.__getitem__) if kinds else "empty"


def uncommented(row: Row) -> list[str]:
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
    cells = uncommented(row)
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
    rows = {index: uncommented(above[index]) for index in candidates}
    last = candidates[-1]
    if last and all(is_unit(rows[last][i]) for i in valued) and seconds_in(rows[last][valued[0]]):
        names = uncommented(above[last - 1])  # which may be numbers, as an oscilloscope's are
        if len(names) > valued[-1] and all(names[i] for i in valued):
            return last - 1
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
    if any(map(spelt_fields, cells.values())):
        return True
    units = sum(cell[0] + cell[-1] in ("[]", "()") or is_unit(cell) for cell in cells.values())
    return units >= max(len(cells) / 2, 1)


def _mismatch(index: int, names: int, fields: int) -> InputError:
    if names > fields:
        remedy = (
            "Put quotes round a name that has the delimiter in it; "
            f"if the last columns are just empty, set bench.read.header_line={index + 1}"
        )
    else:
        remedy = (
            "A comma cannot be both delimiter and decimal mark without quotes; otherwise set, for "
            "example, bench.read.delimiter=semicolon or bench.read.header_line=3 (0 for no names)"
        )
    return InputError(
        f"line {index + 1} has {names} names, but the rows below have {fields} fields. {remedy}"
    )
