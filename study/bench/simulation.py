"""A plant run on a log's inputs, with no observer."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from scipy.linalg import expm, solve_discrete_are

from study.canonical.sensing import linear_sensors
from study.checks.warnings import HARMLESS_GROWTH
from study.errors import InputError
from study.maths import Scalar, Vector, add, multiply, subtract
from study.numerics.chunks import Chunk, in_chunks
from study.numerics.integrators import INTEGRATORS
from study.numerics.vectors import repeat
from study.plants import OperatingPoint, Plant
from study.plants.faults import Site, distort, with_faults
from study.plants.jacobian import jacobian, state_jacobian
from study.rig.operating_points import signals_at
from study.simulation.settings import RunSettings
from study.simulation.setup import Layout, Setup


class Restarts(NamedTuple):
    """After each flagged sample, the state moves by `gain` × (readings − what the plant gives)."""

    flags: Any
    gain: Mapping[str, Vector]  # a row for each of the model's states


def responses(layout: Layout, logged: Collection[str]) -> tuple[str, ...]:
    """The logged sensors that the model can be held against."""
    plant = layout.plant
    known = (*plant.states, *plant.outputs, *plant.derived_signals)
    return tuple(name for name in layout.sensors if name in known and name in logged)


def model_parameters(settings: RunSettings, setup: Setup) -> dict[str, float]:
    """Those of the unit that the config describes: the nominal ones, under `mismatch`."""
    return {name: x * settings.mismatch.get(name, 1.0) for name, x in setup.values.nominal.items()}


class LoggedPlant:
    """A plant under the causes of one sample, `now`. One that is not logged is zero."""

    def __init__(self, layout: Layout, plant: Plant, sensors: Sequence[str]) -> None:
        self._layout, self._sensors, self._sites = layout, sensors, _acting(layout)
        self.plant = with_faults(plant, self._sites)

    def read(self, c: Any, state: Vector, now: Mapping[str, Any]) -> Vector:
        causes = self._causes(now)
        named = self.plant.name_signals(c, state, *causes)
        return tuple(distort(self._sites, causes[2], "sensor", n, named[n]) for n in self._sensors)

    def restart(
        self, state: Vector, expected: Vector, now: Mapping[str, Any], restarts: Restarts | None
    ) -> Vector:
        """`restarts` has this sample's flag."""
        if restarts is None:
            return state
        residuals = subtract(tuple(now[name] for name in self._sensors), expected)
        rows = tuple(restarts.gain.get(n, (0.0,) * len(expected)) for n in self.plant.states)
        flagged = tuple(jnp.where(restarts.flags, x, 0.0) for x in residuals)
        return add(state, multiply(rows, flagged))

    def advance(self, c: Any, state: Vector, now: Mapping[str, Any]) -> Vector:
        layout, causes = self._layout, self._causes(now)
        integrator, h = INTEGRATORS[layout.integrator], layout.sample_time / layout.substeps

        def substep(x: Vector) -> Vector:
            return integrator(lambda at: self.plant.derivative(c, at, *causes), x, h)

        return repeat(layout.substeps, substep, state, jnp)

    def _causes(self, now: Mapping[str, Any]) -> list[Vector]:
        tables = self.plant.inputs, self.plant.unknowns, self.plant.faults
        return [tuple(now.get(name, jnp.zeros(())) for name in table) for table in tables]


def scan_log(
    step: Callable, state: Any, signals: Mapping[str, Any], restarts: Restarts | None
) -> tuple:
    """`lax.scan` of `step(state, now, restarts)`, which gets one sample and its flag."""

    def at_sample(state: Any, sample: tuple) -> tuple:
        return step(state, sample[0], restarts and restarts._replace(flags=sample[1]))

    return lax.scan(at_sample, state, (signals, restarts and restarts.flags))


def follow_inputs(
    layout: Layout,
    plant: Plant,
    parameters: Mapping[str, Scalar],
    initial: Vector,
    signals: Mapping[str, Any],
    restarts: Restarts | None = None,
) -> tuple[Vector, Vector]:
    """The last state, and the `responses` at each sample."""
    logged = LoggedPlant(layout, plant, responses(layout, signals))
    c = logged.plant.coefficients(parameters)

    def step(state: Vector, now: Mapping[str, Any], restarts: Restarts | None) -> tuple:
        expected = logged.read(c, state, now)
        return logged.advance(c, logged.restart(state, expected, now, restarts), now), expected

    return scan_log(step, initial, signals, restarts)


