"""MATLAB variables as channels, whichever version of the file they came from."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from study.logs.log import Channel, Log, unreadable
from study.logs.readers.limits import check_columns
from study.logs.readers.timing import timed_log
from study.logs.settings import ReadOptions

Variable = tuple[Sequence[str], np.ndarray | None]
"""The names down to a field of a struct, and its array; None for a MATLAB object."""


def log_of_variables(
    format: str, variables: Iterable[Variable], findings: list[str], options: ReadOptions
) -> Log:
    """A vector is a channel, a matrix is several, and a scalar is a constant."""
    columns, constants = [], {}
    for (*parents, name), array in variables:
        group = "/".join(parents)
        if array is None:
            problem = "is an object, such as a table or a timeseries; save plain arrays instead"
            columns.append(unreadable(name, problem, group))
            continue
        array = np.squeeze(array)
        if array.dtype.kind not in "biuf" or array.ndim > 2:
            columns.append(unreadable(name, "is not a real vector or matrix", group))
        elif array.ndim == 0:
            constants["/".join([*parents, name])] = float(array)
        elif array.ndim == 1:
            columns.append(Channel(name, array.astype(float, copy=False), group=group))
        else:
            vectors = array.T if array.shape[0] >= array.shape[1] else array
            check_columns(len(vectors))
            columns += [
                Channel(f"{name}_{number}", vector.astype(float), group=group)
                for number, vector in enumerate(vectors, 1)
            ]
    return replace(timed_log(format, columns, findings, options), constants=constants)
