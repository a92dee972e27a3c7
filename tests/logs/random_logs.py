"""A known signal, written under a random layout, unit and clock, and what reading it gives.

    python tests/logs/random_logs.py MINUTES [FIRST_SEED]

reads such logs for that long, whole, cut short and with damaged bytes.
"""

import faulthandler
import math
import random
import sys
import tempfile
import time
from collections import Counter
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from log_files import SIGNALS, ingest, write_waveforms

from study.errors import InputError
from study.logs.inspection import inspect_log
from study.logs.settings import ReadOptions

ATMOSPHERE, PSI, RPM = 101325, 6894.757293168, math.pi / 30
# Straight lines, so that interpolation is exact: the value at the start, and the rise to the end.
LINES = {"pressure": (1.5e5, 0.9e5), "current": (20.25, 17.0), "speed": (400.0, -130.0)}
UNITS = {
    "pressure": [
        *((unit, 1e5, 0) for unit in ("bar", "bara", "bar(a)", "bar abs", "BAR")),
        *((unit, 1e5, ATMOSPHERE) for unit in ("barg", "bar(g)", "bar g", "barü", "bar rel")),
        *[("kPa", 1e3, 0), ("kPag", 1e3, ATMOSPHERE), ("hPa", 100, 0), ("mbar", 100, 0)],
        *[("MPa", 1e6, 0), ("psia", PSI, 0), ("psig", PSI, ATMOSPHERE), ("Pa", 1, 0)],
    ],
    "current": [("A", 1, 0), ("mA", 1e-3, 0), ("Amps", 1, 0), ("Ampere", 1, 0), ("kA", 1e3, 0)],
    "speed": [
        *((unit, RPM, 0) for unit in ("rpm", "RPM", "1/min", "U/min", "U / min", "tr/min")),
        *[("rad/s", 1, 0), ("Hz", 2 * math.pi, 0), ("krpm", 1e3 * RPM, 0)],
    ],
}
HEADINGS = ["{} [{}]", "{} ({})", "{}/{}", "{} / {}", "{}_{}", "{} in {}", "{}[{}]", "{}, {}"]
TIME_UNITS = {"s": 1, "ms": 1e-3, "min": 60, "sec": 1, "Minuten": 60, "h": 3600, "us": 1e-6}
STAMPS = ["%Y-%m-%d %T.%f", "%Y-%m-%dT%T.%fZ", "%d.%m.%Y %T.%f", "%T.%f", "%I:%M:%S.%f %p"]
STAMPS += ["%Y-%m-%d %T.%f CET", "%Y-%m-%dT%T.%f+01:00", "%d-%b-%Y %T.%f", "%m/%d/%Y %T.%f"]
WHOLE_SECONDS = ["%H.%M.%S", "%T", "%d.%m.%Y %H.%M.%S", "%Y-%m-%d %T"]
PAIRED = ["Time {n}", "Time_{name}", "Time", "t{n}", "{name} time", "Zeit{n}", "t_{name}"]


@dataclass
class Column:
    name: str
    unit: str
    cells: list


