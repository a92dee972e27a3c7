"""From data sheets to the filter's constants: what it learns, and how sure it starts.

The filter's vector is (dynamic, terms, shapes). The *dynamic* states are the plant's states and the
lagged readings; the others are *augmented* states. A *term* is anything else that the equations
take and that is not known exactly. A *shape* is one coefficient of the polynomial along which a
parameter's term may vary.
"""

import math
from collections.abc import Iterator, Sequence
from statistics import median
from typing import NamedTuple

import numpy as np

from study.errors import InputError
from study.observers.priors import Bounds, DesignInputs
from study.observers.tracking.terms import UNIFORM, Kind, Term, terms_of
from study.plants import OperatingPoint
from study.plants.faults import struck
from study.plants.jacobian import jacobian, nudged
from study.plants.model import Model, View

_BLOCKS_A_RESPONSE = 150
_USUAL_SIZE = 3.0  # of a fault, in alarm thresholds
_FASTEST_TURN = 1.0  # |eigenvalue| × step; the midpoint rule is stable up to 2
_LOST_DAMPING = 0.05  # a share
_ROUNDING = 1e-14
_MOST_SUBSTEPS = 1000
_LEAST_NOISE = 1e-6  # of a signal's size, where no noise is given


class DataSheet(NamedTuple):
    """What the data sheet says of one sensor."""

    noise: float
    period: float  # these two in samples
    delay: float
    size: float  # how large its signal gets


class Axis(NamedTuple):
    """A coordinate of the operating point, which runs from −1 to 1 over the usual range."""

    state: int
    centre: float
    reach: float
    degree: int


class Design(NamedTuple):
    compared: tuple[str, ...]  # the sensors whose readings are predicted
    driving: tuple[str, ...]  # the inputs and θ that are taken from their readings
    lags: tuple[tuple[str, float], ...]
    terms: tuple[Term, ...]  # the faults come first
    axes: tuple[Axis, ...]
    sizes: tuple[float, ...]  # of the dynamic states
    channels: tuple[DataSheet, ...]  # of the compared sensors, and then of the driving ones
    thresholds: tuple[float, ...]  # these three of each fault
    fault_sizes: tuple[float, ...]
    fault_signs: tuple[int, ...]
    size_error: float  # the share by which the model may misjudge the size of a fault
    trust: tuple[tuple[str, Bounds], ...]
    sample_time: float
    response_time: float
    doublings: int
    substeps: int
    integrator: str

    @property
    def block(self) -> int:
        """The readings between two updates."""
        return 2**self.doublings

    @property
    def block_time(self) -> float:
        return self.block * self.sample_time

    @property
    def shaped(self) -> tuple[int, ...]:
        """Which terms have shapes."""
        return tuple(index for index, term in enumerate(self.terms) if term.variation)

    @property
    def augmented(self) -> tuple[Term, ...]:
        """The terms and then their shapes, each of which is smaller by its degree."""
        degrees = [degree for axis in self.axes for degree in range(1, axis.degree + 1)]
        return *self.terms, *(
            Term("shape", term.name, 0.0, term.variation / degree, 0.0, term.variation / degree)
            for term in self.terms
            if term.variation
            for degree in degrees
        )

    def each(self, field: str) -> np.ndarray:
        return np.array([getattr(term, field) for term in self.augmented])

    def of_kind(self, *kinds: Kind) -> np.ndarray:
        return np.isin(self.each("kind"), kinds)

    def of_channels(self, field: str) -> np.ndarray:
        return np.array([getattr(channel, field) for channel in self.channels])


