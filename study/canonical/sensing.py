"""Which sensors are of the form y = C x, apart from a known feedthrough D u."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from study.canonical.bases import span, tidy
from study.maths import Vector
from study.plants.base import OperatingPoint, Plant
from study.plants.jacobian import affine_slopes, nudged


def without_feedthrough(
    plant: Plant, c: Any, sensors: Sequence[str], readings: Vector, input: Vector
) -> Vector:
    """y − D u."""
    direct = dict(zip(plant.outputs, plant.feedthrough_to_outputs(c, input), strict=False))
    pairs = zip(sensors, readings, strict=True)
    return tuple(y - direct[name] if name in direct else y for name, y in pairs)


def linear_sensors(
    plant: Plant, c: Any, sensors: Sequence[str], points: Sequence[OperatingPoint]
) -> dict[str, np.ndarray]:
    """The row of C of each such sensor, but for those that repeat what others measure.

    Of two that measure the same, the one that reads a state is kept, or else the first.
    """
    random = np.random.default_rng(0)
    points, no_fault = [nudged(point, random) for point in points], (0.0,) * len(plant.faults)

    def measure(point: OperatingPoint, fault: Vector) -> Vector:
        signals = plant.name_signals(c, *point, fault)
        readings = tuple(signals[name] for name in sensors)
        return without_feedthrough(plant, c, sensors, readings, point.input)

    with np.errstate(all="ignore"):  # a sensor that is not linear may have no value at 0
        slopes = affine_slopes(
            lambda state: measure(points[0]._replace(state=state), no_fault), len(plant.states)
        )
        rows, fault = tidy(slopes), (0.01,) * len(plant.faults)
        linear = [np.isclose(rows @ at.state, measure(at, fault), rtol=1e-9) for at in points]
    found = dict(zip(sensors, rows, strict=True))
    candidates = [name for name, holds in zip(sensors, np.all(linear, 0), strict=True) if holds]
    kept: list[str] = []
    for name in sorted(candidates, key=lambda name: name not in plant.states):
        if span([np.column_stack([found[n] for n in (*kept, name)])]).shape[1] > len(kept):
            kept.append(name)
    return {name: found[name] for name in sensors if name in kept}
