"""Our own files, and writes that leave either the old file or the whole new one."""

import errno
import json
import math
import shutil
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from study.errors import StudyError

if TYPE_CHECKING:
    import xarray as xr

PAUSES = (0.01, 0.03, 0.1, 0.3, 0.5, 1.0, 1.0)  # seconds between tries at replacing a file
USED_BY_XARRAY = ("dask.array", "pint")  # imported with its first dataset, to know their arrays


def shipped(name: str) -> Path:
    """A folder that lies inside an installed package, and beside the package in a checkout."""
    package = Path(__file__).parents[1]
    return package / name if (package / "conf/config.yaml").exists() else package.parent / name


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turns the operating system's refusals into short errors."""
    try:
        with warnings.catch_warnings():
            # Without consolidated metadata, it is `xarray.open_zarr` that warns.
            warnings.filterwarnings("ignore", "Consolidated metadata is currently not part")
            yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            raise StudyError(
                f"the disk is full, so {path} cannot be written. What was stored is safe: "
                "make room and run the same command again"
            ) from None
        raise StudyError(f"cannot write {path}: {error.strerror or error}") from None


def move(draft: Path, path: Path) -> None:
    """Windows refuses to replace a file while a reader or a virus scanner has it open."""
    for pause in PAUSES:
        try:
            draft.replace(path)
            return
        except PermissionError:
            time.sleep(pause)
    draft.replace(path)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Gives a place to write a file or a folder, and moves it to `path` once it is whole."""
    draft = path.with_name(f".partial-{path.name}")
    with writing(path):
        _remove(draft)
        try:
            yield draft
            if path.is_dir():
                shutil.rmtree(path)
            move(draft, path)
        finally:
            _remove(draft)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8")


def write_json(path: Path, content: Any) -> None:
    write_text(path, json.dumps(strict(content), indent=2, allow_nan=False) + "\n")


def write_zarr(path: Path, dataset: "xr.Dataset") -> None:
    with replacing(path) as draft:
        dataset.to_zarr(draft, zarr_format=3, consolidated=True)


def strict(content: Any) -> Any:
    """Plain Python values, with None for the numbers that JSON lacks."""
    if hasattr(content, "tolist"):
        content = content.tolist()
    if isinstance(content, dict):
        return {key: strict(value) for key, value in content.items()}
    if isinstance(content, list | tuple):
        return [strict(value) for value in content]
    return None if isinstance(content, float) and not math.isfinite(content) else content


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)
