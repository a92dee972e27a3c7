"""The one loop body from readings to alarms. A sweep, a log and a user's own loop all run it."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from study.maths import Scalar, Vector
from study.monitor.alarms import Alarms, AlarmState, Findings
from study.observers.adapters import bind
from study.observers.base import Observer, Reading
from study.plants.model import Model
from study.support.gains import Gains


class MonitorState(NamedTuple):
    observer: Any
    alarms: AlarmState


class MonitorCore:
    """`measured_inputs` are those of which the observer gets the reading, and not the command."""

    def __init__(
        self,
        model: Model,
        observer: Observer,
        gains: Gains,
        measured_inputs: tuple[str, ...],
        alarms: Alarms,
    ) -> None:
        self.model, self.observer, self.gains, self.alarms = model, observer, gains, alarms
        self._bound, self._measured_inputs = bind(observer, model, gains), measured_inputs

    def init(
        self, guess: Vector, readings: Mapping[str, Scalar], commands: Mapping[str, Scalar]
    ) -> MonitorState:
        observer = self._bound.init(self._reading(0.0, readings, commands), guess)
        return MonitorState(observer, self.alarms.init())

    def step(
        self,
        state: MonitorState,
        index: Scalar,
        readings: Mapping[str, Scalar],
        commands: Mapping[str, Scalar],
        armed: Scalar,
        frozen: bool = False,
    ) -> tuple[MonitorState, Findings]:
        """No alarm rises unless it is `armed`. With `frozen` the observer takes that step."""
        reading, plant = self._reading(index, readings, commands), self.model.plant
        observer, said = self._bound.step(state.observer, reading, self.alarms.sample_time, frozen)
        stated = (*plant.states, *plant.unknowns, *self.alarms.thresholds) * self.observer.doubts
        found = Findings(
            self._named(said.state, reading.input, said.unknown, said.fault),
            said.gain,
            {name: said.deviations.get(name, math.nan) for name in stated},
            said.unclear,
            said.resting,
        )
        return MonitorState(observer, self.alarms.step(state.alarms, index, found, armed)), found

    def signals(self, state: MonitorState, found: Findings) -> dict[str, Scalar]:
        """Its part of a trace."""
        kept = {f"{name}_estimate": value for name, value in found.estimates.items()}
        if found.deviations:
            kept |= {f"{name}_deviation": value for name, value in found.deviations.items()}
            kept |= {"unclear": 1.0 * found.unclear, "resting": 1.0 * found.suspended}
        return kept | {"gain": found.gain, "diagnosis": self.alarms.diagnosis(state.alarms)}

    def first_estimates(self, guess: Vector) -> dict[str, Scalar]:
        """Those before the first reading."""
        plant = self.model.plant
        tables = plant.inputs, plant.unknowns, plant.faults
        return self._named(guess, *((0.0,) * len(table) for table in tables))

    def _reading(
        self, index: Scalar, readings: Mapping[str, Scalar], commands: Mapping[str, Scalar]
    ) -> Reading:
        inputs = {**commands, **{name: readings[name] for name in self._measured_inputs}}
        return Reading(
            index * self.alarms.sample_time,
            tuple(readings[name] for name in self.model.sensors),
            tuple(inputs[name] for name in self.model.plant.inputs),
        )

    def _named(
        self, state: Vector, input: Vector, unknown: Vector, fault: Vector
    ) -> dict[str, Scalar]:
        """A fault that the observer does not look for is estimated as 0."""
        named = self.model.signals(state, input, unknown, fault)
        estimates = {name: x for name, x in named.items() if name not in self.model.plant.inputs}
        return dict.fromkeys(self.alarms.thresholds, 0.0) | estimates
