"""The config sections of `validate` and `calibrate`."""

from typing import Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt, model_validator

from study.settings import Settings, Share


class ValidationSettings(Settings):
    start_up: NonNegativeFloat | None = None
    """Seconds that the observer gets to settle; unless set, until the scenario arms its alarm."""
    sensor_bias: dict[str, float] = Field(default_factory=dict)
    """Known biases, which are taken off the log's readings."""
    initial_state: dict[str, float] = Field(default_factory=dict)
    """Where states start; unless set, at the first readings and the nearest equilibrium."""
    horizon: PositiveFloat | None = None
    """Seconds after which the model restarts from the log; unless set, only if it is unstable."""
    samples: PositiveInt = 128
    share_inside: Share = 0.95
    healthy: bool = False
    """This and the next three say what the log has no channel for."""
    onset: NonNegativeFloat | None = None  # in seconds from the log's first sample
    fault: str | None = None
    size: float | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.onset is None and (self.fault is not None or self.size is not None):
            raise ValueError("fault and size need an onset")
        if self.onset is not None and (self.healthy or self.size == 0):
            raise ValueError("a log with an onset is not healthy, and its fault's size is not 0")
        return self


class CalibrationSettings(Settings):
    parameters: tuple[str, ...] | None = None  # unless set, those with a tolerance
    biases: tuple[str, ...] | None = None  # unless set, the sensors whose bias is dispersed
    horizon: PositiveFloat | None = None
    """Seconds after which the measured states restart from the log; as in `validate`."""
