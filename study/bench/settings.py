"""The config sections of `validate` and `calibrate`."""

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt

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


class CalibrationSettings(Settings):
    parameters: tuple[str, ...] | None = None  # unless set, those with a tolerance
    biases: tuple[str, ...] | None = None  # unless set, the sensors whose bias is dispersed
    horizon: PositiveFloat | None = None
    """Seconds after which the measured states restart from the log; as in `validate`."""
