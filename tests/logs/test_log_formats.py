"""Every format gives the same dataset, and a damaged file gives a message."""

import re
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from log_files import (
    CURRENT,
    PRESSURE,
    SIGNALS,
    TIME,
    UNITS,
    WRITERS,
    findings,
    ingest,
    write_lvm,
    write_mat,
    write_mdf,
    write_tdms,
    write_waveforms,
    write_xlsx,
)

from study.errors import InputError
from study.logs.inspection import inspect_log
from study.logs.readers import read_log
from study.logs.settings import ReadOptions


def assert_is_the_log(dataset, rows=None):
    np.testing.assert_array_equal(dataset.time, TIME[:rows])
    np.testing.assert_allclose(dataset.pressure, 1e5 * PRESSURE[:rows], rtol=1e-15)
    np.testing.assert_array_equal(dataset.current, CURRENT[:rows])


@pytest.mark.parametrize("name", WRITERS)
def test_formats_agree_and_leave_nothing_behind(tmp_path, name):
    path = WRITERS[name](tmp_path / name).rename(tmp_path / "run [1], été.dat")
    dataset = ingest(path, signals=UNITS)
    assert_is_the_log(dataset)
    assert dataset.attrs == {
        "sample_time": 0.01,
        "source": path.name,
        "findings": [],
        "simulated": 0,
    }
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.slow
@pytest.mark.parametrize("name", WRITERS)
def test_a_damaged_file_never_gives_a_traceback(tmp_path, name, capfd):
    path = WRITERS[name](tmp_path / name)
    whole = path.read_bytes()
    places = st.integers(0, len(whole) - 1)

    @settings(derandomize=True, database=None, deadline=None, max_examples=40)
    @given(st.dictionaries(places, st.integers(0, 255), max_size=8), st.none() | places)
    def read_damaged(changes, length):
        path.write_bytes(bytes(changes.get(i, byte) for i, byte in enumerate(whole))[:length])
        try:
            inspect_log(path, ReadOptions(), SIGNALS).text()
            ingest(path, signals=UNITS)
        except InputError as error:
            messages.append(str(error))

    messages = []
    read_damaged()
    assert messages
    assert all(message.startswith(name) for message in messages)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("name", WRITERS)
def test_the_size_limit_holds_for_every_format(tmp_path, name):
    with pytest.raises(InputError, match=r"bench\.read\.max_gigabytes=1"):
        read_log(WRITERS[name](tmp_path / name), ReadOptions(max_gigabytes=1e-6))


def test_a_workbook_that_unpacks_to_a_huge_size_is_refused(tmp_path):
    path = write_xlsx(tmp_path / "log.xlsx")
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", bytes(5_000_000))
    with pytest.raises(InputError, match="unpacks to"):
        read_log(path, ReadOptions(max_gigabytes=0.01))


def test_a_matlab_file_that_unpacks_to_a_huge_size_is_refused(tmp_path):
    from scipy.io import savemat

    savemat(tmp_path / "log.mat", {"rig": {"p": np.zeros(1_000_000)}}, do_compression=True)
    with pytest.raises(InputError, match="unpack to"):
        read_log(tmp_path / "log.mat", ReadOptions(max_gigabytes=0.001))


def test_several_sheets_need_a_choice(tmp_path):
    path = write_xlsx(tmp_path / "log.xlsx", sheets=["cold", "2024"])
    with pytest.raises(InputError, match=r"cold, 2024.*bench\.read\.sheet"):
        ingest(path)
    assert_is_the_log(ingest(path, read={"sheet": 2024}))


@pytest.mark.parametrize("x_columns", ["No", "One", "Multi"])
@pytest.mark.parametrize("x_restarts", [False, True])
def test_lvm_segments_join_up(tmp_path, x_columns, x_restarts):
    assert_is_the_log(ingest(write_lvm(tmp_path / "log.lvm", x_columns, 4, x_restarts)))


