"""LabVIEW measurement files: a file header, then segments that may each have their own."""

import re
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

import numpy as np

from study.errors import InputError
from study.logs.log import Channel, Floats, Log
from study.logs.readers.decoding import TextFile
from study.logs.readers.layout import TableLayout, kind_of
from study.logs.readers.limits import check_columns
from study.logs.readers.table import CellTable
from study.logs.readers.timing import timed_log
from study.logs.settings import ReadOptions
from study.support.units import seconds_in

_HEADER_LINE = re.compile(r"(?!NaN|Inf)[A-Za-z*][A-Za-z_*]*0?(?:[\t,]|$)")


@dataclass(frozen=True)
class Segment:
    """`fields` has each header line by its key, with one cell for each column of the data."""

    first_row: int
    fields: dict[str, list[str]]

    def text(self, key: str, column: int) -> str:
        cells = self.fields.get(key, [])
        return cells[column].strip() if column < len(cells) else ""

    def number(self, key: str, column: int) -> float:
        text = self.text(key, column)
        try:
            return float(text.replace(",", ".") or "nan")
        except ValueError:
            raise InputError(f"the header is damaged: {key} is {text[:30]!r}") from None

    def start(self, column: int) -> tuple[datetime, float] | None:
        """The whole second and, apart from it so that no digits are lost, the fraction."""
        stamp = f"{self.text('Date', column)} {self.text('Time', column)}"
        match = re.fullmatch(r"(\d{4})/(\d+)/(\d+) (\d+):(\d+):(\d+)(?:[.,](\d*))?", stamp)
        if not match:
            return None
        year, month, day, hour, minute, second = map(int, match.groups()[:6])
        return datetime(year, month, day, hour, minute, second), float(f"0.{match[7] or 0}")


class _Parser:
    def __init__(self, delimiter: str, options: ReadOptions) -> None:
        self.delimiter, self.options = delimiter, options
        self.fields: dict[str, list[str]] = {}
        self.headings: list[str] = []
        self.segments: list[Segment] = []
        self.table: CellTable | None = None
        self.row_count = 0
        self._in_special_block = self._in_data = False

    def add_lines(self, first: int, lines: list[str]) -> None:
        in_rows = self._in_data and not self._in_special_block
        if self.table and in_rows and all(map(str.isdigit, {line[:1] for line in lines})):
            self.table.add_lines(lines, range(first, first + len(lines)), self.delimiter)
            self.row_count = self.table.row_count
            return
        data: list[str] = []
        numbers = []
        for number, line in enumerate(lines, first):
            if _HEADER_LINE.match(line):
                self._add_header_line(line, number, self.row_count + len(data))
            elif self._in_data and not self._in_special_block and line.strip(" \t,"):
                data.append(line)
                numbers.append(number)
        if data:
            self.table = self.table or self._start_table(data[0])
            self.table.add_lines(data, numbers, self.delimiter)
            self.row_count = self.table.row_count

    def _add_header_line(self, line: str, number: int, row: int) -> None:
        cells = line.split(self.delimiter)
        if cells[0] in ("***Start_Special***", "***End_Special***"):
            self._in_special_block = "Start" in cells[0]
        elif self._in_special_block:
            pass
        elif cells[0] == "X_Value":
            headings = [_unescaped(cell) for cell in cells]
            while headings[-1] in ("", "Comment"):
                headings.pop()
            if self.headings and headings != self.headings:
                raise InputError(f"the channels change in line {number}; split the file there")
            self.headings, self._in_data = headings, True
            self.segments.append(Segment(row, dict(self.fields)))
        else:
            self.fields[cells[0]] = cells

    def _start_table(self, line: str) -> CellTable:
        width = len(self.headings)
        check_columns(width)
        cells = [*line.split(self.delimiter), *[""] * width][:width]
        kinds = ["number" if kind_of(cell) == "number" else "empty" for cell in cells]
        units = [_unescaped(self.segments[0].text("Y_Unit_Label", i)) for i in range(width)]
        declared = {".": "point", ",": "comma"}.get(self.segments[0].text("Decimal_Separator", 1))
        options = self.options.model_copy(update={"decimal": self.options.decimal or declared})
        return CellTable(TableLayout(self.headings, units, kinds), options, ragged=True)


