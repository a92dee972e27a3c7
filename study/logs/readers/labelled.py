"""Arrays with attributes as channels, by the conventions of netCDF, which HDF5 files borrow."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from study.logs.log import Channel, Log
from study.logs.readers.arrays import columns_of
from study.logs.readers.stamps import column_of_dates
from study.logs.readers.timing import timed_log
from study.logs.settings import ReadOptions
from study.support.units import seconds_in, split_heading

_PACKING = ("scale_factor", "add_offset", "_FillValue", "missing_value", "_Unsigned")


@dataclass(frozen=True)
class Labelled:
    """`axis` is the path of the array that the file gives as this one's first dimension."""

    group: str
    name: str
    array: np.ndarray | None
    attributes: Mapping[str, Any]
    axis: str = ""

    def text(self, *keys: str) -> str:
        lowered = {key.lower(): value for key, value in self.attributes.items()}
        value = np.ravel(next((lowered[key] for key in keys if key in lowered), ""))[:1].tolist()
        text = value[0] if value else ""
        return (text.decode(errors="replace") if isinstance(text, bytes) else str(text)).strip()


def log_of_labelled(format: str, variables: Sequence[Labelled], options: ReadOptions) -> Log:
    columns, constants, axes = [], {}, {}
    for variable in variables:
        array = variable.array
        if array is not None and array.size == 1 and array.dtype.kind in "biuf":
            constants[f"{variable.group}/{variable.name}".lstrip("/")] = float(array.item())
            continue
        for column in _columns(variable):
            columns.append(column)
            axes[column] = variable.axis
    times = {c.path for c in columns if c.stamps or seconds_in(c.unit)}
    columns = [replace(c, clock=axes[c]) if axes[c] in times - {c.path} else c for c in columns]
    return replace(timed_log(format, columns, [], options), constants=constants)


def _columns(variable: Labelled) -> list[Channel]:
    array, (name, unit) = variable.array, split_heading(variable.name)
    unit = variable.text("units", "unit", "unit_string") or unit
    if array is not None and array.dtype.names:
        group = f"{variable.group}/{name}".lstrip("/")
        fields = (Labelled(group, field, array[field], {}) for field in array.dtype.names)
        return [column for field in fields for column in _columns(field)]
    if array is not None and array.dtype.kind in "iuf":
        array = _within_range(array, variable.attributes)
    columns = columns_of(name, array, variable.group)
    since = re.fullmatch(r"(\w+) since (.+)", unit)
    if since and (step := seconds_in(since[1])) and array is not None and array.ndim == 1:
        start = column_of_dates(name, np.array([pd.Timestamp(since[2]).to_datetime64()]))
        seconds = columns[0].values * step + start.values[0]
        stamps = {"stamps": "date and clock", "origin": start.origin, "unit": "s"}
        return [replace(columns[0], values=seconds, **stamps)]  # type: ignore[arg-type]
    description = variable.text("long_name", "description", "comment")
    label = variable.name if len(columns) == 1 else ""
    columns = [replace(c, unit=unit, label=label, description=description) for c in columns]
    meanings = variable.text("flag_meanings").split()
    codes = np.ravel(variable.attributes.get("flag_values", [])).tolist()
    if len(codes) == len(meanings) and any("good" in meaning for meaning in meanings):
        words = np.vectorize(dict(zip(codes, meanings, strict=True)).get, otypes=[object])
        return [replace(c, texts=words(c.values, "")) for c in columns]
    return columns


def _within_range(stored: np.ndarray, attributes: Mapping[str, Any]) -> np.ndarray:
    """Unpacked, and NaN outside the valid range."""
    packing = {k: np.squeeze(v)[()] for k, v in attributes.items() if k in _PACKING}
    if isinstance(unsigned := packing.get("_Unsigned"), bytes):
        packing["_Unsigned"] = unsigned.decode()
    values = _unpacked(stored, packing)
    low, high = (*np.ravel(attributes.get("valid_range", [])), None, None)[:2]
    limits = attributes.get("valid_min", low), attributes.get("valid_max", high)
    for limit, is_beyond in zip(map(np.ravel, limits), (np.less, np.greater), strict=True):
        if limit.dtype.kind not in "iuf" or limit.size != 1:
            continue
        if stored.dtype.kind == "f":
            beyond = is_beyond(stored, limit.astype(stored.dtype))
        elif limit.dtype.kind == "f":  # a limit on packed values would have their type
            beyond = is_beyond(values, limit) & ~np.isclose(values, limit, rtol=1e-6, atol=0)
        else:
            sign = {key: value for key, value in packing.items() if key == "_Unsigned"}
            beyond = is_beyond(_unpacked(stored, sign), _unpacked(limit, sign))
        values = np.where(beyond, np.nan, values)
    return values


def _unpacked(array: np.ndarray, packing: Mapping[str, Any]) -> np.ndarray:
    if not packing:
        return array
    packed = xr.Dataset({"x": ([f"axis {i}" for i in range(array.ndim)], array, packing)})
    return xr.decode_cf(packed)["x"].to_numpy()
