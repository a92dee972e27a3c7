"""Files from real instruments and programs, and the bench configs that ship."""

import numpy as np
import pytest
import xarray as xr
import yaml
from log_files import SIGNALS, outside_log, shipped_bench

from study.errors import InputError
from study.logs.ingestion import ingest_log
from study.logs.inspection import inspect_log
from study.logs.readers import read_log
from study.logs.settings import BenchSettings, ReadOptions
from study.plants.fuel_cell import FuelCell
from study.quantity import Quantity

DRIVE = {
    "velocity": Quantity("m/s", "velocity", None, -5, 5),
    "motor_voltage": Quantity("V", "motor voltage", None, -100, 100),
    "fault": Quantity("N", "force", None, -1e4, 1e4),
}

# The number of channels; then of one of them the name, unit, count, second value and its time.
FILES = {
    "lvm/multi_time_column.lvm": (2, "Acceleration", "g", 3, 0.502991, 1.953125e-5),
    "lvm/no_decimal_separator.lvm": (3, "az", "g", 4, -0.005606, 0.00025),
    "lvm/short.lvm": (2, "Response (Trigger)", "m/s^2", 10, 1.208403, 3.90625e-5),
    "lvm/with_comments.lvm": (3, "Pressão ABS.", "MPa", 9, 1.522167, 0.328878),
    "lvm/with_empty_fields.lvm": (7, "Dev0/Ai0 1", "", 7, -0.009206, 0.001),
    "mdf/test_batch.mf4": (3, "BNXJPMAPAVZXPSX", "HBUNLOS", 1051, 0.01299631, 0.01),
    "tdms/DAQ-sim.tdms": (3, "T", "Volts", 3240, 1.8704509, 0.010028),
    "tdms/IncrementalMetaInformationInterleavedData.tdms": (10, "Chassis temp", "", 2, 23, 124301),
    "tdms/big_endian.tdms": (2, "Phase sweep", "", 3500, 0.06341759, 0.001),
    "tdms/raw1.tdms": (7, "Second Chan", "Volts", 2000, 0.64973907, 2e-5),
    "tdms/raw_timestamps.tdms": (1, "Untitled", "", 128, 0.04906767, 0.001),
}


@pytest.mark.parametrize("file", FILES)
def test_files_from_instruments(file):
    path = outside_log(f"formats/{file}")
    channels, name, unit, count, value, time = FILES[file]
    inspection = inspect_log(path, ReadOptions(), SIGNALS)
    assert len(inspection.channels) == channels
    assert (name, unit, count) in [(c.name, c.unit, c.count) for c in inspection.channels]
    BenchSettings.parse(yaml.safe_load(inspection.starter_config()))
    (channel,) = (c for c in read_log(path).channels if c.name == name)
    assert (channel.values[1], channel.time[1]) == pytest.approx((value, time))


def test_extended_precision_is_named_as_the_cause():
    with pytest.raises(InputError, match="extended-precision"):
        read_log(outside_log("formats/tdms/tdms-test-file.tdms"))


def test_the_same_run_as_csv_and_as_tdms():
    text, binary = (
        ingest_log(outside_log(f"synthetic/{name}"), shipped_bench("synthetic"), FuelCell().signals)
        for name in ("leak.csv", "leak.tdms")
    )
    xr.testing.assert_identical(text, binary.assign_attrs(source="leak.csv"))
    assert (len(text), text.attrs["sample_time"], text.attrs["findings"]) == (6, 0.005, [])
    np.testing.assert_allclose(text.fault, 0.003 * (text.time >= 50))


def test_the_starter_config_finds_the_stack_channels():
    inspection = inspect_log(outside_log("synthetic/leak.csv"), ReadOptions(), FuelCell().signals)
    guessed = BenchSettings.parse(yaml.safe_load(inspection.starter_config())).signals
    expected = {name: signal.channel for name, signal in shipped_bench("synthetic").signals.items()}
    for doubtful in ("fault", "motor_current"):
        assert f"# {doubtful}: {{channel: {expected.pop(doubtful)}}}" in inspection.starter_config()
    assert {name: signal.channel for name, signal in guessed.items()} == expected


@pytest.mark.parametrize(("file", "force"), [("DATA_EMPS", 0), ("DATA_EMPS_PULSES", 175.753)])
def test_the_drive_records(file, force):
    from scipy.io import loadmat

    path = outside_log(f"emps/{file}.mat")
    dataset, record = ingest_log(path, shipped_bench("emps"), DRIVE), loadmat(path, squeeze_me=True)
    assert dataset.attrs["sample_time"] == 0.001
    assert float(dataset.fault.max()) == pytest.approx(force, abs=1e-3)
    np.testing.assert_array_equal(dataset.motor_voltage, record["vir"] - record.get("pulses_N", 0))
    np.testing.assert_allclose(dataset.velocity[1:], 1e3 * np.diff(record["qm"]))
