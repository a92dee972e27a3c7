"""Tells the samples that are stored whole from those that are missing or damaged."""

import asyncio
import json
import math
import zlib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import yaml
import zarr
from yaml import YAMLError
from zarr.storage import LocalStore

from study.errors import InputError
from study.metrics.names import Status
from study.support.expansion import check_expansion
from study.support.files import PAUSES
from study.support.provenance import FORMAT_VERSION, FORMAT_WITH_CASES
from study.sweep.layout import CHECKSUM
from study.sweep.settings import StudySettings

COPY = "provenance"  # an empty group, which no write of a dataset touches
_FORMATS = (FORMAT_VERSION, FORMAT_WITH_CASES)


class PatientStore(LocalStore):
    """Tries again where Windows refuses to replace a file that is open elsewhere."""

    async def set(self, key: str, value: Any) -> None:
        for pause in PAUSES:
            with suppress(PermissionError):
                return await super().set(key, value)
            await asyncio.sleep(pause)
        return await super().set(key, value)


def open_group(path: Path, writable: bool = False) -> zarr.Group:
    """A writer reads each array's own metadata; a reader, the consolidated copy of all."""
    try:
        if writable:
            group = zarr.open_group(PatientStore(path), mode="r+", use_consolidated=False)
        else:
            group = zarr.open_group(path, mode="r")
        noted = attributes_of(group, path)
        version = noted["format_version"]
        json.loads(str(noted["config"]))
        if version in _FORMATS:
            arrays_of(group)[CHECKSUM]
    except (OSError, ValueError, KeyError, TypeError, YAMLError) as error:
        raise InputError(f"{path} is not a study's store, or its metadata is damaged") from error
    if version not in _FORMATS:
        raise InputError(f"{path} has format version {version}: upgrade fault-study to open it")
    return group


def attributes_of(group: zarr.Group, path: Path) -> dict[str, Any]:
    """The study's, beside any of the user's. A write by xarray replaces all those of the root."""
    root: dict[str, Any] = dict(group.attrs)
    copy = _copy(group).get("study") or ({} if "config" in root else _from_config_file(path))
    versions = (noted["format_version"] for noted in (root, copy) if "format_version" in noted)
    return root | copy | {"format_version": max(versions)}


def variable_attributes(group: zarr.Group) -> dict[str, dict[str, Any]]:
    """As the study wrote them, by each array's path. A store of version 0.1 has no such copy."""
    return _copy(group).get("variables", {})


def _copy(group: zarr.Group) -> dict[str, Any]:
    found = group.get(COPY)
    return dict(found.attrs) if isinstance(found, zarr.Group) else {}


def _from_config_file(path: Path) -> dict[str, Any]:
    """What can be told of a store that has lost its attributes, and has no copy of them."""
    text = (path.parent / "config.yaml").read_text("utf-8")
    check_expansion(text, "config.yaml")
    settings = StudySettings.parse(yaml.safe_load(text))
    lost = "The store had lost its attributes, and with them its warnings. `study run` renews them."
    return {
        "format_version": FORMAT_WITH_CASES if settings.sweep.cases else FORMAT_VERSION,
        "config": json.dumps(settings.plain()),
        "versions": "{}",
        "caveats": json.dumps([[lost]]),
    }


def arrays_of(group: zarr.Group) -> dict[str, zarr.Array]:
    """The study's own, without those that its user has added."""
    listed, arrays = variable_attributes(group), _every_array(group).items()
    return {
        name: array for name, array in arrays if (name in listed if listed else _is_ours(array))
    }


def added_arrays(group: zarr.Group) -> list[zarr.Array]:
    ours = arrays_of(group)
    return [array for name, array in _every_array(group).items() if name not in ours]


def _every_array(group: zarr.Group) -> dict[str, zarr.Array]:
    members = group.members(max_depth=1)
    return {name: array for name, array in sorted(members) if isinstance(array, zarr.Array)}


def _is_ours(array: zarr.Array) -> bool:
    """xarray and Zarr keep chunks in folders. Every store of ours names them with points."""
    separator = getattr(getattr(array.metadata, "chunk_key_encoding", None), "separator", None)
    return separator == "." and any(getattr(c, "checksum", False) for c in array.compressors)


def dimensions_of(array: zarr.Array) -> tuple[str, ...]:
    return array.metadata.dimension_names or ()  # type: ignore[union-attr, return-value]


def covered(arrays: Mapping[str, zarr.Array]) -> list[str]:
    """What a sample's checksum covers: every array along `sample` but the coordinate."""
    return [
        name
        for name, array in arrays.items()
        if dimensions_of(array)[0] == "sample" and name.split("/")[-1] not in ("sample", CHECKSUM)
    ]


def read_rows(array: zarr.Array, start: int, stop: int) -> tuple[np.ndarray, list[int]]:
    """The rows, with the fill value for each chunk that cannot be decoded; and those chunks."""
    stop, size = min(stop, array.shape[0]), array.chunks[0]
    rows = np.full((max(stop - start, 0), *array.shape[1:]), array.fill_value, array.dtype)
    damaged = []
    for chunk in range(start // size, -(-stop // size) if len(rows) else 0):
        first, last = max(start, chunk * size), min(stop, (chunk + 1) * size)
        try:
            rows[first - start : last - start] = array[first:last]
        except OSError:
            raise
        except Exception:  # each codec has errors of its own
            damaged.append(chunk)
    return rows, damaged


def checksums(blocks: Iterable[np.ndarray], count: int) -> np.ndarray:
    """The CRC-32 of each of `count` rows, through all the blocks that are long enough."""
    sums = [0] * count
    for block in blocks:
        rows = np.ascontiguousarray(block, block.dtype.newbyteorder("<"))
        for index in range(len(rows)):
            sums[index] = zlib.crc32(rows[index : index + 1].data, sums[index])
    return np.array(sums, dtype=np.uint32)


def by_sample(runs: np.ndarray) -> np.ndarray:
    """A row for each sample."""
    return runs.reshape(len(runs), math.prod(runs.shape[1:]))


def whole_samples(blocks: Mapping[str, np.ndarray], names: list[str]) -> np.ndarray:
    """Which rows were run, and still match their checksum."""
    ran = (by_sample(blocks["status"]) != Status.NOT_RUN).all(axis=1)
    if not ran.any():
        return ran
    return ran & (checksums((blocks[name] for name in names), len(ran)) == blocks[CHECKSUM])
