"""The config section `fmu` of a plant, a truth or an observer."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, PositiveFloat

from study.support.settings import OneOrSeveral, Settings

Texts = Annotated[dict[str, str], BeforeValidator(lambda table: table or {})]


class FmuSettings(Settings):
    map: Texts = Field(default_factory=dict)  # our name → the FMU's, where they differ
    units: Texts = Field(default_factory=dict)  # by our name, in place of the FMU's own
    unknowns: OneOrSeveral = ()  # these two are inputs of the FMU that are no commands
    faults: OneOrSeveral = ()
    effective: OneOrSeveral = ()  # parameters that count as used, though a trial shows no effect
    timeout: PositiveFloat = 30.0  # s, after which a call into it counts as hung

    def __hash__(self) -> int:
        return hash(self.model_dump_json())


class Detection(Settings):
    """What a generated FMU says of its residuals. The config goes over it."""

    thresholds: dict[str, PositiveFloat] = Field(default_factory=dict)
    signatures: dict[str, dict[str, Literal[-1, 0, 1]]] = Field(default_factory=dict)
