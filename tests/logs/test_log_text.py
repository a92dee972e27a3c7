"""Text as people save it reads the same as a clean file, or the message says what to set."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from log_files import PRESSURE, TIME, findings, ingest, write_csv

from study.errors import InputError
from study.logs.readers import decoding, read_log
from study.logs.schedule import read_schedule
from study.logs.settings import ReadOptions

START = datetime(2024, 2, 29, 23, 59, 59)
TIME_FORMS = {
    "s": lambda t: f"{t:.4f}",
    "ms": lambda t: f"{1e3 * t:.0f}",
    "h": lambda t: repr(t / 3600),
    "clock": lambda t: f"{START + timedelta(seconds=t):%H:%M:%S.%f}",
    "half day": lambda t: f"{START + timedelta(seconds=t):%I:%M:%S.%f %p}",
    "iso": lambda t: f"{START + timedelta(seconds=t):%Y-%m-%dT%H:%M:%S.%f}+01:00",
    "day first": lambda t: f"{START + timedelta(seconds=t):%d/%m/%Y %H:%M:%S.%f}",
    "month first": lambda t: f"{START + timedelta(seconds=t):%m/%d/%Y %H:%M:%S.%f}",
}


@st.composite
def saved_logs(draw):
    """The bytes of a file, and the pressures in bar and currents that it holds."""

    def pick(*choices):
        return draw(st.sampled_from(choices))

    count = draw(st.integers(3, 30))
    pressure = np.array(draw(st.lists(st.integers(5000, 90000), min_size=count, max_size=count)))
    current = np.array(draw(st.lists(st.integers(-9999, 9999), min_size=count, max_size=count)))
    pressure, current = pressure / 1e4, current / 100
    delimiter, mark, quoted = pick(",", ";", "\t", "|", ", "), pick(".", ","), pick(False, True)
    quoted = quoted or mark in delimiter
    form, number = pick(*TIME_FORMS), pick("{:.4f}", "{:.6E}")
    order = draw(st.permutations(range(4)))

    def line(cells):
        return delimiter.join(f'"{cells[i]}"' if quoted else cells[i] for i in order)

    recase, pad = pick(str, str.upper, str.title), pick("", " ")
    names = [f"{pad}{recase(name)}{pad}" for name in ("time", "pressure", "current", "kühler")]
    units = [form if form in ("s", "ms", "h") else "", "bar", "A", "°C"]
    lines = pick([], ["Prüfstand 2", ""], ["# run 7, warm"], [f"Rate{delimiter}4", "2024-02-29"])
    if style := pick("{} [{}]", "{} ({})", None):
        headings = [style.format(n, u) if u else n for n, u in zip(names, units, strict=True)]
        lines = [*lines, line(headings)]
    else:
        lines = [*lines, line(names), line(units)]
    for row in range(count):
        cells = [TIME_FORMS[form](row / 4), *map(number.format, (pressure[row], current[row], 20))]
        lines.append(line([cell.replace(".", mark) for cell in cells]))
        lines += pick([], [], [], [], [""], ["# valve opened"], [delimiter * 3])
    line_end = pick("\n", "\r\n", "\r")
    text = line_end.join(lines) + pick("", line_end, 2 * line_end)
    encoding = pick("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252", "cp850")
    return text.encode(encoding), pressure, current


@settings(derandomize=True, database=None, deadline=None, max_examples=300)
@given(saved_logs())
def test_every_way_of_saving_reads_back_the_same(tmp_path_factory, log):
    content, pressure, current = log
    path = tmp_path_factory.getbasetemp() / "run [1], été.csv"
    path.write_bytes(content)
    dataset = ingest(path)
    np.testing.assert_array_equal(dataset.time, np.arange(len(pressure)) / 4)
    np.testing.assert_allclose(dataset.pressure, 1e5 * pressure, rtol=1e-15)
    np.testing.assert_array_equal(dataset.current, current)


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        path = tmp_path / "log.txt"
        path.write_text(text, "utf-8")
        return read_log(path, ReadOptions.parse(options))

    return read


@pytest.mark.parametrize(
    "text",
    [
        "time [s]   p [bar]\n0.0   1.5\n0.5   2.5\n",
        "t p\n[s] [bar]\n0,0 1,5\n0,5 2,5\n",
        "# time [s],p [bar]\n0.0,1.5\n0.5,2.5\n",
        "sep=;\nZeit [s];p [bar];\n0;1,5;\n0,5;2,5;\n",
        '"time\n[s]","p\n[bar]"\n0.0,1.5\n0.5,2.5\n',
        "time_ms,p / bar\n0,1.5\ntime_ms,p / bar\n500,2.5\nEnd of log\n",
        "time [s],\tp [bar]\n0.0,\t1.5\n0.5,\t2.5\n",
        "Rig,Sensors\ntime,p\ns,bar\nGain,1\n0.0,1.5\n0.5,2.5\n",
        "Date;Time;p [bar]\n31.12.2023;23:59:59,5;1,5\n01.01.2024;00:00:00;2,5\n",
        "stamp,p [bar]\n2024-03-31 01:59:59.5+01:00,1.5\n2024-03-31 03:00:00+02:00,2.5\n",
        "time,p [bar]\n31-Jan-2024 23:59:59.500,1.5\n01-Feb-2024 00:00:00.000,2.5\n",
        "time,p [bar]\n59:59.5,1.5\n00:00.0,2.5\n",
    ],
)
def test_further_layouts(read, text):
    log = read(text)
    (channel,) = log.channels
    assert (channel.name, channel.unit, log.time_doubt) == ("p", "bar", "")
    assert (channel.time.tolist(), channel.values.tolist()) == ([0, 0.5], [1.5, 2.5])


@pytest.mark.parametrize(
    ("text", "option", "time", "values"),
    [
        ("t [s];p\n0;1,234\n1;2,345\n", {"decimal": "comma"}, [0, 1], [1.234, 2.345]),
        ("t [s];p\n0;1,234\n1;2,345\n", {"decimal": "point"}, [0, 1], [1234, 2345]),
        ("t [s];p\n0;1.234\n1;950\n", {"decimal": "comma"}, [0, 1], [1234, 950]),
        ("t,p\n1/2/2024 0:00,1\n2/2/2024 0:00,2\n", {"date_order": "dmy"}, [0, 86400], [1, 2]),
        ("t,p\n10:00,1\n10:01,2\n", {"time_unit": "min"}, [0, 60], [1, 2]),
        ("t,p\n10:00,1\n10:01,2\n", {"time_unit": "s"}, [0, 1], [1, 2]),
    ],
)
def test_the_option_named_settles_an_ambiguous_file(read, text, option, time, values):
    ((key, value),) = option.items()
    with pytest.raises(InputError, match=f"bench.read.{key}={value}"):
        read(text)
    (channel,) = read(text, **option).channels
    assert (channel.time.tolist(), channel.values.tolist()) == (time, values)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,p\n0,0,1,5\n0,5,2,5\n", "2 names, but the rows below have 4 fields"),
        ("time,p, abs,q\n0,1.5,2\n1,2.5,3\n", "4 names, but the rows below have 3 fields"),
        ("time [s],p\n", "no rows of numbers"),
        ("", "empty"),
        ("\x01\x02\x03\x04" * 50, "neither text"),
        ("time [bar],p\n0,1\n1,2\n", "bench.read.time_unit"),
    ],
)
def test_refusals_name_the_cause(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_thousands_marks_count_only_where_they_are_certain(read):
    assert read("t;n\n0,5;1.234,5\n1;2 345,5\n").channels[0].values.tolist() == [1234.5, 2345.5]
    doubtful = "t;n\n0,5;1.234\n1;2\n"
    assert "bench.read.decimal=comma" in read(doubtful).channels[0].problem
    assert read(doubtful, decimal="comma").channels[0].values.tolist() == [1234, 2]


def test_a_decimal_comma_that_first_appears_late_is_noticed(read, monkeypatch):
    monkeypatch.setattr(decoding, "BLOCK_CHARACTERS", 4096)
    rows = "".join(f"{row};7\n" for row in range(5000))
    assert read(f"t;p\n{rows}5000;7,25\n").channels[0].values[-2:].tolist() == [7, 7.25]


def test_a_table_without_names_has_numbered_columns(read):
    channels = read("0,100\n20,250\n40,90").channels
    assert {c.name: c.values.tolist() for c in channels} == {
        "column_1": [0, 20, 40],
        "column_2": [100, 250, 90],
    }


def test_each_channel_takes_the_time_on_its_left(read):
    first, second = read("t [s],a,t [s],b\n0,1,10,3\n1,2,12,4\n").channels
    assert (first.time.tolist(), second.time.tolist()) == ([0, 1], [10, 12])


def test_a_temperature_is_not_taken_for_the_time(read):
    assert [c.time for c in read("T [°C],p\n20,1\n21,2\n22,3\n").channels] == [None, None]


def test_a_code_page_is_a_reported_guess(tmp_path):
    path = tmp_path / "log.csv"
    path.write_bytes("t [s];ciśnienie\n0;1\n1;2\n".encode("cp1250"))
    assert "bench.read.encoding" in read_log(path).findings[0]
    assert read_log(path, ReadOptions(encoding="cp1250")).channels[0].name == "ciśnienie"


def test_bad_cells_and_rows_are_reported_by_line(read):
    log = read("t [s],p\n0,1.5\n\n1,OVER\n2,1.5,9\n3,2.5\n4,3.5\n")
    np.testing.assert_array_equal(log.channels[0].values, [1.5, np.nan, 2.5, 3.5])
    assert "other than 2 fields; the first is line 5" in log.findings[0]
    assert "'OVER' in line 4" in log.findings[1]


def test_a_damaged_row_keeps_its_place_when_time_is_counted(read):
    channel = read("a,b\n1,1\n2\nNaN,NaN\n4,4\n5,5\n", rate=2).channels[0]
    assert channel.time[channel.values == 4] == 1.5


@pytest.mark.parametrize("padding", [b"", bytes(500)])
@pytest.mark.parametrize("lost", range(2, 15))
def test_a_truncated_file_gives_its_whole_rows(tmp_path, lost, padding):
    path = write_csv(tmp_path / "log.csv")
    path.write_bytes(path.read_bytes().replace(b"\r", b"")[:-lost] + padding)
    dataset = ingest(path)
    np.testing.assert_allclose(dataset.pressure, 1e5 * PRESSURE[:-1])
    np.testing.assert_array_equal(dataset.time, TIME[:-1])
    assert "truncated" in findings(dataset)


@pytest.mark.parametrize(
    "text", ["0,100\n30,250", "time,load\n0,100\n30,250\n", "ab [min];I [kA]\n0;0,1\n0,5;0,25\n"]
)
def test_a_schedule(tmp_path, text):
    (tmp_path / "load.csv").write_text(text)
    np.testing.assert_allclose(read_schedule(tmp_path / "load.csv", "A"), [[0, 30], [100, 250]])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,a,b\n0,1,2\n1,2,3\n", "two columns"),
        ("time,load\n0,100\n10,\n20,90\n", "row 2"),
        ("time,load\n0,100\n10,1,5\n20,90\n", "line 3"),
        ("time,load [V]\n0,100\n", "cannot be converted"),
    ],
)
def test_a_schedule_must_be_whole(tmp_path, text, cause):
    (tmp_path / "load.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_schedule(tmp_path / "load.csv", "A")
