"""Small simulated logs, and the ways to write them."""

import os
import struct
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml

from study.logs.ingestion import ingest_log
from study.logs.settings import BenchSettings
from study.quantity import Quantity

ROOT = Path(__file__).parents[2]

SIGNALS = {
    "pressure": Quantity("Pa", "manifold pressure", ("bar", 1e-5), 2e4, 2e6),
    "current": Quantity("A", "motor current", None, -500, 500),
    "speed": Quantity("rad/s", "compressor speed", None, -50, 2500),
}
TIME = np.arange(200) / 100
PRESSURE = np.random.default_rng(1).normal(1.5, 0.01, len(TIME)).round(5)
CURRENT = np.where(TIME < 1, -2.5, 12.25)


def outside_log(name):
    """A file that is not part of the project."""
    path = Path(os.environ.get("STUDY_TEST_DATA", ROOT.parent / "shared")) / "logs" / name
    if not path.exists():
        pytest.skip(f"the test data have no logs/{name}; STUDY_TEST_DATA names their folder")
    return path


def shipped_bench(name):
    config = yaml.safe_load((ROOT / "conf" / "bench" / f"{name}.yaml").read_text("utf-8"))
    return BenchSettings.parse(config.get("bench", config))


def ingest(path, **bench):
    return ingest_log(path, BenchSettings.parse(bench), SIGNALS)


def ingest_case(code, **bench):
    """One of tests/data/cases/logs, as the fuel cell's signals."""
    from study.plants.fuel_cell import FuelCell

    (path,) = (ROOT / "tests" / "data" / "cases" / "logs").glob(f"{code}_*")
    return ingest_log(path, BenchSettings.parse(bench), FuelCell().signals)


def findings(dataset):
    return "\n".join(dataset.attrs["findings"])


def write_columns(path, columns):
    rows = (",".join(map(str, row)) for row in zip(*columns.values(), strict=True))
    path.write_text("\n".join([",".join(columns), *rows, ""]), "utf-8")
    return path


def write_csv(path):
    return write_columns(
        path, {"time [s]": TIME, "pressure [bar]": PRESSURE, "current [A]": CURRENT}
    )


def write_lvm(path, x_columns="One", segments=1, x_restarts=False):
    lines = ["LabVIEW Measurement\t", "Separator\tTab", "Decimal_Separator\t,"]
    lines += [f"X_Columns\t{x_columns}", "***End_of_Header***\t", "\t"]
    between = "\t\t" if x_columns == "Multi" else "\t"
    for rows in np.split(np.arange(len(TIME)), segments):
        start = TIME[rows[0]]
        x = TIME - start if x_restarts else TIME
        both = {"Samples": len(rows), "Date": "2024/03/01", "Time": f"10:00:{7.25 + start:06.3f}"}
        both |= {"X_Dimension": "Time", "X0": x[rows[0]], "Delta_X": 0.01}
        lines += ["Channels\t2", f"Y_Unit_Label\tbar{between}Amps"]
        lines += [f"{key}\t{value}{between}{value}" for key, value in both.items()]
        second_x = "\tX_Value" if x_columns == "Multi" else ""
        lines += ["***End_of_Header***", f"X_Value\tpressure{second_x}\tcurrent\tComment"]
        for row in rows:
            first = "" if x_columns == "No" else f"{x[row]:.6f}"
            second = f"\t{first}" if second_x else ""
            lines.append(f"{first}\t{PRESSURE[row]:.6f}{second}\t{CURRENT[row]:.6f}")
        lines.append("\t")
    path.write_text("\r\n".join([*lines[:-1], ""]).replace(".", ","), "cp1252", newline="")
    return path


def write_waveforms(path, waveforms, segments=1):
    """`waveforms` gives each channel's values and TDMS properties."""
    from nptdms import ChannelObject, TdmsWriter

    with TdmsWriter(path) as writer:
        for part in range(segments):
            writer.write_segment(
                [
                    ChannelObject("rig", name, np.array_split(values, segments)[part], properties)
                    for name, (values, properties) in waveforms.items()
                ]
            )
    return path