class RandomLog:
    """With a `trap` the file holds something that only a finding or a refusal does justice to."""

    def __init__(self, seed):
        self.random = pick = random.Random(seed)
        self.step = pick.choice([0.01, 0.1, 0.5, 1, 1, 2, 60])
        self.times = self.step * np.arange(2 * pick.randrange(12, 60) + 1)
        self.start = datetime(2024, 3, 15, *pick.choice([(10, 10, 10), (23, 59, 50), (0, 0, 0)]))
        self.names = pick.sample(list(LINES), pick.randint(1, 3))
        self.trap = None
        self.bench = {"signals": {}}

    def truth(self, name, times):
        start, rise = LINES[name]
        return start + rise * np.asarray(times) / self.times[-1]

    def write(self, folder):
        suffix = self.random.choice(
            ["csv"] * 8 + ["xlsx"] * 2 + ["parquet", "tdms", "mat", "mf4", "nc"]
        )
        getattr(self, f"_write_{suffix}")(path := Path(folder, f"log.{suffix}"))
        return path

    def _channel(self, name, times):
        unit, factor, offset = self.random.choice(UNITS[name])
        written = name
        if name == "pressure" and unit in ("bar", "kPa") and self.random.random() < 0.5:
            written = self.random.choice(["gauge pressure", "p_rel", "Überdruck", "pGauge"])
            offset = ATMOSPHERE
        self.bench["signals"][name] = written
        return Column(written, unit, ((self.truth(name, times) - offset) / factor).tolist())

    def _clocks(self):
        """A function that gives the columns of a time, all in one style."""
        style = self.random.choice(["number"] * 4 + ["stamp"] * 3 + ["apart", "duration"])
        unit = self.random.choice(list(TIME_UNITS))
        form = self.random.choice(STAMPS + WHOLE_SECONDS * (self.step >= 1))

        def columns(name, times):
            stamps = [self.start + timedelta(seconds=float(t)) for t in times]
            if style == "number":
                return [Column(name, unit, (times / TIME_UNITS[unit]).tolist())]
            if style == "duration":
                return [Column(name, "", [str(pd.Timedelta(s - self.start)) for s in stamps])]
            if style == "stamp":
                return [Column(name, "", [stamp.strftime(form) for stamp in stamps])]
            dates = Column("Date", "", [stamp.date() for stamp in stamps])
            return [dates, Column(name, "", [stamp.time() for stamp in stamps])]

        return columns

    def _table(self):
        pick, clock = self.random, self._clocks()
        layout = pick.choice(["wide", "wide", "paired", "long"])
        if layout == "long":
            return self._long(clock)
        if layout == "paired":
            naming, columns = pick.choice(PAIRED), []
            for number, name in enumerate(self.names, 1):
                times = self.times[:: pick.choice([1, 2])]
                columns += clock(naming.format(n=number, name=name), times)
                columns.append(self._channel(name, times))
            return columns
        times = self.times
        self.trap = pick.choice([None] * 6 + ["burst", "marker"])
        if self.trap == "burst":
            self.trap = self.trap if self.step == 60 else None
            times = np.union1d(times, times[9] + np.arange(1, 9) * bool(self.trap))
        columns = clock(pick.choice(["Time", "time", "Zeit", "Timestamp"]), times)
        columns += [self._channel(name, times) for name in self.names]
        if self.trap == "marker":
            columns[-1].cells[7] = pick.choice([-9999.0, 9999.0, 999.9, -32768.0, 9.9e37])
        if pick.random() < 0.2:
            columns.append(Column("State", "", ["idle"] * 9 + ["run"] * (len(times) - 9)))
        if pick.random() < 0.2:
            columns = [Column(c.name, c.unit, c.cells[::-1]) for c in columns]
        return columns

    def _long(self, clock):
        channels = [self._channel(name, self.times) for name in LINES]
        self.names = list(LINES)
        rows = [(row, channel) for row in range(len(self.times)) for channel in channels]
        if self.random.random() < 0.4:
            rows.sort(key=lambda pair: pair[1].name)
        tag = self.random.choice(["Tag", "TagName", "Channel", "Signal", "Messstelle"])
        return [
            *clock("Time", self.times[[row for row, _ in rows]]),
            Column(tag, "", [channel.name for _, channel in rows]),
            Column("Value", "", [channel.cells[row] for row, channel in rows]),
            Column("Unit", "", [channel.unit for _, channel in rows]),
        ]

    def _headings(self, columns):
        form = self.random.choice(HEADINGS)
        return [form.format(c.name, c.unit) if c.unit else c.name for c in columns]

    def _rows(self):
        columns, pick = self._table(), self.random
        head = [self._headings(columns)]
        if pick.random() < 0.25 and columns[-1].unit:
            head = [[c.name for c in columns], [c.unit for c in columns]]
        length = max(len(column.cells) for column in columns)
        body = list(zip(*([*c.cells, *[""] * length][:length] for c in columns), strict=True))
        if len(columns) > 2 and columns[-2].unit and pick.random() < 0.1:
            self.trap = "new header"
            body[10:] = [(*row[:-2], row[-1], row[-2]) for row in [*head, *body[10:]]]
        return [*pick.choice([[], [], [["Rig 7"], []], [["Operator", "none"], []]]), *head, *body]

    def _write_csv(self, path):
        delimiter, mark = self.random.choice([",.", ",.", ";,", ";.", "\t.", "\t,", "|."])

        def text(cell):
            cell = f"{cell:.11g}".replace(".", mark) if isinstance(cell, float) else str(cell)
            return f'"{cell}"' if delimiter in cell else cell

        lines = [delimiter.join(map(text, row)) + "\n" for row in self._rows()]
        encoding = self.random.choice(["utf-8", "utf-8", "utf-8-sig", "utf-16", "cp1252"])
        path.write_text("".join(lines), encoding, newline=self.random.choice(["\n", "\r\n"]))

    def _write_xlsx(self, path):
        import openpyxl

        workbook = openpyxl.Workbook()
        margin = [None] * self.random.choice([0, 0, 2])
        for row in [*([] for _ in margin), *self._rows()]:
            workbook.active.append([*margin, *(None if cell == "" else cell for cell in row)])
        workbook.save(path)

    def _write_parquet(self, path):
        import pyarrow as pa
        import pyarrow.parquet as pq

        columns = self._table()
        length = max(len(column.cells) for column in columns)
        arrays = [pa.array([*c.cells, *[None] * length][:length]) for c in columns]
        pq.write_table(pa.table(arrays, self._headings(columns)), path)

    def _own_rates(self):
        for name in self.names:
            times = self.times[:: self.random.choice([1, 2])]
            yield times, self._channel(name, times)

    def _write_tdms(self, path):
        timing = {"wf_start_time": np.datetime64(self.start)}
        waveforms = {
            c.name: (
                np.array(c.cells),
                timing | {"unit_string": c.unit, "wf_increment": 1.0 * t[1]},
            )
            for t, c in self._own_rates()
        }
        write_waveforms(path, waveforms, self.random.randint(1, 4))

    def _write_mat(self, path):
        from scipy.io import savemat

        pairs = list(self._own_rates())
        times = np.array([("", t) for t, _ in pairs], [("Name", "O"), ("Data", "O")])
        fields = [(field, "O") for field in ("Name", "Unit", "XIndex", "Data")]
        rows = [(c.name, c.unit, n, np.array(c.cells)) for n, (_, c) in enumerate(pairs, 1)]
        record = {"X": times, "Y": np.array(rows, fields)}
        savemat(path, {"rec": record}, do_compression=self.random.random() < 0.5)

    def _write_mf4(self, path):
        from asammdf import MDF, Signal

        with MDF(version="4.10") as mdf:
            for times, c in self._own_rates():
                unit = self.random.choice(["s", "s", "ms"])
                mdf.append([Signal(np.array(c.cells), times / TIME_UNITS[unit], c.unit, c.name)])
                mdf.groups[-1].channels[0].unit = unit
            mdf.save(path, overwrite=True)

    def _write_nc(self, path):
        dataset, dated = xr.Dataset(), self.random.random() < 0.5
        for number, (times, c) in enumerate(self._own_rates()):
            stamps = np.datetime64(self.start, "ns") + (1e3 * times).round().astype("m8[ms]")
            axis = f"axis{number}"
            dataset[axis] = (axis, stamps) if dated else (axis, 1.0 * times, {"units": "s"})
            dataset[c.name.replace("Ü", "Ue")] = (axis, c.cells, {"units": c.unit})
        self.bench["signals"] = {k: v.replace("Ü", "Ue") for k, v in self.bench["signals"].items()}
        dataset.to_netcdf(path, engine=self.random.choice(["scipy", "h5netcdf"]))

    def outcome(self, path, whole=True):
        """'right', 'refused', 'finding' or 'wrong'. Only a trap or a cut excuses wrong values."""
        try:
            dataset = ingest(path, **self.bench)
        except InputError:
            return "refused"
        right = self.trap != "burst" and all(
            np.allclose(dataset[name], self.truth(name, dataset.time), rtol=1e-6, atol=0)
            for name in self.names
        )
        if right and (not whole or math.isclose(dataset.time[-1], self.times[-1], rel_tol=1e-6)):
            return "right"
        return "finding" if dataset.attrs["findings"] and (self.trap or not whole) else "wrong"


