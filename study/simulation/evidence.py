"""Whether a run can tell a working observer from a dead one, which always says 0.

A run is *blind* if its fault is larger than a required error, and yet a dead observer would meet
every requirement, because the fault is small or absent wherever errors count. It cannot pass.
"""

from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np

from study.errors import InputError
from study.simulation.faults import FaultTable
from study.simulation.setup import Setup
from study.simulation.timeline import Timeline

_ERRORS = ("rmse", "bias", "peak_error")
_MOST_POSITIONS = 2_000_000  # a longer run is looked at in as many places


def is_blind(
    faults: FaultTable,
    requirements: Mapping[str, float],
    sizes: Mapping[str, float],
    true: Mapping[str, np.ndarray],
    scored: Mapping[str, np.ndarray],
) -> bool:
    """`true` holds each fault over time, and `scored` when each group's errors count."""
    if any(name.endswith("detection_delay") or name == "missed_fault" for name in requirements):
        return False
    exceeded = False
    for group, members in faults.groups.items():
        if not scored[group].any():
            continue
        seen = np.array([true[name][scored[group]] for name in members])
        length, along = np.linalg.norm(seen, axis=0), faults.direction(members) @ seen
        dead = np.sqrt(np.mean(length**2)), abs(along.mean()), length.max()
        for error, value in zip(_ERRORS, dead, strict=True):
            limit = requirements.get(f"{group}_{error}", np.inf)
            if value > limit * (1 + 1e-9):
                return False
            exceeded |= bool(np.linalg.norm([sizes[name] for name in members]) > limit)
    return exceeded


def blind_runs(
    setup: Setup,
    requirements: Mapping[str, float],
    sizes: Any,
    drawn: Mapping[str, Any],
    count: int,
) -> np.ndarray:
    """For `count` samples and each magnitude, or each row of sizes."""
    faults = setup.layout.faults
    if faults.steady:
        return np.zeros((count, len(sizes)), dtype=bool)
    knobs = [name for name in {entry.onset for entry in faults.entries} if name in drawn]

    @cache
    def at(*onsets: float) -> list[bool]:
        own = dict(zip(knobs, onsets, strict=True))
        rows = (dict(zip(faults.names, row, strict=True)) for row in faults.rows(sizes))
        return [is_blind(faults, requirements, row, *_course(setup, row, own)) for row in rows]

    return np.array([at(*(drawn[name][index] for name in knobs)) for index in range(count)])


def check_windows(setup: Setup, requirements: Mapping[str, float]) -> None:
    """Refuses a required error that would rest on no sample."""
    faults = setup.layout.faults
    if faults.steady:
        return
    _, scored = _course(setup, dict.fromkeys(faults.names, 1.0), {})
    for group, counts in scored.items():
        required = [name for error in _ERRORS if (name := f"{group}_{error}") in requirements]
        if required and not counts.any():
            raise InputError(
                f"{required[0]} would never be scored, as metrics.edge_time leaves out all the "
                "time between the fault's edges: shorten it, or lengthen the pulses"
            )


def _course(
    setup: Setup, sizes: Mapping[str, float], onsets: Mapping[str, float]
) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    layout, values, _ = setup
    timeline = Timeline(layout, values.windows, {**values.knobs, **onsets}, sizes)
    positions = (
        np.arange(timeline.limits.onset, layout.steps)
        if layout.steps <= _MOST_POSITIONS
        else (
            np.random.default_rng(0).integers(timeline.limits.onset, layout.steps, _MOST_POSITIONS)
        )
    )
    return timeline.faults_at(positions), timeline.scored_at(positions)
