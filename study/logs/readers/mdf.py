"""ASAM MDF files."""

import gc
import io
import logging
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from study.errors import InputError, missing_extra
from study.logs.log import Channel, Floats, Log, unreadable
from study.logs.readers.limits import check_values
from study.logs.readers.timing import timed_log
from study.logs.settings import ReadOptions
from study.support.units import seconds_in

try:
    from asammdf import MDF
except ImportError:
    raise missing_extra("an MDF file", "mdf") from None

_TIME_MASTER = 1
_ARITHMETIC = re.compile(r"(?!.*\*\s*\*)(?:[\d\s.+\-*/()eE]|X1?)*")


def read(path: Path, options: ReadOptions) -> Log:
    with _silenced(), TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        try:
            return _read(path, scratch, options)
        except InputError:
            raise
        except Exception as error:
            cause = " ".join(str(error).split())[:120] or type(error).__name__
        gc.collect()  # a half-opened file fails again in its finaliser; let that happen here
    raise InputError(f"the file is damaged or cut short ({cause})")


@contextmanager
def _silenced() -> Iterator[None]:
    """On a damaged file asammdf prints tracebacks and pages of its internal state."""
    logger = logging.getLogger("asammdf")
    hook, was_disabled = sys.unraisablehook, logger.disabled
    sys.unraisablehook, logger.disabled = lambda _: None, True
    try:
        with redirect_stdout(io.StringIO()):
            yield
    finally:
        sys.unraisablehook, logger.disabled = hook, was_disabled


def _read(path: Path, scratch: str, options: ReadOptions) -> Log:
    findings, channels = [], []
    with path.open("rb") as file:
        if file.read(8) == b"UnFinMF ":
            findings.append("the logger did not finish the file, so it may be truncated")
    # Given a path, asammdf repairs an unfinished file in a temporary copy, not in place.
    with MDF(path, temporary_folder=scratch) as mdf:
        groups: list[Any] = list(mdf.groups)
        check_values(sum(g.channel_group.cycles_nr * len(g.channels) for g in groups), options)
        for index, group in enumerate(groups):
            read_now = _group_channels(mdf, index, options, findings)
            found = max((len(channel.values) for channel in read_now), default=0)
            if 0 < found < group.channel_group.cycles_nr:
                findings.append(f"group {index + 1} is truncated; what is whole was read")
            channels += read_now
    return timed_log("MDF", channels, findings, options)


def _group_channels(
    mdf: Any, index: int, options: ReadOptions, findings: list[str]
) -> list[Channel]:
    group, master = mdf.groups[index], mdf.masters_db.get(index)
    title = getattr(group.channel_group, "acq_name", "") or f"group_{index + 1}"
    time: Floats | None = None
    if master is not None:
        source = group.channels[master]
        is_time = getattr(source, "sync_type", _TIME_MASTER) == _TIME_MASTER
        if not _is_arithmetic(source.conversion):
            return [unreadable(source.name, "is scaled by a formula, which is not run", title)]
        if is_time:
            seconds = _seconds_of_master(_unit(source), options, findings)
            time = np.array(mdf.get_master(index), dtype=float)
            time = time * seconds if seconds >= 1 else time / round(1 / seconds)
    channels = []
    for position, source in enumerate(group.channels):
        if position == master:
            continue
        if not _is_arithmetic(source.conversion):
            channels.append(unreadable(source.name, "is scaled by a formula, which is not run"))
            continue
        signal = mdf.get(group=index, index=position, ignore_invalidation_bits=True)
        if signal.samples.dtype.kind not in "biuf" or signal.samples.ndim != 1:
            channels.append(unreadable(source.name, "holds text or arrays", title))
            continue
        values = signal.samples.astype(float)
        if signal.invalidation_bits is not None:
            values[np.asarray(signal.invalidation_bits, dtype=bool)] = np.nan
        if time is not None and len(time) != len(values):
            raise ValueError(f"'{source.name}' and its time differ in length")
        unit = signal.unit.strip() or _unit(source)
        stem = source.name if unit and not signal.unit.strip() else ""
        notes = re.sub("<[^>]*>", " ", source.comment or "")
        channels.append(
            Channel(source.name, values, unit, time, title, stem=stem, description=notes)
        )
    return channels


def _seconds_of_master(unit: str, options: ReadOptions, findings: list[str]) -> float:
    """The standard asks for seconds, but some writers ignore that."""
    if seconds := seconds_in(unit or "s") or seconds_in(options.time_unit or ""):
        return seconds
    finding = f"time in {unit!r} was taken as seconds; bench.read.time_unit=ms says otherwise"
    if finding not in findings:
        findings.append(finding)
    return 1.0


def _unit(source: Any) -> str:
    """The channel's own, or else that of its conversion."""
    return (source.unit or getattr(source.conversion, "unit", "") or "").strip()


def _is_arithmetic(conversion: Any) -> bool:
    """asammdf evaluates a conversion's formula, so only + - * / on X may get that far."""
    formula = getattr(conversion, "formula", "") or ""
    nested = getattr(conversion, "referenced_blocks", None) or {}
    return bool(_ARITHMETIC.fullmatch(formula)) and all(map(_is_arithmetic, nested.values()))