def design(model: Model, points: Sequence[OperatingPoint], given: DesignInputs) -> View:
    plant, priors, dt = model.plant, given.priors, given.sample_time
    suspects = struck(model.faults, "sensor")
    read = tuple(name for name in model.sensors if name in plant.unknowns and name not in suspects)
    compared = tuple(name for name in model.sensors if name not in read)
    if not compared:
        raise InputError("this observer needs a sensor on something that the plant gives out")
    lags = tuple((name, given.lags[name]) for name in compared if given.lags[name])
    random = np.random.default_rng(0)
    slopes = [_slopes(model, nudged(point, random)) for point in points]
    thresholds = tuple(given.thresholds[site.name] for site in model.faults)
    sizes = _sizes(model, points, slopes, thresholds, given.response_time)
    modes = np.concatenate([np.linalg.eigvals(rates) for rates, _ in slopes])
    substeps = _substeps(float(abs(modes).max()), dt)
    driving = (*given.measured_inputs, *read)
    channels = {name: _channel(name, sizes[name], given) for name in (*compared, *driving)}
    noise = {name: channel.noise for name, channel in channels.items()}
    # An estimate that no sensor holds may stray over a bound that the plant never nears.
    measured_bounds = {n: bounds for n, bounds in priors.trust.items() if n in model.sensors}
    found = Design(
        compared=compared,
        driving=driving,
        lags=lags,
        terms=tuple(terms_of(model, points, given, driving, noise)),
        axes=tuple(_axes(model, points, given, sizes)),
        sizes=tuple(sizes[name] for name in (*plant.states, *dict(lags))),
        channels=tuple(channels.values()),
        thresholds=thresholds,
        fault_sizes=tuple(
            priors.fault_sizes.get(site.name) or _USUAL_SIZE * threshold
            for site, threshold in zip(model.faults, thresholds, strict=True)
        ),
        fault_signs=tuple(priors.fault_signs.get(site.name, 0) for site in model.faults),
        size_error=UNIFORM * median([*filter(None, priors.tolerances.values())] or [0.0]),
        trust=tuple({**measured_bounds, **given.trust}.items()),
        sample_time=dt,
        response_time=given.response_time,
        doublings=max(round(math.log2(given.response_time / _BLOCKS_A_RESPONSE / dt)), 0),
        substeps=substeps,
        integrator=_integrator(modes * dt / substeps),
    )
    if found.shaped and not found.axes:
        raise InputError(
            "observer.priors.variations needs the states that make the operating point, as in "
            f"observer.priors.varies_with.{next(iter(plant.states))}=3"
        )
    return View(model.sensors, model.faults, found)


def _channel(name: str, size: float, given: DesignInputs) -> DataSheet:
    priors, dt = given.priors, given.sample_time
    noise = math.hypot(priors.noise.get(name, 0.0), UNIFORM * given.quanta[name] / 2)
    period, delay = (table.get(name, 0.0) / dt for table in (priors.period, priors.delay))
    return DataSheet(max(noise, _LEAST_NOISE * size), max(period, 1.0), delay, size)


def _axes(
    model: Model, points: Sequence[OperatingPoint], given: DesignInputs, sizes: dict[str, float]
) -> Iterator[Axis]:
    for index, name in enumerate(model.plant.states):
        if degree := given.priors.varies_with.get(name):
            values = [point.state[index] for point in points]
            low, high = float(min(values)), float(max(values))
            yield Axis(index, (low + high) / 2, (high - low) / 2 or sizes[name], degree)


def _slopes(model: Model, point: OperatingPoint) -> tuple[np.ndarray, np.ndarray]:
    """∂x'/∂x and ∂x'/∂f."""
    state, causes, healthy = np.array(point.state), point[1:], np.zeros(len(model.faults))
    with np.errstate(all="ignore"):
        rates = jacobian(
            lambda x: np.array(model.derivative(tuple(x), *causes, tuple(healthy))), state
        )
        effects = jacobian(lambda f: np.array(model.derivative(*point, tuple(f))), healthy)
    return np.nan_to_num(rates), np.nan_to_num(effects)


def _sizes(
    model: Model,
    points: Sequence[OperatingPoint],
    slopes: Sequence[tuple[np.ndarray, np.ndarray]],
    thresholds: Sequence[float],
    time: float,
) -> dict[str, float]:
    """How large each signal gets. One that is 0 at every usual point is sized by the faults."""
    healthy, (rates, effects) = (0.0,) * len(thresholds), slopes[len(slopes) // 2]
    settling = np.linalg.pinv(np.eye(len(rates)) / time - rates)
    moved = np.abs(settling @ effects) @ thresholds
    moved[moved < _ROUNDING * moved.max()] = 0.0
    pushed = [point._replace(state=tuple(np.abs(point.state) + moved)) for point in points]
    with np.errstate(all="ignore"):
        usual, beyond = ([model.signals(*p, healthy) for p in some] for some in (points, pushed))
    return {
        name: float(np.nanmax([abs(signals[name]) for signals in (*usual, *beyond)])) or 1.0
        for name in usual[0]
    }


def _integrator(turns: np.ndarray) -> str:
    """The midpoint rule lets a mode swing up by (ω h)⁴ / 8 in a step, against its damping."""
    return "rk4" if (turns.imag**4 / 8 > _LOST_DAMPING * abs(turns.real)).any() else "midpoint"


def _substeps(fastest: float, dt: float) -> int:
    if fastest * dt / _FASTEST_TURN > _MOST_SUBSTEPS:
        raise InputError(
            f"the model has a mode at {fastest:.3g} 1/s, too fast for this observer to follow "
            f"between readings {dt:g} s apart: leave that mode out of the model"
        )
    return max(math.ceil(fastest * dt / _FASTEST_TURN), 1)