def follow_log(
    kernel: Callable, shared: Any, state: Any, signals: Mapping[str, Any], restarts: Restarts | None
) -> Any:
    """The outputs of `kernel(shared, state, signals, restarts)`, taken over a log in chunks."""

    def advance(shared: Any, state: Any, chunk: Chunk) -> tuple:
        part, flags = chunk.samples
        return kernel(shared, state, part, restarts and restarts._replace(flags=flags))

    tape, steps = (signals, restarts and restarts.flags), len(next(iter(signals.values())))
    return in_chunks(advance, shared, state, tape, steps)[1]


def plan_restarts(
    setup: Setup, signals: Mapping[str, np.ndarray], start: Vector, horizon: float | None
) -> tuple[Restarts | None, float | None]:
    """And their interval. An unstable plant gets them unasked, once in its time constant."""
    layout, sensors = setup.layout, responses(setup.layout, signals)
    plant, c = layout.plant, layout.plant.coefficients(setup.values.nominal)
    causes = (tuple(signals[name][0] for name in table) for table in (plant.inputs, plant.unknowns))
    point = OperatingPoint(start, *causes)
    with np.errstate(all="ignore"):
        slopes = np.nan_to_num(state_jacobian(plant, c, point))
    growth = np.linalg.eigvals(slopes).real.max()
    unstable = growth * setup.values.steps * layout.sample_time > HARMLESS_GROWTH
    if horizon is None and not unstable:
        return None, None
    every = max(round((horizon or 1 / growth) / layout.sample_time), 1)
    horizon = every * layout.sample_time

    def measure(state: np.ndarray) -> np.ndarray:
        named = signals_at(plant, c, point._replace(state=tuple(state)))
        return np.array([named[name] for name in sensors])

    if unstable:
        gain = _steadying_gain(expm(slopes * horizon), jacobian(measure, np.array(start)))
    else:
        gain = reset_gain(setup, sensors)
    rows = dict(zip(plant.states, map(tuple, gain), strict=True))
    return Restarts(np.arange(setup.values.steps) % every == 0, rows), horizon


def reset_gain(setup: Setup, sensors: Sequence[str]) -> np.ndarray:
    """Moves the measured states onto the readings. In the canonical form z2 stays as it is."""
    layout, values, _ = setup
    gain = np.zeros((len(layout.plant.states), len(sensors)))
    if layout.observer.canonical:
        used, (output_transform, _, to_state) = layout.view.sensors, layout.view.arrangement
        columns = np.array(to_state)[:, : len(used)] @ output_transform
    else:
        used, sensing = linear_sensing(setup, sensors, values.model_state)
        columns = np.linalg.pinv(sensing)
    gain[:, [sensors.index(name) for name in used]] = columns
    return gain


def linear_sensing(
    setup: Setup, sensors: Sequence[str], state: Vector
) -> tuple[tuple[str, ...], np.ndarray]:
    """Those of the sensors that are linear in the model's state, and their rows of C."""
    plant = setup.layout.plant
    causes = ((0.0,) * len(table) for table in (plant.inputs, plant.unknowns))
    points = [OperatingPoint(state, *causes)] * 2
    rows = linear_sensors(plant, plant.coefficients(setup.values.nominal), sensors, points)
    return tuple(rows), np.reshape([*rows.values()], (-1, len(plant.states)))


def _steadying_gain(transition: np.ndarray, sensing: np.ndarray) -> np.ndarray:
    """A Kalman gain for exact readings, which corrects the hidden states too."""
    noise = 1e-9 * np.eye(len(sensing))
    try:
        spread = solve_discrete_are(transition.T, sensing.T, np.eye(len(transition)), noise)
    except (np.linalg.LinAlgError, ValueError):
        raise InputError(
            "the model has an unstable mode that the log's sensors do not see"
        ) from None
    return spread @ sensing.T @ np.linalg.inv(sensing @ spread @ sensing.T + noise)


def _acting(layout: Layout) -> tuple[Site, ...]:
    """A logged input that is a reading holds its actuator's fault already."""
    return tuple(
        site
        for site in layout.faults.sites
        if not (site.place == "actuator" and site.weights.keys() <= {*layout.measured_inputs})
    )
