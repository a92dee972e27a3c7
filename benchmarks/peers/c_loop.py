"""Compiles and calls c_loop.c, at whichever of several vector widths is fastest here. Needs GCC."""

import ctypes
import subprocess
import time
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from peers import work as w
from study.numerics import noise, power

_WIDTHS = (2, 4, 8)
_FLAGS = ("-O3", "-march=native", "-fno-math-errno", "-ffp-contract=fast", "-Wno-psabi")
_FLAGS += ("-fno-strict-aliasing",)
_fastest = []


def run(work: w.Work) -> w.Totals:
    if not _fastest:
        _fastest.append(min(map(_compiled, _WIDTHS), key=partial(_seconds, work)))
    return _call(_fastest[0], work)


def _compiled(lanes):
    constants = {k: v for k, v in vars(w).items() if k.isupper() and isinstance(v, int | float)}
    terms = {"LOG2_TERMS": power._LOG2, "EXP2_TERMS": power._EXP2}
    constants |= {name: ",".join(map(repr, values)) for name, values in terms.items()}
    defined = [f"-D{name}={value}" for name, value in (constants | {"LANES": lanes}).items()]
    with TemporaryDirectory() as folder:
        source, library = Path(__file__).with_suffix(".c"), Path(folder, "loop.so")
        subprocess.run(
            ["gcc", *_FLAGS, *defined, "-shared", "-fPIC", source, "-o", library], check=True
        )
        return ctypes.CDLL(library)


def _seconds(work, library):
    began = time.perf_counter()
    _call(library, work)
    return time.perf_counter() - began


def _call(library, work):
    runs, zero = work.true.shape[1], np.uint32(0)
    key = noise.run_key(zero, np.arange(runs, dtype=np.uint32), zero)
    assert runs == 64, "as in c_loop.c"
    keys = np.hstack([noise.sensor_key(key, sensor) for sensor in w.SENSORS])
    totals = np.empty((15, runs))

    def pointers(*arrays):
        return [np.ascontiguousarray(array).ctypes for array in arrays]

    library.run(
        *pointers(work.true, work.nominal, work.bias, keys),
        ctypes.c_double(work.noise),
        *pointers(work.start, work.current, work.load, totals),
    )
    return w.Totals(*totals[:7], totals[7:11], totals[11:])
