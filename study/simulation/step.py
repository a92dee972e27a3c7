"""One run, written for scalars: its start, the one plant + observer step, and its metrics."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from study.canonical.model import CanonicalModel
from study.maths import Scalar, Vector
from study.numerics import noise
from study.numerics.integrators import INTEGRATORS
from study.observers import Estimate, Reading
from study.simulation import metrics, sensors
from study.simulation.faults import fault_shape, time_since_edge
from study.simulation.knobs import ALARM_THRESHOLD, ONSET
from study.simulation.metrics import Comparison, Limits, Status, Tally
from study.simulation.setup import Layout, Values


class State(NamedTuple):
    row: Scalar  # of the forcing table
    plant: Vector
    lagged: dict[str, Scalar]
    in_range: Scalar
    observer: Any
    gain: Scalar
    tally: Tally


class Run:
    """Nothing here knows of batches: `vmap` finds out what runs have in common."""

    def __init__(
        self,
        layout: Layout,
        values: Values,
        drawn: Mapping[str, Scalar],
        magnitude: Scalar,
        key: noise.Key,
    ) -> None:
        self.layout, self.values, self.magnitude = layout, values, magnitude
        self.plant, self.dt = layout.plant, layout.sample_time
        self.knobs = {**values.knobs, **drawn}
        self.keys = {name: noise.sensor_key(key, name) for name in layout.sensors}
        self.parameters = {name: self.knobs[name] for name in self.plant.parameters}
        self.coefficients = self.plant.coefficients(self.parameters)
        self.model = CanonicalModel(self.plant, layout.coordinates, values.nominal)
        self.gains = {
            name: self.knobs.get(f"observer_{name}", gain) for name, gain in values.gains.items()
        }
        windows = values.windows
        onset = jnp.ceil(self.knobs[ONSET] / self.dt - 1e-6)
        relative, absolute = windows.fault_band
        self.limits = Limits(
            onset=onset,
            armed_from=jnp.maximum(onset - windows.armed_before_onset, 0.0),
            fault_band=jnp.maximum(relative * abs(magnitude), absolute),
            signal_bands=windows.signal_bands,
            convergence_hold=windows.convergence_hold,
            alarm_threshold=self.knobs[ALARM_THRESHOLD],
            alarm_hold=windows.alarm_hold,
            direction=layout.fault.direction or (),
        )

    def start(self) -> State:
        initial, first = self.values.initial_state, jnp.int32(0)
        signals = self.plant.state_signals(self.coefficients, initial)
        lagged = {name: signals[name] for name in self.keys if f"{name}_lag" in self.knobs}
        guess = tuple(
            value * (1 + self.knobs[f"{name}_initial_error"])
            for name, value in zip(self.plant.states, initial, strict=True)
        )
        readings = self._read(signals, first)
        reading = Reading(0.0, self.model.measured(readings), self._forcing(first, first)[0])
        observer = self.layout.observer.init(
            self.model, self.gains, reading, self.model.hidden(guess)
        )
        return State(first, initial, lagged, True, observer, 0.0, metrics.start(self.limits))

    def step(self, state: State, index: Scalar, faulty: bool) -> tuple[State, dict[str, Scalar]]:
        """The state at the next sample, and every signal at this one.

        Without `faulty` nothing depends on the magnitude, so all magnitudes share the step.
        """
        plant, limits, position = self.plant, self.limits, index.astype(jnp.float64)
        c = self._coefficients_at(position)
        input, unknown = self._forcing(state.row, index)
        elapsed = (position - limits.onset) * self.dt
        size = self.magnitude * fault_shape(self.layout.fault, elapsed) if faulty else 0.0
        fault = tuple(size * share for share in limits.direction)

        truth = plant.name_signals(c, state.plant, input, unknown, fault)
        readings = self._read(truth | state.lagged, index)
        reading = Reading(position * self.dt, self.model.measured(readings), input)
        frozen = self.layout.observer.frozen if faulty and self.layout.frozen else None
        observe = (frozen or self.layout.observer).step
        observer, estimate = observe(self.model, self.gains, state.observer, reading, self.dt)
        estimates = name_estimates(self.model, reading, estimate)

        pairs = {name: (truth[name], estimates[name]) for name in limits.signal_bands}
        comparison = Comparison(fault, estimate.fault, pairs)
        tally = metrics.watch(state.tally, limits, comparison, position)
        if faulty:
            tally = metrics.score(tally, limits, comparison, position, self._scored(position))

        moved, lagged = self._integrate(c, state, input, unknown, fault)
        following = State(
            row=self.values.forcing.next_row(state.row, index),
            plant=moved,
            lagged=lagged,
            in_range=state.in_range & plant.in_range(c, state.plant),
            observer=observer,
            gain=estimate.gain,
            tally=tally,
        )
        return following, {
            **truth,
            **{f"{name}_estimate": value for name, value in estimates.items()},
            **{f"{name}_reading": y for name, y in zip(self.keys, readings, strict=True)},
            "gain": estimate.gain,
        }

    def finish(self, state: State) -> dict[str, Scalar]:
        found = metrics.finish(
            state.tally, self.limits, self.magnitude != 0, self.layout.steps, self.dt
        )
        leaves = jax.tree.leaves((state.plant, state.observer, state.tally))
        finite = jnp.stack([jnp.isfinite(leaf).all() for leaf in leaves]).all()
        status = jnp.where(state.in_range, Status.OK.value, Status.LEFT_RANGE.value)
        found["final_gain"] = state.gain
        found.update(self.layout.observer.report(self.gains, state.observer))
        return {
            **{name: jnp.where(finite, value, jnp.nan) for name, value in found.items()},
            "status": jnp.where(finite, status, Status.DIVERGED.value).astype(jnp.int8),
        }

    def _forcing(self, row: Scalar, index: Scalar) -> tuple[Vector, Vector]:
        both, inputs = self.values.forcing.at(row, index), len(self.plant.inputs)
        return both[:inputs], both[inputs:]

    def _read(self, signals: Mapping[str, Scalar], index: Scalar) -> Vector:
        return tuple(
            sensors.read(name, self.knobs, signals[name], key, index)
            for name, key in self.keys.items()
        )

    def _coefficients_at(self, position: Scalar) -> Any:
        drifted = {
            name: value * (1 + self.knobs[f"{name}_drift"] * (position / self.layout.steps))
            for name, value in self.parameters.items()
            if f"{name}_drift" in self.knobs
        }
        return self.plant.coefficients(self.parameters | drifted) if drifted else self.coefficients

    def _scored(self, position: Scalar) -> Scalar:
        windows, since_onset = self.values.windows, position - self.limits.onset
        since_edge = time_since_edge(self.layout.fault, since_onset * self.dt) / self.dt
        return (since_onset >= windows.settling) & (since_edge > windows.edge - 0.5)

    def _integrate(
        self, c: Any, state: State, input: Vector, unknown: Vector, fault: Vector
    ) -> tuple[Vector, dict[str, Scalar]]:
        plant, substeps = self.plant, self.layout.substeps
        integrator, h = INTEGRATORS[self.layout.integrator], self.dt / substeps

        def substep(_: Any, carry: tuple[Vector, dict]) -> tuple[Vector, dict]:
            before, lagged = carry
            after = integrator(lambda x: plant.derivative(c, x, input, unknown, fault), before, h)
            old, new = plant.state_signals(c, before), plant.state_signals(c, after)
            return after, {
                name: sensors.follow(value, old[name], new[name], self.knobs[f"{name}_lag"], h)
                for name, value in lagged.items()
            }

        carry = state.plant, state.lagged
        return substep(0, carry) if substeps == 1 else lax.fori_loop(0, substeps, substep, carry)


def name_estimates(
    model: CanonicalModel, reading: Reading, estimate: Estimate
) -> dict[str, Scalar]:
    """Each estimated signal by name."""
    plant = model.plant
    state = model.state(estimate.measured, estimate.hidden)
    named = plant.name_signals(
        model.coefficients, state, reading.input, estimate.unknown, estimate.fault
    )
    return {name: value for name, value in named.items() if name not in plant.inputs}
