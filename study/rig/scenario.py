"""The config sections that say what happens in a run: what drives the plant, and its faults."""

import math
from itertools import pairwise
from typing import Any, Literal, Self, TypeAlias, get_args

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from study.plants.faults import Effect, Place
from study.support.settings import Settings, Share

MAX_STEPS = 2**31 - 1  # the noise generator counts steps in 32 bits

Kind: TypeAlias = Literal["step", "ramp", "pulses", "sine"]


class Profile(Settings):
    """`steps` holds each value from its time on; `ramps` and `table` join them with lines.

    `sine` is mean + amplitude × sin(2π t / period + phase). A bare number is a constant.
    """

    kind: Literal["steps", "ramps", "table", "sine"] = "steps"
    times: tuple[float, ...] = ()
    values: tuple[float, ...] = ()
    mean: float | None = None
    amplitude: float | None = None
    period: PositiveFloat | None = None
    phase: float | None = None
    source: str | None = None  # the name of the file that a table was read from

    @property
    def extremes(self) -> tuple[float, float]:
        if self.kind != "sine":
            return min(self.values), max(self.values)
        mean, swing = self.mean or 0.0, abs(self.amplitude or 0.0)
        return mean - swing, mean + swing

    @model_validator(mode="before")
    @classmethod
    def _from_number(cls, given: Any) -> Any:
        return {"times": [0], "values": [given]} if isinstance(given, int | float) else given

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.kind == "sine":
            if self.amplitude is None or self.period is None:
                raise ValueError("a sine needs amplitude and period")
            return self
        if any(getattr(self, key) is not None for key in ("mean", "amplitude", "period", "phase")):
            raise ValueError("mean, amplitude, period and phase need kind=sine")
        if len(self.times) != len(self.values):
            raise ValueError(f"{len(self.times)} times but {len(self.values)} values")
        if not self.times or self.times[0] != 0:
            raise ValueError("times must start at 0")
        for earlier, later in pairwise(self.times):
            if later <= earlier:
                raise ValueError(f"times must increase, but {later:g} follows {earlier:g}")
        return self


class Shape(Settings):
    """How a fault goes in time, from its onset."""

    kind: Kind = "step"
    rise_time: PositiveFloat = 10.0
    period: PositiveFloat = 10.0
    duty: Share = 0.5


class Fault(Shape):
    """That of the plant's own equations. Named faults take their onset and shape from it too."""

    onset: NonNegativeFloat
    magnitude: float = 0.0
    direction: tuple[float, ...] | None = None  # each fault's share, where a plant has several


class NamedFault(Settings):
    """One of the first four keys says where it acts, unless it has a plant's fault's name."""

    equation: str | None = None
    parameter: str | None = None
    sensor: str | None = None
    actuator: str | None = None
    effect: Effect = "bias"
    size: float | None = None
    threshold: PositiveFloat | None = None
    onset: NonNegativeFloat | None = None
    kind: Kind | None = None
    rise_time: PositiveFloat | None = None
    period: PositiveFloat | None = None
    duty: Share | None = None

    @property
    def places(self) -> dict[Place, str]:
        return {place: target for place in get_args(Place) if (target := getattr(self, place))}

    def shape(self, usual: Shape) -> Shape:
        return Shape(
            **{key: getattr(self, key) or getattr(usual, key) for key in Shape.model_fields}
        )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.places) > 1:
            raise ValueError(f"a fault acts in one place, not on {' and '.join(self.places)}")
        if self.effect == "gain" and not (self.parameter or self.sensor or self.actuator):
            raise ValueError("only a parameter, a sensor or an actuator has a gain")
        if self.parameter and "effect" not in self.model_fields_set:
            raise ValueError("set effect: gain if size is a share, or bias if it is an amount")
        if self.effect == "stuck":
            if not (self.sensor or self.actuator):
                raise ValueError("only a sensor or an actuator can be stuck")
            if self.size is not None or self.threshold is None:
                raise ValueError("what is stuck stays where it was: give a threshold, and no size")
            if self.kind not in (None, "step", "pulses"):
                raise ValueError("what is stuck has the kind step or pulses")
        return self


class Scenario(Settings):
    duration: PositiveFloat
    sample_time: PositiveFloat
    integration_step: PositiveFloat
    integrator: Literal["midpoint", "rk4"] = "midpoint"
    load: Profile | None = None
    inputs: dict[str, Profile] = Field(default_factory=dict)  # of u and θ, in place of the load's
    demands: dict[str, Profile] = Field(default_factory=dict)
    fault: Fault
    initial_state: dict[str, float] = Field(default_factory=dict)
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
        if self.duration < self.sample_time:
            raise ValueError("duration is shorter than sample_time")
        if self.duration / self.integration_step > MAX_STEPS:
            raise ValueError(f"duration takes more than {MAX_STEPS:,} integration steps")
        if not math.isclose(self.substeps * self.integration_step, self.sample_time):
            raise ValueError(
                f"sample_time ({self.sample_time:g} s) must be a whole multiple of "
                f"integration_step ({self.integration_step:g} s)"
            )
        for profile in (self.load, *self.inputs.values(), *self.demands.values()):
            if profile and profile.period and profile.period < 4 * self.sample_time:
                raise ValueError(f"a period of {profile.period:g} s holds fewer than 4 samples")
        return self
