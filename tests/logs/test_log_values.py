"""What a file says of its values: flags, valid ranges, number formats, and MATLAB's tables."""

import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from log_files import CURRENT, PRESSURE, TIME, UNITS, findings, ingest, ingest_case, write_columns

from study.errors import InputError
from study.logs.readers import read_log

MARKED = (TIME >= 0.5) & (TIME < 0.7)


def lost(signal):
    return signal.time.values[signal.isnull().values].round(6).tolist()


@pytest.mark.parametrize(
    ("code", "times"), [("L12a", list(range(50, 70))), ("L12b", [4, 4.1, 4.2, 4.3, 4.4, 4.5])]
)
def test_readings_that_are_marked_bad_are_missing(code, times):
    assert lost(ingest_case(code).manifold_pressure) == times


def test_a_cell_that_shows_200_percent_is_2():
    assert float(ingest_case("L13").excess_ratio[0]) == pytest.approx(2.0)


def test_a_table_scale_is_applied():
    assert float(ingest_case("L14").manifold_pressure[1]) == pytest.approx(175_666, abs=1)


def flagged(tmp_path, name, good, bad):
    columns = {"time [s]": TIME, "current [A]": CURRENT, name: np.where(MARKED, bad, good)}
    return write_columns(tmp_path / "log.csv", columns)


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [
        ("Quality", 192, 24),
        ("OPC Quality", 216, 0),
        ("Status", 192, 0),
        ("StatusCode", 0, 0x80050000),
        ("StatusCode", "0x00000000", "0x80050000"),
        ("Status", "Good", "BadNotConnected"),
        ("current.Quality", "Good", "Comm Failure"),
        ("Validity", 1, 0),
        ("current_valid", "TRUE", "FALSE"),
    ],
)
def test_a_flag(tmp_path, name, good, bad):
    dataset = ingest(flagged(tmp_path, name, good, bad))
    np.testing.assert_array_equal(dataset.current.isnull(), MARKED)
    assert f"'{name}' marks 20 rows as bad" in findings(dataset)


@pytest.mark.parametrize(
    ("name", "usual", "other"),
    [("Status", "OK", "Fault"), ("Status", 1, 0), ("steam quality", 1, 0), ("Quality", 192, 64)],
)
def test_a_state_or_a_doubt_takes_no_reading_away(tmp_path, name, usual, other):
    np.testing.assert_array_equal(ingest(flagged(tmp_path, name, usual, other)).current, CURRENT)


def test_flags_of_no_known_scheme_need_the_option(tmp_path):
    path = flagged(tmp_path, "Quality", 0, 1)
    with pytest.raises(InputError, match=r"'Quality' holds 0, 1.*bench\.read\.good=\[0\]"):
        ingest(path)
    np.testing.assert_array_equal(ingest(path, read={"good": [0]}).current.isnull(), MARKED)
    assert not ingest(path, read={"good": [0, 1]}).current.isnull().any()


@pytest.mark.parametrize("names", [("Quality", "Quality.1"), ("pressure_qc", "current_qc")])
def test_a_flag_is_about_its_own_channel(tmp_path, names):
    columns = {"time [s]": TIME, "pressure [bar]": PRESSURE, names[0]: ["Good"] * 200}
    columns |= {"current [A]": CURRENT, names[1]: np.where(MARKED, "Bad", "Good")}
    dataset = ingest(write_columns(tmp_path / "log.csv", columns))
    assert (len(lost(dataset.pressure)), len(lost(dataset.current))) == (0, 20)


def test_a_flag_in_a_row_for_each_reading(tmp_path):
    columns = {"time [s]": TIME.repeat(2), "Tag": ["pressure", "current"] * 200}
    columns["Value"] = np.column_stack([PRESSURE, CURRENT]).ravel()
    columns["Quality"] = np.column_stack([[192] * 200, np.where(MARKED, 8, 192)]).ravel()
    dataset = ingest(write_columns(tmp_path / "log.csv", columns), signals=UNITS)
    assert (len(lost(dataset.pressure)), len(lost(dataset.current))) == (0, 20)


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
@pytest.mark.parametrize(
    ("good", "bad", "attributes"),
    [
        (5.0, 9.0, {"valid_max": 5.0}),
        (np.float32(1.3), np.float32(1), {"valid_range": [1.3, 2.0]}),
        (np.int16(100), np.int16(101), {"valid_range": np.int16([0, 100]), "scale_factor": 0.5}),
        (np.int16(100), np.int16(101), {"valid_max": 50.0, "scale_factor": 0.5}),
        (np.int8(-10), np.int8(-1), {"valid_range": np.int8([0, -6]), "_Unsigned": "true"}),
    ],
)
def test_a_valid_range(tmp_path, engine, good, bad, attributes):
    pytest.importorskip(engine)
    current = ("time", np.where(MARKED, bad, good), attributes | {"units": "A"})
    dataset = xr.Dataset({"current": current}, {"time": ("time", TIME, {"units": "s"})})
    dataset.to_netcdf(tmp_path / "log.nc", engine=engine)
    np.testing.assert_array_equal(ingest(tmp_path / "log.nc").current.isnull(), MARKED)


