"""The config sections that describe one run."""

import math
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import ConfigDict, Field, NonNegativeFloat, PositiveFloat, model_validator

from study.settings import Settings

MAX_STEPS = 2**31 - 1  # the noise generator counts steps in 32 bits


class PlantSettings(Settings):
    name: str
    parameters: dict[str, float]
    gains: dict[str, Any] = Field(default_factory=dict, exclude=True)
    spare_sensors: tuple[str, ...] = Field((), exclude=True)
    """These two only feed the observers' config files."""


class ObserverSettings(Settings):
    """Further keys are the observer's own choices, such as `gain_law`."""

    model_config = ConfigDict(extra="allow")

    name: str
    gains: dict[str, float | tuple[float, ...] | tuple[tuple[float, ...], ...] | dict[str, float]]
    extra_sensors: tuple[str, ...] = ()

    @property
    def choices(self) -> dict[str, Any]:
        return self.model_extra or {}


class Load(Settings):
    """`steps` holds each value from its time on; `ramps` and `table` join them with lines."""

    kind: Literal["steps", "ramps", "table"] = "steps"
    times: Annotated[tuple[float, ...], Field(min_length=1)]
    values: tuple[float, ...]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.times) != len(self.values):
            raise ValueError(f"{len(self.times)} times but {len(self.values)} values")
        if self.times[0] != 0:
            raise ValueError("times must start at 0")
        for earlier, later in pairwise(self.times):
            if later <= earlier:
                raise ValueError(f"times must increase, but {later:g} follows {earlier:g}")
        return self


class Fault(Settings):
    kind: Literal["step", "ramp", "pulses", "sine"] = "step"
    onset: NonNegativeFloat
    magnitude: float
    rise_time: PositiveFloat = 10.0
    period: PositiveFloat = 10.0
    duty: Annotated[float, Field(gt=0, le=1)] = 0.5
    direction: tuple[float, ...] | None = None  # each fault's share, where a plant has several


class Scenario(Settings):
    duration: PositiveFloat
    sample_time: PositiveFloat
    integration_step: PositiveFloat
    integrator: Literal["midpoint", "rk4"] = "midpoint"
    load: Load
    fault: Fault
    initial_error: dict[str, float] = Field(default_factory=dict)
    drift: dict[str, float] = Field(default_factory=dict)

    @property
    def steps(self) -> int:
        return self.steps_in(self.duration)

    @property
    def substeps(self) -> int:
        return round(self.sample_time / self.integration_step)

    def steps_in(self, seconds: float) -> int:
        """The index of the first sample at or after a time."""
        return math.ceil(seconds / self.sample_time - 1e-6)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.duration / self.integration_step > MAX_STEPS:
            raise ValueError(f"duration takes more than {MAX_STEPS:,} integration steps")
        if not math.isclose(self.substeps * self.integration_step, self.sample_time):
            raise ValueError(
                f"sample_time ({self.sample_time:g} s) must be a whole multiple of "
                f"integration_step ({self.integration_step:g} s)"
            )
        return self


class Sensor(Settings):
    """reading = quantise((1 + gain_error) × lagged signal + bias + noise)."""

    noise: NonNegativeFloat | None = None  # unset: none in one run, `sweep.noise` in a study
    bias: float = 0.0
    gain_error: float = 0.0
    quantum: NonNegativeFloat = 0.0
    lag: NonNegativeFloat = 0.0


class Band(Settings):
    """An estimate has converged once it stays within max(relative × reference, absolute)."""

    relative: NonNegativeFloat = 0.0
    absolute: NonNegativeFloat = 0.0


class Alarm(Settings):
    threshold: PositiveFloat
    hold: NonNegativeFloat
    armed_before_onset: NonNegativeFloat


class MetricSettings(Settings):
    settling_time: NonNegativeFloat
    edge_time: NonNegativeFloat = 0.0
    convergence_hold: NonNegativeFloat
    fault_band: Band
    signal_band: Band
    signal_bands: dict[str, Band] = Field(default_factory=dict)
    alarm: Alarm
    requirements: dict[str, float | None]
    """Metric → the largest absolute value that passes; null lifts a requirement."""


class RunSettings(Settings):
    plant: PlantSettings
    observer: ObserverSettings
    scenario: Scenario
    sensors: dict[str, Sensor]
    metrics: MetricSettings
    mismatch: dict[str, float] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _add_extra_sensors(self) -> Self:
        for name in self.observer.extra_sensors:
            self.sensors.setdefault(name, Sensor())
        return self
