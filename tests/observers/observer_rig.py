"""Simulates a plant once and plays its readings to an observer, with few compilations."""

from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from study.canonical.model import CanonicalModel
from study.cli.compose import configure
from study.numerics.compiler import as_one_kernel, compiled
from study.numerics.integrators import INTEGRATORS
from study.observers import Estimate, Reading
from study.simulation.checks import check_run

CONF = Path(__file__).parent / "conf"


class Played(NamedTuple):
    time: np.ndarray
    truth: Estimate
    estimate: Estimate
    state: Any
    report: dict

    def error(self, part, start, stop=np.inf):
        """The RMS error of each entry of a part of the estimate, between two times."""
        during = (self.time >= start) & (self.time < stop)
        errors = np.subtract(getattr(self.estimate, part), getattr(self.truth, part))
        return np.sqrt(np.mean(errors.reshape(-1, len(during))[:, during] ** 2, axis=1))


@cache
def rig(*overrides):
    return Rig(configure(*overrides, config_dir=CONF))


class Rig:
    def __init__(self, config):
        self.config = config
        self.layout, self.values, self.knobs = check_run(config)
        self.model = CanonicalModel(self.layout.plant, self.layout.coordinates, self.values.nominal)

    def play(self, noisy=False, **gains):
        layout, scenario, model = self.layout, self.config.scenario, self.model
        plant, dt, index = layout.plant, layout.sample_time, np.arange(layout.steps)
        forcing = self.values.forcing
        driving = forcing.values[np.searchsorted(forcing.starts, index, side="right") - 1].T
        input, unknown = tuple(driving[: len(plant.inputs)]), tuple(driving[len(plant.inputs) :])
        size = scenario.fault.magnitude * (index >= layout.healthy_steps)
        fault = tuple(share * size for share in layout.fault.direction)
        true = {name: self.knobs[name].value for name in plant.parameters}
        first = self.values.initial_state
        state = compiled(_simulate, plant)(
            true, first, (input, unknown, fault), scenario.integration_step, layout.substeps
        )

        signals, random = dict(zip(plant.states, state, strict=True)), np.random.default_rng(0)
        readings = tuple(
            signals[name] + noisy * random.normal(0, self.config.sweep.noise[name], layout.steps)
            for name in layout.sensors
        )
        errors = [scenario.initial_error.get(name, 0.0) for name in plant.states]
        guess = model.hidden(tuple(np.multiply(first, np.add(1, errors))))
        observer, gains = layout.observer, {**self.values.gains, **gains}
        final, estimate = compiled(
            _observe, observer.init, observer.step, plant, layout.coordinates
        )(
            self.values.nominal,
            gains,
            Reading(index * dt, model.measured(readings), input),
            guess,
            dt,
        )
        measured = model.measured(tuple(signals[name] for name in layout.sensors))
        truth = Estimate(measured, model.hidden(state), unknown, fault, None)
        return Played(index * dt, truth, estimate, final, observer.report(gains, final))


def _simulate(plant, parameters, first, causes, h, substeps):
    c = plant.coefficients(parameters)

    def step(state, now):
        def substep(_, x):
            return INTEGRATORS["midpoint"](lambda at: plant.derivative(c, at, *now), x, h)

        return lax.fori_loop(0, substeps, substep, state), state

    return as_one_kernel(lambda: lax.scan(step, first, causes))[1]


def _observe(init, step, plant, coordinates, nominal, gains, readings, guess, dt):
    model = CanonicalModel(plant, coordinates, nominal)

    def advance(state, reading):
        return step(model, gains, state, reading, dt)

    with jax.numpy_rank_promotion("raise"):
        state = init(model, gains, jax.tree.map(lambda signal: signal[0], readings), guess)
        state = jax.tree.map(lambda leaf: jnp.asarray(leaf, dtype=float), state)
        return as_one_kernel(lambda: lax.scan(advance, state, readings))
