"""Cuts a study into batches. Which runs share a batch depends on the settings alone."""

import json
import math
from typing import NamedTuple

import numpy as np

from study import plugins, provenance
from study.cluster.pool import Tasks
from study.errors import unknown_name
from study.simulation.checks import check_magnitudes, check_onset, check_run
from study.simulation.knobs import ONSET
from study.simulation.settings import RunSettings
from study.simulation.setup import Setup
from study.sweep.sampling import Draws, dispersed, draw, noise_indices
from study.sweep.settings import StudySettings

BATCH_SAMPLES = 64  # narrower loops are not vectorised, and wider ones leave the cache
HISTORY_SAMPLES = 256
_HISTORY_POINTS = 200


class Job(NamedTuple):
    """What a worker needs to know of a study, in plain types."""

    settings: str  # JSON
    sources: tuple[tuple[str, bytes], ...]  # the user's own plant and observer
    environment: str  # JSON: what the worker's own must equal


class Task(NamedTuple):
    """One batch: `BATCH_SAMPLES` samples with all their magnitudes and seeds."""

    job: Job
    first: int
    size: int  # the rest of the batch is padding
    noise: np.ndarray
    draws: Draws


class Result(NamedTuple):
    first: int
    metrics: dict[str, np.ndarray]  # (sample, magnitude, seed)
    history: dict[str, np.ndarray]  # (sample, magnitude, time); empty after `HISTORY_SAMPLES`


class Plan:
    """A checked study with its draws. A search gives its own draws, and which noise each gets."""

    def __init__(
        self, settings: StudySettings, draws: Draws | None = None, noise: np.ndarray | None = None
    ) -> None:
        self.settings = StudySettings.parse(settings.plain(StudySettings))
        self.sweep = sweep = settings.sweep
        self.setup = check_study(self.settings, dispersed(sweep) if draws is None else list(draws))
        self.draws = draw(sweep, self.setup.knobs) if draws is None else draws
        if ONSET in self.draws:
            check_onset(settings, self.draws[ONSET].max())
        self.noise = noise_indices(sweep, np.arange(sweep.samples)) if noise is None else noise
        self.job = Job(json.dumps(self.settings.plain()), own_sources(settings), environment())

    @property
    def batches(self) -> int:
        return math.ceil(self.sweep.samples / BATCH_SAMPLES)

    @property
    def model_code(self) -> str:
        """Changes with any edit to the equations, ours or the user's."""
        sources = (text for _, text in self.job.sources)
        return provenance.digest([provenance.own_code().encode(), *sources])

    def task(self, batch: int) -> Task:
        first = batch * BATCH_SAMPLES
        count = min(BATCH_SAMPLES, self.sweep.samples - first)
        samples = first + np.minimum(np.arange(BATCH_SAMPLES), count - 1)
        draws = {name: values[samples] for name, values in self.draws.items()}
        return Task(self.job, first, count, self.noise[samples], draws)

    def tasks(self, wanted: np.ndarray) -> Tasks:
        """The batches that hold any of the samples marked in `wanted`."""
        batches = np.unique(np.flatnonzero(wanted) // BATCH_SAMPLES).tolist()
        return Tasks(len(batches), map(self.task, batches), run_task)


def run_task(task: Task) -> Result:
    """Imports JAX only where a task runs, and so not in the driver or the scheduler."""
    from study.sweep.compute import compute

    return compute(task)


def check_study(settings: StudySettings, drawn: list[str]) -> Setup:
    setup = check_run(with_sweep_noise(settings), drawn)
    plant = setup.layout.plant
    for name in settings.sweep.noise:
        if name not in plant.signals:
            raise unknown_name("sensor in sweep.noise", name, [*plant.states, *plant.outputs])
    check_magnitudes(plant, "sweep.magnitudes", settings.sweep.magnitudes)
    return setup


def with_sweep_noise(settings: StudySettings) -> RunSettings:
    """Gives `sweep.noise` to each sensor that has no noise of its own set."""
    noise = {
        f"sensors.{name}.noise": settings.sweep.noise.get(name)
        for name, sensor in settings.sensors.items()
        if sensor.noise is None
    }
    return settings.changed(noise)


def history_interval(steps: int) -> int:
    """Steps between the stored points of the fault estimate."""
    return max(math.ceil(steps / _HISTORY_POINTS), 20)


def own_sources(settings: RunSettings) -> tuple[tuple[str, bytes], ...]:
    names = settings.plant.name, settings.observer.name
    return tuple((name, text) for name in names if (text := plugins.source_of(name)) is not None)


def environment() -> str:
    return json.dumps({**provenance.versions(), "model code": provenance.own_code()})
