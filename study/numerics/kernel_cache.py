"""Compiled kernels, kept on disk between commands. Whatever goes wrong here only costs time.

A kernel is machine code, so it is read only from a folder that nobody else can write to.
"""

import hashlib
import os
import pickle
import platform
import stat
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from threading import Lock
from typing import Any

import jax
import psutil
from jax.experimental import serialize_executable
from platformdirs import user_cache_path
from pydantic import BaseModel

from study.quantity import Quantity
from study.support import process, provenance

MAX_BYTES = 256e6
_DIGEST_BYTES = 32
_REDIRECTING = Lock()


def folder() -> Path | None:
    """None if it is switched off or not private, or if the user has set up JAX's own cache."""
    wanted = os.environ.get("STUDY_CACHE", "")
    if wanted.lower() in ("off", "0", "false") or jax.config.values["jax_compilation_cache_dir"]:
        return None
    if jax.default_backend() != "cpu" or jax.device_count() > 1:
        return None
    with suppress(OSError, RuntimeError):
        path = (Path(wanted).expanduser() if wanted else user_cache_path("fault-study")) / "kernels"
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
        return path if _is_private(path.stat()) else None
    return None


def key_of_program(program: str, options: object) -> str:
    return _key(program.encode(), repr(options).encode())


def key_without_tracing(function: Callable, *arguments: object) -> str | None:
    """From names alone, which spares the seconds that tracing takes.

    That is sound only where all the code is this package's, as on disk. A notebook or a user's file
    could have replaced any function, so this serves commands alone.
    """
    if not process.is_ours or process.has_run_own_code or not _package_digest():
        return None
    if not function.__module__.startswith("study.") or "<" in function.__qualname__:
        return None
    with suppress(KeyError):
        named = f"{function.__module__}.{function.__qualname__}{_named(arguments)}"
        return _key(_package_digest().encode(), named.encode())
    return None


def _named(value: object) -> str:
    """Data stands for itself, and a part that we ship for its name. Else this raises KeyError."""
    if isinstance(value, tuple):
        return f"{type(value).__name__}({', '.join(map(_named, value))})"
    if value is None or isinstance(value, str | int | float | Quantity | BaseModel):
        return repr(value)
    return provenance.SHIPPED_PARTS[value]


def load(key: str | None) -> Any:
    if not key or not (place := folder()):
        return None
    with suppress(Exception), (place / key).open("rb") as file:
        digest, content = file.read(_DIGEST_BYTES), file.read()
        is_whole = hashlib.sha256(key.encode() + content).digest() == digest
        if is_whole and _is_private(os.fstat(file.fileno())):
            with suppress(OSError):
                os.utime(place / key)
            with _REDIRECTING, _quietly():
                return serialize_executable.deserialize_and_load(*pickle.loads(content))
    return None


@contextmanager
def _quietly() -> Iterator[None]:
    """jaxlib 0.10.1 warns at length that the processor lacks two of its own tuning hints."""
    with Path(os.devnull).open("wb") as nowhere, os.fdopen(os.dup(2), "wb") as usual:
        os.dup2(nowhere.fileno(), 2)
        try:
            yield
        finally:
            os.dup2(usual.fileno(), 2)


def keep(key: str, kernel: Any) -> None:
    if not (place := folder()):
        return
    with suppress(Exception):  # such as a kernel that calls back into Python
        content = pickle.dumps(serialize_executable.serialize(kernel))
        _write(place, key, content)


def copy(old: str, new: str | None) -> None:
    """Under a second key. A kernel that was loaded cannot be serialised again."""
    if new and (place := folder()):
        with suppress(OSError):
            _write(place, new, (place / old).read_bytes()[_DIGEST_BYTES:])


def _write(place: Path, key: str, content: bytes) -> None:
    draft = place / f"{key}.{os.getpid()}"
    try:
        draft.touch(0o600)
        draft.write_bytes(hashlib.sha256(key.encode() + content).digest() + content)
        draft.replace(place / key)
    finally:
        draft.unlink(missing_ok=True)
    total = 0
    for _, size, path in sorted(map(_use_of, place.iterdir()), reverse=True):
        if (total := total + size) > MAX_BYTES:
            path.unlink(missing_ok=True)


def _use_of(path: Path) -> tuple[float, int, Path]:
    status = path.stat()
    return status.st_mtime, status.st_size, path


def _is_private(status: os.stat_result) -> bool:
    if not hasattr(os, "getuid"):
        return True  # on Windows the user's profile sees to that
    return status.st_uid == os.getuid() and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)


def _key(*parts: bytes) -> str:
    flags = sorted(item for item in os.environ.items() if item[0].startswith(("JAX_", "XLA_FLAGS")))
    surroundings = (provenance.versions(), platform.python_version(), _processor(), flags)
    return hashlib.sha256(b"\0".join([repr(surroundings).encode(), *parts])).hexdigest()


@cache
def _processor() -> str:
    with suppress(OSError):
        first = Path("/proc/cpuinfo").read_text("utf-8").partition("\n\n")[0].splitlines()
        kept = ("model", "flags", "Features", "CPU part", "cpu family", "vendor_id")
        return " ".join([platform.machine(), *(line for line in first if line.startswith(kept))])
    return f"{platform.machine()} {platform.processor()} {platform.node()}"


@cache
def _package_digest() -> str:
    """Empty if a file was edited since this process started, as either text may have been run."""
    digest, started = provenance.own_code(), psutil.Process().create_time()
    return (
        "" if any(file.stat().st_mtime > started for file in provenance.package_files()) else digest
    )
