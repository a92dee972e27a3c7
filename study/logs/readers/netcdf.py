"""netCDF files of version 3."""

from pathlib import Path

import numpy as np
from scipy.io import netcdf_file

from study.logs.log import Log
from study.logs.readers.labelled import Labelled, log_of_labelled
from study.logs.settings import ReadOptions


def read(path: Path, options: ReadOptions) -> Log:
    # Mapped, so that a damaged size fails at once and reserves no memory.
    with netcdf_file(path, mmap=True) as file:
        variables = [
            Labelled("", name, np.array(v.data), dict(v._attributes), "".join(v.dimensions[:1]))
            for name, v in file.variables.items()
        ]
    return log_of_labelled("netCDF", variables, options)
