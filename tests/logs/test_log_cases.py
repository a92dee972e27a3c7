"""Made-up files in the layouts of real loggers, each of which is easily misread."""

import math

import numpy as np
import pytest
import xarray as xr
import yaml
from log_files import ROOT, findings

import study
from study.errors import InputError
from study.logs.inspection import inspect_log
from study.logs.settings import ReadOptions
from study.plants.fuel_cell import FuelCell
from study.support.units import conversion

FOLDER = ROOT / "tests" / "data" / "cases" / "logs"
P, RPM = "bench.signals.manifold_pressure", math.pi / 30
CHANNEL, STARTER = f"{P}.channel=p", "its starter config"


def case(code):
    (path,) = FOLDER.glob(f"{code}_*")
    return path


@pytest.fixture
def ingest(cli):
    def call(code, *overrides):
        if overrides == (STARTER,):
            overrides = ("--config-dir", FOLDER / "conf", f"bench={case(code).stem}")
        status, output = cli("ingest", f"log={case(code)}", "out=out", *overrides)
        return output if status else xr.load_dataset("out/log.zarr", engine="zarr")

    return call


def inspect(code):
    return inspect_log(case(code), ReadOptions(), FuelCell().signals)


@pytest.mark.parametrize(
    ("code", "overrides", "first", "end", "finding"),
    [
        ("A1", [f"{P}={{channel:p,scale:1.02,unit:bar}}"], {"manifold_pressure": 152325}, 2.9, ""),
        ("A2", [f"{P}.terms.p=1", f"{P}.terms.amb=1"], {"manifold_pressure": 148000}, 2.9, "'amb'"),
        ("A3", [CHANNEL, f"{P}.unit=null"], {"manifold_pressure": 150000}, 2.9, ""),
        ("A4", [STARTER], {"manifold_pressure": 151325}, 2.9, "taken as a gauge pressure"),
        ("B2", [], {"manifold_pressure": 150000}, 61.4, "gap of up to 58.6 s"),
        ("B4", [], {"manifold_pressure": 150000, "motor_current": 20.2}, 2.9, ""),
        ("B5", ["bench.read.rate=10"], {"manifold_pressure": 150000}, 2.9, ""),
        ("B6", [], {"manifold_pressure": 150000}, 2.9, ""),
        ("B7", [], {"motor_current": 20.2}, 29, "read as a clock time"),
        ("C1", [CHANNEL], {"manifold_pressure": 150000}, 41, "no point for 18 samples"),
        ("D1", [STARTER], {"compressor_speed": 1500 * RPM, "motor_current": 0.202}, 2.9, "in mA"),
        ("D3", [STARTER], {"compressor_speed": 1500 * RPM}, 2.9, "in rpm"),
        ("D6", [], {"compressor_speed": 1500 * RPM}, 2.9, ""),
        ("E2", [STARTER], {"stack_current": 200}, 2.9, "taken for fault and for air_flow"),
        ("F2", ["bench.read.decimal=comma"], {"compressor_speed": 12000 * RPM}, 29, ""),
        ("F3", [f"{P}={{channel:PT101,unit:bar}}"], {"manifold_pressure": 150000}, 14, "'Tag'"),
        ("F4", [], {}, 2.9, "missing=[9999]"),
        ("F4", [], {}, 2.9, "missing=[999.9]"),
        ("G1", [], {"motor_current": 20.2}, 29, ""),
        ("G2", [], {"manifold_pressure": 150000, "motor_current": 20.2}, 2.9, ""),
        ("G6", [CHANNEL], {"manifold_pressure": 150000, "motor_current": 20.2}, 2.9, ""),
        ("G7", [], {"manifold_pressure": 150000, "motor_current": 20.2}, 2.8, "the last 0.1 s"),
        ("G8", [CHANNEL], {"manifold_pressure": 189480}, 29, "newest row first"),
        ("G10", [CHANNEL], {"manifold_pressure": 150000}, 29, ""),
        ("G11", [CHANNEL], {"manifold_pressure": 150000}, 29, ""),
        ("H5", ["bench.read.missing=[-9999]"], {"motor_current": 20.2}, 2.9, "3 values missing"),
    ],
)  # fmt: skip
def test_the_right_values(ingest, code, overrides, first, end, finding):
    log = ingest(code, *overrides)
    assert {name: float(log[name][0]) for name in first} == pytest.approx(first)
    assert float(log.time[-1]) == pytest.approx(end)
    assert finding in findings(log) if finding else not findings(log)


