"""Excel workbooks."""

import re
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date, time, timedelta
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from study.errors import InputError
from study.logs.log import Channel, Floats, Log, plain_name
from study.logs.names import unit_at_end
from study.logs.readers.cell_formats import MINUTES, PERCENT, column_number, formats_of
from study.logs.readers.layout import HEAD_ROWS, Row, TableLayout, find_layout, sample_rows
from study.logs.readers.limits import check_columns, check_size
from study.logs.readers.numerals import NUMBER, DecimalMark, tidy
from study.logs.readers.stamps import StampColumn
from study.logs.readers.table import CellTable
from study.logs.readers.timing import timed_log
from study.logs.settings import ReadOptions
from study.support.units import is_unit, same_unit

EXCEL_ROWS = 1_048_576
UNPACKED_SHARE = 1 / 2
"""A cell takes more memory while it is parsed than its XML does."""

_CELL_BYTES = 32
_UNCLEAR = "% or 1"
_IN_PERCENT = re.compile(r"%|per ?cent|pct|prozent", re.IGNORECASE)
_ROW = re.compile(rb'row r="(\d+)"')
_FAR_CELL = re.compile(rb' r="([A-Za-z]{2,})\d| r="[A-Za-z](\d{8,})')

Cells = list[Any]


def read(path: Path, options: ReadOptions) -> Log:
    _check_extent(path, options)
    findings: list[str] = []
    with path.open("rb") as file:
        sheet = _choose_sheet(CalamineWorkbook.from_filelike(file), options.sheet, findings)
    rows = _rows(sheet)
    block = list(islice(rows, HEAD_ROWS))
    layout = find_layout(list(map(_as_text, block)), options.header_line, ragged=True)
    table, decimal = CellTable(layout, options, ragged=True), DecimalMark(options.decimal)
    formats = {c - sheet.start[1]: own for c, own in formats_of(path, sheet.name).items()}
    for column, cells in enumerate(table.columns):
        if isinstance(cells, StampColumn):
            cells.shows_minutes = MINUTES in formats.get(column, {}).values()
    shown: dict[int, set[str]] = {}
    number, block = layout.first_row + 1, block[layout.first_row :]
    while block:
        numbers = range(number, number + len(block))
        for column in formats.keys() & range(len(layout.kinds)):
            own = [formats[column].get(line - 1, "") for line in numbers]
            shown.setdefault(column, set()).update(_apply_formats(block, column, own, layout))
        if columns := _typed_columns(block, layout.kinds):
            table.add_columns(columns, numbers)
        else:
            # Only cells stored as text have a decimal mark of their own; numbers follow it.
            decimal.learn((c for row in block for c in row if type(c) is str), trust_points=False)
            table.decimal.mark = decimal.mark
            table.add_rows([_as_text(row, decimal.mark or ".") for row in block], numbers)
        number, block = numbers.stop, list(islice(rows, HEAD_ROWS))
    channels = [_with_shown_unit(c, shown.get(i, set())) for i, c in enumerate(table.channels())]
    channels = [c for c in channels if c.label or not np.isnan(c.values).all()]
    if number > EXCEL_ROWS:
        findings.append("the sheet is full, so the log may have been truncated to fit it")
    return timed_log("xlsx", channels, [*table.findings, *findings], options)


def _apply_formats(
    block: Sequence[Cells], column: int, formats: Sequence[str], layout: TableLayout
) -> set[str]:
    """Puts the column's cells in their heading's terms, and gives the units that they show."""
    heading = [layout.headings[column], layout.units[column], *layout.groups[column : column + 1]]
    in_percent, units = _IN_PERCENT.search(" ".join(heading)), set()
    for row, format in zip(block, formats, strict=True):
        cell = row[column] if format and column < len(row) else None
        if (
            format == PERCENT
            and in_percent
            and NUMBER.fullmatch(tidy(cell) if type(cell) is str else "")
        ):
            units.add(_UNCLEAR)
        elif isinstance(cell, float | int) and format != MINUTES:
            if format != PERCENT:
                units.add(format)
            elif in_percent:
                row[column] = 100.0 * cell
            else:
                units.add("1")  # what is stored for 50 % is 0.5
    return units


def _with_shown_unit(channel: Channel, units: set[str]) -> Channel:
    stated = channel.unit or unit_at_end(channel.name)[1]
    if _UNCLEAR in units:
        problem = "has text in percent cells, where 2 may be 2 % or 200 %; convert it to numbers"
        return replace(channel, problem=problem)
    if not units or channel.problem or (stated and units == {"1"}):
        return channel
    first, *others = sorted(units, key=lambda unit: unit != stated)
    for other in [*others, *filter(is_unit, [stated.strip("-")])]:
        if not same_unit(first, other):
            return replace(channel, problem=f"has cells shown in {first}, but is in {other} too")
    return channel if stated else replace(channel, unit=first, stem=channel.name)


