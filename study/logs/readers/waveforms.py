"""The time of a TDMS waveform, whose start and step each segment of the file may state anew."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from nptdms import TdmsFile

from study.logs.log import Floats
from study.support.units import seconds_in

History = list[tuple[int, dict[str, Any]]]
"""Each change of a channel's properties: how many values came before it, and all of them since."""

Piece = tuple[int, float, float]
"""The index of the first value, its time, and the step."""

_LABVIEW_EPOCH = np.datetime64("1904-01-01")
_NO_DATE_BEFORE = np.datetime64("1905-01-01")  # a relative start counts from that epoch
_WATCHED = ("wf_start", "wf_increment", "wf_xunit", "unit_string", "NI_Scale[")


class SegmentedFile(TdmsFile):
    """npTDMS keeps only a property's last value, so this listens while it reads the segments."""

    def _read_file(self, reader: Any, *arguments: Any, **options: Any) -> None:
        self.histories: dict[str, History] = {}
        read_segment = reader._read_segment_metadata

        def listen(*passed: Any, **named: Any) -> Any:
            segment, properties = read_segment(*passed, **named)
            for path, pairs in (properties or {}).items():
                history = self.histories.setdefault(path, [])
                before = history[-1][1] if history else {}
                now = before | {key: value for key, value in pairs if key.startswith(_WATCHED)}
                if now != before:
                    history.append(
                        (getattr(reader.object_metadata.get(path), "num_values", 0), now)
                    )
            return segment, properties

        reader._read_segment_metadata = listen
        super()._read_file(reader, *arguments, **options)


def start_of(properties: Mapping[str, Any]) -> np.datetime64 | None:
    start = properties.get("wf_start_time")
    start = (
        start.as_datetime64() if start is not None and hasattr(start, "as_datetime64") else start
    )
    return start if isinstance(start, np.datetime64) else None


def is_dated(properties: Mapping[str, Any]) -> bool:
    return (start := start_of(properties)) is not None and bool(start > _NO_DATE_BEFORE)


def in_force(history: History, count: int) -> History:
    """The states under which values were written. Those of a whole channel may follow its data."""
    history = [(first, state) for first, state in history if "wf_increment" in state]
    ends = [first for first, _ in history[1:]] + [count]
    used = [entry for entry, end in zip(history, ends, strict=False) if end > entry[0]]
    return [(0, used[0][1]), *used[1:]] if len(used) > 1 else [(0, s) for _, s in history[-1:]]


def changed_scale(history: History, count: int) -> bool:
    states = [state for first, state in history if first < count]
    firsts = [first for first, _ in history if first < count]
    return any(
        first > 0 and after[key] != value
        for before, after, first in zip(states, states[1:], firsts[1:], strict=False)
        for key, value in before.items()
        if not key.startswith("wf_")
    )


def pieces_of(states: History, origin: np.datetime64 | None) -> tuple[Piece, ...]:
    """Empty if the timing is of no use."""
    pieces: list[Piece] = []
    stated_before = None
    for first, state in states:
        unit = seconds_in(state.get("wf_xunit_string") or "s")
        if not unit or not (step := unit * float(state["wf_increment"])) > 0:
            return ()
        stated = unit * float(state.get("wf_start_offset", 0))
        if (start := start_of(state)) is not None:
            since = origin if is_dated(state) else _LABVIEW_EPOCH
            stated += float((start - since) / np.timedelta64(1, "s"))
        time = stated
        if pieces:
            index, begin, last_step = pieces[-1]
            expected = begin + last_step * (first - index)
            # A start that is repeated, or that only jitters, does not interrupt the waveform.
            if stated == stated_before or abs(stated - expected) < 0.5 * min(step, last_step):
                time = expected
            if (time, step) != (expected, last_step):
                pieces.append((first, time, step))
        else:
            pieces.append((first, time, step))
        stated_before = stated
    return tuple(pieces)


def times_of(pieces: Sequence[Piece], count: int) -> Floats:
    ends = [first for first, _, _ in pieces[1:]] + [count]
    parts = (
        start + step * np.arange(end - first)
        for (first, start, step), end in zip(pieces, ends, strict=True)
    )
    return np.concatenate(list(parts))
