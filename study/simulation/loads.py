"""The load profile, as a table of what drives the plant: the input u and the unknowns θ."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from study.maths import Scalar, Vector
from study.plants import Plant
from study.simulation.settings import Scenario

_PIECES_IN_LOAD_RANGE = 256  # u is not linear in the load, so a ramp is followed in pieces


class Forcing(NamedTuple):
    """Piecewise linear in the step index. Row i holds from `starts[i]` until `starts[i + 1]`."""

    starts: Any  # (rows + 1,)
    values: Any  # (rows, inputs + unknowns)
    slopes: Any  # the same shape, per step

    def at(self, row: Scalar, index: Scalar) -> Vector:
        elapsed = index - self.starts[row]
        return tuple(self.values[row] + elapsed * self.slopes[row])

    def next_row(self, row: Scalar, index: Scalar) -> Scalar:
        """The row of the step after `index`."""
        return row + (index + 1 >= self.starts[row + 1])


def tabulate(starts: np.ndarray, values: np.ndarray, joined: bool) -> Forcing:
    """Holds each row of values from its start, or with `joined` moves on to the next row."""
    slopes = np.zeros_like(values)
    if joined:
        slopes[:-1] = np.diff(values, axis=0) / np.diff(starts)[:, None]
    never = np.iinfo(np.int32).max
    return Forcing(np.append(starts, never).astype(np.int32), values, slopes)


def feed_forward(plant: Plant, nominal: Any, scenario: Scenario) -> Forcing:
    """The controller commands the nominal equilibrium input for the present load."""
    load = scenario.load
    joined = load.kind != "steps"
    positions = np.array(load.times) / scenario.sample_time
    if joined:
        corners = np.concatenate([np.floor(positions + 1e-6), np.ceil(positions - 1e-6)])
        starts = np.unique(np.append(corners, _pieces(plant, positions, np.array(load.values))))
        starts = starts[: np.searchsorted(starts, scenario.steps) + 1]
        loads = np.interp(starts, positions, load.values)
    else:
        # Of several steps within one sample, the last is the one that is held.
        held = dict(zip(map(scenario.steps_in, load.times), load.values, strict=True))
        starts = np.array([start for start in held if start < scenario.steps])
        loads = np.array([held[start] for start in starts])

    @cache
    def row(value: float) -> Vector:
        point = plant.operating_point(nominal, value)
        return (*point.input, *point.unknown)

    return tabulate(starts, np.array([row(value) for value in loads], dtype=float), joined)


def _pieces(plant: Plant, positions: np.ndarray, loads: np.ndarray) -> np.ndarray:
    """Step indices between which the load moves by no more than one piece."""
    travelled = np.append(0.0, np.cumsum(np.abs(np.diff(loads))))
    piece = max(np.ptp(plant.load_range), np.ptp(loads)) / _PIECES_IN_LOAD_RANGE
    return np.round(np.interp(np.arange(0.0, travelled[-1], piece), travelled, positions))
