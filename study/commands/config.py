"""The whole typed config."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, NonNegativeInt, field_validator

from study.sweep.settings import ClusterSettings, StudySettings


class Config(StudySettings):
    """Make one with `study.configure`. Each command reads the keys that concern it."""

    cluster: ClusterSettings = ClusterSettings()
    out: Path | None = None
    label: str = "study"
    """Names the folder under outputs/ where `out` is not set."""

    dry_run: bool = False
    require_pass_rate: Annotated[float, Field(ge=0, le=1)] | None = None

    results: tuple[Path, ...] | None = None
    sample: NonNegativeInt | None = None
    magnitude: float | None = None
    seed: NonNegativeInt = 0
    log: tuple[Path, ...] | None = None

    @field_validator("results", "log", mode="before")
    @classmethod
    def _one_or_several(cls, value: Any) -> Any:
        return (value,) if isinstance(value, str | Path) else value

    def folder(self, command: str) -> Path:
        default = self.label if command == "run" else f"{command}-{self.label}"
        return self.out.expanduser() if self.out else Path("outputs", default)
