"""NI TDMS files."""

import logging
import re
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from study.errors import InputError
from study.logs.log import Channel, Log, unreadable
from study.logs.readers import waveforms
from study.logs.readers.clocks import is_time_name
from study.logs.readers.limits import check_values
from study.logs.readers.stamps import column_of_dates
from study.logs.readers.timing import timed_log
from study.logs.settings import ReadOptions
from study.support.units import split_heading

_LEAD_IN = 28
_BIG_ENDIAN = 1 << 6


def read(path: Path, options: ReadOptions) -> Log:
    # Given an open file instead of a path, npTDMS cannot pick up a stale .tdms_index.
    with path.open("rb") as file, _captured_warnings() as warnings:
        size = path.stat().st_size
        end, truncated = _last_segment_end(file, size)
        opened = _open(_Prefix(file, end))
        sources = [channel for group in opened.groups() for channel in group.channels()]
        check_values(sum(map(len, sources)), options)
        columns = [_column(source, warnings) for source in sources]
    findings = ["the file is truncated or damaged; what is whole was read"] if truncated else []
    if not truncated and any("chunk" in warning or "Cropping" in warning for warning in warnings):
        findings.append("a segment of the file is truncated; what is whole was read")
    is_cut, histories = bool(findings), [opened.histories.get(s.path, []) for s in sources]
    columns = _with_waveform_times(columns, histories, [] if options.rate else findings)
    if is_cut:
        columns = _cut_to_whole_rows(columns)
    stamped = [column.values[0] for column in columns if column.stamps and len(column.values)]
    if stamped and any(column.time is not None for column in columns):
        findings.append("waveforms and time-stamped channels are each timed from their own start")
    return timed_log("TDMS", columns, findings, options)


class _Prefix:
    """The first `size` bytes of a file, so that npTDMS never sees what is damaged."""

    def __init__(self, file: BinaryIO, size: int) -> None:
        self.file, self.size, self.tell = file, size, file.tell
        file.seek(0)

    def seek(self, offset: int, whence: int = 0) -> int:
        return self.file.seek(self.size + offset) if whence == 2 else self.file.seek(offset, whence)

    def read(self, count: int = -1) -> bytes:
        left = max(self.size - self.tell(), 0)
        return self.file.read(left if count < 0 else min(count, left))

    def readinto(self, buffer: Any) -> int:
        view = memoryview(buffer).cast("B")[: max(self.size - self.tell(), 0)]
        return self.file.readinto(view)  # type: ignore[attr-defined]


def _last_segment_end(file: BinaryIO, size: int) -> tuple[int, bool]:
    """Where the chain of segments ends, and whether that is not how the writer meant it."""
    position = 0
    while position < size:
        file.seek(position)
        lead_in = file.read(_LEAD_IN)
        if len(lead_in) < _LEAD_IN or not lead_in.startswith(b"TDSm"):
            return position, True
        order = ">" if lead_in[4] & _BIG_ENDIAN else "<"
        position += _LEAD_IN + struct.unpack(f"{order}Q", lead_in[12:20])[0]
    return size, position > size


def _open(file: _Prefix) -> waveforms.SegmentedFile:
    try:
        return waveforms.SegmentedFile(file, read_metadata_only=True, keep_open=True)
    except ValueError as error:
        if "ExtendedFloat" in str(error):  # npTDMS has no class for it; a test holds its wording
            raise InputError(
                "a channel holds extended-precision floats, which npTDMS cannot read; "
                "write it as double precision (DBL) in LabVIEW"
            ) from None
        raise


@contextmanager
def _captured_warnings() -> Iterator[list[str]]:
    """npTDMS tells of lost data and of unscaled values only through its loggers."""
    messages: list[str] = []

    def capture(record: logging.LogRecord) -> bool:
        messages.append(record.getMessage())
        return False

    names = [name for name in logging.root.manager.loggerDict if name.startswith("nptdms")]
    for name in names:
        logging.getLogger(name).addFilter(capture)
    try:
        yield messages
    finally:
        for name in names:
            logging.getLogger(name).removeFilter(capture)


def _column(source: Any, warnings: list[str]) -> Channel:
    name, unit = split_heading(source.name)
    name, group = name if unit else source.name.strip(), source.group_name
    unit = source.properties.get("unit_string") or unit
    unit = unit or source.properties.get("NI_UnitDescription", "")
    if not len(source):
        return Channel(name, np.empty(0), str(unit), group=group)
    seen = len(warnings)
    data = source[:]
    for warning in warnings[seen:]:
        if scale := re.match("Unsupported scale type: (.*)", warning):
            return unreadable(name, f"has a scale that npTDMS cannot apply ({scale[1]})", group)
    if data.dtype.kind == "M":
        return column_of_dates(name, data, group)
    if data.dtype.kind not in "biuf":
        return unreadable(name, "holds text or complex numbers", group)
    values = data.astype(float, copy=False)
    notes = str(source.properties.get("description", ""))
    return Channel(
        name, values, str(unit).strip(), group=group, label=source.name, description=notes
    )


def _with_waveform_times(
    columns: list[Channel], histories: list[waveforms.History], findings: list[str]
) -> list[Channel]:
    times_of = cache(waveforms.times_of)
    states = [waveforms.in_force(h, len(c.values)) for c, h in zip(columns, histories, strict=True)]
    dated = (state for own in states for _, state in own if waveforms.is_dated(state))
    origin = min(filter(None, map(waveforms.start_of, dated)), default=None)
    with_time_column = {c.group for c in columns if c.stamps or is_time_name(c.name)}
    timed = []
    for column, history, own in zip(columns, histories, states, strict=True):
        pieces = waveforms.pieces_of(own, origin)
        if waveforms.changed_scale(history, len(column.values)):
            column = replace(column, problem="changes its unit or its scale within the file")
        # LabVIEW gives a step of 1, and its epoch as the start, to data that never had a timing.
        if pieces and all(state["wf_increment"] == 1 for _, state in own):
            first = own[0][1]
            is_undated = not waveforms.is_dated(first) and not first.get("wf_xunit_string")
            if column.group in with_time_column or (is_undated and "wf_start_time" in first):
                pieces = ()
            elif not waveforms.is_dated(first):
                findings.append(
                    f"{column.name}: its step of 1 is also LabVIEW's default; "
                    "if that is not meant, give the rate in Hz, as in bench.read.rate=200"
                )
        timed.append(
            replace(column, time=times_of(pieces, len(column.values))) if pieces else column
        )
    return timed


def _cut_to_whole_rows(columns: list[Channel]) -> list[Channel]:
    """After a cut, a time column and its channels no longer have the same length."""
    rows: dict[str, int] = {}
    for column in columns:
        if column.time is None and (count := len(column.values)):
            rows[column.group] = min(count, rows.get(column.group, count))
    return [
        replace(column, values=column.values[: rows.get(column.group)])
        if column.time is None
        else column
        for column in columns
    ]
