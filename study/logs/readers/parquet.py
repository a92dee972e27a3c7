"""Parquet files."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from study.errors import missing_extra
from study.logs.log import Channel, Log, unreadable
from study.logs.readers.clocks import speaks_of_time
from study.logs.readers.limits import check_columns, check_values
from study.logs.readers.stamps import column_of_dates
from study.logs.readers.table import column_of_texts
from study.logs.readers.timing import timed_log
from study.logs.settings import ReadOptions
from study.support.units import seconds_in, split_heading

try:
    import pyarrow as pa
    import pyarrow.parquet as pq
except ImportError:
    raise missing_extra("a Parquet file", "parquet") from None


def read(path: Path, options: ReadOptions) -> Log:
    findings: list[str] = []
    with pq.ParquetFile(path, page_checksum_verification=True) as file:
        check_columns(file.metadata.num_columns)
        check_values(file.metadata.num_rows * file.metadata.num_columns, options)
        table = file.read()
    table.validate(full=True)
    columns = _range_index(table)
    for field, cells in zip(table.schema, table.columns, strict=True):
        name, unit = split_heading(field.name)
        notes = {k.lower(): v.decode(errors="replace") for k, v in (field.metadata or {}).items()}
        column = _column(name, cells, options, findings)
        unit = column.unit or notes.get(b"unit") or notes.get(b"units") or unit
        description = notes.get(b"description", "")
        columns.append(replace(column, unit=unit, label=field.name, description=description))
    return timed_log("Parquet", columns, findings, options)


def _range_index(table: Any) -> list[Channel]:
    """pandas keeps an index of even steps in the metadata, and not as a column."""
    for index in (table.schema.pandas_metadata or {}).get("index_columns", ()):
        if isinstance(index, dict) and index.get("kind") == "range":
            name, unit = split_heading(label := str(index.get("name") or ""))
            ticks = range(index["start"], index["stop"], index["step"])
            is_time = speaks_of_time(name.lower()) or seconds_in(unit or name)
            if is_time and len(ticks) == len(table) and label not in table.column_names:
                values = ticks.start + ticks.step * np.arange(len(ticks), dtype=float)
                return [Channel(name, values, unit, label=label)]
    return []


def _column(name: str, cells: Any, options: ReadOptions, findings: list[str]) -> Channel:
    kind, types = cells.type, pa.types
    if types.is_timestamp(kind) or types.is_date(kind):
        is_local = types.is_timestamp(kind) and not kind.tz
        return replace(column_of_dates(name, cells.to_numpy()), local=is_local)
    if types.is_duration(kind):
        seconds = cells.to_numpy() / np.timedelta64(1, "s")
        return Channel(name, seconds, "s")
    if (types.is_primitive(kind) and not types.is_temporal(kind)) or types.is_decimal(kind):
        return Channel(name, cells.cast(pa.float64(), safe=False).to_numpy())
    if types.is_nested(kind) or not len(cells):
        return unreadable(name, "holds lists or records")
    texts = cells.cast(pa.string()).fill_null("").to_pylist()
    return column_of_texts(name, texts, options, findings)
