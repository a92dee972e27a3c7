"""One entry point for every log format. A file is known by its content, not by its name."""

import re
import warnings
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import numpy as np

from study.errors import InputError
from study.logs.log import Channel, Log, with_unique_names
from study.logs.names import with_implied_units
from study.logs.readers.decoding import TextFile
from study.logs.readers.limits import check_size
from study.logs.settings import ReadOptions

# Each module has read(path, options) -> Log, and is imported only for a file that needs it.
_SIGNATURES = {
    b"TDSm": "tdms",
    b"MATLAB 7.3": "matlab_hdf5",
    b"MATLAB 5.0": "matlab",
    b"MDF     ": "mdf",
    b"UnFinMF ": "mdf",
    b"PK\x03\x04": "xlsx",
    b"PAR1": "parquet",
    b"\x89HDF": "hdf5",
    b"CDF\x01": "netcdf",
    b"CDF\x02": "netcdf",
}
_NOT_READ = {
    b"TDSh": "this is the index of a TDMS file; give the .tdms file itself",
    b"\xd0\xcf\x11\xe0": "this is an .xls or a password-protected workbook; save it as plain .xlsx",
    b"\x1f\x8b": "this is a gzip archive; unpack it first",
    b"CDF\x05": "netCDF's 64-bit data format is not read; save as netCDF-4",
}
_BINARY_SUFFIXES = {".tdms": "TDMS", ".mat": "MATLAB v5 or v7.3", ".mf4": "MDF", ".xlsx": "xlsx"}
_BINARY_SUFFIXES |= {".parquet": "Parquet", ".nc": "netCDF", ".h5": "HDF5", ".hdf5": "HDF5"}
# Version 4 has no signature: it starts with a type, a shape and whether it is complex.
_MATLAB_4 = re.compile(rb"(?:[\0-\x34]\0\0\0.{8}[\0\1]\0\0\0|\0\0[\3\4].{9}\0\0\0[\0\1])", re.S)


def read_log(path: Path | str, options: ReadOptions | None = None) -> Log:
    """Every channel of a file, in the file's own units. Any failure is an `InputError`."""
    path, options = Path(path), options or ReadOptions()
    try:
        reader = import_module(f"{__name__}.{_reader_for(path, options)}")
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            log: Log = reader.read(path, options)
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"there is no file {path}") from None
    except PermissionError:
        raise InputError(f"no permission to read {path}") from None
    except ImportError:
        raise
    except BaseException as error:  # the format libraries promise nothing about a damaged file
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        cause = " ".join(str(error).split())[:120] or type(error).__name__
        raise InputError(f"{path.name}: the file is damaged or cut short ({cause})") from error
    if not log.channels:
        raise InputError("; ".join([f"{path.name}: the file has no channels", *log.findings]))
    channels = with_implied_units([_mark_missing(channel, options) for channel in log.channels])
    return replace(log, channels=with_unique_names(channels))


def _reader_for(path: Path, options: ReadOptions) -> str:
    size = path.stat().st_size
    if not path.is_file():
        raise InputError(f"this is {'a folder' if path.is_dir() else 'not a regular file'}")
    if size == 0:
        raise InputError("the file is empty")
    check_size(size, "the file is", options)
    with path.open("rb") as file:
        start = file.read(128)
    if start.startswith(b"MATLAB") and start[124:] in (b"\0\2IM", b"\2\0MI"):
        return "matlab_hdf5"  # by its version number, since some writers' text says 5.0
    for signature, reader in _SIGNATURES.items():
        if start.startswith(signature):
            return reader
    for signature, cause in _NOT_READ.items():
        if start.startswith(signature):
            raise InputError(cause)
    if path.suffix.lower() == ".mat" and _MATLAB_4.match(start):
        raise InputError("MATLAB v4 is not read; load it in MATLAB, and save as v7")
    if expected := _BINARY_SUFFIXES.get(path.suffix.lower()):
        raise InputError(f"the file does not start as {expected} does; it is damaged or misnamed")
    return "lvm" if TextFile(path, options).start.startswith("LabVIEW Measurement") else "text"


def _mark_missing(channel: Channel, options: ReadOptions) -> Channel:
    missing = ~np.isfinite(channel.values)
    for marker in options.missing:
        # The tolerance lets a marker that was stored in single precision match.
        missing |= np.isclose(channel.values, marker, rtol=1e-7, atol=0)
    if not missing.any():
        return channel
    return replace(channel, values=np.where(missing, np.nan, channel.values))