@pytest.mark.parametrize(
    ("code", "overrides", "cause"),
    [
        ("A3", [CHANNEL, f"{P}.unit=barg"], "the file has 'p' as absolute"),
        ("B5", [], "bench.read.rate="),
        ("F1", [], "change in line 17"),
        ("F2", [], "bench.read.decimal=comma"),
        ("F3", ["bench.signals.motor_current.channel=Value"], "there are: PT101, IT201"),
        ("H5", [], "bench.read.missing=[-9999]"),
        ("H6", [], "MATLAB v4 is not read"),
    ],
)
def test_a_refusal_names_the_file_and_the_cause(ingest, code, overrides, cause):
    message = ingest(code, *overrides)
    assert message.startswith(f"error: {case(code).name}: ")
    assert cause in message


def test_each_channel_runs_on_its_own_time(ingest):
    assert float(ingest("B1").motor_current.sel(time=2.9)) == pytest.approx(21.87, abs=0.01)


def test_the_advice_keeps_the_peak_of_a_burst(ingest):
    assert float(ingest("C1", CHANNEL, "bench.sample_time=0.1").manifold_pressure.max()) == 3e5


@pytest.mark.parametrize(
    ("code", "channels", "rate"),
    [
        ("G2", {"manifold_pressure": "bar", "motor_current": "A"}, 10),
        ("G3", {"manifold_pressure": "", "motor_current": ""}, 10),
        ("G4", {"1": "Volt", "2": "Volt"}, 1000),
        ("G5", {"CH1": "Volt"}, 1000),
        ("G9", {"manifold": "bar", "cathode": "bar", "motor": "A", "stack": "A"}, 10),
    ],
)
def test_ordinary_exports_keep_their_names(code, channels, rate):
    found = inspect(code).channels
    assert {channel.name: channel.unit for channel in found} == channels
    np.testing.assert_allclose([(c.rate, c.count) for c in found], [(rate, 30)] * len(found))


@pytest.mark.parametrize(
    ("code", "mapped"),
    [
        ("D1", {"compressor_speed": "compressor speed/rpm", "motor_current": "motor current/mA"}),
        ("D3", {"compressor_speed": "compressor_speed"}),
        ("E2", {"stack_current": "Stack current", "air_flow": "Air flow"}),
    ],
)
def test_the_starter_config_maps_what_is_sure_and_adds_no_unit(code, mapped):
    signals = yaml.safe_load(inspect(code).starter_config())["signals"]
    assert signals == {name: {"channel": channel} for name, channel in mapped.items()}


@pytest.mark.parametrize(
    ("code", "option", "times", "values"),
    [
        ("D4", None, (0, 60, 120), (150, 200, 300)),
        ("G12", None, (0, 10), (150, 200)),
        ("H1", "bench.read.time_unit=s", (0, 30, 60), (150, 200, 300)),
        ("H2", "bench.read.decimal=comma", (0, 600, 1200), (150, 200, 300)),
    ],
)
def test_load_tables(code, option, times, values):
    table = f"scenario.load.table={case(code)}"
    if option:
        with pytest.raises(InputError, match=option):
            study.configure(table)
    load = study.configure(table, *filter(None, [option])).scenario.load
    assert (load.times, load.values) == (times, values)


@pytest.mark.parametrize(
    ("unit", "target", "factor"),
    [
        ("Nl/min", "m^3/s", 1e-3 / 60),
        ("Nm3/h", "m^3/s", 1 / 3600),
        ("slpm", "m^3/s", 1e-3 / 60),
        ("1 / min", "rad/s", RPM),
        ("U/  min", "rad/s", RPM),
    ],
)
def test_units_that_look_like_others(unit, target, factor):
    assert conversion(unit, target).factor == pytest.approx(factor)


def test_a_config_in_another_encoding_loads_or_is_named(cli):
    command = ("run", "--cfg", "job", "--config-dir", FOLDER / "conf")
    status, output = cli(*command, "sweep=H3_utf16")
    assert (status, yaml.safe_load(output)["sweep"]["samples"]) == (0, 16)
    status, output = cli(*command, "sweep=H4_cp1252")
    assert status == 2
    assert "H4_cp1252.yaml is not UTF-8 or UTF-16; save it as UTF-8" in output


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_a_byte_order_mark_does_not_hide_the_package_line(cli, tmp_path, encoding):
    (tmp_path / "sweep").mkdir()
    text = "# @package _global_\r\ndefaults: [standard@sweep]\r\nseed: 7  # ±\r\n"
    (tmp_path / "sweep" / "own.yaml").write_bytes(text.encode(encoding))
    status, output = cli("run", "--cfg", "job", "--config-dir", tmp_path, "sweep=own")
    assert (status, yaml.safe_load(output)["seed"]) == (0, 7)


def test_beside_a_log_a_table_takes_only_the_option_that_it_asks_for():
    for_the_log = "log=rig.csv", "bench.read.decimal=comma", "bench.read.rate=200"
    load = study.configure(f"scenario.load.table={case('H2')}", *for_the_log).scenario.load
    assert load.times == (0, 600, 1200)
