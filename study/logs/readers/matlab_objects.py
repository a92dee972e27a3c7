"""MATLAB's tables, timetables, datetimes and durations, which mat-io decodes."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from study.errors import missing_extra
from study.logs.log import Channel, unreadable
from study.logs.readers.limits import check_columns
from study.logs.readers.stamps import column_of_dates
from study.logs.readers.table import column_of_texts
from study.logs.settings import ReadOptions
from study.support.units import split_heading

_NOT_READ = "is an object other than a table, such as a timeseries; save a timetable instead"


def objects_in(
    path: Path, places: Sequence[Sequence[str]], findings: list[str], options: ReadOptions
) -> list[Channel]:
    """`places` name the objects. If they cannot be read, the file's plain arrays still can."""
    try:
        # Importing mat-io switches this option on, for the whole process.
        with pd.option_context("future.infer_string", True):
            from matio import load_from_mat

            variables = load_from_mat(str(path), add_table_attrs=True)
    except ImportError:
        problem = f"is an object; {missing_extra('a MATLAB table or timetable', 'matlab')}"
    except Exception as error:  # mat-io promises nothing about a damaged file
        problem = f"is an object that cannot be decoded ({' '.join(str(error).split())[:80]})"
    else:
        found = (_objects([name], v, findings, options) for name, v in variables.items())
        return [column for columns in found for column in columns]
    return [unreadable(names[-1], problem, "/".join(names[:-1])) for names in places]


def _objects(
    names: list[str], value: Any, findings: list[str], options: ReadOptions
) -> Iterator[Channel]:
    group, name = "/".join(names[:-1]), names[-1]
    if isinstance(value, pd.DataFrame):
        yield from _table("/".join(names), value, findings, options)
    elif not isinstance(value, np.ndarray):
        yield from [unreadable(name, _NOT_READ, group)] if hasattr(value, "classname") else []
    elif value.dtype.kind in "mM" and value.size == max(value.shape, default=0) > 1:
        yield replace(_column(name, pd.Series(value.ravel()), findings, options), group=group)
    elif value.dtype.hasobject:
        for number, item in enumerate(value.ravel(order="F"), 1):
            own = names if value.size == 1 else [*names[:-1], f"{name}_{number}"]
            for field in value.dtype.names or ():
                yield from _objects([*own, field], item[field], findings, options)
            if not value.dtype.names:
                yield from _objects(own, item, findings, options)


def _table(group: str, table: Any, findings: list[str], options: ReadOptions) -> Iterator[Channel]:
    check_columns(len(table.columns))
    clock = ""
    if table.index.dtype.kind in "mM" and len(table):
        name = split_heading(table.index.name)[0]
        time = _column(name, table.index.to_series(), findings, options)
        clock = f"{group}/{time.name}"
        yield replace(time, group=group)
    units = _for_each_column(table, "VariableUnits", "varUnits")
    notes = _for_each_column(table, "VariableDescriptions", "varDescriptions")
    for heading, stated, note in zip(table.columns, units, notes, strict=True):
        name, unit = split_heading(heading)
        column = _column(name, table[heading], findings, options)
        unit = column.unit or stated.strip() or unit
        column = replace(column, unit=unit, group=group, label=heading, description=note)
        yield replace(column, clock=clock) if len(column.values) else column


def _for_each_column(table: Any, *keys: str) -> list[str]:
    """A property has an entry for each variable, and a matrix x became the columns x_1, x_2, …"""
    entries: Sequence[str] = next((table.attrs[key] for key in keys if key in table.attrs), [])
    if len(entries) == len(table.columns):
        return list(entries)
    variables, count, expected = [], 0, ""
    for heading in table.columns:
        count += heading != expected
        variables.append(count - 1)
        part = re.fullmatch(r"(.*_)(\d+)", heading)
        expected = f"{part[1]}{int(part[2]) + 1}" if part else ""
    return [entries[variable] if len(entries) == count else "" for variable in variables]


def _column(name: str, cells: Any, findings: list[str], options: ReadOptions) -> Channel:
    if cells.dtype.kind == "M":
        return replace(column_of_dates(name, cells.to_numpy()), local=True)
    if cells.dtype.kind == "m":
        return Channel(name, cells.to_numpy() / np.timedelta64(1, "s"), "s")
    if cells.dtype.kind in "biuf":
        return Channel(name, cells.to_numpy(dtype=float))
    entries = [np.ravel(cell) for cell in cells.astype(object).fillna("")]
    if not entries or any(entry.size > 1 or entry.dtype.kind not in "Uiuf" for entry in entries):
        return unreadable(name, "holds neither numbers nor text")
    texts = [str(entry[0]) if entry.size else "" for entry in entries]
    return column_of_texts(name, texts, options, findings)
