"""What a command gives back, and the folder that it writes into."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import yaml
from filelock import FileLock, Timeout

from study.errors import InputError
from study.files import strict, write_json, write_text, writing
from study.provenance import FORMAT_VERSION

if TYPE_CHECKING:
    import xarray as xr

    from study.report.page import Page

SUMMARY, REPORT, CONFIG = "summary.json", "report.html", "config.yaml"
_OWNER, _LOCK = ".command", ".lock"
_OUR_NAMES = (SUMMARY, REPORT, CONFIG, "trace.zarr", "log.zarr", "results.zarr", "log.csv")


@dataclass(frozen=True)
class Outcome:
    """`summary` is what summary.json holds, and `data` the command's dataset, if it has one."""

    text: str
    summary: dict[str, Any] = field(default_factory=dict)
    data: "xr.Dataset | None" = None
    folder: Path | None = None
    falls_short: bool = False  # of `require_pass_rate`

    def __repr__(self) -> str:
        return self.text

    def requiring(self, pass_rate: float | None) -> "Outcome":
        """Only a pass satisfies a required rate; not checked never does."""
        return replace(
            self, falls_short=pass_rate is not None and self.summary["verdict"] != "pass"
        )


def check_folder(folder: Path, command: str, also: tuple[str, ...] = ()) -> None:
    """A command may replace its own earlier output, and nothing else."""
    if file := next((path for path in (folder, *folder.parents) if path.is_file()), None):
        raise InputError(f"cannot make the folder {folder}: {file} is a file")
    owner = (folder / _OWNER).read_text().strip() if (folder / _OWNER).is_file() else None
    present = [name for name in (*_OUR_NAMES, *also) if (folder / name).exists()]
    if owner is None and command == "run" and "results.zarr" in present:
        return  # a copy of a study without its hidden files; the store has its own check
    if present and owner != command:
        whose = f"the output of `study {owner}`" if owner else f"a {present[0]} already"
        raise InputError(f"{folder} holds {whose}: choose another out=")


@contextmanager
def claim(folder: Path, command: str, also: tuple[str, ...] = ()) -> Iterator[Path]:
    """Keeps other processes out. The system drops the lock when its holder dies."""
    check_folder(folder, command, also)
    lock = FileLock(folder / _LOCK)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except PermissionError:
        raise InputError(f"cannot make the folder {folder}: permission denied") from None
    except OSError as error:
        with writing(folder):
            raise error
    with writing(folder):
        try:
            lock.acquire(blocking=False)
        except Timeout:
            raise InputError(f"another process is working in {folder}") from None
    try:
        write_text(folder / _OWNER, command)
        yield folder
    finally:
        lock.release()


def write_config(path: Path, values: Mapping[str, Any], header: str = "") -> None:
    text = yaml.safe_dump(strict(dict(values)), sort_keys=False, default_flow_style=None)
    with writing(path):
        path.parent.mkdir(exist_ok=True)
    write_text(path, header + text)


def publish(
    folder: Path,
    command: str,
    page: "Page",
    summary: Mapping[str, Any],
    data: "xr.Dataset | None" = None,
) -> Outcome:
    """Writes the summary and the report. The terminal gets the head of the report."""
    whole = strict({"command": command, "format_version": FORMAT_VERSION, **summary})
    write_json(folder / SUMMARY, whole)
    page.write(folder / REPORT)
    text = "\n".join([page.verdict, *page.lines, f"Report: {folder / REPORT}"])
    return Outcome(text, whole, data, folder)