def test_flags_that_a_netcdf_file_explains(tmp_path):
    meanings = {"flag_values": [1, 4], "flag_meanings": "good_data bad_data"}
    variables = {"current": ("time", CURRENT, {"units": "A"})}
    variables["current_qc"] = ("time", np.where(MARKED, 4, 1), meanings)
    dataset = xr.Dataset(variables, {"time": ("time", TIME, {"units": "s"})})
    dataset.to_netcdf(tmp_path / "log.nc", engine="scipy")
    np.testing.assert_array_equal(ingest(tmp_path / "log.nc").current.isnull(), MARKED)


def formatted(tmp_path, heading, cells):
    """The channel of (value, format) cells, on a second sheet and away from its corner."""
    import openpyxl

    book = openpyxl.Workbook()
    sheet = book.create_sheet("log")
    sheet["C3"], sheet["D3"] = "time [s]", heading
    for row, (value, code) in enumerate(cells, 4):
        sheet[f"C{row}"], sheet[f"D{row}"] = row, value
        sheet[f"D{row}"].number_format = code
    book.save(tmp_path / "log.xlsx")
    return read_log(tmp_path / "log.xlsx").channels[0]


@pytest.mark.parametrize(
    ("heading", "cells", "values", "unit"),
    [
        ("valve [%]", [(0.5, "0%"), (60, "General"), (0.7, "0.00%")], [50, 60, 70], "%"),
        ("valve_percent", [(0.5, "0.0%")] * 3, [50] * 3, "percent"),
        ("valve [%]", [(50, '0"%"'), (60, "0\\%"), (70, "0")], [50, 60, 70], "%"),
        ("valve", [(0.5, "0%")] * 3, [0.5] * 3, "1"),
        ("p", [(1.5, '0.0" bar"')] * 3, [1.5] * 3, "bar"),
        ("p", [(1500, '0.0," kPa"')] * 3, [1500] * 3, ""),
    ],
)
def test_a_number_format(tmp_path, heading, cells, values, unit):
    channel = formatted(tmp_path, heading, cells)
    assert (channel.values.tolist(), channel.unit, channel.problem) == (values, unit, "")


def test_text_in_a_percent_cell_is_not_guessed(tmp_path):
    cells = [(0.5, "0%"), ("0.6", "0%"), (0.7, "0%")]
    assert "2 % or 200 %" in formatted(tmp_path, "valve [%]", cells).problem


def test_percent_cells_that_were_saved_as_text(tmp_path):
    (tmp_path / "log.csv").write_text("time [s];valve\n0;50,5%\n1;60,0 %\n2;70,0%\n")
    (channel,) = read_log(tmp_path / "log.csv").channels
    assert (channel.values.tolist(), channel.unit) == ([50.5, 60, 70], "%")


def test_a_number_format_that_contradicts_the_heading(tmp_path):
    problem = formatted(tmp_path, "p [kPa]", [(1.5, '0.0" bar"')] * 3).problem
    assert "bar" in problem
    assert "kPa" in problem


def write_table(path, version, kind):
    matio = pytest.importorskip("matio")
    table = pd.DataFrame({"pressure [bar]": PRESSURE, "current [A]": CURRENT})
    table["Quality"] = pd.Categorical(np.where(MARKED, "Bad", "Good"))
    elapsed = (1000 * TIME).round().astype("m8[ms]").astype("m8[ns]")
    if kind == "table":
        table.insert(0, "time_s", TIME)
    else:
        start = np.datetime64("2024-03-01T23:59:59", "ns") if kind == "datetimes" else 0
        table.index = pd.Index(start + elapsed, name="Time")
    matio.save_to_mat(str(path), {"run": {"log": table}, "gain": np.array([[2.0]])}, version)
    return path


@pytest.mark.filterwarnings("ignore:duration_to_mat")
@pytest.mark.parametrize("version", ["v7", "v7.3"])
@pytest.mark.parametrize("kind", ["table", "durations", "datetimes"])
def test_a_matlab_table(tmp_path, version, kind):
    dataset = ingest(write_table(tmp_path / "log.mat", version, kind))
    np.testing.assert_array_equal(dataset.time, TIME)
    np.testing.assert_allclose(dataset.pressure, np.where(MARKED, np.nan, 1e5 * PRESSURE))


def test_a_tables_units_follow_a_matrix_into_its_columns(tmp_path, monkeypatch):
    path = write_table(tmp_path / "log.mat", "v7", "table")
    table = pd.DataFrame(dict.fromkeys(["t", "p_1", "p_2", "i"], TIME))
    table.attrs["VariableUnits"] = ["s", "bar", "A"]  # which mat-io reads, but does not write
    monkeypatch.setattr("matio.load_from_mat", lambda *_, **__: {"log": table})
    units = {channel.name: channel.unit for channel in read_log(path).channels}
    assert units == {"p_1": "bar", "p_2": "bar", "i": "A"}


def test_without_its_extra_a_table_names_it(tmp_path, monkeypatch):
    path = write_table(tmp_path / "log.mat", "v7", "table")
    monkeypatch.setitem(sys.modules, "matio", None)
    with pytest.raises(InputError, match="needs the 'matlab' extra"):
        ingest(path)


def test_a_table_is_not_read_from_a_file_that_links_to_another(tmp_path):
    h5py = pytest.importorskip("h5py")
    path = write_table(tmp_path / "log.mat", "v7.3", "table")
    with h5py.File(path, "r+") as file:
        file["other"] = h5py.ExternalLink(write_table(tmp_path / "b.mat", "v7.3", "table"), "run")
    assert [bool(channel.problem) for channel in read_log(path).channels] == [True]
