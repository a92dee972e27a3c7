"""The fitted model, linearised along a log in its state and in each place where it may be off."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from scipy.ndimage import median_filter

from study.bench.record import Record
from study.bench.simulation import LoggedPlant, Restarts, follow_log, responses, scan_log
from study.errors import InputError
from study.numerics.compiler import compiled
from study.simulation.setup import Layout


class Source(NamedTuple):
    """Where an error d is added: to a `parameter`, an `input`, an `unknown` or a `sensor`."""

    place: str
    target: str


class Linearised(NamedTuple):
    """Along time. With x the state less the reference's, and z = (x, d):

    x ← transition z + defect        errors = sensing z + white noise
    """

    transition: np.ndarray
    defect: np.ndarray  # how far the model's step from the reference ends from the reference
    sensing: np.ndarray
    errors: np.ndarray  # the readings less the reference's; NaN where none arrived
    elapsed: np.ndarray  # since the row before; infinite at the start of a log
    unknown: np.ndarray  # the variance of x where it starts afresh, and else 0

    def with_sources(self, numbers: Sequence[int]) -> "Linearised":
        states = self.defect.shape[1]
        columns = [*range(states), *(states + number for number in numbers)]
        return self._replace(
            transition=self.transition[..., columns], sensing=self.sensing[..., columns]
        )


def linearise(
    record: Record,
    parameters: Mapping[str, float],
    sources: tuple[Source, ...],
    readings: Mapping[str, np.ndarray],
    rows: np.ndarray,
    horizon: float | None,
) -> Linearised:
    """At those `rows` of the record. The state starts afresh wherever some are passed over.

    The reference is the model's run as it was fitted. One that was moved onto every reading would
    keep nearer to them, but a stiff model would then be far from where it really works.
    """
    layout, (restarts, _) = record.setup.layout, record.restarts(horizon)
    kernel = compiled(_along_reference, layout, sources, tuple(readings))
    despiked = {n: median_filter(record.signals[n], 3) for n in responses(layout, record.signals)}
    found = follow_log(
        kernel, parameters, np.array(record.start), record.signals | despiked, restarts
    )
    reference, (following, expected), slopes = jax.tree.map(lambda x: x[rows], found)
    if not (np.isfinite(following).all() and np.isfinite(expected).all()):
        raise InputError("the model diverges on this log: set a shorter calibration.horizon")
    # A root has no finite slope at 0.
    transition, sensing = (np.nan_to_num(x, posinf=0.0, neginf=0.0) for x in slopes)
    afresh = np.diff(rows, prepend=-2) > 1
    size = 3 * np.ptp(reference, axis=0) + 0.01 * abs(reference).max(axis=0)
    return Linearised(
        transition,
        following - np.vstack([reference[1:], following[-1:]]),
        sensing,
        np.transpose([*readings.values()])[rows] - expected,
        np.diff(record.time[rows], prepend=-np.inf),
        np.outer(afresh, np.where(size > 0, size, 1.0) ** 2),
    )


def _along_reference(
    layout: Layout,
    sources: tuple[Source, ...],
    sensors: tuple[str, ...],
    parameters: Mapping[str, Any],
    start: jax.Array,
    signals: Mapping[str, Any],
    restarts: Restarts | None,
) -> tuple:
    steered = LoggedPlant(layout, layout.plant, responses(layout, signals))
    logged, count = LoggedPlant(layout, layout.plant, sensors), len(start)

    def disturbed_step(z: jax.Array, now: Mapping[str, Any]) -> tuple:
        state, errors = tuple(z[:count]), dict(zip(sources, z[count:], strict=True))

        def off(values: Mapping[str, Any], *places: str) -> dict[str, Any]:
            own = {s.target: values[s.target] + d for s, d in errors.items() if s.place in places}
            return {**values, **own}

        c = logged.plant.coefficients(off(parameters, "parameter"))
        now = off(now, "input", "unknown")
        read = off(dict(zip(sensors, logged.read(c, state, now), strict=True)), "sensor")
        found = jnp.array(logged.advance(c, state, now)), jnp.array([*read.values()])
        return found, found

    def step(x: jax.Array, now: Mapping[str, Any], restarts: Restarts | None) -> tuple:
        state, c = tuple(x), steered.plant.coefficients(parameters)
        reference = jnp.array(steered.restart(state, steered.read(c, state, now), now, restarts))
        z = jnp.append(reference, jnp.zeros(len(sources)))
        slopes, found = jax.jacfwd(disturbed_step, has_aux=True)(z, now)
        return found[0], (reference, found, slopes)

    return scan_log(step, start, signals, restarts)