def write_tdms(path):
    waveforms = {
        "pressure": (PRESSURE, {"unit_string": "bar", "wf_increment": 0.01}),
        "current": (CURRENT, {"unit_string": "A", "wf_increment": 0.01}),
    }
    return write_waveforms(path, waveforms, segments=4)


def write_xlsx(path, sheets=("log",)):
    import openpyxl

    workbook = openpyxl.Workbook()
    workbook.active.append(["Rig", 2])
    for title in sheets:
        sheet = workbook.create_sheet(title)
        for row in (["Run 7"], [], ["time", "pressure", "current"], ["s", "bar", "A"]):
            sheet.append(row)
        for row in zip(TIME, PRESSURE, CURRENT, strict=True):
            sheet.append(row)
    workbook.save(path)
    return path


def write_mat(path, compress=False):
    from scipy.io import savemat

    variables = {"time_s": TIME, "rig": {"pressure": PRESSURE, "note": "simulated", "gain": 2.0}}
    savemat(path, variables | {"current": CURRENT}, do_compression=compress)
    return path


def write_mat_hdf5(path):
    h5py = pytest.importorskip("h5py")
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in {"time_s": TIME, "rig/pressure": PRESSURE, "current": CURRENT}.items():
            file[name] = values[np.newaxis]
            file[name].attrs["MATLAB_class"] = np.bytes_("double")
        file["rig/note"] = np.array([[ord(letter)] for letter in "simulated"], dtype="u2")
        file["rig/note"].attrs["MATLAB_class"] = np.bytes_("char")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + struct.pack("<H", 0x200) + b"IM")
    return path


def write_mdf(path, **pressure_options):
    asammdf = pytest.importorskip("asammdf")
    with asammdf.MDF(version="4.10") as mdf:
        mdf.append([asammdf.Signal(PRESSURE, TIME, "bar", "pressure", **pressure_options)])
        mdf.append([asammdf.Signal(CURRENT, TIME, "A", "current")])
        mdf.save(path, overwrite=True)
    return path


def write_parquet(path):
    pytest.importorskip("pyarrow")
    stamps = np.datetime64("2024-03-01T23:59:59") + (1000 * TIME).round().astype("m8[ms]")
    pd.DataFrame({"pressure [bar]": PRESSURE, "current [A]": CURRENT}, stamps).to_parquet(path)
    return path


def write_netcdf(path, engine):
    pytest.importorskip(engine)
    variables = {"pressure": (PRESSURE, {"units": "bar"}), "current": (CURRENT, {"units": "A"})}
    dataset = xr.Dataset(
        {name: ("elapsed", *variable) for name, variable in variables.items()},
        {"elapsed": ("elapsed", TIME, {"units": "s"})},
    )
    packed = {"dtype": "i2", "scale_factor": 0.25, "_FillValue": -1}
    dataset.to_netcdf(path, engine=engine, encoding={"current": packed})
    return path


WRITERS = {
    "log.csv": write_csv,
    "log.lvm": write_lvm,
    "log.tdms": write_tdms,
    "log.xlsx": write_xlsx,
    "log.mat": write_mat,
    "packed.mat": lambda path: write_mat(path, compress=True),
    "hdf5.mat": write_mat_hdf5,
    "log.mf4": write_mdf,
    "log.parquet": write_parquet,
    "classic.nc": lambda path: write_netcdf(path, "scipy"),
    "hdf5.nc": lambda path: write_netcdf(path, "h5netcdf"),
}
UNITS = {
    "pressure": {"channel": "pressure", "unit": "bar"},
    "current": {"channel": "current", "unit": "A"},
}
"""A map that also serves MATLAB files, which have no units."""
