"""What a time column means: its stated format, its jumps, its rounding and its jitter."""

from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from log_files import findings, ingest, ingest_case, write_columns

from study.errors import InputError
from study.logs.grid import order_time

ROWS = np.arange(200)


@pytest.fixture
def log(tmp_path):
    """The current counts the rows, so a row that is lost, moved or made up shows."""

    def read(times, **options):
        count = len(next(iter(times.values())))
        columns = times | {"current [A]": np.arange(count) / 10}
        return ingest(write_columns(tmp_path / "log.csv", columns), read=options)

    return read


def assert_whole(dataset, step, count=200):
    assert dataset.sample_time == pytest.approx(step, rel=1e-6)
    np.testing.assert_allclose(dataset.current, np.arange(count) / 10, atol=1e-6)


@pytest.mark.parametrize(
    ("code", "options", "count", "step"),
    [
        ("L1", {}, 120, 1),
        ("L2", {"time_unit": "s"}, 100, 5),
        ("L3", {}, 120, 1),
        ("L5", {}, 200, 1),
        ("L6", {}, 200, 0.01),
        ("L7", {}, 150, 300),
        ("L8a", {}, 120, 3600),
        ("L8b", {}, 100, 1200),
        ("L9", {}, 200, 1),
        ("L10", {}, 398, 0.05),
        ("L11", {}, 100, 0.01),
    ],
)
def test_a_case_has_all_its_rows_at_the_right_step(code, options, count, step):
    dataset = ingest_case(code, read=options)
    assert (int(dataset.manifold_pressure.count()), len(dataset.time)) == (count, count)
    assert dataset.sample_time == step
    assert "gap" not in findings(dataset)
    assert "no point" not in findings(dataset)


def test_cells_that_contradict_their_heading_are_refused():
    with pytest.raises(InputError, match=r"headed minutes:seconds.*bench\.read\.time_unit=s"):
        ingest_case("L2")
    assert ingest_case("L2", read={"time_unit": "min"}).sample_time == 300


def test_clocks_that_contradict_each_other_are_refused():
    signals = {"manifold_pressure": {"channel": "VarValue", "unit": "bar"}}
    with pytest.raises(InputError, match=r"'Time_ms'.*'TimeString'.*bench\.read\.time_column"):
        ingest_case("L4", signals=signals)
    assert ingest_case("L4", signals=signals, read={"time_column": "TimeString"}).sample_time == 1


@pytest.mark.parametrize(
    ("heading", "cell", "step"),
    [
        ("Time (mm:ss:cs)", lambda i: f"{i // 240}:{i // 4 % 60:02}:{i % 4 * 25:02}", 0.25),
        ("Time [min:sec:ms]", lambda i: f"00:{i // 20:02}:{i % 20 * 50}", 0.05),
        ("Time (hh:mm:ss:cs)", lambda i: f"09:00:{i // 10:02}:{i % 10}0", 0.1),
        ("Time (mm:ss:xx)", lambda i: f"00:{i // 10:02}:{i % 10}0", 0.1),
        ("Time (ss:ms)", lambda i: f"{i // 10:02}:{i % 10}00", 0.1),
        ("Time (dd.mm.yyyy hh:mm:ss:cs)", lambda i: f"17.02.2025 9:00:{i // 10}:{i % 10}0", 0.1),
        ("Time (mm:ss.0)", lambda i: f"00:{i // 60:02}:{i % 60:02}", 1),
        ("Time (hhmmss)", lambda i: f"09{i // 60:02}{i % 60:02}", 1),
        ("Time (dd:hh:mm)", lambda i: f"{i // 24:02}:{i % 24:02}:00", 3600),
        ("Time (d:hh:mm:ss)", lambda i: f"{i // 24}:{i % 24:02}:00:00", 3600),
        ("Time (hh:mm)", lambda i: f"10:{i // 10:02}.{i % 10}", 6),
        ("Time (mm.ss.cs)", lambda i: f"{i // 60:02}.{i % 60:02}.00", 1),
        ("Time (mm:ss)", lambda i: f"2025-02-17 {i // 60}:{i % 60:02}", 1),
        ("Time", lambda i: f"2/17/2025 {(58 + i // 60) % 60:02}:{i % 60:02}.0", 1),
        ("Time (MM/DD/YYYY hh:mm)", lambda i: f"01/{1 + i // 24:02}/2025 {i % 24}:00", 3600),
        ("Time", lambda i: f"{i // 24}d{i % 24:02}:00:00", 3600),
        ("Time", lambda i: f"{(11 + i // 60) % 12 + 1}:{i % 60:02}:00", 60),
    ],
)
def test_a_format_of_stamps(log, heading, cell, step):
    assert_whole(log({heading: list(map(cell, range(200)))}), step)


