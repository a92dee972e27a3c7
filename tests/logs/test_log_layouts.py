"""The kinds of layout that give wrong numbers unless they are understood."""

from collections import Counter

import numpy as np
import pytest
import yaml
from log_files import SIGNALS, findings, ingest, write_columns
from random_logs import outcomes
from scipy.io import savemat

from study.errors import InputError
from study.logs.inspection import inspect_log
from study.logs.readers import read_log
from study.logs.schedule import read_schedule
from study.logs.settings import ReadOptions
from study.plants.fuel_cell import FuelCell

TIME = np.arange(30) / 10
RAMP = (0.5 + TIME / 8).round(4)


@pytest.mark.slow
def test_a_known_signal_is_never_wrong_in_silence(tmp_path):
    for module in ("asammdf", "h5netcdf", "pyarrow"):
        pytest.importorskip(module)
    found = {seed: outcomes(seed, tmp_path) for seed in range(150)}
    assert [seed for seed, kinds in found.items() if "wrong" in kinds] == []
    assert Counter(whole for whole, _, _ in found.values())["right"] > 0.85 * len(found)


@pytest.mark.parametrize(
    ("heading", "pascal"),
    [
        *((f"p [{unit}]", 151325) for unit in ("barg", "bar(g)", "bar g", "barü", "bar_rel")),
        *((name, 151325) for name in ("p_barg", "p/bar (g)", "p (gauge) [bar]", "Überdruck [bar]")),
        *((name, 50000) for name in ("p [bara]", "p_abs [bar]", "p_bar(a)", "p [bar]")),
    ],
)
@pytest.mark.parametrize("keys", [{}, {"scale": 1, "unit": "bar"}], ids=["plain", "scaled"])
def test_gauge_counts_once(tmp_path, heading, pascal, keys):
    path = write_columns(tmp_path / "log.csv", {"time [s]": TIME, heading: RAMP})
    log = ingest(path, signals={"pressure": {"channel": heading, **keys}})
    assert float(log.pressure[0]) == pytest.approx(pascal)


def test_the_difference_of_two_gauge_pressures_has_no_ambient_in_it(tmp_path):
    columns = {"time [s]": TIME, "a [barg]": 3 * RAMP, "b [barg]": RAMP}
    path = write_columns(tmp_path / "log.csv", columns)
    log = ingest(path, signals={"pressure": {"terms": {"a": 1, "b": -1}}})
    np.testing.assert_allclose(log.pressure, 2e5 * RAMP)


@pytest.mark.parametrize(
    "names", [("Time_p", "Time_i"), ("Time", "Time.1"), ("t", "t2"), ("Zeit A", "Zeit B")]
)
@pytest.mark.parametrize("suffix", ["csv", "mat"])
def test_paired_times_under_any_naming(tmp_path, names, suffix):
    columns = {names[0]: TIME, "p": RAMP, names[1]: 5 * TIME, "i": RAMP}
    path = tmp_path / f"log.{suffix}"
    savemat(path, columns) if suffix == "mat" else write_columns(path, columns)
    ends = {c.name: c.time[-1] for c in read_log(path, ReadOptions(time_unit="s")).channels}
    assert ends == pytest.approx({"p": 2.9, "i": 14.5})


@pytest.mark.parametrize("heading", ["current [furlong]", "current (Stück)", "current/xyz"])
def test_an_unknown_unit_is_never_taken_for_si(tmp_path, heading):
    path = write_columns(tmp_path / "log.csv", {"time [s]": TIME, heading: RAMP})
    assert not yaml.safe_load(inspect_log(path, ReadOptions(), SIGNALS).starter_config())["signals"]
    with pytest.raises(InputError, match=r"bench\.signals\.current\.unit"):
        ingest(path, signals={"current": heading})
    with pytest.raises(InputError, match="cannot be converted"):
        read_schedule(path, "A")
    np.testing.assert_allclose(read_schedule(path, "A", written_in="mA")[1], RAMP / 1000)


@pytest.mark.parametrize(
    "heading",
    [
        "Stack current setpoint [A]",
        "I_stack_soll [A]",
        "Stack current limit [A]",
        "Max manifold pressure [bar]",
        "Compressor speed demand [rpm]",
        "Leak flow [g/s]",
        "Coolant pressure [bar]",
    ],
)
def test_the_starter_config_takes_no_set_point_limit_or_fault(tmp_path, heading):
    path = write_columns(tmp_path / "log.csv", {"time [s]": TIME, heading: RAMP})
    starter = inspect_log(path, ReadOptions(), FuelCell().signals).starter_config()
    assert not yaml.safe_load(starter)["signals"]


def test_a_repeated_header_is_passed_over_but_a_new_unit_is_not(tmp_path):
    path = write_columns(tmp_path / "log.csv", {"time [s]": TIME, "current [A]": RAMP})
    header, *rows = path.read_text().splitlines(keepends=True)
    path.write_text("".join([header, *rows[:9], header, *rows[9:]]))
    np.testing.assert_array_equal(ingest(path).current, RAMP)
    path.write_text("".join([header, *rows[:9], "time [s],current [mA]\n", *rows[9:]]))
    with pytest.raises(InputError, match="change in line 11"):
        ingest(path)


def test_an_operating_state_does_not_split_a_channel(tmp_path):
    states = ["idle"] * 10 + ["run"] * 10 + ["idle"] * 10
    columns = {"time [s]": TIME, "mode": states, "current [A]": RAMP}
    log = ingest(write_columns(tmp_path / "log.csv", columns))
    np.testing.assert_array_equal(log.current, RAMP)
    assert not findings(log)


def test_a_line_number_in_a_workbook_is_the_sheet_s_own(tmp_path):
    import openpyxl

    workbook = openpyxl.Workbook()
    for row in ([], [], ["time [s]", "current [A]"], *zip(TIME, RAMP, strict=True)):
        workbook.active.append([None, None, *row] if row else [])
    workbook.active["D9"] = "OVER"
    workbook.save(path := tmp_path / "log.xlsx")
    assert "'OVER' in line 9" in findings(ingest(path, read={"header_line": 3}))
