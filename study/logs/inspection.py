"""A first look at a log: its channels, what is wrong with them, and a config to start from."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from study.logs.grid import Timeline, order_time, track_of
from study.logs.log import Channel, counted
from study.logs.quality import track_findings
from study.logs.readers import read_log
from study.logs.settings import BenchSettings, ReadOptions
from study.logs.starter import starter_config
from study.quantity import Quantity
from study.support.words import printable


@dataclass(frozen=True)
class ChannelSummary:
    """`count` is of the values that are not missing. What is not known is NaN."""

    name: str
    unit: str
    count: int
    rate: float = math.nan
    start: float = math.nan
    duration: float = math.nan
    minimum: float = math.nan
    maximum: float = math.nan


@dataclass(frozen=True)
class Inspection:
    source: str
    format: str
    channels: Sequence[ChannelSummary]
    constants: Mapping[str, float]
    findings: Sequence[str]
    _starter: str = field(repr=False)

    def text(self) -> str:
        """The channels as a table, then the findings."""
        rows = [["channel", "unit", "values", "rate [Hz]", "start [s]", "span [s]", "min", "max"]]
        for c in self.channels:
            numbers = (c.rate, c.start, c.duration, c.minimum, c.maximum)
            cells = ["-" if math.isnan(number) else f"{number:.6g}" for number in numbers]
            rows.append([printable(c.name), printable(c.unit) or "-", str(c.count), *cells])
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = [f"{self.source}: {self.format}, {counted(len(self.channels), 'channel')}", ""]
        for row in rows:
            aligned = zip(row, "<<>>>>>>", widths, strict=True)
            lines.append("  ".join(f"{cell:{side}{width}}" for cell, side, width in aligned))
        if self.constants:
            constants = ", ".join(f"{name} = {value:g}" for name, value in self.constants.items())
            lines += ["", f"Constants: {printable(constants)}"]
        if self.findings:
            lines += ["", "Findings:", *(f"- {printable(text)}" for text in self.findings)]
        return "\n".join(lines)

    def starter_config(self) -> str:
        """YAML for `BenchSettings`, with the channels that are surely signals."""
        return self._starter


def inspect_log(
    path: Path | str,
    options: ReadOptions,
    signals: Mapping[str, Quantity],
    faults: Collection[str] = ("fault",),
) -> Inspection:
    """Read a log without mapping it. `signals` are those that the starter config is for."""
    log = read_log(path, options)
    findings = [*log.findings, *filter(None, [log.time_doubt])]
    findings += [f"{c.name}: {c.problem}" for c in log.channels if c.problem]
    with np.errstate(all="ignore"):
        times = {id(c.time): c.time for c in log.channels if c.time is not None}
        timelines = {key: order_time(time) for key, time in times.items()}
        findings += [timeline.problem for timeline in timelines.values() if timeline.problem]
        origin = min((t.time[0] for t in timelines.values() if len(t.time)), default=0.0)
        summaries, tracks, ordered = [], [], []
        for channel in log.channels:
            timeline = timelines.get(id(channel.time))
            if timeline and _count(channel, timeline.rows) > 1:
                tracks.append(track_of(channel, timeline))
                ordered.append(timeline)
                summaries.append(_summary(channel, tracks[-1].timeline, origin))
            else:
                summaries.append(_summary(channel, None, origin))
        findings += track_findings(tracks, ordered, origin, BenchSettings())
    if untimed := [c.name for c in log.channels if c.time is None and _count(c)]:
        findings.append(
            f"no time was found for {', '.join(untimed)}; set bench.read.time_column=NAME, "
            "or the rate in Hz, as in bench.read.rate=200"
        )
    starter = starter_config(log, options, signals, faults)
    return Inspection(Path(path).name, log.format, summaries, log.constants, findings, starter)


def _count(channel: Channel, rows: np.ndarray | slice = slice(None)) -> int:
    return 0 if channel.problem else int(np.count_nonzero(~np.isnan(channel.values[rows])))


def _summary(channel: Channel, timeline: Timeline | None, origin: float) -> ChannelSummary:
    count = _count(channel)
    if not count:
        return ChannelSummary(channel.name, channel.unit, 0)
    rate = start = duration = math.nan
    if timeline:
        first, last = timeline.time[0], timeline.time[-1]
        rate, start, duration = 1 / timeline.step, float(first - origin), float(last - first)
    low, high = float(np.nanmin(channel.values)), float(np.nanmax(channel.values))
    return ChannelSummary(channel.name, channel.unit, count, rate, start, duration, low, high)
