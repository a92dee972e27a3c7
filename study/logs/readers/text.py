"""CSV, TSV and other delimited text."""

import re
from collections.abc import Sequence
from itertools import chain
from pathlib import Path

import numpy as np

from study.errors import InputError
from study.logs.log import Channel, Log
from study.logs.readers.decoding import TextFile
from study.logs.readers.layout import (
    HEAD_ROWS,
    Row,
    TableLayout,
    find_layout,
    is_value,
    sample_rows,
)
from study.logs.readers.table import CellTable, split_line
from study.logs.readers.timing import timed_log
from study.logs.settings import DELIMITERS, ReadOptions


def read(path: Path, options: ReadOptions) -> Log:
    file = TextFile(path, options)
    blocks = file.blocks()
    head: list[str] = []
    for _, lines in blocks:
        head += lines
        if len(head) >= HEAD_ROWS:
            break
    # In a very short file, the line without a line end is needed to make out the table.
    shown = head[:HEAD_ROWS] if len(head) > 50 else [*head, file.unfinished_line]
    delimiter, layout = _find_dialect(_join_wrapped_cells(shown), options)

    table, next_line = CellTable(layout, options), 1
    for number, lines in chain([(layout.first_row + 1, head[layout.first_row :])], blocks):
        next_line = number + len(lines)
        table.add_lines(lines, range(number, next_line), delimiter)
    table.add_unfinished_line(file.unfinished_line, next_line, delimiter)
    if not table.row_count:
        raise InputError("there is no whole row of numbers")
    channels = _with_counted_time(table.named_channels(), layout)
    return timed_log("text", channels, [*file.findings, *table.findings], options)


def _with_counted_time(channels: list[Channel], layout: TableLayout) -> list[Channel]:
    """An oscilloscope may number its rows, and give their start and increment in the header."""
    given = {name.lower(): cell.replace(",", ".") for name, cell in layout.constants.items()}
    first, *others = (channel for channel in channels if channel.label not in layout.constants)
    if "increment" not in given or not (np.diff(first.values) == 1).all():
        return channels
    seconds = float(given.get("start", 0)) + float(given["increment"]) * first.values
    return [Channel("time", seconds, "s", label=first.label), *others]


def _join_wrapped_cells(lines: Sequence[str]) -> list[str]:
    """A spreadsheet keeps the line break in a heading, inside quotes. Line numbers stay."""
    lines = list(lines)
    unbalanced = [index for index, line in enumerate(lines) if line.count('"') % 2]
    for start, end in zip(unbalanced[::2], unbalanced[1::2], strict=False):
        wrapped = lines[start : end + 1]
        if not any(re.match(r"\s*[-+]?\d", line) for line in wrapped):
            lines[start : end + 1] = [" ".join(wrapped), *[""] * (end - start)]
    return lines


def _find_dialect(lines: list[str], options: ReadOptions) -> tuple[str, TableLayout]:
    """The first delimiter that splits the rows into values, and the names to match."""
    given = DELIMITERS.get(options.delimiter or "")
    if declared := re.fullmatch(r'"?sep=(.)"?\W*', lines[0], re.IGNORECASE):
        given, lines = given or declared[1], ["", *lines[1:]]
    layouts, errors = [], []
    for delimiter in given or DELIMITERS.values():
        rows = [split_line(line, delimiter) for line in lines]
        if not given and not _separates(rows):
            continue
        try:
            layout = find_layout(rows, options.header_line)
        except InputError as error:
            errors.append(error)
            continue
        if any(layout.headings):
            return delimiter, layout
        layouts.append((delimiter, layout))
    if layouts:
        return layouts[0]
    if errors:
        raise errors[0]
    return "\t", find_layout([[line] for line in lines], options.header_line)


def _separates(rows: Sequence[Row]) -> bool:
    sample = sample_rows(rows)
    split = [
        row
        for row in sample
        if len(row) > 1 and not any(cell[-1:] in ",;" and is_value(cell[:-1]) for cell in row)
    ]
    return 2 * len(split) >= len(sample) > 0
