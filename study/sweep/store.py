"""The one writer of a result store. It may be killed at any moment.

Zarr replaces a chunk atomically, but not several at once. So a sample counts as done only when
its status, which is written last, says so and its checksum matches all that is stored of it.
"""

import json
from collections.abc import Sequence
from contextlib import suppress
from itertools import groupby
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from numcodecs import Zstd
from zarr.codecs import ZstdCodec

from study import provenance
from study.errors import InputError
from study.files import replacing, writing
from study.sweep import integrity
from study.sweep.layout import CHECKSUM, HISTORY, variables
from study.sweep.plan import Plan, Result
from study.sweep.settings import StudySettings

STORE_NAME = "results.zarr"
_CODEC = Zstd(level=1, checksum=True)
_WRITTEN_LAST = (CHECKSUM, "passed", "status")


class Store:
    """Creates the store of a plan, or opens it to go on. The caller holds the folder's lock."""

    def __init__(self, path: Path, plan: Plan) -> None:
        self.path, self.plan, self.variables = path, plan, variables(plan)
        if not path.exists():
            with replacing(path) as draft:
                self._create(draft)
        stored = check_resumable(path, plan)
        with writing(path):
            for leftover in path.rglob("*.partial"):
                leftover.unlink()
        group = integrity.open_group(path, writable=True)
        self.arrays = integrity.arrays_of(group)
        if self.arrays.keys() != self.variables.keys():
            lost = ", ".join(self.variables.keys() ^ self.arrays.keys())
            raise InputError(f"the metadata of {path} is damaged at {lost}: choose a new out=")
        self.covered = integrity.covered(self.arrays)
        self.rows = self.arrays["status"].chunks[0]
        self.damaged = 0  # samples that were marked as done, but are not whole
        self.done = np.zeros(plan.sweep.samples, dtype=bool)
        with writing(path):
            for start in range(0, stored, self.rows):
                self._verify(start, min(start + self.rows, stored))
            if not self.done.all():
                _check_versions(path, group)
            self._fit(group, grown=stored < plan.sweep.samples)

    def write(self, results: Sequence[Result]) -> int:
        """Stores the samples that are not yet done, and returns how many those were."""
        before = int(self.done.sum())
        in_order = sorted(results, key=lambda result: result.first)
        with writing(self.path):
            for _, together in groupby(in_order, lambda result: result.first // self.rows):
                self._write_chunk(list(together))
        return int(self.done.sum()) - before

    def note(self, name: str, text: str) -> None:
        with writing(self.path):
            integrity.open_group(self.path, writable=True).update_attributes({name: text})
            zarr.consolidate_metadata(self.path)

    def _write_chunk(self, results: list[Result]) -> None:
        parts = [self._blocks(result) for result in results]
        samples = np.concatenate([part.pop("sample") for part in parts])
        new = ~self.done[samples]
        names = [name for name in parts[0] if name not in _WRITTEN_LAST]
        for name in (*names, *_WRITTEN_LAST):
            rows = np.concatenate([part[name] for part in parts if name in part])
            wanted = new[: len(rows)]  # the history ends early
            at = samples[: len(rows)][wanted]
            self._update(name, at, rows[wanted])
        self.done[samples] = True

    def _update(self, name: str, samples: np.ndarray, rows: np.ndarray) -> None:
        """Rewrites chunks itself: through Zarr, storing would take a tenth of a core."""
        array = self.arrays[name]
        dtype, (chunks, places) = array.dtype.newbyteorder("<"), divmod(samples, array.chunks[0])
        for chunk in np.unique(chunks):
            file, block = self._file(name, chunk), np.full(array.chunks, array.fill_value, dtype)
            if file.exists():
                with suppress(RuntimeError, ValueError):  # the checksums will show damage
                    _CODEC.decode(file.read_bytes(), out=block)
            block[places[chunks == chunk]] = rows[chunks == chunk]
            draft = file.with_name(f"{file.name}.partial")
            draft.write_bytes(_CODEC.encode(block))
            draft.replace(file)

    def _file(self, name: str, chunk: int) -> Path:
        array = self.arrays[name]
        return self.path / name / array.metadata.encode_chunk_key((chunk, *(0,) * (array.ndim - 1)))

    def _blocks(self, result: Result) -> dict[str, np.ndarray]:
        history = {f"{HISTORY}/{name}": rows for name, rows in result.history.items()}
        with np.errstate(over="ignore"):  # a diverging estimate is too large for float32
            blocks = {
                name: rows.astype(self.variables[name].dtype)
                for name, rows in (result.metrics | history).items()
            }
        samples = result.first + np.arange(len(blocks["status"]))
        stored = blocks | {name: values[samples] for name, values in self.plan.draws.items()}
        covered = (stored[name] for name in self.covered if name in stored)
        return blocks | {"sample": samples, CHECKSUM: integrity.checksums(covered, len(samples))}

    def _create(self, path: Path) -> None:
        group = zarr.create_group(path, zarr_format=3, attributes=self._attributes())
        group.create_group(HISTORY)
        for name, variable in self.variables.items():
            array = group.create_array(
                name,
                shape=variable.shape,
                chunks=variable.chunks,
                dtype=variable.dtype,
                fill_value=variable.fill,
                dimension_names=variable.dimensions,
                attributes=variable.attributes,
                compressors=ZstdCodec(level=_CODEC.level, checksum=_CODEC.checksum),
                chunk_key_encoding={"name": "default", "separator": "."},  # no folder a chunk
            )
            if variable.content is not None:
                array[:] = variable.content
        zarr.consolidate_metadata(path)

    def _attributes(self) -> dict[str, Any]:
        title = "Simulated Monte Carlo study"
        return {"title": title, "model_code": self.plan.model_code, **self.plan.attributes}

    def _verify(self, start: int, stop: int) -> None:
        blocks = {name: self._read(name, start, stop) for name in (*self.covered, CHECKSUM)}
        whole = integrity.whole_samples(blocks, self.covered)
        self.done[start:stop] = whole
        fill = self.variables["status"].fill
        if (broken := ~whole & (integrity.by_sample(blocks["status"]) != fill).any(axis=1)).any():
            self.damaged += int(broken.sum())
            for name in ("status", "passed"):
                blocks[name][broken] = self.variables[name].fill
                self.arrays[name][start:stop] = blocks[name]

    def _read(self, name: str, start: int, stop: int) -> np.ndarray:
        """Removes a chunk that cannot be decoded, as nothing could be written into it."""
        rows, damaged = integrity.read_rows(self.arrays[name], start, stop)
        for chunk in damaged:
            self._file(name, chunk).unlink()
        return rows

    def _fit(self, group: zarr.Group, grown: bool) -> None:
        """Brings shapes, coordinates and draws up to the plan. Readers see it all at once."""
        for name, variable in self.variables.items():
            if self.arrays[name].shape != variable.shape:
                self.arrays[name].resize(variable.shape)
            content = variable.content
            if content is not None and (self._read(name, 0, len(content)) != content).any():
                self.arrays[name][:] = content
        if grown:
            group.update_attributes(self._attributes())
        zarr.consolidate_metadata(self.path)


def check_resumable(path: Path, plan: Plan) -> int:
    """The number of samples that the store has, if it holds the plan's study or a start of it."""
    group = integrity.open_group(path)
    old = StudySettings.parse(json.loads(str(group.attrs["config"])))
    stored, wanted = old.sweep.samples, plan.sweep.samples
    extends = wanted > stored and old.sweep.design != "latin_hypercube"
    expected = old.changed({"sweep.samples": wanted}) if extends else old
    changes = provenance.differences(expected.plain(), plan.settings.plain())
    for what in ("sensors", "faults", "sweep.cases"):
        before, now = (list(attrgetter(what)(settings) or ()) for settings in (old, plan.settings))
        if not changes and before != now:
            changes = [f"the {what.removeprefix('sweep.')} are in another order"]
    if not changes and group.attrs["model_code"] != plan.model_code:
        changes = ["the code of the plant, the observer or the simulation has changed"]
    if changes:
        more = f" (and {len(changes) - 3} more)" if len(changes) > 3 else ""
        raise InputError(
            f"{path.parent} holds a different study: {'; '.join(changes[:3])}{more}. "
            "Choose another out="
        )
    return stored


def _check_versions(path: Path, group: zarr.Group) -> None:
    old = json.loads(str(group.attrs["versions"]))
    if changes := provenance.differences(old, provenance.versions()):
        raise InputError(
            f"{path.parent} was started with other packages: {'; '.join(changes)}. "
            "Install those, or choose another out="
        )