def test_a_format_in_the_row_of_units(tmp_path):
    rows = (f"{i // 60:02}:{i % 60:02}:00,{i / 10},1,2\n" for i in ROWS)
    (tmp_path / "log.csv").write_text("Time,current [A],a,b\nmm:ss:cs,,raw,raw\n" + "".join(rows))
    assert_whole(ingest(tmp_path / "log.csv"), 1)


def test_fields_that_no_heading_explains_are_refused(log):
    with pytest.raises(InputError, match="spell the format in the heading"):
        log({"Time": [f"00:{i // 10:02}:{i % 10}0" for i in ROWS]})


def test_cells_formatted_as_minutes_agree_with_their_heading(tmp_path):
    import openpyxl

    book = openpyxl.Workbook()
    book.active.append(["Time (mm:ss)", "current [A]"])
    for row in range(40):
        book.active.append([row * 60 / 86400, row / 10])
        book.active.cell(row + 2, 1).number_format = "mm:ss"
    book.save(tmp_path / "log.xlsx")
    assert_whole(ingest(tmp_path / "log.xlsx"), 60, 40)
    for row in range(40):  # typed as 0:00 to 39:00
        book.active.cell(row + 2, 1, row / 24).number_format = "h:mm"
    book.save(tmp_path / "log.xlsx")
    with pytest.raises(InputError, match="headed minutes:seconds"):
        ingest(tmp_path / "log.xlsx")
    assert_whole(ingest(tmp_path / "log.xlsx", read={"time_unit": "s"}), 60, 40)


@pytest.mark.parametrize(
    ("heading", "ticks", "step"),
    [
        ("time [ms]", (60_000 + 1000 * ROWS) % 2**16, 1),
        ("time [ms]", (60_000 + 1000 * ROWS + 2**15) % 2**16 - 2**15, 1),
        ("time [us]", (2**24 - 5003 + 100 * ROWS) % 2**24, 1e-4),
        ("time [ms]", (2**31 - 500 + 10 * ROWS + 2**31) % 2**32 - 2**31, 0.01),
        ("time [s]", (2**32 - 10**6 + 10**4 * ROWS) % 2**32 / 1e6, 0.01),
        ("time [s]", (86_300 + ROWS) % 86_400, 1),
        ("time [h]", (20 + ROWS / 4) % 24, 900),
        ("time [s]", (604_700 + ROWS) % 604_800, 1),
    ],
)
def test_a_counter_that_wraps_is_counted_on(log, heading, ticks, step):
    dataset = log({heading: ticks})
    assert_whole(dataset, step)
    assert "wraps after" in findings(dataset)


@pytest.mark.parametrize("ticks", [ROWS % 100 * 10, ROWS % 60 * 1000, ROWS % 103 * 10])
def test_a_new_run_is_no_wrap(log, ticks):
    with pytest.raises(InputError, match="Split a file of several runs"):
        log({"time [ms]": ticks})


def test_the_rows_of_the_next_tag_are_no_wrap(tmp_path):
    columns = {"time [s]": ROWS % 100 * 864, "Tag": ["current"] * 100 + ["speed"] * 100}
    columns |= {"Value": ROWS % 100 / 10, "Unit": ["A"] * 100 + ["rpm"] * 100}
    assert_whole(ingest(write_columns(tmp_path / "log.csv", columns)), 864, 100)


def stamps(start, step, jump=0, after=0, form="%Y-%m-%d %H:%M:%S"):
    seconds = step * ROWS + jump * (step * ROWS >= after)
    return [f"{datetime.fromisoformat(start) + timedelta(0, int(s)):{form}}" for s in seconds]


@pytest.mark.parametrize(
    ("start", "step", "jump"),
    [
        ("2025-03-30 00:00", 60, 3600),
        ("2025-03-09 00:00", 300, 3600),
        ("2025-11-02 00:00", 60, -3600),
        ("2025-10-26 01:00", 3600, -3600),
    ],
)
def test_a_clock_change_is_taken_out(log, start, step, jump):
    cells = stamps(start, step, jump, 7200)
    dataset = log({"Time": cells})
    assert_whole(dataset, step)
    assert "bench.read.summer_time=false" in findings(dataset)
    assert_whole(log({"Date": [c[:10] for c in cells], "Time": [c[11:] for c in cells]}), step)


def test_a_clock_change_in_a_spreadsheets_date_numbers(log):
    days = 45956 + (60 + ROWS - 60 * (ROWS >= 120)) / 1440  # 26 October 2025
    assert_whole(log({"Time [d]": days}), 60)


def test_an_hour_that_is_lost_stays_a_gap(log):
    spring = stamps("2025-03-30 00:00", 60, 3600, 7200)
    for dataset in (
        log({"Time": spring}, summer_time=False),
        log({"Time (UTC)": spring}),
        log({"Time": [f"{cell}Z" for cell in spring]}),
        log({"Time": stamps("2025-06-11 00:00", 60, 3600, 7200)}),
        log({"Time": stamps("2025-03-30 00:00", 60, 3600, 7500)}),
    ):
        assert int(dataset.current.isnull().sum()) == 60


