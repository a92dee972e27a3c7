"""Signs of a stuck or a clipped sensor, and the findings on a set of channels.

A flat stretch alone proves nothing: set points, truth channels and settled noise-free signals
are flat too. It counts only if the channel was moving right up to it, and not along a ramp.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from study.logs.grid import Timeline, Track, describe_gaps
from study.logs.log import Floats, counted, stretches
from study.logs.settings import BenchSettings

STUCK_SAMPLES = 32
CLIPPED_SAMPLES = 10
_LOOK_BACK = 20
_MOST_RUNS_EXAMINED = 200


def track_findings(
    tracks: Sequence[Track], ordered: Sequence[Timeline], origin: float, bench: BenchSettings
) -> list[str]:
    """Each finding once, with the channels that it concerns. Times count from `origin`."""
    gaps = {t: describe_gaps(t, origin, bench) for t in {track.timeline for track in tracks}}
    concerned: dict[str, list[str]] = {}
    for track, timeline in zip(tracks, ordered, strict=True):
        sensor = sensor_findings(track.timeline.time, track.values, origin)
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
    typical = float(np.median(np.abs(np.diff(values)[moved])))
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
