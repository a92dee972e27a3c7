"""All that comes after the readings: observer, detector and metrics.

This is the observer's one loop body. A sweep, a trace, a replay and a log all run it.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from study.maths import Scalar, Vector
from study.numerics.vectors import once
from study.observers import Reading
from study.observers.adapters import bind
from study.plants.model import Model
from study.simulation import detector, doubts, metrics
from study.simulation.detector import Arming, Detector
from study.simulation.doubts import Doubts
from study.simulation.faults import MAIN
from study.simulation.knobs import gains_of
from study.simulation.metrics import Limits, Status, Tally
from study.simulation.setup import Layout, Values


class MonitorState(NamedTuple):
    observer: Any
    gain: Scalar
    detector: Detector
    tally: Tally
    doubts: Doubts | None  # from an observer that has them


class Monitor:
    def __init__(
        self,
        layout: Layout,
        values: Values,
        knobs: Mapping[str, Scalar],
        limits: Limits,
        armed_from: Scalar,
    ) -> None:
        self.layout, self.faults, self.limits = layout, layout.faults, limits
        self.model = Model(layout.plant, values.nominal, layout.view)
        self.gains = gains_of("observer", values.gains, knobs)
        self.observer = bind(layout.observer, self.model, self.gains)
        thresholds = {entry.name: knobs[entry.threshold] for entry in self.faults.entries}
        self.arming = Arming(armed_from, values.windows.alarm_hold, thresholds)
        self.guess = tuple(
            value * (1 + knobs[f"{name}_initial_error"])
            for name, value in zip(layout.plant.states, values.model_state, strict=True)
        )

    def start(self, readings: Mapping[str, Scalar], commands: Mapping[str, Scalar]) -> MonitorState:
        observer = self.observer.init(self._reading(0.0, readings, commands), self.guess)
        unsure = (
            doubts.start(self.layout.plant, self.faults) if self.layout.observer.doubts else None
        )
        alarms = detector.start(self.faults, self.arming)
        return MonitorState(observer, 0.0, alarms, metrics.start(self.limits), unsure)

    def observe(
        self,
        state: MonitorState,
        position: Scalar,
        readings: Mapping[str, Scalar],
        commands: Mapping[str, Scalar],
        frozen: bool = False,
        armed: Scalar = True,
    ) -> tuple[MonitorState, dict[str, Scalar]]:
        """What would run on the rig. It gives each estimate by the name of its signal."""
        reading = self._reading(position, readings, commands)
        observer, found = self.observer.step(
            state.observer, reading, self.layout.sample_time, frozen
        )
        estimates = self._named(found.state, reading.input, found.unknown, found.fault)
        said = found.unclear, found.resting
        alarms = detector.watch(
            state.detector, self.faults, self.arming, estimates, position, armed, *said
        )
        unsure = state.doubts and doubts.noted(state.doubts, found)
        return MonitorState(observer, found.gain, alarms, state.tally, unsure), estimates

    def score(
        self,
        state: MonitorState,
        position: Scalar,
        estimates: Mapping[str, Scalar],
        truth: Mapping[str, Scalar],
        scored: Mapping[str, Scalar] | None,
    ) -> MonitorState:
        """`scored` says whether each group's errors count now; it is None before any onset."""
        tally = metrics.watch(state.tally, self.limits, truth, estimates, position)
        if scored is not None:
            tally = metrics.score(
                tally, self.faults, self.limits, truth, estimates, position, scored
            )
            if state.doubts:
                unsure = doubts.score(state.doubts, self.faults, truth, estimates, scored[MAIN])
                state = state._replace(doubts=unsure)
        return state._replace(tally=tally)

    def record(
        self, state: MonitorState, position: Scalar, estimates: Mapping[str, Scalar]
    ) -> dict[str, Scalar]:
        """Its part of a trace."""
        named = detector.diagnosis(state.detector, self.faults, self.arming, position)
        kept = {f"{name}_estimate": value for name, value in estimates.items()}
        kept |= doubts.record(state.doubts) if state.doubts else {}
        return kept | {"gain": state.gain, "diagnosis": named}

    def finish(
        self,
        state: MonitorState,
        plant: Any = (),
        in_range: Scalar = True,
        of_plant: Mapping[str, Scalar] | None = None,
    ) -> dict[str, Scalar]:
        """The metrics. They are NaN if anything here, or in `plant`, is not finite."""
        steps, dt = self.layout.steps, self.layout.sample_time
        raised_at = detector.raised_at(state.detector, self.arming)
        named = detector.diagnosis(state.detector, self.faults, self.arming, steps - 1)
        found = {
            **metrics.finish(state.tally, self.limits, steps, dt),
            **metrics.score_alarms(self.faults, self.limits, raised_at, named, steps, dt),
            **(of_plant or {}),
            "final_gain": state.gain,
            **self.layout.observer.report(self.gains, state.observer),
        }
        if state.doubts:
            found |= doubts.finish(state.doubts, state.tally.errors[MAIN].steps, steps)
        leaves = jax.tree.leaves((plant, state.observer, state.tally))
        finite = jnp.stack([jnp.isfinite(leaf).all() for leaf in leaves]).all()
        finite = once(1.0 * finite) > 0
        status = jnp.where(in_range, Status.OK.value, Status.LEFT_RANGE.value)
        kept = found.keys() & self.layout.metrics.keys()
        return {
            **{name: jnp.where(finite, found[name], jnp.nan) for name in sorted(kept)},
            "status": jnp.where(finite, status, Status.DIVERGED.value).astype(jnp.int8),
        }

    def guesses(self) -> dict[str, Scalar]:
        """The estimates before the first reading."""
        plant = self.model.plant
        tables = plant.inputs, plant.unknowns, plant.faults
        return self._named(self.guess, *((0.0,) * len(table) for table in tables))

    def _reading(
        self, position: Scalar, readings: Mapping[str, Scalar], commands: Mapping[str, Scalar]
    ) -> Reading:
        layout = self.layout
        return Reading(
            position * layout.sample_time,
            tuple(readings[name] for name in layout.view.sensors),
            tuple(
                (readings if n in layout.measured_inputs else commands)[n]
                for n in layout.plant.inputs
            ),
        )

    def _named(
        self, state: Vector, input: Vector, unknown: Vector, fault: Vector
    ) -> dict[str, Scalar]:
        """A fault that the observer does not look for is estimated as 0."""
        named = self.model.signals(state, input, unknown, fault)
        estimates = {name: x for name, x in named.items() if name not in self.layout.plant.inputs}
        return dict.fromkeys(self.faults.names, 0.0) | estimates
