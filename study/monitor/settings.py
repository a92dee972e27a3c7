"""The config sections of the observer and the detector."""

from typing import Any

from pydantic import ConfigDict, Field

from study.observers.priors import Priors
from study.support.gains import OptionalGains
from study.support.settings import OneOrSeveral, Settings


class ObserverSettings(Settings):
    """Further keys are the observer's own choices, such as `gain_law`."""

    model_config = ConfigDict(extra="allow")

    name: str
    gains: OptionalGains = Field(default_factory=dict)
    extra_sensors: tuple[str, ...] = ()
    sensors: OneOrSeveral | None = None  # unless set, all that it can use
    faults: OneOrSeveral | None = None  # those that it looks for; likewise
    priors: Priors | None = None  # for an observer that is designed from data sheets

    @property
    def choices(self) -> dict[str, Any]:
        return self.model_extra or {}


class DetectorSettings(Settings):
    name: str = "threshold"
    gains: OptionalGains = Field(default_factory=dict)
