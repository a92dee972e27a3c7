"""Channel maps, units, the grid, and what is reported on the way."""

import math
import re
import subprocess
import sys

import numpy as np
import pytest
import yaml
from hydra.core.override_parser.overrides_parser import OverridesParser
from log_files import PRESSURE, ROOT, SIGNALS, TIME, findings, ingest, write_columns, write_csv

from study.errors import InputError
from study.logs.ingestion import ingest_log
from study.logs.inspection import inspect_log
from study.logs.pacing import usual_step
from study.logs.quality import sensor_findings
from study.logs.settings import BenchSettings, ReadOptions
from study.support.units import conversion


@pytest.fixture
def log(tmp_path):
    def log(columns, time=TIME):
        columns = {name: np.broadcast_to(values, len(time)) for name, values in columns.items()}
        return write_columns(tmp_path / "log.csv", {"time [s]": time, **columns})

    return log


@pytest.mark.parametrize(
    ("unit", "target", "expected"),
    [
        ("mbar", "Pa", 100),
        ("KPA", "Pa", 1e3),
        ("psia", "Pa", 6894.757293),
        ("1/min", "rad/s", math.pi / 30),
        ("RPM", "rad/s", math.pi / 30),
        ("Hz", "rad/s", 2 * math.pi),
        ("kg/h", "kg/s", 1 / 3600),
        ("kg h-1", "kg/s", 1 / 3600),
        ("m³/h", "m^3/s", 1 / 3600),
        ("°C", "K", 274.15),
        ("Volts", "V", 1),
        ("Nm", "N m", 1),
        ("%", "1", 0.01),
    ],
)
def test_one_of_each_unit(unit, target, expected):
    factor, offset, _ = conversion(unit, target)
    assert factor + offset == pytest.approx(expected)


@pytest.mark.parametrize("unit", ["1/s", "bar", "9**9**9", "__import__('os')", "rad/", "(rpm"])
def test_what_is_no_angular_speed(unit):
    assert conversion(unit, "rad/s") is None


@pytest.mark.parametrize(
    ("columns", "signal", "pascals"),
    [
        ({"p [barg]": 0.5}, "p", 151325),
        ({"p (bar(g))": 0.5}, "p", 151325),
        ({"p [bar]": 0.5}, {"channel": "p", "gauge": True}, 151325),
        ({"P Inlet": 150}, {"channel": "p_inlet", "unit": "kPa"}, 150000),
        ({"p [barg]": 0.5, "dp [mbar]": 20}, {"terms": {"p": 1, "dp": -1}}, 149325),
        ({"p [barg]": 0.5, "air [hPa]": 990}, {"terms": {"p": 1, "air": 1}, "gauge": False}, 149e3),
        ({"p [mA]": 12}, {"channel": "p", "scale": 0.25, "offset": -1, "unit": "bar"}, 2e5),
        ({"p [bar]": 2}, {"terms": {"p": 1, "dp": 1}, "optional": ["dp"]}, 2e5),
    ],
)
def test_ways_to_map_a_pressure(log, columns, signal, pascals):
    dataset = ingest(log(columns), signals={"pressure": signal})
    np.testing.assert_allclose(dataset.pressure, pascals)
    assert dataset.pressure.attrs == SIGNALS["pressure"].attributes


@pytest.mark.parametrize(("scheme", "lag"), [("central", 0), ("backward", 0.005)])
def test_derivatives(log, scheme, lag):
    signal = {"channel": "angle", "derivative": scheme}
    dataset = ingest(log({"angle [deg]": 90 * TIME**2}), signals={"speed": signal})
    np.testing.assert_allclose(dataset.speed[1:-1], math.pi * (TIME[1:-1] - lag))


