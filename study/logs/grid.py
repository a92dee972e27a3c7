"""From the times that a logger wrote to one uniform grid."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from study.errors import InputError
from study.logs.log import Channel, Floats, counted, listing
from study.logs.pacing import ON_GRID, find_gaps, jitter_of, unrounded, usual_step
from study.logs.readers.limits import check_size
from study.logs.settings import BenchSettings


@dataclass(frozen=True, eq=False)
class Timeline:
    """The samples that can be used: `time` rises strictly, and `rows` picks their values."""

    time: Floats
    rows: NDArray[np.intp] | slice
    findings: Sequence[str] = ()
    problem: str = ""

    @cached_property
    def step(self) -> float:
        return usual_step(self.time)

    def gaps(self, gap_steps: float) -> NDArray[np.intp]:
        """The index of each sample that a gap follows."""
        return find_gaps(self.time, self.step, gap_steps)


def order_time(time: Floats) -> Timeline:
    """Leave out the samples whose time is missing, repeated or out of order."""
    if np.isfinite(time).all() and (time[1:] > time[:-1]).all():
        time, findings = unrounded(time)
        return Timeline(time, slice(None), findings)
    rows = np.flatnonzero(np.isfinite(time))
    known, findings = time[rows], []
    if missing := len(time) - len(rows):
        findings.append(f"left out {counted(missing, 'sample')} with no time")
    # One stamp far ahead would otherwise put all the rest out of order.
    ahead = np.zeros(len(known), dtype=bool)
    earlier, own, later = known[:-3], known[1:-2], (known[2:-1], known[3:])
    ahead[1:-2] = (own > np.maximum(*later)) & (earlier < np.minimum(*later))
    latest = np.append(-np.inf, np.maximum.accumulate(np.where(ahead, -np.inf, known)))[:-1]
    repeated, backward = known == latest, (known < latest) | ahead
    for faulty, what in ((repeated, "a duplicated time"), (backward, "time running backward")):
        if faulty.any():
            findings.append(
                f"left out {counted(int(faulty.sum()), 'sample')} with {what}; "
                f"the first is sample {rows[faulty.argmax()] + 1:,}"
            )
    rows = rows[~(repeated | backward)]
    problem = ""
    if len(time) - len(rows) > max(2, len(time) / 4):
        remedy = "Split a file of several runs"
        if backward.sum() < max(repeated.sum(), missing):
            remedy = "Give the true rate in Hz, as in bench.read.rate=200"
        problem = (
            f"the time is not usable ({'; '.join(findings)}). {remedy}, "
            "or name another column with bench.read.time_column=NAME"
        )
    time, rounding = unrounded(time[rows])
    return Timeline(time, rows, findings + rounding, problem)


@dataclass(frozen=True, eq=False)
class Track:
    """A channel's readings, without its missing ones, and the time that it covers."""

    channel: Channel
    timeline: Timeline
    values: Floats
    span: tuple[float, float]
    findings: Sequence[str]


def track_of(channel: Channel, timeline: Timeline) -> Track:
    """`timeline` is `order_time(channel.time)`, which channels of one table share."""
    values = channel.values[timeline.rows]
    present = ~np.isnan(values)
    if np.count_nonzero(present) < 2:
        raise InputError(f"the channel '{channel.name}' has fewer than two values")
    span = timeline.time[0], timeline.time[-1]
    if present.all():
        return Track(channel, timeline, values, span, ())
    own = Timeline(timeline.time[present], slice(None))
    if own.step > 1.5 * timeline.step and len(own.time) > 2:  # a slow channel in a fast table
        span = own.time[0], own.time[-1]
        finding = f"has a value only every {own.step:g} s"
    else:
        finding = (
            f"{counted(len(values) - len(own.time), 'value')} missing (NaN), "
            f"the first at {timeline.time[present.argmin()] - span[0]:g} s"
        )
    return Track(channel, own, values[present], span, [finding])


@dataclass(frozen=True)
class Grid:
    """`start` is on the log's own time axis."""

    start: float
    step: float
    count: int
    _held: dict[Timeline, bool] = field(default_factory=dict, init=False, compare=False, repr=False)

    def holds(self, timeline: Timeline) -> bool:
        """Whether its samples are the grid's points. Channels share timelines, so this is kept."""
        if timeline not in self._held:
            self._held[timeline] = len(timeline.time) == self.count and bool(
                np.abs(timeline.time - self.start - self.time).max() <= self.tolerance(timeline)
            )
        return self._held[timeline]

    def tolerance(self, timeline: Timeline) -> float:
        """A sample this near to a point counts as taken at it."""
        return ON_GRID * min(self.step, timeline.step)

    def latest(self, timeline: Timeline) -> NDArray[np.intp]:
        """For each point, the last sample that is not after it; −1 if there is none."""
        points = self.time + self.tolerance(timeline)
        return np.searchsorted(timeline.time - self.start, points, side="right") - 1

    @cached_property
    def time(self) -> Floats:
        """From 0. Dividing by a whole rate gives 0.015 where multiplying gives 0.01500…01."""
        rate = 1 / self.step
        ticks = np.arange(self.count, dtype=float)
        return ticks / rate if rate.is_integer() else ticks * self.step


