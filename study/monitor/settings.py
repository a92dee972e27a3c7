"""The config sections of the observer and the detector."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, ConfigDict, Field, NonNegativeFloat, PositiveFloat

from study.fmi.settings import FmuSettings
from study.observers.priors import Priors
from study.support.gains import OptionalGains
from study.support.settings import OneOrSeveral, Settings


def signed(names: Any) -> Any:
    """A signature as a table. Of names that are only listed, either sign counts."""
    listed = [names] if isinstance(names, str) else names
    return dict.fromkeys(listed, 0) if isinstance(listed, list | tuple) else names


# What a fault moves, and which way; 0 is either. It may be written as a list of names.
Signature = Annotated[dict[str, Literal[-1, 0, 1]], BeforeValidator(signed), Field(min_length=1)]


class ObserverSettings(Settings):
    """Further keys are the observer's own choices, such as `gain_law`."""

    model_config = ConfigDict(extra="allow")

    name: str
    gains: OptionalGains = Field(default_factory=dict)
    fmu: FmuSettings | None = None
    extra_sensors: tuple[str, ...] = ()
    sensors: OneOrSeveral | None = None  # unless set, all that it can use
    faults: OneOrSeveral | None = None  # those that it looks for; likewise
    priors: Priors | None = None  # for an observer that is designed from data sheets
    thresholds: PositiveFloat | dict[str, PositiveFloat] | None = None
    """Of its residuals, for all or by name; unless set, `metrics.alarm.threshold`."""

    @property
    def choices(self) -> dict[str, Any]:
        return self.model_extra or {}


class DetectorSettings(Settings):
    name: str = "threshold"
    gains: OptionalGains = Field(default_factory=dict)
    signatures: dict[str, Signature] = Field(default_factory=dict)  # by fault
    isolation_time: NonNegativeFloat | None = None  # unless set, a fifth of the settling time
