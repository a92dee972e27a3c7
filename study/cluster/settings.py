"""The config section that says where a study runs."""

from typing import Annotated, Literal, Self

from pydantic import Field, PositiveFloat, model_validator

from study.support.settings import Settings

BATCH_SAMPLES = 64  # on a CPU: narrower loops are not vectorised, and wider ones leave the cache
MAX_WORKERS = 10_000

# Nothing that a shell or a job's header would read as more than a name.
_Name = Annotated[str, Field(pattern=r"^[\w.,@:+/-]+$", coerce_numbers_to_str=True)]


class ClusterSettings(Settings):
    kind: Literal["local", "inline", "slurm", "pbs", "existing"] = "local"
    workers: Annotated[int, Field(ge=1, le=MAX_WORKERS)] | None = None
    """local: unless set, one a core or a device. Job queues: the most jobs."""
    batch_samples: Annotated[int, Field(ge=1, le=2**16, multiple_of=BATCH_SAMPLES)] | None = None
    dashboard_port: Annotated[int, Field(ge=0, lt=2**16)] | None = None

    # slurm and pbs
    queue: _Name | None = None
    account: _Name | None = None
    walltime: Annotated[str, Field(pattern=r"^(\d+-)?\d+:\d\d:\d\d$")] = "01:00:00"
    memory: str = "2GB"
    interface: _Name | None = None
    scheduler_interface: _Name | None = None  # where it is not the workers'
    tls: bool = True
    python: str | None = None
    prologue: tuple[str, ...] = ()
    directives: tuple[Annotated[str, Field(pattern=r"^[^\n\r]*$")], ...] = ()
    skip_directives: tuple[str, ...] = ()  # our own header lines that have this text are left out

    # existing
    address: str | None = None
    scheduler_file: str | None = None
    timeout: PositiveFloat = 30.0

    @property
    def walltime_seconds(self) -> int:
        days, _, clock = self.walltime.rpartition("-")
        hours, minutes, seconds = map(int, clock.split(":"))
        return ((int(days or 0) * 24 + hours) * 60 + minutes) * 60 + seconds

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.kind == "existing" and (self.address is None) == (self.scheduler_file is None):
            raise ValueError("set either cluster.address or cluster.scheduler_file")
        if self.walltime_seconds < 60:
            raise ValueError("walltime must be a minute or more")
        if self.walltime_seconds > 365 * 86400:
            raise ValueError("walltime must be a year or less")
        return self