def common_grid(tracks: Sequence[Track], bench: BenchSettings) -> tuple[Grid, list[str]]:
    """The grid over the time that all the tracks share, and what choosing it cost."""
    starts, ends = zip(*(track.span for track in tracks), strict=True)
    steps = [track.timeline.step for track in tracks]
    step, start, end = bench.sample_time or min(steps), max(starts), min(ends)
    if end <= start:
        apart = [tracks[ends.index(end)].channel, tracks[starts.index(start)].channel]
        raise InputError(f"the channels {listing(apart)} do not overlap in time")
    count = np.floor((end - start) / step + ON_GRID) + 1
    samples = max(len(track.values) for track in tracks)
    if not 2 <= count <= (np.inf if bench.sample_time else max(100 * samples, 1e5)):
        raise InputError(
            f"a step of {step:g} s over {end - start:g} s makes {count:.3g} rows out of "
            f"{samples:,} samples; check the time column, or set bench.sample_time in seconds"
        )
    grid_size = 8 * count * (len(tracks) + 1)
    check_size(grid_size, f"at bench.sample_time={step:g} the grid would take", bench.read)
    findings = []
    before, after = start - min(starts), max(ends) - end
    if max(before, after) > 0.5 * min(step, *steps):
        findings.append(
            f"the channels cover different times: the first {before:g} s and the last "
            f"{after:g} s were left out"
        )
    if step > 1.5 * min(steps):
        findings.append(f"samples {min(steps):g} s apart were thinned to {step:g} s, unfiltered")
        return Grid(float(start), step, int(count)), findings
    grid = Grid(float(start), step, int(count))
    for timeline in dict.fromkeys(track.timeline for track in tracks):
        if not grid.holds(timeline) and (lost := _without_a_point(timeline, grid, end)):
            names = listing([track.channel for track in tracks if track.timeline is timeline])
            findings.append(f"{names}: {lost}")
    return grid, findings


def _without_a_point(timeline: Timeline, grid: Grid, end: float) -> str:
    """A finding on the samples that share their nearest grid point, or lie past the last."""
    time, step = timeline.time, timeline.step
    jitters = jitter_of(time, step) > 0.05 * step and grid.step < 1.1 * step
    time = time[np.searchsorted(time, grid.start) : np.searchsorted(time, end, side="right")]
    # Off the half, so that samples midway between the points do not round both ways.
    nearest = np.floor((time - grid.start) / grid.step + 0.5 - ON_GRID)
    lost = (nearest[1:] == nearest[:-1]) | (nearest[1:] >= grid.count)
    if jitters:  # which brings two or three readings together, but not more
        lost &= nearest[1:] == np.append([-1] * 3, nearest)[1 : len(nearest)]
    if not lost.any():
        return ""
    finest = np.quantile(np.diff(time)[lost], 0.1, method="lower")
    return (
        f"the grid of {grid.step:g} s has no point for {counted(int(lost.sum()), 'sample')}, "
        f"the first at {time[lost.argmax() + 1] - grid.start:g} s; "
        f"bench.sample_time={min(finest, grid.step / 2):.3g} keeps more"
    )


def resample(track: Track, grid: Grid, hold: bool, bench: BenchSettings) -> Floats:
    """The track's values on the grid; NaN in the gaps that are not to be bridged."""
    if grid.holds(track.timeline):
        return track.values
    time, points = track.timeline.time - grid.start, grid.time
    tolerance, before = grid.tolerance(track.timeline), grid.latest(track.timeline)
    between = points - time[before] > tolerance
    values = track.values[before]
    if not hold:
        values[between] = np.interp(points[between], time, track.values)
    gaps = track.timeline.gaps(bench.gap_steps)
    left_open = np.zeros(len(time), dtype=bool)
    left_open[gaps[time[gaps + 1] - time[gaps] > bench.bridge_gaps + tolerance]] = True
    left_open[-1] = True
    values[(before < 0) | (between & left_open[before])] = np.nan
    return values


def describe_gaps(timeline: Timeline, origin: float, bench: BenchSettings) -> list[str]:
    gaps = timeline.gaps(bench.gap_steps)
    lengths = timeline.time[gaps + 1] - timeline.time[gaps]
    bridged = lengths <= bench.bridge_gaps + ON_GRID * timeline.step
    findings = []
    long = int(np.count_nonzero(np.diff(timeline.time) > bench.gap_steps * timeline.step))
    if late := long - len(gaps):
        findings.append(f"{counted(late, 'long step')} taken as jitter, and interpolated")
    for chosen in (bridged, ~bridged):
        if chosen.any():
            longest = lengths[chosen].max()
            start = timeline.time[gaps[chosen][lengths[chosen].argmax()]] - origin
            enough = np.format_float_positional(1.006 * longest, 3, fractional=False, trim="-")
            findings.append(
                f"{counted(int(chosen.sum()), 'gap')} of up to {longest:.4g} s (after {start:g} s) "
                + (
                    "bridged"
                    if chosen is bridged
                    else f"left as NaN; bench.bridge_gaps={enough} would fill that in"
                )
            )
    return findings