@pytest.mark.parametrize(
    ("columns", "signal", "cause"),
    [
        ({"a": 1, "b": 1}, "p", "no channel 'p'; there are: a, b"),
        ({"p": 1.5}, {"channel": "p", "unit": "Pa"}, "outside its physical range"),
        ({"p": 1.5}, "p", "gives no unit; set bench.signals.pressure.unit"),
        ({"p [V]": 1.5}, "p", "'V' cannot be converted to Pa"),
        ({"p [kPa]": 150}, {"channel": "p", "unit": "bar"}, "has 'p' in kPa, but"),
        ({"p [bar]": 1, "p [kPa]": 100}, "p", "name one of: p #1, p #2"),
        ({"p [bar]": "open"}, "p", "holds text, such as 'open' in line 2"),
        ({"p [bar]": 1}, None, "no channel is mapped"),
        ({"p [bar]": 1}, {"channel": "p", "scale": 2}, "scale needs unit"),
    ],
)
def test_a_wrong_map_is_refused(log, columns, signal, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        ingest(log(columns), signals={"pressure": signal})


def test_a_signal_that_is_not_required_may_be_absent(log):
    signals = {"speed": {"channel": "n", "required": False}}
    dataset = ingest(log({"current [A]": 1}), signals=signals)
    assert list(dataset) == ["current"]
    assert "speed is left out" in findings(dataset)


def test_time_without_a_unit_is_not_guessed(tmp_path):
    path = write_columns(tmp_path / "log.csv", {"time": [0, 5, 10], "current [A]": [1, 2, 3]})
    with pytest.raises(InputError, match=r"bench\.read\.time_unit=s"):
        ingest(path)
    assert ingest(path, read={"time_unit": "ms"}).attrs["sample_time"] == 0.005


def test_a_marker_for_a_lost_reading(log):
    path = log({"pressure [bar]": np.where(TIME == 1, -9999, PRESSURE)})
    with pytest.raises(InputError, match=re.escape("bench.read.missing=[-9999]")):
        ingest(path)
    dataset = ingest(path, read={"missing": [-9999]})
    assert np.flatnonzero(dataset.pressure.isnull()).tolist() == [100]
    assert "1 value missing (NaN), the first at 1 s" in findings(dataset)


def test_a_gap_stays_open_until_it_is_bridged_on_request(log):
    time = np.delete(TIME, [20, *range(100, 110)])
    path = log({"current [A]": time}, time)
    dataset = ingest(path)
    assert np.flatnonzero(dataset.current.isnull()).tolist() == [20, *range(100, 110)]
    assert int(ingest(path, bridge_gaps=0.02).current.isnull().sum()) == 10
    advice = re.search(r"2 gaps .* bench\.bridge_gaps=(\S+)", findings(dataset))
    bridged = ingest(path, bridge_gaps=float(advice[1]))
    np.testing.assert_allclose(bridged.current, TIME)
    assert "2 gaps of up to 0.11 s (after 0.99 s) bridged" in findings(bridged)


@pytest.mark.parametrize(
    ("stamp", "finding"), [(0.49, "duplicated"), (0.2, "backward"), (1e6, "backward")]
)
def test_a_wrong_stamp_costs_one_sample(log, stamp, finding):
    dataset = ingest(log({"current [A]": TIME}, np.where(TIME == 0.5, stamp, TIME)))
    np.testing.assert_array_equal(dataset.current, np.where(TIME == 0.5, np.nan, TIME))
    assert re.search(f"{finding}.*sample 51", findings(dataset))


def test_stamps_coarser_than_the_samples_need_the_rate(log):
    path = log({"current [A]": TIME}, np.floor(10 * TIME) / 10)
    with pytest.raises(InputError, match=r"bench\.read\.rate="):
        ingest(path)
    np.testing.assert_array_equal(ingest(path, read={"rate": 100}).time, TIME)


def test_a_wild_last_stamp_cannot_blow_up_the_grid(log):
    with pytest.raises(InputError, match="check the time column"):
        ingest(log({"current [A]": 1}, np.append(TIME, 1e9)))


def test_a_slow_column_is_interpolated_or_held(log):
    path = log({"pressure [bar]": 1, "current [A]": ["" if i % 10 else i for i in range(200)]})
    np.testing.assert_allclose(ingest(path).current, np.arange(191))
    held = ingest(path, signals={"current": {"channel": "current", "hold": True}})
    np.testing.assert_array_equal(held.current, np.arange(191) // 10 * 10)


def test_slight_jitter_leaves_steps_as_they_are(log):
    time = 1.7e9 + TIME + np.random.default_rng(0).uniform(-2e-5, 2e-5, len(TIME))
    dataset = ingest(log({"current [A]": 10.0 * (TIME >= 1)}, time))
    np.testing.assert_array_equal(dataset.current, 10.0 * (TIME >= 1))


@pytest.mark.parametrize("rate", [300, 333, 100.01])
def test_the_rate_is_recovered_from_rounded_stamps(rate):
    assert usual_step((np.arange(50_000) / rate).round(3)) == pytest.approx(1 / rate, rel=1e-5)


SECONDS = np.arange(4000) / 200
NOISE = np.random.default_rng(2).normal(0, 0.01, len(SECONDS))


@pytest.mark.parametrize(
    ("values", "finding"),
    [
        (np.where((SECONDS >= 5) & (SECONDS <= 6), 0, NOISE), "stuck at 0 from 5 s to 6 s"),
        (np.where(SECONDS <= 2, 0, NOISE), "stuck at 0 from 0 s to 2 s"),
        (np.minimum(np.sin(SECONDS) + NOISE, 0.9), "clipped or stuck at its highest value, 0.9"),
        (np.maximum(np.sin(SECONDS), -0.9), "clipped or stuck at its lowest value, -0.9"),
    ],
)
def test_a_faulty_sensor_is_reported(values, finding):
    (found,) = sensor_findings(SECONDS, values)
    assert found.startswith(finding)


@pytest.mark.parametrize(
    "values",
    [
        np.zeros(len(SECONDS)),
        SECONDS // 0.5,
        np.clip(SECONDS, 5, 10),
        np.exp(-3 * np.maximum(SECONDS - 5, 0)).round(5),
        (np.sin(SECONDS) + NOISE).round(2),
        np.sin(SECONDS).round(2),
    ],
    ids=["constant", "steps", "ramp", "settling", "noisy", "coarse"],
)
def test_a_flat_but_healthy_channel_is_not(values):
    assert sensor_findings(SECONDS, values) == []


def test_only_a_sensor_is_stuck_for_never_changing(log):
    path = log({"pressure [bar]": 1, "current [A]": 1})
    dataset = ingest_log(path, BenchSettings(), SIGNALS, sensors=["pressure"])
    assert dataset.attrs["findings"] == ["pressure: stuck at one value throughout"]


def test_the_starter_config_ingests_the_log(tmp_path):
    columns = {"t [s]": TIME, "P: Manifold #1 [bar]": PRESSURE, "I_mot [A]": TIME, "n [rpm]": TIME}
    path = write_columns(tmp_path / "log.csv", columns)
    dataset = ingest(
        path, **yaml.safe_load(inspect_log(path, ReadOptions(), SIGNALS).starter_config())
    )
    np.testing.assert_allclose(dataset.pressure, 1e5 * PRESSURE)
    np.testing.assert_allclose(dataset.current, TIME)
    np.testing.assert_allclose(dataset.speed, TIME * math.pi / 30)


def test_inspection_shows_each_channel(tmp_path):
    text = inspect_log(write_csv(tmp_path / "log.csv"), ReadOptions(), SIGNALS).text()
    assert text.splitlines()[-1].split() == [
        "current",
        "A",
        "200",
        "100",
        "0",
        "1.99",
        "-2.5",
        "12.25",
    ]


def test_every_override_that_a_message_suggests_is_valid():
    source = "".join(path.read_text("utf-8") for path in (ROOT / "study/logs").rglob("*.py"))
    overrides = set(re.findall(r"bench\.read\.\w+=(?:[-\w]+|\[[-\d]+\])", source))
    assert len(overrides) > 8
    for override in map(OverridesParser.create().parse_override, overrides):
        ReadOptions.parse({override.key_or_group.removeprefix("bench.read."): override.value()})


def test_the_settings_import_nothing_heavy():
    listing = "import sys, study.logs.settings; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", listing], cwd=ROOT, text=True)
    assert not {"pint", "pandas", "jax"} & set(modules.split())
