"""The config sections that describe one run."""

from typing import Annotated, Any, Self

from pydantic import (
    BeforeValidator,
    ConfigDict,
    Field,
    NonNegativeFloat,
    PositiveFloat,
    model_validator,
)

from study.gains import Gain
from study.plants.settings import PlantSettings, TruthSettings
from study.priors import Bounds, Priors
from study.settings import OneOrSeveral, Settings
from study.simulation.scenario import Fault as Fault
from study.simulation.scenario import NamedFault, Profile, Scenario

Load = Profile
PARTS = ("plant", "truth", "controller", "observer")


class ControllerSettings(Settings):
    name: str = "feed_forward"
    feedback: OneOrSeveral = ()  # sensors, or the observer's `<signal>_estimate`
    inputs: OneOrSeveral | None = None  # those that it commands; unless set, all
    compensate: bool = False  # it makes up for the faults that the observer estimates
    gains: Annotated[dict[str, Gain], BeforeValidator(lambda gains: gains or {})] = Field(
        default_factory=dict
    )


class ObserverSettings(Settings):
    """Further keys are the observer's own choices, such as `gain_law`."""

    model_config = ConfigDict(extra="allow")

    name: str
    gains: dict[str, Gain]
    extra_sensors: tuple[str, ...] = ()
    sensors: OneOrSeveral | None = None  # unless set, all that it can use
    faults: OneOrSeveral | None = None  # those that it looks for; likewise
    priors: Priors | None = None  # for an observer that is designed from data sheets

    @property
    def choices(self) -> dict[str, Any]:
        return self.model_extra or {}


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
    armed_before_onset: NonNegativeFloat | None = None
    armed_from: NonNegativeFloat | None = None  # a time of its own, in place of the other

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.armed_before_onset is None and self.armed_from is None:
            raise ValueError("set armed_before_onset or armed_from")
        return self


class Watch(Bounds):
    """Where a true signal should settle, and the bounds that it should keep within."""

    target: float | None = None


class MetricSettings(Settings):
    settling_time: NonNegativeFloat
    edge_time: NonNegativeFloat = 0.0
    convergence_hold: NonNegativeFloat
    fault_band: Band
    signal_band: Band
    signal_bands: dict[str, Band] = Field(default_factory=dict)
    alarm: Alarm
    watch: dict[str, Watch] = Field(default_factory=dict)
    requirements: dict[str, float | None]
    """Metric → the largest absolute value that passes; null lifts a requirement."""
    allow_unstable: bool = False


class RunSettings(Settings):
    plant: PlantSettings
    truth: TruthSettings = TruthSettings()
    controller: ControllerSettings = ControllerSettings()
    observer: ObserverSettings
    scenario: Scenario
    faults: dict[str, NamedFault] = Field(default_factory=dict)
    sensors: dict[str, Sensor]
    metrics: MetricSettings
    mismatch: dict[str, float] = Field(default_factory=dict)
    trust: dict[str, Bounds] = Field(default_factory=dict)  # by signal: where the model holds

    @property
    def parts(self) -> dict[str, str]:
        """The name of each part that may be the user's own code."""
        names = {part: getattr(self, part).name for part in PARTS}
        return {part: name for part, name in names.items() if name}

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (matrices := self.plant.matrices) and not self.sensors:
            names = matrices.names("outputs") or matrices.names("states")
            self.sensors.update(dict.fromkeys(names, Sensor()))
        if matrices and not matrices.E and not self.faults:
            size = self.scenario.fault.magnitude
            for name in matrices.names("inputs"):
                self.faults[f"{name}_fault"] = NamedFault(actuator=name, size=size)
        if not self.faults and "magnitude" not in self.scenario.fault.model_fields_set:
            raise ValueError("scenario.fault.magnitude is not set")
        for name in self.observer.extra_sensors:
            self.sensors.setdefault(name, Sensor())
        if priors := self.observer.priors:
            priors.fill(dict(self.plant.priors))
            priors.fill({"noise": {n: s.noise for n, s in self.sensors.items() if s.noise}})
        return self