def read(path: Path, options: ReadOptions) -> Log:
    file = TextFile(path, options)
    separator = re.search(r"^Separator(.)", file.start.replace("\r", "\n"), re.MULTILINE)
    parser, next_line = _Parser(separator[1] if separator else "\t", options), 1
    for number, lines in file.blocks():
        parser.add_lines(number, lines)
        next_line = number + len(lines)
    table = parser.table
    if table is None:
        raise InputError("there are no whole rows of data below an X_Value line")
    table.add_unfinished_line(file.unfinished_line, next_line, parser.delimiter)
    columns = table.channels()
    segments = [s for s in parser.segments if s.first_row < table.row_count]
    findings = [*file.findings, *table.findings]
    declared, found = segments[-1].number("Samples", 1), table.row_count - segments[-1].first_row
    if found < declared:
        findings.append(f"the file is truncated: it has {found} of the {declared:.0f} rows it says")

    channels: list[Channel] = []
    for index, column in enumerate(columns):
        if column.label == "X_Value":
            x_index = index
            continue
        if segments[0].text("X_Dimension", index) in ("", "Time"):
            time = _channel_time(segments, index, x_index, columns[x_index])
            twin = next((c.time for c in channels[-1:] if _same(c.time, time)), time)
            column = replace(column, time=twin)
        channels.append(_without_empty_end(column))
    return timed_log("LVM", channels, findings, options)


def _same(first: Floats | None, second: Floats | None) -> bool:
    return first is not None and second is not None and np.array_equal(first, second)


def _channel_time(segments: list[Segment], index: int, x_index: int, x: Channel) -> Floats | None:
    if x.problem:
        raise InputError(f"the column X_Value {x.problem}")
    first = segments[0]
    # One X column for several channels is only right for those at the first one's rate.
    same_rate = first.text("Delta_X", index) == first.text("Delta_X", x_index + 1)
    listed = same_rate and bool(np.isfinite(x.values).any())
    unit = seconds_in(first.text("X_Unit_Label", index)) or 1.0
    time, shift, latest = np.empty(len(x.values)), 0.0, np.inf
    ends = [segment.first_row for segment in segments[1:]] + [len(time)]
    for segment, end in zip(segments, ends, strict=True):
        if listed:
            local = unit * x.values[segment.first_row : end]
        else:
            steps = segment.number("Delta_X", index) * np.arange(end - segment.first_row)
            local = unit * (np.nan_to_num(segment.number("X0", index)) + steps)
        if not len(local):
            continue
        # X either runs on through the segments, or starts again from each one's date and time.
        if not local[0] > latest:
            shift = _seconds_between(first.start(1), segment.start(index))
        time[segment.first_row : end], latest = local + shift, np.fmax.reduce(local)
    return time if np.isfinite(time).any() else None


def _seconds_between(
    origin: tuple[datetime, float] | None, start: tuple[datetime, float] | None
) -> float:
    if origin is None or start is None:
        return 0.0
    return (start[0] - origin[0]).total_seconds() + start[1] - origin[1]


def _without_empty_end(channel: Channel) -> Channel:
    """A channel that is shorter than the others is padded with empty cells."""
    filled = ~np.isnan(channel.values)
    length = len(filled) - int(filled[::-1].argmax()) if filled.any() else 0
    if length == len(filled):
        return channel
    time = None if channel.time is None else channel.time[:length]
    return replace(channel, values=channel.values[:length], time=time)


def _unescaped(cell: str) -> str:
    """LabVIEW writes a separator inside text as a backslash and its code."""
    return re.sub(r"\\(2C|09|0A|0D)", lambda code: chr(int(code[1], 16)), cell).strip()