def _check_extent(path: Path, options: ReadOptions) -> None:
    """calamine reserves the whole rectangle round a sheet's cells, and aborts if it cannot."""
    with zipfile.ZipFile(path) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError("this is a zip archive but no xlsx workbook; unpack or convert it")
        # zipfile never unpacks more than an entry declares, so the sum can be trusted.
        unpacked = sum(entry.file_size for entry in archive.infolist())
        check_size(unpacked, "the workbook unpacks to", options, UNPACKED_SHARE)
        for name in archive.namelist():
            height, width, tail = 1, 26, b""
            with archive.open(name) as entry:  # read to its end, where its checksum is tested
                while chunk := entry.read(1 << 22):
                    chunk, tail = tail + chunk, chunk[-32:]
                    height = max(height, *map(int, _ROW.findall(chunk)), 0)
                    for letters, row in set(_FAR_CELL.findall(chunk)):
                        column = column_number(letters.decode())
                        height, width = max(height, int(row or 0)), max(width, column)
            if width > 26 or height > EXCEL_ROWS:
                check_size(_CELL_BYTES * height * width, "a sheet's used range takes", options)


def _choose_sheet(workbook: Any, wanted: str | None, findings: list[str]) -> Any:
    listed = [sheet for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    if wanted is not None:
        for sheet in listed:
            if plain_name(sheet.name) == plain_name(wanted):
                return workbook.get_sheet_by_name(sheet.name)
        titles = ", ".join(sheet.name for sheet in listed)
        raise InputError(f"bench.read.sheet: there is no '{wanted}' among {titles}")
    visible = (sheet.name for sheet in listed if sheet.visible == SheetVisibleEnum.Visible)
    sheets = {name: workbook.get_sheet_by_name(name) for name in visible}
    heads = {name: islice(_rows(sheet), HEAD_ROWS) for name, sheet in sheets.items()}
    lengths = {name: len(sample_rows(list(map(_as_text, head)))) for name, head in heads.items()}
    # A cover sheet has a few numbers too, but no long table.
    tables = [name for name in sheets if lengths[name] >= 10] or list(filter(lengths.get, sheets))
    if not tables:
        raise InputError("no sheet has rows of numbers; formulas count only once Excel saved them")
    if len(tables) > 1:
        titles = ", ".join(tables)
        raise InputError(f"several sheets hold data ({titles}); pick one: bench.read.sheet=NAME")
    if others := [name for name in sheets if name not in tables and lengths[name] > 2]:
        findings.append(f"'{tables[0]}' was read, and not the short sheet '{others[0]}'")
    return sheets[tables[0]]


def _rows(sheet: Any) -> Iterator[Cells]:
    """From the sheet's first row, and from the first column that is in use."""
    return iter(()) if sheet.start is None else sheet.iter_rows()


def _typed_columns(block: Sequence[Cells], kinds: Sequence[str]) -> list[Floats | Row]:
    """The columns, if every row is plainly data. That spares turning numbers into text and back."""
    cells = list(zip(*block, strict=True))
    if len(cells) < len(kinds) or "number" not in kinds:
        return []
    columns: list[Floats | Row] = []
    has_number = np.zeros(len(block), dtype=bool)
    for kind, column in zip(kinds, cells, strict=False):
        types = set(map(type, column))
        if kind != "number":
            if float in types:
                return []
            columns.append([_text(cell) for cell in column])
            continue
        if str in types:
            column = tuple(np.nan if cell == "" else cell for cell in column)
        if not (set(map(type, column)) if str in types else types) <= {float, int}:
            return []
        columns.append(values := np.array(column, dtype=float))
        has_number |= ~np.isnan(values)
    return columns if has_number.all() else []


def _as_text(cells: Cells, mark: str = ".") -> Row:
    row = [_text(cell, mark) for cell in cells]
    while row and not row[-1]:
        row.pop()
    check_columns(len(row))
    return row


def _text(value: Any, mark: str = ".") -> str:
    match value:
        case float():
            return repr(value).removesuffix(".0").replace(".", mark)
        case date() | time():
            return value.isoformat()
        case timedelta():
            minutes, seconds = divmod(value.total_seconds(), 60)
            return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return str(value)
