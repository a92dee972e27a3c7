"""What produced a result, so that results of different origins are never mixed."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

FORMAT_VERSION = 1
FORMAT_WITH_CASES = 2  # of a study whose results have the dimension `case`
SCORING_VERSION = 2  # raised when a rule of the judge is corrected
SHIPPED_PARTS: dict[object, str] = {}  # each of ours that has been looked up, and its name

_PACKAGES = ("fault-study", "jax", "jaxlib", "numpy", "scipy")


@cache
def versions() -> dict[str, str]:
    """The packages that decide the numbers."""
    return {name: version(name) for name in _PACKAGES}


@cache
def own_code() -> str:
    """A digest of this package, which can change without a new version number."""
    return digest(path.read_bytes() for path in package_files())


def package_files() -> list[Path]:
    return sorted(Path(__file__).parents[1].rglob("*.py"), key=lambda path: path.parts)


def digest(texts: Iterable[bytes]) -> str:
    return hashlib.sha256(b"\0".join(texts).replace(b"\r\n", b"\n")).hexdigest()[:16]


def stamp(config: Mapping[str, Any]) -> dict[str, Any]:
    """The attributes of every store. Nested values are JSON text, which netCDF can hold too."""
    return {
        "format_version": FORMAT_VERSION,
        "config": json.dumps(config),
        "versions": json.dumps(versions()),
    }


def differences(old: Any, new: Any, key: str = "") -> list[str]:
    """Each dotted key at which two nested configs differ, with both values."""
    if isinstance(old, Mapping) and isinstance(new, Mapping):
        return [
            line
            for name in {**old, **new}
            for line in differences(old.get(name), new.get(name), f"{key}.{name}".lstrip("."))
        ]
    return [] if old == new else [f"{key} was {old!s:.50} and is now {new!s:.50}"]
