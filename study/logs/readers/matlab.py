"""MATLAB files of versions 5 to 7."""

import io
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat
from scipy.io.matlab import MatlabOpaque

from study.logs.log import Log
from study.logs.readers.arrays import Variable, log_of_variables
from study.logs.readers.limits import check_size
from study.logs.settings import ReadOptions

_HEADER = 128
_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CONTAINER_CLASSES = {1, 2, 3, 16, 17}
_SPARSE_CLASS, _COMPLEX_FLAG = 5, 0x800


def read(path: Path, options: ReadOptions) -> Log:
    findings: list[str] = []
    variables = _variables(path, options, findings)
    return log_of_variables("MATLAB v5", variables, findings, options, path)


def _variables(path: Path, options: ReadOptions, findings: list[str]) -> Iterator[Variable]:
    """One at a time, so that those before a cut are saved and each is checked before use."""
    with path.open("rb") as file:
        header, unpacked = file.read(_HEADER), 0
        order = "<" if header.endswith(b"IM") else ">"
        while tag := file.read(8):
            kind, size = struct.unpack(f"{order}II", tag.ljust(8, b"\xff"))
            if size > path.stat().st_size - file.tell():
                findings.append("the file is truncated; only its whole variables were read")
                return
            element = file.read(size)
            if kind == _COMPRESSED:
                tag = zlib.decompressobj().decompress(element, 8)
                size = struct.unpack(f"{order}II", tag)[1]
            unpacked += size
            check_size(unpacked, "the variables unpack to at least", options)
            element = _unpack(element, 8 + size) if kind == _COMPRESSED else tag + element
            _check_elements(memoryview(element), order)
            for name, value in loadmat(io.BytesIO(header + element)).items():
                if name == "__function_workspace__":  # the objects' contents, as a file of its own
                    _check_elements(memoryview(value.tobytes())[8:], order)
                elif isinstance(value, MatlabOpaque) and name == "None":  # SciPy loses its name
                    yield [value[0][0].decode()], None
                elif not name.startswith("__"):
                    yield from _fields([name], value)


def _unpack(packed: bytes, size: int) -> bytes:
    stream = zlib.decompressobj()
    element = stream.decompress(packed, size + 8)
    if not stream.eof:
        raise ValueError("a variable does not unpack to its stated size")
    return element


def _check_elements(data: memoryview, order: str) -> list[tuple[int, memoryview]]:
    """The (type, content) of each element. SciPy trusts these, and crashes on wrong ones."""
    elements, position = [], 0
    while position + 8 <= len(data):
        kind, size = struct.unpack_from(f"{order}II", data, position)
        start, step = position + 8, 8 + -(-size // 8) * 8
        if kind >> 16:  # a small element packs its size, type and content into eight bytes
            kind, size, start, step = kind & 0xFFFF, kind >> 16, position + 4, 8
        content = data[start : min(start + size, position + step)]
        if len(content) < size or (kind != _MATRIX and kind not in _PLAIN_TYPES):
            raise ValueError("a variable has an impossible type or size")
        if kind == _MATRIX and size:
            _check_matrix(_check_elements(content, order), order, size)
        elements.append((kind, content))
        position += step
    return elements


def _check_matrix(parts: list[tuple[int, memoryview]], order: str, size: int) -> None:
    flags = struct.unpack_from(f"{order}I", parts[0][1])[0]
    matlab_class = flags & 0xFF
    if len(parts[0][1]) != 8:
        raise ValueError("a variable has impossible flags")
    if matlab_class in (1, 2, 3):
        shape = np.frombuffer(parts[1][1], f"{order}i4")
        if not len(shape) or shape.astype(float).prod() > size:
            raise ValueError("a struct or a cell has an impossible shape")
    if matlab_class not in _CONTAINER_CLASSES:
        expected = 4 + 2 * (matlab_class == _SPARSE_CLASS) + bool(flags & _COMPLEX_FLAG)
        if len(parts) != expected or any(kind == _MATRIX for kind, _ in parts):
            raise ValueError("a variable lacks some of its parts")
        if len(parts[1][1]) < 4:
            raise ValueError("a variable has no shape")


def _fields(names: list[str], value: Any) -> Iterator[Variable]:
    if isinstance(value, MatlabOpaque) or not isinstance(value, np.ndarray):
        yield names, None
    elif value.dtype.names or value.dtype.kind == "O":
        for number, item in enumerate(value.ravel(order="F"), 1):
            own = names if value.size == 1 else [*names[:-1], f"{names[-1]}_{number}"]
            for field in value.dtype.names or ():
                yield from _fields([*own, field], item[field])
            if not value.dtype.names and item is not None:
                yield from _fields(own, item)
    elif value.size:
        yield names, str(value.flat[0]) if value.dtype.kind == "U" else value
