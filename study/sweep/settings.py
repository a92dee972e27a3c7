"""The config sections that describe a study."""

from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt, model_validator

from study.settings import Settings
from study.simulation.settings import RunSettings

MAX_RUNS = 10_000_000  # the report holds every metric in memory: about 0.3 GB a million runs
MAX_RUNS_A_SAMPLE = 4096

_ARGUMENTS = {
    "uniform": ("low", "high"),
    "normal": ("mean", "std"),
    "truncated_normal": ("mean", "std", "low", "high"),
    "log_normal": ("median", "sigma"),
    "list": ("values",),
}


class Dispersion(Settings):
    """A distribution of values or, with `relative`, of factors on the configured value."""

    distribution: Literal["uniform", "normal", "truncated_normal", "log_normal", "list"]
    relative: bool = False
    low: float | None = None
    high: float | None = None
    mean: float | None = None
    std: PositiveFloat | None = None
    median: PositiveFloat | None = None
    sigma: PositiveFloat | None = None
    values: Annotated[tuple[float, ...], Field(min_length=1)] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        wanted = _ARGUMENTS[self.distribution]
        given = {name for name, value in self if value is not None} - {"distribution", "relative"}
        if given != set(wanted):
            raise ValueError(f"a {self.distribution} distribution takes {', '.join(wanted)}")
        if self.low is not None and self.high is not None and self.low >= self.high:
            raise ValueError("low must be below high")
        return self


class SweepSettings(Settings):
    samples: PositiveInt
    magnitudes: Annotated[tuple[float, ...], Field(min_length=1)]
    seeds: PositiveInt = 1
    root_seed: Annotated[int, Field(ge=0, lt=2**32)] = 0
    design: Literal["random", "latin_hypercube", "sobol", "saltelli"] = "random"
    tolerances: dict[str, NonNegativeFloat] = Field(default_factory=dict)
    offsets: dict[str, NonNegativeFloat] = Field(default_factory=dict)
    drift: bool = False
    drifts: dict[str, NonNegativeFloat] = Field(default_factory=dict)
    dispersions: dict[str, Dispersion] = Field(default_factory=dict)
    correlations: tuple[tuple[str, str, Annotated[float, Field(gt=-1, lt=1)]], ...] = ()
    scale: NonNegativeFloat = 1.0
    noise: dict[str, NonNegativeFloat] = Field(default_factory=dict)
    noise_of_sample: Annotated[int, Field(ge=0, lt=2**32)] | None = None  # for every sample

    @property
    def shape(self) -> tuple[int, int, int]:
        return self.samples, len(self.magnitudes), self.seeds

    @property
    def runs_a_sample(self) -> int:
        return len(self.magnitudes) * self.seeds

    @property
    def runs(self) -> int:
        return self.samples * self.runs_a_sample

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(set(self.magnitudes)) < len(self.magnitudes):
            raise ValueError("a magnitude is listed twice")
        if self.runs > MAX_RUNS:
            raise ValueError(
                f"{self.runs:,} runs are more than the limit of {MAX_RUNS:,}; "
                "split the study by sweep.root_seed"
            )
        if self.runs_a_sample > MAX_RUNS_A_SAMPLE:
            raise ValueError(
                f"magnitudes × seeds is {self.runs_a_sample:,}, over the limit of "
                f"{MAX_RUNS_A_SAMPLE:,}; each further sample has new noise too"
            )
        return self


class StudySettings(RunSettings):
    """All that decides a study's numbers."""

    sweep: SweepSettings