def outcomes(seed, folder):
    """Of a log whole, cut short, and damaged. A changed digit is beyond any reader."""
    log = RandomLog(seed)
    path = log.write(folder)
    content, whole = path.read_bytes(), log.outcome(path)
    path.write_bytes(content[: log.random.randrange(len(content))])
    cut = log.outcome(path, whole=False)
    damaged = bytearray(content)
    for _ in range(log.random.choice([1, 3, 20])):
        damaged[log.random.randrange(len(damaged))] = log.random.randrange(256)
    path.write_bytes(damaged)
    try:
        inspect_log(path, ReadOptions(), SIGNALS).text()
    except InputError:
        return whole, cut, "refused"
    return whole, cut, "refused" if log.outcome(path, whole=False) == "refused" else "read"


if __name__ == "__main__":
    faulthandler.enable()
    end, seed = time.monotonic() + 60 * float(sys.argv[1]), int("".join(sys.argv[2:]) or 0)
    counts = Counter()
    with tempfile.TemporaryDirectory() as scratch:
        while time.monotonic() < end:
            print(seed, end="\r", file=sys.stderr)
            faulthandler.dump_traceback_later(60, exit=True)
            try:
                found = outcomes(seed, scratch)
            except Exception as error:
                found = (f"wrong: {error!r}",) * 3
            if any("wrong" in outcome for outcome in found):
                print(seed, *found, flush=True)
            counts.update(zip(("whole", "cut", "damaged"), found, strict=True))
            seed += 1
    print(*sorted(counts.items()), sep="\n")
    sys.exit(any("wrong" in outcome for _, outcome in counts))
