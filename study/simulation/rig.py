"""All that comes before the readings: scenario, controller, truth, faults and sensors."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from study.controllers import Feedback
from study.maths import Scalar, Vector, namespace
from study.numerics.integrators import INTEGRATORS
from study.numerics.vectors import follow, once, repeat
from study.plants.faults import distort, with_faults
from study.plants.model import Model, View
from study.simulation import sensors
from study.simulation.forcing import LOAD, demand_of
from study.simulation.knobs import gains_of
from study.simulation.setup import Layout, Values


class RigState(NamedTuple):
    row: Scalar  # of the forcing table
    plant: Vector
    lagged: dict[str, Scalar]
    held: dict[str, Scalar]  # where each thing that may stick was last
    controller: Any
    in_range: Scalar


class Sample(NamedTuple):
    """One instant. Only the readings and the commands go on to the observer."""

    readings: dict[str, Scalar]
    commands: dict[str, Scalar]
    signals: dict[str, Scalar]  # the true ones, faults included; an input as it is applied
    demands: dict[str, Scalar]
    load: Scalar


def surplus_of(signal: str) -> str:
    """The key, among the estimates that are fed back, of what is added to a signal's demand."""
    return f"{demand_of(signal)} surplus"


class Rig:
    """It runs on NumPy numbers too, if `knobs` has no noise. `keys` are the sensors' noise keys."""

    def __init__(
        self, layout: Layout, values: Values, knobs: Mapping[str, Scalar], keys: Mapping[str, Any]
    ) -> None:
        self.layout, self.values, self.knobs, self.keys = layout, values, knobs, keys
        self.sites, self.dt = layout.faults.sites, layout.sample_time
        self.truth = with_faults(layout.truth, self.sites)
        self.parameters = {name: knobs[name] for name in self.truth.parameters if name in knobs}
        self.coefficients = self.truth.coefficients(self.parameters)
        self.stuck = {site[1:3]: site.name for site in self.sites if site.effect == "stuck"}
        self.fed_back = [name for name in layout.control.feedback if name in layout.sensors]
        self.model = Model(layout.plant, values.nominal, View(tuple(self.fed_back)))
        self.gains = gains_of("controller", values.controller_gains, knobs)

    def start(self, first: Scalar, estimates: Mapping[str, Scalar]) -> RigState:
        """`first` is the index 0."""
        initial, driven = self.values.initial_state, self._driven(first, first)
        healthy = dict.fromkeys(self.layout.faults.names, 0.0)
        signals = self._signals(self.coefficients, initial, driven, healthy)
        lagged = {
            name: signals[name] for name in self.layout.sensors if f"{name}_lag" in self.knobs
        }
        held = {name: signals[target] for (_, target), name in self.stuck.items()}
        readings = {name: self._read(name, signals, healthy, first) for name in self.fed_back}
        feedback = self._feedback(first, driven, {**estimates, **readings})
        controller = self.layout.control.controller.init(self.model, self.gains, feedback)
        return RigState(first, initial, lagged, held, controller, True)

    def step(
        self,
        state: RigState,
        index: Scalar,
        wanted: Mapping[str, Scalar],
        estimates: Mapping[str, Scalar],
    ) -> tuple[RigState, Sample]:
        """`wanted` is each fault's size now; where something sticks, any but 0 says so."""
        control, driven = self.layout.control, self._driven(state.row, index)
        c, held = self._coefficients_at(index), dict(state.held)
        fault = {name: 0.0 if name in held else size for name, size in wanted.items()}

        def stick(place: str, target: str, value: Scalar, ideal: Scalar) -> Scalar:
            if (name := self.stuck.get((place, target))) is None:  # type: ignore[arg-type]
                return value
            xp, stuck = namespace(value, wanted[name], index), wanted[name] != 0
            held[name] = xp.where(stuck, held[name], value)
            fault[name] = xp.where(stuck, held[name] - ideal, 0.0)
            return held[name]

        def read(names: list[str], causes: Mapping[str, Scalar]) -> dict[str, Scalar]:
            true = self._signals(c, state.plant, causes, fault) | state.lagged if names else {}
            return {
                n: stick("sensor", n, self._read(n, true, fault, index), true[n]) for n in names
            }

        # No sensor in the loop follows the command at once, so these need not wait for it.
        readings = read(self.fed_back, driven)
        feedback = self._feedback(index, driven, {**estimates, **readings})
        controller, commanded = control.controller.step(
            self.model, self.gains, state.controller, feedback, self.dt
        )
        commanded = tuple(map(once, commanded)) if control.feedback else commanded
        causes = driven | dict(zip(control.inputs, commanded, strict=True))
        for name in self.truth.inputs:
            free = distort(self.sites, tuple(fault.values()), "actuator", name, causes[name])
            stick("actuator", name, free, free)
        readings |= read([name for name in self.layout.sensors if name not in readings], causes)

        moved, lagged = self._integrate(c, state, causes, fault)
        in_range = state.in_range & self.truth.in_range(c, state.plant)
        row = self.values.forcing.next_row(state.row, index)
        return RigState(row, moved, lagged, held, controller, in_range), Sample(
            readings,
            {name: causes[name] for name in self.truth.inputs},
            self._signals(c, state.plant, causes, fault),
            dict(zip(map(demand_of, control.feedback), feedback.demand, strict=True)),
            driven[LOAD],
        )

    def _driven(self, row: Scalar, index: Scalar) -> dict[str, Scalar]:
        return dict(zip(self.layout.driven, self.values.forcing.at(row, index), strict=True))

    def _feedback(
        self, index: Scalar, driven: Mapping[str, Scalar], known: Mapping[str, Scalar]
    ) -> Feedback:
        _, names, inputs = self.layout.control

        def demand(name: str) -> Scalar:
            asked = driven[demand_of(name)]
            return asked + known[surplus_of(name)] if surplus_of(name) in known else asked

        return Feedback(
            time=index.astype(float) * self.dt,
            measured=tuple(known[name] for name in names),
            demand=tuple(map(demand, names)),
            feed_forward=tuple(driven[name] for name in inputs),
            load=driven[LOAD],
        )

    def _arguments(
        self, causes: Mapping[str, Scalar], fault: Mapping[str, Scalar]
    ) -> tuple[Vector, Vector, Vector]:
        """u, θ and f."""
        input, unknown = (
            tuple(causes[name] for name in table)
            for table in (self.truth.inputs, self.truth.unknowns)
        )
        return input, unknown, tuple(fault.values())

    def _signals(
        self, c: Any, state: Vector, causes: Mapping[str, Scalar], fault: Mapping[str, Scalar]
    ) -> dict[str, Scalar]:
        return self.truth.name_signals(c, state, *self._arguments(causes, fault))

    def _read(
        self, name: str, signals: Mapping[str, Scalar], fault: Mapping[str, Scalar], index: Scalar
    ) -> Scalar:
        signal = distort(self.sites, tuple(fault.values()), "sensor", name, signals[name])
        return sensors.read(name, self.knobs, signal, self.keys.get(name), index)

    def _coefficients_at(self, index: Scalar) -> Any:
        elapsed = index.astype(float) / self.layout.steps
        drifted = {
            name: value * (1 + self.knobs[f"{name}_drift"] * elapsed)
            for name, value in self.parameters.items()
            if f"{name}_drift" in self.knobs
        }
        return self.truth.coefficients(self.parameters | drifted) if drifted else self.coefficients

    def _integrate(
        self, c: Any, state: RigState, causes: Mapping[str, Scalar], fault: Mapping[str, Scalar]
    ) -> tuple[Vector, dict[str, Scalar]]:
        held, substeps = self._arguments(causes, fault), self.layout.substeps
        integrator, h = INTEGRATORS[self.layout.integrator], self.dt / substeps

        def substep(carry: tuple[Vector, dict]) -> tuple[Vector, dict]:
            before, lagged = carry
            after = integrator(lambda x: self.truth.derivative(c, x, *held), before, h)
            old, new = (
                self.truth.name_signals(c, x, *held) if lagged else {} for x in (before, after)
            )
            return after, {
                name: follow(value, old[name], new[name], self.knobs[f"{name}_lag"], h)
                for name, value in lagged.items()
            }

        return repeat(substeps, substep, (state.plant, state.lagged), namespace(state.row))
