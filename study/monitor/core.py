"""The one loop body from readings to alarms. A sweep, a log and a user's own loop all run it."""

import math
from collections.abc import Collection, Mapping
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from study.errors import InputError
from study.maths import Scalar, Vector
from study.monitor.alarms import Alarms, AlarmState, Findings
from study.numerics.precision import in_precision, widened
from study.numerics.vectors import Precision, hold
from study.observers.adapters import bind
from study.observers.base import NamedEstimates, Observer, Reading, Residuals
from study.plants.model import Model
from study.support.gains import Gains

# As a plain tuple it would lose `fresh` on its way into a user's own `jit` or `cond`.
jax.tree_util.register_pytree_node(
    Reading,
    lambda reading: ((*reading, reading.fresh, reading.fresh_input), None),
    lambda _, parts: Reading(*parts),
)


class MonitorState(NamedTuple):
    observer: Any
    alarms: AlarmState
    readings: dict[str, Scalar]  # these two are the last that arrived, of those that may not
    commands: dict[str, Scalar]


class MonitorCore:
    """`measured_inputs` are those of which the observer gets the reading, and not the command.

    A signal in `intermittent` is NaN at a step at which it does not arrive, but never at the first.
    """

    def __init__(
        self,
        model: Model,
        observer: Observer,
        gains: Gains,
        measured_inputs: tuple[str, ...],
        alarms: Alarms,
        intermittent: tuple[Collection[str], Collection[str]],  # readings, commands
        precision: Precision = "double",
    ) -> None:
        self._intermittent, self._precision = intermittent, precision
        self.model, self.observer, self.gains, self.alarms = model, observer, gains, alarms
        self._bound, self._measured_inputs = bind(observer, model, gains), measured_inputs

    def init(
        self, guess: Vector, readings: Mapping[str, Scalar], commands: Mapping[str, Scalar]
    ) -> MonitorState:
        return in_precision(self._precision, self._init, guess, readings, commands)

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
        step = partial(self._step, frozen=frozen)
        state, found = in_precision(self._precision, step, state, index, readings, commands, armed)
        return state, widened(found)

    def _init(
        self, guess: Vector, readings: Mapping[str, Scalar], commands: Mapping[str, Scalar]
    ) -> MonitorState:
        observer = self._bound.init(self._reading(0.0, readings, commands, {}), guess)
        held = (
            {name: value for name, value in given.items() if name in names}
            for given, names in zip((readings, commands), self._intermittent, strict=True)
        )
        return MonitorState(observer, self.alarms.init(), *held)

    def _step(
        self,
        state: MonitorState,
        index: Scalar,
        readings: Mapping[str, Scalar],
        commands: Mapping[str, Scalar],
        armed: Scalar,
        frozen: bool,
    ) -> tuple[MonitorState, Findings]:
        fresh = {name: jnp.isfinite(readings[name]) for name in state.readings}
        read, commanded = (
            {name: hold(given[name], last) for name, last in held.items()}
            for given, held in ((readings, state.readings), (commands, state.commands))
        )
        reading = self._reading(index, {**readings, **read}, {**commands, **commanded}, fresh)
        observer, said = self._bound.step(state.observer, reading, self.alarms.sample_time, frozen)
        found = self._findings(said, reading)
        alarms = self.alarms.step(state.alarms, index, found, armed)
        return MonitorState(observer, alarms, read, commanded), found

    def signals(self, state: MonitorState, found: Findings) -> dict[str, Scalar]:
        """Its part of a trace."""
        kept = {f"{name}_residual": value for name, value in state.alarms.residuals.items()}
        kept = kept or {f"{name}_estimate": value for name, value in found.estimates.items()}
        if found.deviations:
            kept |= {f"{name}_deviation": value for name, value in found.deviations.items()}
            kept |= {"unclear": 1.0 * found.unclear, "resting": 1.0 * found.suspended}
        kept |= {"gain": found.gain, "diagnosis": self.alarms.diagnosis(state.alarms)}
        return widened(kept)

    def first_estimates(self, guess: Vector) -> dict[str, Scalar]:
        """Those before the first reading."""
        plant = self.model.plant
        tables = plant.inputs, plant.unknowns, plant.faults
        return self._named(guess, *((0.0,) * len(table) for table in tables))

    def _findings(self, said: Any, reading: Reading) -> Findings:
        plant, declared = self.model.plant, list(self.alarms.residuals)
        given = list(said.values) if isinstance(said, Residuals) else []
        if set(given) != set(declared):
            raise InputError(
                f"the observer declares the residuals {declared}, but its step gives {given}: "
                "return study.Residuals({name: value}) with each of its `residuals`"
            )
        if declared:
            nothing = dict.fromkeys(self.alarms.thresholds, 0.0)
            return Findings(nothing, math.nan, {}, False, False, dict(said.values))
        stated = (*plant.states, *plant.unknowns, *self.alarms.thresholds) * self.observer.doubts
        if isinstance(said, NamedEstimates):
            estimates = dict.fromkeys(self.alarms.thresholds, 0.0) | dict(said.values)
        else:
            estimates = self._named(said.state, reading.input, said.unknown, said.fault)
        return Findings(
            estimates,
            said.gain,
            {name: said.deviations.get(name, math.nan) for name in stated},
            said.unclear,
            said.resting,
        )

    def _reading(
        self,
        index: Scalar,
        readings: Mapping[str, Scalar],
        commands: Mapping[str, Scalar],
        fresh: Mapping[str, Scalar],
    ) -> Reading:
        measured = self._measured_inputs
        inputs = {**commands, **{name: readings[name] for name in measured}}
        return Reading(
            index * self.alarms.sample_time,
            tuple(readings[name] for name in self.model.sensors),
            tuple(inputs[name] for name in self.model.plant.inputs),
            tuple(fresh.get(name, True) for name in self.model.sensors),
            tuple(
                name not in measured or fresh.get(name, True) for name in self.model.plant.inputs
            ),
        )

    def _named(
        self, state: Vector, input: Vector, unknown: Vector, fault: Vector
    ) -> dict[str, Scalar]:
        """A fault that the observer does not look for is estimated as 0."""
        named = self.model.signals(state, input, unknown, fault)
        estimates = {name: x for name, x in named.items() if name not in self.model.plant.inputs}
        return dict.fromkeys(self.alarms.thresholds, 0.0) | estimates
