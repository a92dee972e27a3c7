"""MATLAB files of version 7.3, which are HDF5 inside."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from study.errors import missing_extra
from study.logs.log import Log
from study.logs.readers.arrays import log_of_variables
from study.logs.readers.limits import check_values
from study.logs.settings import ReadOptions

try:
    import h5py
except ImportError:
    raise missing_extra("a MATLAB v7.3 file", "hdf5") from None


def read(path: Path, options: ReadOptions) -> Log:
    with h5py.File(path, "r", locking=False) as file:
        datasets = list(datasets_in([], file, {file.id}))
        check_values(sum(data.size for _, data in datasets if data is not None), options)
        variables = [(names, _content(data)) for names, data in datasets]
        has_objects = "#subsystem#" in file and _is_self_contained(file, options)
    return log_of_variables("MATLAB v7.3", variables, [], options, path if has_objects else None)


def _is_self_contained(file: Any, options: ReadOptions) -> bool:
    """mat-io follows every link and reads every dataset, so all of them are checked first."""
    links: dict[str, Any] = {}
    file.visititems_links(links.__setitem__)
    if not all(isinstance(link, h5py.HardLink) for link in links.values()):
        return False
    datasets = [node for name in links if isinstance(node := file[name], h5py.Dataset)]
    check_values(sum(data.size or 0 for data in datasets), options)
    return not any(data.external or data.is_virtual for data in datasets)


def _content(data: Any) -> Any:
    if data is None:
        return None
    if data.attrs.get("MATLAB_class") == b"char":
        return "".join(map(chr, data[...].ravel()[:1000]))
    return data[...].T  # MATLAB stores columns first, so HDF5 shows each array transposed


def datasets_in(names: list[str], node: Any, seen: set[Any]) -> Iterator[tuple[list[str], Any]]:
    if isinstance(node, h5py.Group) and "MATLAB_sparse" not in node.attrs:
        for name in node:
            # Other links, like external and virtual data, could lead into other files.
            is_inside = isinstance(node.get(name, getlink=True), h5py.HardLink)
            if is_inside and not name.startswith("#") and node[name].id not in seen:
                yield from datasets_in([*names, name], node[name], seen | {node[name].id})
    elif not _is_plain_dataset(node):
        yield names, None
    elif h5py.check_ref_dtype(node.dtype):
        for number, reference in enumerate(node[...].ravel(), 1):
            target = node.file[reference]
            if target.id not in seen:
                own = [*names[:-1], f"{names[-1]}_{number}"]
                yield from datasets_in(own, target, seen | {target.id})
    elif "MATLAB_empty" not in node.attrs:
        yield names, node


def _is_plain_dataset(node: Any) -> bool:
    if not isinstance(node, h5py.Dataset) or "MATLAB_object_decode" in node.attrs:
        return False
    return not (node.external or node.is_virtual)
