"""The rows of a table, gathered into channels. Text, LVM and xlsx files all end up here."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from study.errors import InputError
from study.logs.log import Channel, Floats, LeftOut, counted
from study.logs.readers.clocks import is_time_name
from study.logs.readers.layout import (
    Row,
    TableLayout,
    column_kind,
    is_comment,
    is_value,
    uncommented,
)
from study.logs.readers.limits import check_values
from study.logs.readers.numerals import DecimalMark, NumberColumn, WordColumn, is_missing
from study.logs.readers.stamps import StampColumn, with_packed_clock
from study.logs.settings import ReadOptions
from study.support.units import MARKS, is_unit, same_unit, split_heading

# Between spaces, a unit in brackets stays with its name and a clock time with its date.
_SPACED_CELL = re.compile(
    r'"([^"]*)"|((?:[#%]+ *)?(?:\d+[-/.]\d+[-/.]\d+ \d+:\S+|[^\s\[(]+ ?[\[(][^\])]*[\])]+|\S+))'
)


def split_line(line: str, delimiter: str) -> list[str]:
    """One line at a time, so that a stray quote cannot swallow the rows after it."""
    if delimiter == " ":
        return [quoted or bare for quoted, bare in _SPACED_CELL.findall(line)]
    if '"' in line:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return line.split(delimiter)


class CellTable:
    """In a `ragged` table a row may have fewer or more cells than there are columns."""

    def __init__(self, layout: TableLayout, options: ReadOptions, ragged: bool = False) -> None:
        self.layout, self.options, self.ragged = layout, options, ragged
        self.decimal = DecimalMark(options.decimal)
        self.columns = [
            StampColumn(options, f"{heading} {unit}")
            if kind == "stamp"
            else (WordColumn if kind == "word" else NumberColumn)(self.decimal)
            for kind, heading, unit in zip(layout.kinds, layout.headings, layout.units, strict=True)
        ]
        self.row_count = 0
        self.findings = list(layout.findings)
        self._valued = [i for i, kind in enumerate(layout.kinds) if kind in ("number", "stamp")]
        self._left_out = Counter[str]()
        self._first_left_out: dict[str, int] = {}
        self._recent_lines: list[str] = []
        self._new_heading = 0

    def add_lines(self, lines: Sequence[str], numbers: Sequence[int], delimiter: str) -> None:
        self._recent_lines = [*self._recent_lines, *lines[-50:]][-50:]
        if not self.decimal.mark:
            rows = (split_line(line, delimiter) for line in lines)
            cells = (cell for row in rows if not is_comment(row) for cell in row)
            self.decimal.learn(cells, trust_points=delimiter == "," or self.ragged)
        if lines and not self._add_regular_lines(lines, numbers, delimiter):
            self.add_rows([split_line(line, delimiter) for line in lines], numbers)

    def add_unfinished_line(self, line: str, number: int, delimiter: str) -> None:
        """A last line without a line end is either how the file was saved or where it was cut."""
        row = split_line(line, delimiter)
        if not line.strip() or is_comment(row):
            return
        earlier = [split_line(other, delimiter) for other in self._recent_lines]
        ends = [other[len(row) - 1].strip() for other in earlier if len(other) >= len(row)]
        ends, end = [cell for cell in ends if is_value(cell)], row[-1].strip()
        lacks_decimals = len(ends) >= 10 and _decimals(end) < min(map(_decimals, ends))
        if len(row) <= max(self._valued, default=0) or lacks_decimals or line.count('"') % 2:
            self.findings.append(
                LeftOut(f"the file is truncated: its last line, {number}, was left out")
            )
            return
        is_shorter = any(len(end.lstrip("-")) < len(cell.lstrip("-")) for cell in ends)
        if is_shorter or len(ends) == 1:  # one row shows no pattern
            self.findings.append(f"line {number} has no line end; its '{end}' may be truncated")
        self.add_lines([line], [number], delimiter)

    def add_rows(self, rows: Sequence[Row], numbers: Sequence[int]) -> None:
        width = len(self.columns)
        cleaned = zip(map(self._data_in, rows, numbers), numbers, strict=True)
        kept = [(row, number) for row, number in cleaned if row]
        if not kept:
            return
        self._count(len(kept), kept[-1][1])
        full = (row if len(row) == width else [*row, *[""] * width][:width] for row, _ in kept)
        lines = [number for _, number in kept]
        for column, cells in zip(self.columns, zip(*full, strict=True), strict=True):
            column.add(cells, lines)

    def add_columns(self, columns: Sequence[Floats | Sequence[str]], numbers: range) -> None:
        """Rows that are known to be data, with their numbers already read."""
        self._count(len(numbers), numbers[-1])
        for column, cells in zip(self.columns, columns, strict=True):
            if isinstance(cells, np.ndarray):
                column.parts.append(cells)
            else:
                column.add(cells, numbers)

    def channels(self) -> list[Channel]:
        """One for each column. Call it once, after the last row."""
        for cause, count in self._left_out.items():
            first = self._first_left_out[cause]
            finding = f"left out {counted(count, 'line')} with {cause}; the first is line {first}"
            if cause != "no numbers" and count > max(2, self.row_count / 4):
                raise InputError(f"{finding}. That is too many; check bench.read.delimiter")
            self.findings.append(LeftOut(finding))
        channels = []
        for index, column in enumerate(self.columns):
            heading, below = self.layout.headings[index], self.layout.units[index]
            above, shared = split_heading("".join(self.layout.groups[index : index + 1]))
            name, unit = split_heading(heading)
            if below and unit and (unit.lower() in MARKS or not is_unit(unit)):
                unit = ""  # as in 'p (g)' over 'bar'
            channel, findings = column.finish(name or f"column_{index + 1}")
            if unit and is_unit(below) and below != "-" and not channel.stamps:
                channel = _checked_against(channel, unit, below)
            aliases = (f"{above} {name}", f"{name} {above}") if above else ()
            unit = channel.unit or unit or below or shared
            description = f"{above} {below}"
            channel = replace(channel, unit=unit, label=heading, aliases=aliases)
            channels.append(with_packed_clock(replace(channel, description=description)))
            self.findings += findings
        return channels

    def named_channels(self) -> list[Channel]:
        """As `channels`, without the columns that have neither a name nor a value."""
        return [c for c in self.channels() if c.label or not np.isnan(c.values).all()]

    def _count(self, rows: int, last_line: int) -> None:
        if 0 < self._new_heading < last_line:
            raise self._changed()
        self.row_count += rows
        check_values(self.row_count * len(self.columns), self.options)

    def _changed(self) -> InputError:
        return InputError(
            f"the channels or their units change in line {self._new_heading}; split the file there"
        )

    def _is_new_heading(self, row: Row) -> bool:
        """Whether it is like the names or the units at the top, but not the same."""
        cells = [cell.strip("[]() ") for cell in uncommented(row)]
        names = [cell.strip("[]() ") for cell in self.layout.headings]
        for known in (names, self.layout.units):
            if [cell for cell in cells if cell] == [cell for cell in known if cell]:
                return False
        if sum(map(bool, cells)) < min(2, len(names)):
            return False
        is_timed = any(is_time_name(split_heading(cell)[0]) for cell in uncommented(row)[:1])
        if is_comment(row):
            return len(cells) > self._valued[-1] and (is_timed or cells[0] in filter(None, names))
        known_words = {*names, *self.layout.units} - {""}
        return is_timed or bool(known_words & set(cells)) or all(map(is_unit, filter(None, cells)))

    def _data_in(self, row: Row, number: int) -> Row | None:
        if not "".join(row).strip():
            return None
        width, is_note = len(self.columns), is_comment(row)
        repeats_name = bool(row[0]) and row[0] == self.layout.headings[0] and not is_value(row[0])
        is_text = is_note or repeats_name or not any(map(is_value, row))
        if is_text and not all(is_missing(cell.strip()) for cell in row):
            if not self._new_heading and self._is_new_heading(row):
                self._new_heading = number
            return None if is_note else self._leave_out("no numbers", number)
        if self._new_heading:
            raise self._changed()
        if not self.ragged and (len(row) <= self._valued[-1] or "".join(row[width:]).strip()):
            return self._leave_out(f"other than {width} fields", number)
        return row

    def _leave_out(self, cause: str, number: int) -> Row | None:
        self._left_out[cause] += 1
        self._first_left_out.setdefault(cause, number)
        # Where rows are counted to get the time, a damaged one must keep its place.
        return [""] if self.options.rate and cause != "no numbers" else None

    def _add_regular_lines(
        self, lines: Sequence[str], numbers: Sequence[int], delimiter: str
    ) -> bool:
        """NumPy's parser is many times faster, but takes only blocks without any surprise."""
        kinds = self.layout.kinds
        if "number" not in kinds:
            return False
        if self.decimal.mark == ",":
            if delimiter == "," or any("." in line for line in lines):
                return False
            lines = [line.replace(",", ".") for line in lines]
        # A column that is not all numbers is handed on as text, which must be as it was written.
        restore = self.decimal.mark == ","
        try:
            block = np.loadtxt(
                lines,
                dtype=[("", float if kind == "number" else object) for kind in kinds],
                delimiter=None if delimiter == " " else delimiter,
                comments=None,
                quotechar='"',
                usecols=range(len(kinds)) if self.ragged else None,
                ndmin=1,
            )
        except ValueError:
            return False
        if len(block) != len(lines):
            return False
        if kinds[0] != "number" and any(is_comment([line]) for line in lines):
            return False
        self._count(len(block), numbers[-1])
        for column, kind, field in zip(self.columns, kinds, block.dtype.names or (), strict=True):
            if kind == "number":
                column.parts.append(block[field].copy())
            else:
                cells = block[field].tolist()
                column.add([c.replace(".", ",") for c in cells] if restore else cells, numbers)
        return True


def column_of_texts(
    name: str, texts: Sequence[str], options: ReadOptions, findings: list[str]
) -> Channel:
    """A binary file's column of text, which may hold stamps, numbers or words."""
    table = CellTable(TableLayout([name], [""], [column_kind(texts[:100])]), options)
    table.decimal.learn(texts[:2000])
    table.add_columns([texts], range(1, len(texts) + 1))
    (column,) = table.channels()
    findings += table.findings
    return column


def _checked_against(channel: Channel, unit: str, below: str) -> Channel:
    if same_unit(unit, below):
        return channel
    return replace(channel, problem=f"is in {unit} by its name, but in {below} by the row below")


def _decimals(cell: str) -> int:
    """The length of a number from its decimal mark on."""
    fraction = re.search("[.,].*", cell)
    return len(fraction[0]) if fraction else 0
