"""A signal as a monitor on the rig would have got it: never before its time, and else NaN."""

from collections.abc import Callable, Mapping

import numpy as np
import xarray as xr

from study.logs.channel_map import Recipe
from study.logs.grid import Grid, Track
from study.logs.log import Channel, Floats

_READINGS_BACK = {"backward": 1, "central": 2}  # a central difference is known one reading late


def reading_of(signal: str) -> str:
    """Its name in an ingested log, which has it only where it is not the signal itself."""
    return f"{signal}_reading"


def arrivals_in(log: xr.Dataset, signal: str) -> np.ndarray:
    return log.get(reading_of(signal), log[signal]).values


def altered(
    log: xr.Dataset, signal: str, change: Callable[[xr.DataArray], xr.DataArray]
) -> xr.Dataset:
    return log.assign({n: change(log[n]) for n in (signal, reading_of(signal)) if n in log})


def last_arrived(values: np.ndarray) -> np.ndarray:
    """Each NaN is the last number before it, if there is one."""
    return values[np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(len(values))))]


def from_step(values: np.ndarray, first: int) -> np.ndarray:
    """Arrivals from a later start on. They begin with the last that had come by then."""
    return np.append(last_arrived(values)[first], values[first + 1 :])


def arrivals(recipe: Recipe, tracks: Mapping[Channel, Track], grid: Grid) -> Floats | None:
    """None if its channels lie on the grid. A sum arrives whenever one of its terms does."""
    derivative = recipe.settings.derivative
    if derivative != "central" and all(grid.holds(tracks[c].timeline) for c in recipe.factors):
        return None
    terms = [k * _placed(tracks[c], grid, derivative) for c, k in recipe.factors.items()]
    total = sum(map(last_arrived, terms)) + (0.0 if derivative else recipe.offset)
    return np.where(np.isnan(terms).all(axis=0), np.nan, total)


def _placed(track: Track, grid: Grid, derivative: str | None) -> Floats:
    """Each reading at the first point that is not before it. Of several there, the last counts."""
    time, latest = track.timeline.time - grid.start, grid.latest(track.timeline)
    points = np.flatnonzero(np.diff(latest, prepend=-1))
    time, values = time[latest[points]], track.values[latest[points]]
    if derivative:
        back = _READINGS_BACK[derivative]
        points, values = (
            points[back:],
            (values[back:] - values[:-back]) / (time[back:] - time[:-back]),
        )
    placed = np.full(grid.count, np.nan)
    placed[points] = values
    return placed
