"""Signs of a stuck, clipped or absent sensor, and the findings on a set of channels.

A flat stretch alone proves nothing: set points, truth channels and settled noise-free signals
are flat too. It counts only if the channel was moving right up to it, and not along a ramp.
"""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from study.logs.grid import Timeline, Track, describe_gaps
from study.logs.log import Floats, counted, stretches
from study.logs.settings import BenchSettings

STUCK_SAMPLES = 32
CLIPPED_SAMPLES = 10
_LOOK_BACK = 20
_MOST_RUNS_EXAMINED = 200
_NINES = [(10**digits - 1) / 10**places for digits in range(3, 8) for places in range(digits - 1)]
_NINES += [10**digits - 1 for digits in range(8, 11)]
_MARKERS = np.array([*_NINES, 888.8, 8888, 32767, 32768, 3276.7, 3276.8, 65535, 6553.5, 2**31 - 1])
_OVERLOAD = 1e30


def track_findings(
    tracks: Sequence[Track], ordered: Sequence[Timeline], origin: float, bench: BenchSettings
) -> list[str]:
    """Each finding once, with the channels that it concerns. Times count from `origin`."""
    gaps = {t: describe_gaps(t, origin, bench) for t in {track.timeline for track in tracks}}
    concerned: dict[str, list[str]] = {}
    for track, timeline in zip(tracks, ordered, strict=True):
        sensor = sensor_findings(track.timeline.time, track.values, origin)
        sensor += stray_findings(track.timeline.time, track.values, origin)
        for finding in (*timeline.findings, *track.findings, *gaps[track.timeline], *sensor):
            concerned.setdefault(finding, []).append(track.channel.name)
    return [
        f"{'all channels' if len(names) == len(tracks) > 1 else ', '.join(names)}: {finding}"
        for finding, names in concerned.items()
    ]


def sensor_findings(time: Floats, values: Floats, origin: float = 0.0) -> list[str]:
    moved = values[1:] != values[:-1]
    if np.count_nonzero(moved) < _LOOK_BACK:
        return []
    starts, ends = stretches(~moved)  # the first and last sample of each flat run
    if not len(starts):
        return []
    typical = float(np.median(np.abs(_thinned(np.diff(values)[moved]))))
    findings = []
    unexplained = ends - starts + 1 >= STUCK_SAMPLES
    for limit, side in ((values.max(), "highest"), (values.min(), "lowest")):
        at_limit = values[starts] == limit
        if any(_abrupt(values, starts[at_limit], typical)) and _piles_up(values, limit):
            unexplained &= ~at_limit
            findings.append(
                f"clipped or stuck at its {side} value, {limit:g}, for "
                f"{counted(int(np.sum(values == limit)), 'sample')}, "
                f"first at {time[starts[at_limit][0]] - origin:g} s"
            )
    runs = np.flatnonzero(unexplained)
    runs = runs[np.argsort(starts[runs] - ends[runs], kind="stable")]
    stuck = [
        run
        for run, abrupt in zip(runs, _abrupt(values, starts[runs], typical), strict=False)
        if abrupt or (starts[run] == 0 and _is_noise(values[ends[run] :][: 2 * _LOOK_BACK]))
    ]
    if stuck:
        first, last = starts[stuck[0]], ends[stuck[0]]
        findings.append(
            f"stuck at {values[first]:g} from {time[first] - origin:g} s to "
            f"{time[last] - origin:g} s"
            + (f", and in {counted(len(stuck) - 1, 'shorter run')}" if len(stuck) > 1 else "")
        )
    return findings


def stray_findings(time: Floats, values: Floats, origin: float = 0.0) -> list[str]:
    """Numbers that a logger seems to have written in place of a reading."""
    markers, spikes = strays(values)
    findings = []
    if markers:
        marked = np.isin(values, markers)
        findings.append(
            f"what looks like a mark for a lost reading in {counted(int(marked.sum()), 'sample')}, "
            f"first at {time[marked.argmax()] - origin:g} s; {advice_on(markers)}"
        )
    if len(spikes):
        findings.append(
            f"{counted(len(spikes), 'lone spike')}, the first to {values[spikes[0]]:g} at "
            f"{time[spikes[0]] - origin:g} s"
        )
    return findings


def strays(values: Floats) -> tuple[list[float], NDArray[np.intp]]:
    """The usual marks, like -9999, that the channel jumps to, and where other lone spikes are."""
    steps = np.diff(values)
    sizes = np.abs(steps)
    calm, lively = np.quantile(_thinned(sizes), [0.25, 0.75])
    jumps = np.flatnonzero(sizes > 20 * calm)
    ends = np.append(values[jumps], values[jumps + 1])
    ends = np.unique(ends[np.tile(sizes[jumps], 2) > 0.02 * np.abs(ends)])
    # Single precision holds 999.9 as 999.90002.
    marked = np.isin(np.abs(ends).astype(np.float32), _MARKERS.astype(np.float32))
    markers = ends[marked | (np.abs(ends) > _OVERLOAD)].tolist()[:5]
    jumps = jumps[sizes[jumps] > 20 * lively]
    into = jumps[:-1][np.diff(jumps) == 1]
    into = into[np.abs(steps[into] + steps[into + 1]) < 0.2 * sizes[into]]
    into = into[sizes[into] > 0.2 * np.abs(values[into])]
    return markers, into[~np.isin(values[into + 1], markers)] + 1


def advice_on(markers: Sequence[float]) -> str:
    listed = ",".join(f"{marker:.10g}" for marker in markers)
    return f"'bench.read.missing=[{listed}]' takes such a reading as missing"


def _thinned(values: Floats) -> Floats:
    """Enough of them for a quantile."""
    return values[:: len(values) // 20_000 * 2 + 1]


def _abrupt(values: Floats, starts: Iterable[int], typical_step: float) -> Iterable[bool]:
    """For each flat run, whether the channel was on the move until it began."""
    for start in list(starts)[:_MOST_RUNS_EXAMINED]:
        steps = np.diff(values[max(start - _LOOK_BACK, 0) : start])
        yield bool(
            np.count_nonzero(steps) > 0.7 * _LOOK_BACK
            and np.median(np.abs(steps)) > 0.1 * typical_step
            and np.ptp(steps) > 0.01 * np.abs(steps).max()
        )


def _is_noise(values: Floats) -> bool:
    steps = np.diff(values)
    return bool(np.count_nonzero(steps[1:] * steps[:-1] < 0) > 0.8 * _LOOK_BACK)


def _piles_up(values: Floats, limit: float) -> bool:
    """Whether far more samples sit at the limit than at the level next to it."""
    at_limit = values == limit
    others = values[~at_limit]
    neighbour = others[np.abs(others - limit).argmin()]
    expected = int(np.count_nonzero(others == neighbour))
    return bool(np.count_nonzero(at_limit) >= max(CLIPPED_SAMPLES, 5 * expected))
