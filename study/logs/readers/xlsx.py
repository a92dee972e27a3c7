"""Excel workbooks."""

import zipfile
from collections.abc import Iterator
from contextlib import closing
from datetime import date, time, timedelta
from itertools import islice
from pathlib import Path
from typing import Any

import openpyxl

from study.errors import InputError
from study.logs.log import Log, plain_name
from study.logs.readers.layout import HEAD_ROWS, Row, find_layout, sample_rows
from study.logs.readers.limits import check_columns, check_size
from study.logs.readers.numerals import DecimalMark
from study.logs.readers.table import Table
from study.logs.readers.timing import timed_log
from study.logs.settings import ReadOptions

EXCEL_ROWS = 1_048_576
UNPACKED_SHARE = 1 / 8
"""XML is slow to parse, so a workbook gets only this share of the size limit."""


def read(path: Path, options: ReadOptions) -> Log:
    with zipfile.ZipFile(path) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError("this is a zip archive but no xlsx workbook; unpack or convert it")
        # zipfile never unpacks more than an entry declares, so the sum can be trusted.
        unpacked = sum(entry.file_size for entry in archive.infolist())
    check_size(unpacked, "the workbook unpacks to", options, UNPACKED_SHARE)
    with (
        path.open("rb") as file,
        closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as workbook,
    ):
        sheet = _choose_sheet(workbook.worksheets, options.sheet)
        rows = _rows(sheet)
        block = list(islice(rows, HEAD_ROWS))
        layout = find_layout(block, options.header_line, ragged=True)
        table, decimal = Table(layout, options, ragged=True), DecimalMark(options.decimal)
        number, block = layout.first_row + 1, block[layout.first_row :]
        while block:
            # Only cells stored as text have a decimal mark of their own; numbers follow it.
            decimal.learn(cell for row in block for cell in row if type(cell) is str)
            table.decimal.mark = decimal.mark
            if decimal.mark == ",":
                block = [[_with_comma(cell) for cell in row] for row in block]
            table.add_rows(block, range(number, number + len(block)))
            number, block = number + len(block), list(islice(rows, HEAD_ROWS))
    channels = table.named_channels()
    if number > EXCEL_ROWS:
        table.findings.append("the sheet is full, so the log may have been truncated to fit it")
    return timed_log("xlsx", channels, table.findings, options)


class _StoredNumber(str):
    """The text of a cell that the workbook holds as a number."""


def _with_comma(cell: str) -> str:
    return cell.replace(".", ",") if isinstance(cell, _StoredNumber) else cell


def _choose_sheet(sheets: list[Any], wanted: str | None) -> Any:
    if wanted is not None:
        for sheet in sheets:
            if plain_name(sheet.title) == plain_name(wanted):
                return sheet
        titles = ", ".join(sheet.title for sheet in sheets)
        raise InputError(f"bench.read.sheet: there is no '{wanted}' among {titles}")
    visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"]
    samples = [(sheet, sample_rows(list(islice(_rows(sheet), HEAD_ROWS)))) for sheet in visible]
    filled = [sheet for sheet, sample in samples if sample]
    # A cover sheet has a few numbers too, but no long table.
    tables = [sheet for sheet, sample in samples if len(sample) >= 10] or filled
    if not tables:
        raise InputError("no sheet has rows of numbers; formulas count only once Excel saved them")
    if len(tables) > 1:
        titles = ", ".join(sheet.title for sheet in tables)
        raise InputError(f"several sheets hold data ({titles}); pick one: bench.read.sheet=NAME")
    return tables[0]


def _rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some writers declare a wrong size, and openpyxl would obey it
    for values in islice(sheet.iter_rows(values_only=True), EXCEL_ROWS):
        row = [_text(value) for value in values]
        while row and not row[-1]:
            row.pop()
        check_columns(len(row))
        yield row


def _text(value: Any) -> str:
    match value:
        case None:
            return ""
        case int() | float():
            return _StoredNumber(value)
        case date() | time():
            return value.isoformat()
        case timedelta():
            minutes, seconds = divmod(value.total_seconds(), 60)
            return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return str(value)
