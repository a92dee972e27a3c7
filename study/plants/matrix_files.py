"""The matrices of a linear plant from a MAT file, an NPZ file or a python-control system."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from study.errors import InputError
from study.plants.state_space import AXES


def read_matrices(path: Path) -> dict[str, Any]:
    """The variables A, B, C, D and E, or the fields of the file's one struct, in either case."""
    if path.suffix.lower() not in (".mat", ".npz"):
        raise InputError(f"plant.matrices.file must be a .mat or an .npz file, not {path.name}")
    try:
        found = _read_mat(path) if path.suffix.lower() == ".mat" else _read_npz(path)
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except NotImplementedError:
        raise InputError(f"{path.name} is a v7.3 file: save it again with '-v7'") from None
    except Exception:  # each format has errors of its own
        raise InputError(f"{path.name} is damaged, or holds more than plain arrays") from None
    if any(np.any(found.get(key, 0)) for key in ("Ts", "dt")):
        raise InputError(f"{path.name} has a sample time, but the model must be continuous")
    spellings = {letter: letter if "A" in found else letter.lower() for letter in AXES}
    if lacking := [letter for letter in "AB" if spellings[letter] not in found]:
        raise InputError(
            f"{path.name} lacks the matrix {lacking[0]}. For a MATLAB ss object, save the results "
            "of [A, B, C, D] = ssdata(sys)"
        )
    given = {letter: found[key] for letter, key in spellings.items() if key in found}
    return {letter: _rows(f"{letter} in {path.name}", letter, x) for letter, x in given.items()}


def matrices_of(system: Any) -> dict[str, Any]:
    """Of a `StateSpace` from python-control or SciPy. The signals keep their names."""
    if system.dt:
        raise InputError("the system has a sample time, but the model must be continuous")
    matrices: dict[str, Any] = {
        letter: _rows(letter, letter, getattr(system, letter)) for letter in "ABCD"
    }
    for table in ("state", "input", "output"):
        labels = getattr(system, f"{table}_labels", None) or ()
        # x[0], the name that python-control makes up, becomes our x1.
        if labels and not all(re.fullmatch(r"\w\[\d+\]", label) for label in labels):
            matrices[f"{table}s"] = [re.sub(r"\W+", "_", label).strip("_") for label in labels]
    return matrices


def _read_npz(path: Path) -> Mapping[str, Any]:
    with np.load(path, allow_pickle=False) as file:
        return {name: file[name] for name in file if name.upper() in (*AXES, "TS", "DT")}


def _read_mat(path: Path) -> Mapping[str, Any]:
    from scipy.io import loadmat

    with path.open("rb") as file:
        found = {name: value for name, value in loadmat(file).items() if not name.startswith("_")}
    if len(found) == 1 and (struct := next(iter(found.values()))).dtype.names and struct.size == 1:
        return {name: struct[name].item() for name in struct.dtype.names}
    return found


def _rows(what: str, letter: str, matrix: Any) -> list[list[float]]:
    """A flat B or E is one column, and a flat C or D one row."""
    array = np.asarray(matrix.toarray() if hasattr(matrix, "toarray") else matrix)
    if array.dtype.kind not in "fiub" or array.ndim > 2:
        raise InputError(f"{what} is not a matrix of real numbers")
    array = array[:, None] if array.ndim == 1 and letter in "BE" else np.atleast_2d(array)
    return array.astype(float).tolist() if array.size else []
