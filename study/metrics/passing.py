"""Whether a run passes.

A run is *blind* if its fault is larger than a required error, and yet an observer that always says
0 would meet every requirement, as the fault is small or absent wherever errors count. It cannot
pass.
"""

from collections.abc import Mapping
from functools import reduce
from operator import and_

import numpy as np

from study.metrics.names import Status
from study.metrics.requirements import Limit, Present, applicable, breaks, meets
from study.rig.faults import FaultTable

ERRORS = ("rmse", "bias", "peak_error")


def judge(
    metrics: Mapping[str, np.ndarray],
    requirements: Mapping[str, Limit | None],
    present: Present | None = None,
) -> np.ndarray:
    """1 where the status is ok and every requirement that applies holds, else 0."""
    met = [
        ~breaks(name, limit, metrics[name], present or {})
        for name, limit in requirements.items()
        if limit is not None
    ]
    return np.asarray(reduce(and_, met, metrics["status"] == Status.OK), dtype=float)


def is_blind(
    faults: FaultTable,
    requirements: Mapping[str, Limit],
    sizes: Mapping[str, float],
    true: Mapping[str, np.ndarray],
    scored: Mapping[str, np.ndarray],
) -> bool:
    """`true` holds each fault over time, and `scored` when each group's errors count."""
    requirements = applicable(requirements, faults.present(sizes))
    if any(name.endswith("detection_delay") or name == "missed_fault" for name in requirements):
        return False
    exceeded = False
    for group, members in faults.groups.items():
        if not scored[group].any():
            continue
        seen = np.array([true[name][scored[group]] for name in members])
        length, along = np.linalg.norm(seen, axis=0), faults.direction(members) @ seen
        dead = np.sqrt(np.mean(length**2)), -along.mean(), length.max()
        for error, value in zip(ERRORS, dead, strict=True):
            limit = requirements.get(f"{group}_{error}", np.inf)
            if not meets(limit, value / (1 + 1e-9)):
                return False
            size = np.linalg.norm([sizes[name] for name in members])
            exceeded |= not (meets(limit, size) and (error != "bias" or meets(limit, -size)))
    return exceeded