def test_a_repeated_hour_without_a_date_needs_the_option(log):
    times = {"Time": stamps("2025-10-26 01:00", 60, -3600, 7200, "%H:%M:%S")}
    with pytest.raises(InputError, match=r"back an hour at 2:00.*bench\.read\.summer_time=true"):
        log(times)
    assert_whole(log(times, summer_time=True), 60)


@pytest.mark.parametrize(
    "times",
    [
        {"Step Time (s)": ROWS % 7, "Total Time (s)": ROWS},
        {"Time (s)": ROWS % 160, "Timestamp": stamps("2025-02-17 09:00", 1)},
        {"Time": [f"0:00:{i % 50:02}" for i in ROWS], "Run time [ms]": 1000 * ROWS},
    ],
)
def test_a_clock_that_starts_again_gives_way(log, times):
    assert_whole(log(times), 1)


def test_coarse_stamps_and_a_pause_contradict_nothing(log):
    coarse = np.repeat(stamps("2025-02-17 09:00", 1, 600, 12)[:20], 10)
    assert_whole(log({"Timestamp": coarse, "Time [ms]": 100 * ROWS}), 0.1)
    with pytest.raises(InputError, match=r"bench\.read\.time_column"):
        log({"Timestamp": coarse, "Time [s]": 100 * ROWS})


@pytest.mark.parametrize(
    ("heading", "times", "step"),
    [
        ("time [s]", (70_000 + ROWS / 100).astype("f4").astype(float), 0.01),
        ("time [s]", (65_535 + ROWS / 100).astype("f4").astype(float), 0.01),
        ("time [s]", (70_000 + ROWS / 100).astype("f4"), 0.01),
        ("time [s]", (ROWS / 800).round(3), 1 / 800),
        ("time [ms]", (np.ceil(ROWS * 20 / 15.625) * 15.625).round(), 0.02),
        ("time [h]", (ROWS / 7200).round(4), 0.5),
        ("time [min]", (ROWS / 60).round(2), 1),
        ("time [d]", np.floor(1e5 * (45705.4 + ROWS / 86400)) / 1e5, 1),
    ],
)
def test_rounded_times_are_evened(log, heading, times, step):
    assert_whole(log({heading: times}), step)


@pytest.mark.parametrize("lost", [[100], [50, 51, 52, 53], [30, 90, 91, 150]])
def test_a_gap_among_rounded_times_stays(lost):
    timeline = order_time(86400 * np.delete(45705.4 + ROWS / 86400, lost).round(5))
    assert timeline.step == 1
    missing = set(ROWS) - set((timeline.time - timeline.time[0]).round(6))
    assert len(missing) == len(lost)
    assert len(timeline.gaps(1.5)) == 1 + np.count_nonzero(np.diff(lost) > 1)


@pytest.mark.parametrize("lost", [ROWS[5::10], np.random.default_rng(0).choice(198, 40, False) + 1])
def test_many_lost_readings_are_neither_rounding_nor_jitter(tmp_path, lost):
    rows = np.delete(ROWS, lost)
    path = write_columns(tmp_path / "log.csv", {"time [s]": rows / 100, "current [A]": rows})
    assert np.flatnonzero(ingest(path).current.isnull()).tolist() == sorted(lost)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("step", [0.05, 0.0437])
def test_jitter_is_no_gap_and_hides_none(seed, step):
    time = step * (np.arange(1000) + np.random.default_rng(seed).uniform(0, 0.95, 1000))
    assert not len(order_time(time).gaps(1.5))
    gaps = order_time(np.delete(time, [500, 501])).gaps(1.5)
    assert 499 in gaps
    assert np.abs(gaps - 499).max() < 20


def test_wide_jitter_does_not_bias_the_step():
    for seed in range(10):
        time = np.sort(np.arange(300) / 10 + np.random.default_rng(seed).normal(0, 0.025, 300))
        assert order_time(time).step == 0.1


def test_a_logger_that_waits_unevenly_has_no_gaps():
    steps = np.random.default_rng(0).uniform(0.03, 0.17, 1000)
    steps[500] = 0.3
    assert order_time(np.cumsum(steps)).gaps(1.5).tolist() == [499]


def test_an_index_that_only_counts_rows_is_no_time(tmp_path):
    pytest.importorskip("pyarrow")
    frame = pd.DataFrame({"current [A]": ROWS / 10}, pd.RangeIndex(500, 1500, 5, name="t [ms]"))
    frame.to_parquet(tmp_path / "log.parquet")
    assert_whole(ingest(tmp_path / "log.parquet"), 0.005)
    frame.rename_axis("sample").to_parquet(tmp_path / "log.parquet")
    with pytest.raises(InputError, match="no time was found"):
        ingest(tmp_path / "log.parquet")
