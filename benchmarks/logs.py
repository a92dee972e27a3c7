"""Time and peak memory of ingesting a simulated log of six channels, by format and length.

    python benchmarks/logs.py [--rows 1000000 10000000] [--formats csv tdms]

Each log is written, and then ingested, in a process of its own. The files are temporary.
"""

import argparse
import resource
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np

from study.logs.ingestion import ingest_log
from study.logs.settings import BenchSettings
from study.quantity import Quantity

STEP = 0.001
NAMES = [f"p{number}" for number in range(1, 7)]
HEADINGS = ["time [s]", *NAMES]
EXCEL_ROWS = 1_048_575


def simulated(rows: int) -> dict[str, np.ndarray]:
    generator = np.random.default_rng(0)
    return {name: generator.normal(2, 0.01, rows).round(5) for name in NAMES}


def text_blocks(rows: int, delimiter: str, stamps: bool = False) -> Iterator[str]:
    channels = simulated(rows)
    template = delimiter.join(["%s" if stamps else "%.3f", *["%.5f"] * len(NAMES)]) + "\n"
    for start in range(0, rows, 100_000):
        part = np.arange(start, min(start + 100_000, rows))
        times = (np.datetime64("2024-03-01", "ms") + part).astype(str) if stamps else STEP * part
        columns = [times.tolist(), *(values[part].tolist() for values in channels.values())]
        yield "".join(template % row for row in zip(*columns, strict=True))


def write_csv(path: Path, rows: int, stamps: bool = False) -> None:
    with path.open("w") as file:
        file.write(",".join(HEADINGS) + "\n")
        file.writelines(text_blocks(rows, ",", stamps))


def write_decimal_commas(path: Path, rows: int) -> None:
    with path.open("w", encoding="utf-16") as file:
        file.write(";".join(HEADINGS) + "\n")
        file.writelines(block.replace(".", ",") for block in text_blocks(rows, ";"))


def write_stamps(path: Path, rows: int) -> None:
    write_csv(path, rows, stamps=True)


def write_lvm(path: Path, rows: int) -> None:
    with path.open("w") as file:
        file.write("LabVIEW Measurement\t\nSeparator\tTab\n***End_of_Header***\n")
        file.write("\t".join(["X_Value", *NAMES, "Comment"]) + "\n")
        file.writelines(text_blocks(rows, "\t"))


def write_tdms(path: Path, rows: int) -> None:
    from nptdms import ChannelObject, TdmsWriter

    channels, timing = simulated(rows), {"wf_increment": STEP}
    with TdmsWriter(path) as writer:
        for start in range(0, rows, 1000):
            parts = {name: values[start : start + 1000] for name, values in channels.items()}
            writer.write_segment([ChannelObject("rig", n, v, timing) for n, v in parts.items()])


def write_mat(path: Path, rows: int) -> None:
    from scipy.io import savemat

    savemat(path, {"time_s": STEP * np.arange(rows), **simulated(rows)}, appendmat=False)


def write_mdf(path: Path, rows: int) -> None:
    from asammdf import MDF, Signal

    times = STEP * np.arange(rows)
    with MDF() as mdf:
        mdf.append([Signal(values, times, name=name) for name, values in simulated(rows).items()])
        mdf.save(path).rename(path)


def write_parquet(path: Path, rows: int) -> None:
    import pandas as pd

    pd.DataFrame({HEADINGS[0]: STEP * np.arange(rows), **simulated(rows)}).to_parquet(path)


def write_netcdf(path: Path, rows: int) -> None:
    import xarray as xr

    channels = {name: ("time", values) for name, values in simulated(rows).items()}
    time = ("time", STEP * np.arange(rows), {"units": "s"})
    xr.Dataset(channels, {"time": time}).to_netcdf(path, engine="h5netcdf")


def write_xlsx(path: Path, rows: int) -> None:
    from openpyxl import Workbook

    workbook = Workbook(write_only=True)
    sheet = workbook.create_sheet()
    sheet.append(HEADINGS)
    for row in zip(STEP * np.arange(rows), *simulated(rows).values(), strict=True):
        sheet.append(row)
    workbook.save(path)


WRITERS = {
    "csv": write_csv,
    "utf16-commas": write_decimal_commas,
    "date-stamps": write_stamps,
    "lvm": write_lvm,
    "tdms": write_tdms,
    "mat": write_mat,
    "mdf": write_mdf,
    "parquet": write_parquet,
    "netcdf-4": write_netcdf,
    "xlsx": write_xlsx,
}


def measure(path: Path, rows: int) -> tuple[float, float]:
    """Seconds to ingest, and the process's peak memory in bytes."""
    bench = BenchSettings.parse({"signals": {n: {"channel": n, "unit": "bar"} for n in NAMES}})
    start = time.perf_counter()
    dataset = ingest_log(path, bench, {name: Quantity("Pa", name) for name in NAMES})
    seconds = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    for name, values in simulated(rows).items():
        np.testing.assert_allclose(dataset[name], 1e5 * values)
    return seconds, peak * (1 if sys.platform == "darwin" else 1024)


def in_new_process(function: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=[1_000_000, 10_000_000])
    parser.add_argument("--formats", nargs="+", choices=WRITERS, default=list(WRITERS))
    arguments = parser.parse_args()
    print("| Format | Rows | File (MB) | Time (s) | Peak memory (MB) |\n|---|--:|--:|--:|--:|")
    for name in arguments.formats:
        for rows in arguments.rows:
            if name == "xlsx" and rows > EXCEL_ROWS:
                continue
            with tempfile.TemporaryDirectory() as folder:
                path = Path(folder) / "log"
                in_new_process(WRITERS[name], path, rows)
                seconds, peak = in_new_process(measure, path, rows)
                size = path.stat().st_size
            cells = f"{rows:,} | {size / 1e6:.0f} | {seconds:.1f} | {peak / 1e6:.0f}"
            print(f"| {name} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
