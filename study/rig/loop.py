"""All that comes before the readings: scenario, controller, truth, faults and sensors."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from study.controllers import Feedback
from study.controllers.base import Controller
from study.maths import Scalar, Vector, namespace
from study.numerics.integrators import INTEGRATORS
from study.numerics.vectors import once, repeat
from study.plants.base import Plant
from study.plants.faults import distort, with_faults
from study.plants.model import Model, View
from study.rig.faults import FaultTable
from study.rig.forcing import LOAD, Forcing, demand_of
from study.rig.sensors.chain import ChainState, SensorChain
from study.support.gains import Gains, gains_of


class Wiring(NamedTuple):
    controller: Controller
    feedback: tuple[str, ...]
    inputs: tuple[str, ...]


class RigLayout(NamedTuple):
    """These two are the rig's part of `simulation.setup`, which says what each entry is."""

    plant: Plant
    truth: Plant
    control: Wiring
    sensors: tuple[str, ...]
    faults: FaultTable
    driven: tuple[str, ...]
    integrator: str
    substeps: int
    sample_time: float


class RigValues(NamedTuple):
    per_run: Mapping[str, Scalar]
    nominal: Mapping[str, Scalar]
    controller_gains: Gains
    initial_state: Vector
    forcing: Forcing
    steps: Scalar


class RigState(NamedTuple):
    row: Scalar  # of the forcing table
    plant: Vector
    sensors: dict[str, ChainState]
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
    """It runs on NumPy numbers too, if its sensors are smooth and it has no `run_key`."""

    def __init__(self, layout: RigLayout, values: RigValues, run_key: Any) -> None:
        self.layout, self.values, per_run = layout, values, values.per_run
        self.sites, self.dt = layout.faults.sites, layout.sample_time
        self.chains = {n: SensorChain(n, per_run, run_key, self.dt) for n in layout.sensors}
        self.truth = with_faults(layout.truth, self.sites)
        self.parameters = {name: per_run[name] for name in self.truth.parameters if name in per_run}
        self.coefficients = self.truth.coefficients(self.parameters)
        self.stuck = {site[1:3]: site.name for site in self.sites if site.effect == "stuck"}
        self.fed_back = [name for name in layout.control.feedback if name in layout.sensors]
        self.model = Model(layout.plant, values.nominal, View(tuple(self.fed_back)))
        self.gains = gains_of("controller", values.controller_gains, per_run)
        self._per_step = 1 / values.steps

    def init(self, first: Scalar, estimates: Mapping[str, Scalar]) -> RigState:
        """`first` is the index 0."""
        initial, driven = self.values.initial_state, self._driven(first, first)
        healthy = dict.fromkeys(self.layout.faults.names, 0.0)
        signals = self._signals(self.coefficients, initial, driven, healthy)
        sensors = {name: chain.init(signals[name]) for name, chain in self.chains.items()}
        held = {name: signals[target] for (_, target), name in self.stuck.items()}
        readings = {n: self.chains[n].read(sensors[n], signals[n], first)[1] for n in self.fed_back}
        feedback = self._feedback(first, driven, {**estimates, **readings})
        controller = self.layout.control.controller.init(self.model, self.gains, feedback)
        return RigState(first, initial, sensors, held, controller, True)

    def step(
        self,
        state: RigState,
        index: Scalar,
        wanted: Mapping[str, Scalar],
        estimates: Mapping[str, Scalar],
    ) -> tuple[RigState, Sample]:
        """`wanted` is each fault's size now; where something sticks, any but 0 says so."""
        control, driven = self.layout.control, self._driven(state.row, index)
        c, held, sensors = self._coefficients_at(index), dict(state.held), dict(state.sensors)
        fault = {name: 0.0 if name in held else size for name, size in wanted.items()}

        def stick(place: str, target: str, value: Scalar, ideal: Scalar) -> Scalar:
            if (name := self.stuck.get((place, target))) is None:  # type: ignore[arg-type]
                return value
            xp, stuck = namespace(value, wanted[name], index), wanted[name] != 0
            held[name] = xp.where(stuck, held[name], value)
            fault[name] = xp.where(stuck, held[name] - ideal, 0.0)
            return held[name]

        def read(names: list[str], causes: Mapping[str, Scalar]) -> dict[str, Scalar]:
            true, found = self._signals(c, state.plant, causes, fault) if names else {}, {}
            for name in names:
                sensed = self.chains[name].sense(sensors[name], true[name])
                faulty = distort(self.sites, tuple(fault.values()), "sensor", name, sensed)
                sensors[name], reading = self.chains[name].read(sensors[name], faulty, index)
                found[name] = stick("sensor", name, reading, sensed)
            return found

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

        moved, sensors = self._integrate(c, state._replace(sensors=sensors), causes, fault)
        in_range = state.in_range & self.truth.in_range(c, state.plant)
        row = self.values.forcing.next_row(state.row, index)
        return RigState(row, moved, sensors, held, controller, in_range), Sample(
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

    def _coefficients_at(self, index: Scalar) -> Any:
        elapsed, per_run = index.astype(float) * self._per_step, self.values.per_run
        drifted = {
            name: value * (1 + per_run[f"{name}_drift"] * elapsed)
            for name, value in self.parameters.items()
            if f"{name}_drift" in per_run
        }
        return self.truth.coefficients(self.parameters | drifted) if drifted else self.coefficients

    def _integrate(
        self, c: Any, state: RigState, causes: Mapping[str, Scalar], fault: Mapping[str, Scalar]
    ) -> tuple[Vector, dict[str, ChainState]]:
        held, substeps = self._arguments(causes, fault), self.layout.substeps
        integrator, h = INTEGRATORS[self.layout.integrator], self.dt / substeps
        following = {name: chain for name, chain in self.chains.items() if chain.continuous}

        def substep(carry: tuple[Vector, dict]) -> tuple[Vector, dict]:
            before, sensors = carry
            after = integrator(lambda x: self.truth.derivative(c, x, *held), before, h)
            old, new = (
                self.truth.name_signals(c, x, *held) if following else {} for x in (before, after)
            )
            return after, sensors | {
                name: chain.follow(sensors[name], old[name], new[name], h)
                for name, chain in following.items()
            }

        return repeat(substeps, substep, (state.plant, state.sensors), namespace(state.row))
