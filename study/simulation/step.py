"""One run, written for scalars: its start, the one step of rig and monitor, and its metrics."""

from collections.abc import Mapping
from typing import NamedTuple

import jax.numpy as jnp

from study.maths import Scalar, Vector
from study.numerics import noise
from study.simulation import watch
from study.simulation.faults import MAIN
from study.simulation.monitor import Monitor, MonitorState
from study.simulation.rig import Rig, RigState, surplus_of
from study.simulation.setup import Layout, Values
from study.simulation.timeline import Timeline


class State(NamedTuple):
    rig: RigState
    monitor: MonitorState
    fed_back: dict[str, Scalar]  # the last sample's estimates, where the controller takes any
    watched: watch.Watched | None


class Run:
    """Nothing here knows of batches: `vmap` finds out what runs have in common."""

    def __init__(
        self,
        layout: Layout,
        values: Values,
        drawn: Mapping[str, Scalar],
        sizes: Vector,
        key: noise.Key,
    ) -> None:
        self.layout, self.faults, knobs = layout, layout.faults, {**values.knobs, **drawn}
        self.goals = values.goals
        self.sizes = dict(zip(self.faults.names, sizes, strict=True))
        self.timeline = timeline = Timeline(layout, values.windows, knobs, self.sizes)
        keys = {name: noise.sensor_key(key, name) for name in layout.sensors}
        self.rig = Rig(layout, values, knobs, keys)
        self.monitor = Monitor(layout, values, knobs, timeline.limits, timeline.armed_from)

    def start(self) -> State:
        first, fed_back = jnp.int32(0), self.fed_back(self.monitor.guesses())
        rig = self.rig.start(first, fed_back)
        faults = self._faults_at(0.0, faulty=self.layout.healthy_steps == 0)
        _, sample = self.rig.step(rig, first, faults, fed_back)
        monitor = self.monitor.start(sample.readings, sample.commands)
        return State(rig, monitor, fed_back, watch.start(self.goals))

    def step(self, state: State, index: Scalar, faulty: bool) -> tuple[State, dict[str, Scalar]]:
        """The state at the next sample, and every signal at this one.

        Without `faulty` nothing depends on the faults' sizes, so all sizes share the step.
        """
        position, frozen = index.astype(jnp.float64), faulty and self.layout.frozen
        faults = self._faults_at(position, faulty)
        rig, sample = self.rig.step(state.rig, index, faults, state.fed_back)
        monitor, estimates = self.monitor.observe(
            state.monitor, position, sample.readings, sample.commands, frozen
        )
        scored = self.timeline.scored_at(position) if faulty else None
        monitor = self.monitor.score(monitor, position, estimates, sample.signals, scored)
        watched = state.watched and watch.follow(
            state.watched,
            self.goals,
            sample.signals,
            sample.load,
            position,
            self.timeline.windows.settling,
            scored[MAIN] if scored else False,
        )
        actuators = [site.target for site in self.faults.sites if site.place == "actuator"]
        return State(rig, monitor, self.fed_back(estimates), watched), {
            **sample.signals,
            **sample.commands,
            **sample.demands,
            **{f"{name}_applied": sample.signals[name] for name in actuators},
            **{f"{name}_reading": reading for name, reading in sample.readings.items()},
            **self.monitor.record(monitor, position, estimates),
        }

    def finish(self, state: State) -> dict[str, Scalar]:
        own = watch.finish(state.watched, self.layout.sample_time) if state.watched else {}
        return self.monitor.finish(state.monitor, state.rig.plant, state.rig.in_range, own)

    def fed_back(self, estimates: Mapping[str, Scalar]) -> dict[str, Scalar]:
        controller, wanted, _ = self.layout.control
        taken = {key: x for name, x in estimates.items() if (key := f"{name}_estimate") in wanted}
        if self.layout.compensates and controller.compensation:
            surplus = controller.compensation(self.monitor.model, estimates)
            taken |= {surplus_of(name): value for name, value in surplus.items()}
        return taken

    def _faults_at(self, position: Scalar, faulty: bool) -> dict[str, Scalar]:
        return self.timeline.faults_at(position) if faulty else dict.fromkeys(self.sizes, 0.0)
