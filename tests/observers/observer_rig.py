"""Simulates a plant once and plays its readings to an observer, with few compilations."""

from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np
from support import DEAD

from study.bench.live import play_recorded
from study.checks.config import check_run
from study.cli.compose import configure
from study.numerics.compiler import compiled
from study.observers import Estimate
from study.plants.model import View
from study.simulation.batch import Batch
from study.simulation.trace import trace_run

CONF = Path(__file__).parent / "conf"


def report_of(observer, gains, state):
    return observer.report(gains, state)


class Played(NamedTuple):
    time: np.ndarray
    truth: Estimate
    estimate: Estimate
    state: Any
    report: dict
    signals: dict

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
        self.config, self.setup = config, check_run(config)
        self.layout, self.values, _ = self.setup

    def play(self, noisy=False, **gains):
        layout, config, plant = self.layout, self.config, self.layout.plant
        # With no observer in it, one compiled plant serves them all.
        view = View(layout.sensors, layout.faults.sites)
        alone = self.setup._replace(
            layout=layout._replace(observer=DEAD, view=view, frozen=False),
            values=self.values._replace(gains={}, per_run=self._per_run(config.observer.gains)),
        )
        batch = Batch(0, [0], [0], [config.scenario.fault.magnitude], {})
        trace, random = trace_run(config, alone, batch)[0], np.random.default_rng(0)
        for name in layout.sensors:
            noise = random.normal(0, config.sweep.noise[name], trace.sizes["time"])
            trace[f"{name}_reading"] = trace[f"{name}_reading"] + noisy * noise

        values = self.values._replace(
            gains={**self.values.gains, **gains}, per_run=self._per_run(config.observer.gains)
        )
        played = play_recorded(layout, values, trace)
        hidden = [name for name in plant.states if name not in layout.sensors]
        parts = layout.sensors, hidden, plant.unknowns, plant.faults
        truth = (tuple(trace[name].values for name in part) for part in parts)
        found = (tuple(played.signals[f"{name}_estimate"] for name in part) for part in parts)
        report = jax.device_get(compiled(report_of, layout.observer)(values.gains, played.state))
        time = trace["time"].values
        estimates = Estimate(*truth, None), Estimate(*found, None)
        return Played(time, *estimates, played.state, report, played.signals)

    def _per_run(self, gains):
        """Without those that would stand in for the gains."""
        own = [f"observer_{name}" for name in gains]
        return {name: value for name, value in self.values.per_run.items() if name not in own}