@pytest.mark.parametrize("padding", [b"", bytes(4000)])
def test_a_truncated_tdms_gives_what_is_whole(tmp_path, padding):
    path = write_tdms(tmp_path / "log.tdms")
    whole = path.read_bytes()
    path.write_bytes(whole[: whole.rindex(b"TDSm") if padding else -8 * 50 + 3] + padding)
    dataset = ingest(path)
    assert_is_the_log(dataset, 150)
    assert "truncated" in findings(dataset)


def test_a_stale_tdms_index_is_ignored(tmp_path):
    path = write_tdms(tmp_path / "log.tdms")
    stale = write_waveforms(tmp_path / "log.tdms_index", {"other": (TIME, {})})
    stale.write_bytes(stale.read_bytes().replace(b"TDSm", b"TDSh"))
    assert_is_the_log(ingest(path))


def test_tdms_channels_of_other_rates_and_starts_line_up(tmp_path):
    def waveform(values, unit, step, start):
        stamp = np.datetime64(f"2024-03-01T10:00:{start}")
        return values, {"unit_string": unit, "wf_increment": step, "wf_start_time": stamp}

    waveforms = {
        "pressure": waveform(1 + TIME, "bar", 0.01, "00.000"),
        "current": waveform(np.arange(10.0), "A", 0.1, "00.500"),
    }
    dataset = ingest(write_waveforms(tmp_path / "log.tdms", waveforms))
    np.testing.assert_allclose(dataset.pressure, 1e5 * (1.5 + TIME[:91]))
    np.testing.assert_allclose(dataset.current, 10 * TIME[:91])
    assert "the first 0.5 s and the last 0.59 s were left out" in findings(dataset)


def test_a_tdms_channel_of_stamps_is_the_time(tmp_path):
    stamps = np.datetime64("2024-03-01T10:00:00", "us") + 10_000 * np.arange(len(TIME))
    waveforms = {"when": (stamps, {}), "pressure": (PRESSURE, {}), "current": (CURRENT, {})}
    assert_is_the_log(ingest(write_waveforms(tmp_path / "log.tdms", waveforms), signals=UNITS))


def test_a_tdms_scale_that_cannot_be_applied_is_refused(tmp_path):
    properties = {"wf_increment": 0.01, "NI_Number_Of_Scales": 1, "NI_Scale[0]_Scale_Type": "Odd"}
    with pytest.raises(InputError, match=r"scale that npTDMS cannot apply \(Odd\)"):
        ingest(write_waveforms(tmp_path / "log.tdms", {"current": (CURRENT, properties)}))


def test_a_truncated_matlab_file_gives_its_whole_variables(tmp_path):
    path = write_mat(tmp_path / "log.mat")
    path.write_bytes(path.read_bytes()[:-100])
    log = read_log(path)
    assert ([c.name for c in log.channels], log.constants) == (["pressure"], {"rig/gain": 2})
    assert "truncated" in log.findings[0]


def test_an_unknown_matlab_type_never_reaches_scipy(tmp_path):
    path = write_mat(tmp_path / "log.mat")
    content = bytearray(path.read_bytes())
    content[content.index(TIME.tobytes()) - 8] = 200
    path.write_bytes(content)
    with pytest.raises(InputError, match="impossible type"):
        read_log(path)


def test_mdf_samples_marked_invalid_are_missing(tmp_path):
    dataset = ingest(write_mdf(tmp_path / "log.mf4", invalidation_bits=TIME == 0.5))
    assert np.flatnonzero(dataset.pressure.isnull()).tolist() == [50]


def test_an_mdf_formula_is_used_only_if_it_is_plain_arithmetic(tmp_path):
    doubled = ingest(write_mdf(tmp_path / "log.mf4", conversion={"formula": "2 * X"}))
    np.testing.assert_allclose(doubled.pressure, 2e5 * PRESSURE)
    with pytest.raises(InputError, match="formula"):
        ingest(write_mdf(tmp_path / "log.mf4", conversion={"formula": "exp(X)"}))


@pytest.mark.parametrize(
    ("name", "cause"), [("absent.csv", "there is no file"), ("", "this is a folder")]
)
def test_a_wrong_path_is_named(tmp_path, name, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        read_log(tmp_path / name)
