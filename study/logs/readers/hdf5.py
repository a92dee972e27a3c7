"""HDF5 files, and so netCDF-4."""

from pathlib import Path
from typing import Any

from study.errors import missing_extra

try:
    import h5py
except ImportError:
    raise missing_extra("an HDF5 or netCDF-4 file", "hdf5") from None

from study.logs.log import Log
from study.logs.readers.labelled import Labelled, log_of_labelled
from study.logs.readers.limits import check_size
from study.logs.readers.matlab_hdf5 import datasets_in
from study.logs.settings import ReadOptions

_BARE_DIMENSION = "This is a netCDF dimension but not a netCDF variable"


def read(path: Path, options: ReadOptions) -> Log:
    with h5py.File(path, "r", locking=False) as file:
        datasets = list(datasets_in([], file, {file.id}))
        sizes = (max(d.nbytes, 8 * (d.size or 0)) for _, d in datasets if d is not None)
        check_size(sum(sizes), "the values would take", options)
        variables = [
            _labelled(names, data)
            for names, data in datasets
            if data is None or _BARE_DIMENSION not in str(data.attrs.get("NAME"))
        ]
    return log_of_labelled("HDF5", variables, options)


def _labelled(names: list[str], data: Any) -> Labelled:
    group, name = "/".join(names[:-1]), names[-1]
    if data is None:
        return Labelled(group, name, None, {})
    scales = data.dims[0].values() if data.ndim and "DIMENSION_LIST" in data.attrs else []
    attributes = {key: data.attrs[key] for key in data.attrs if not key.endswith("_LIST")}
    return Labelled(group, name, data[...], attributes, scales[0].name[1:] if scales else "")
