"""MATLAB variables as channels, whichever version of the file they came from."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from study.errors import InputError
from study.logs.log import Channel, Log, unreadable
from study.logs.readers.limits import check_columns
from study.logs.readers.timing import timed_log
from study.logs.settings import ReadOptions
from study.support.units import split_heading

Variable = tuple[Sequence[str], np.ndarray | str | None]
"""The names down to a field of a struct, and its array or text; None for a MATLAB object."""

_DATA = re.compile(r"(?:data|values?|y|samples)(_\d+)?", re.IGNORECASE)


def log_of_variables(
    format: str,
    variables: Iterable[Variable],
    findings: list[str],
    options: ReadOptions,
    path: Path | None = None,
) -> Log:
    """A vector is a channel, a matrix is several, and a scalar is a constant.

    Objects are read from `path`, once all the variables have been checked.
    """
    arrays, objects, texts, constants = [], [], {}, {}
    for names, array in variables:
        if isinstance(array, str):
            texts["/".join(names).lower()] = array.strip()
        elif array is None and path:
            objects.append(names)
        elif array is not None and array.size == 1 and array.dtype.kind in "biuf":
            constants["/".join(names)] = float(array.item())
        else:
            arrays.append(("/".join(names[:-1]), names[-1], array))
    columns = []
    for group, name, array in arrays:
        columns += [_described(c, name, texts) for c in columns_of(name, array, group)]
    columns = _with_recorded_times(columns, constants)
    if objects and path:
        from study.logs.readers.matlab_objects import objects_in  # loads pandas

        columns += objects_in(path, objects, findings, options)
        if columns and all(column.problem for column in columns):
            raise InputError(f"'{columns[-1].path}' {columns[-1].problem}")
    return replace(timed_log(format, columns, findings, options), constants=constants)


def columns_of(name: str, array: np.ndarray | None, group: str) -> list[Channel]:
    if array is None:
        return [unreadable(name, "is an object or a link; save plain arrays instead", group)]
    array = np.atleast_1d(np.squeeze(array))
    if array.dtype.kind not in "biuf" or array.ndim > 2:
        return [unreadable(name, "is not a real vector or matrix", group)]
    if array.ndim == 1:
        return [Channel(name, array.astype(float, copy=False), group=group)]
    vectors = array.T if array.shape[0] >= array.shape[1] else array
    check_columns(len(vectors))
    return [
        Channel(f"{name}_{number}", vector.astype(float), group=group)
        for number, vector in enumerate(vectors, 1)
    ]


def _described(column: Channel, field: str, texts: Mapping[str, str]) -> Channel:
    """dSPACE, Simulink and others keep a signal's name and unit as text beside its data."""
    data = _DATA.fullmatch(field)

    def text(*keys: str) -> str:
        # A v7.3 file keeps an array of structs as Data_1, Data_2, Name_1, Name_2.
        own = [f"{key}{data[1] or ''}" for key in keys] if data else []
        paths = (f"{column.group}/{key}" for key in (*own, *(f"{field}_{key}" for key in keys)))
        return next(filter(None, (texts.get(path.lstrip("/").lower()) for path in paths)), "")

    name, unit = split_heading(text("name", "label", "signalname").strip("<>"))
    column = replace(column, unit=text("unit", "units") or unit, description=text("description"))
    if not name:
        return column
    name += column.name.removeprefix(field)
    return replace(column, name=name, aliases=(column.path, column.name))


def _with_recorded_times(columns: list[Channel], constants: Mapping[str, float]) -> list[Channel]:
    """Both programs count in seconds. dSPACE's time is `X.Data`, and `Y.XIndex` says which X."""
    places = {(column.aliases or [column.path])[0]: column for column in columns}
    changed = {}
    for place, column in places.items():
        if found := re.fullmatch(r"(.*)Y(_\d+)?/Data(_\d+)?", place):
            root, index = found[1], f"{found[1]}Y{found[2] or ''}/XIndex{found[3] or ''}"
            number = f"{constants.get(index, 1):.0f}"
            choices = (f"X_{number}/Data", f"X/Data_{number}", "X/Data")
            clock = next(filter(None, (places.get(root + choice) for choice in choices)), None)
            if clock and len(clock.values) == len(column.values):
                changed[column] = replace(column, clock=clock.path)
                changed[clock] = replace(clock, unit=clock.unit or "s")
        scope = re.match(r"(.*)signals(?:_\d+)?/values", place)
        if scope and (clock := places.get(f"{scope[1]}time")):
            changed[clock] = replace(clock, unit=clock.unit or "s")
    return [changed.get(column, column) for column in columns]
