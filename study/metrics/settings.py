"""The config section that says how a run is scored."""

from typing import Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from study.metrics.windows import Arming
from study.observers.priors import Bounds
from study.support.settings import Settings


class Band(Settings):
    """An estimate has converged once it stays within max(relative × reference, absolute)."""

    relative: NonNegativeFloat = 0.0
    absolute: NonNegativeFloat = 0.0


class Alarm(Settings):
    threshold: PositiveFloat
    hold: NonNegativeFloat = 0.0
    armed_before_onset: NonNegativeFloat | None = None
    armed_from: NonNegativeFloat | None = None  # a time of its own, in place of the other

    @property
    def arming(self) -> Arming:
        is_fixed = self.armed_from is not None
        return Arming(self.armed_from, 0.0 if is_fixed else self.armed_before_onset)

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
    signal_band: Band = Band(relative=0.02)
    signal_bands: dict[str, Band] = Field(default_factory=dict)
    alarm: Alarm
    watch: dict[str, Watch] = Field(default_factory=dict)
    requirements: dict[str, float | Bounds | None] = Field(default_factory=dict)
    """Metric → the largest size that passes, or its bounds; null lifts a requirement."""
    allow_unstable: bool = False

    @property
    def scores_past_false_alarms(self) -> bool:
        """Otherwise a false alarm fails the run, and nothing is asked of the alarms after it."""
        asked = {name: limit for name, limit in self.requirements.items() if limit is not None}
        return asked.get("false_alarm") != 0 or any(n.endswith("detection_delay") for n in asked)
