"""`generate format=fmu`, `observer=FILE.fmu`, and a study with no equations in Python."""

import re
import subprocess
import zipfile
from pathlib import Path

import fmpy
import numpy as np
import pytest
from fmpy.validation import validate_fmu
from fmus import DRIVE, members, needs_compiler, zipped
from support import EXAMPLES, SHORT_DRIVE, swept, traced

import study
from study.checks.config import check_run
from study.codegen import emulator

pytestmark = [needs_compiler, pytest.mark.xdist_group("fmu_observer")]
slow = pytest.mark.slow
ROUGH = (*SHORT_DRIVE, "sensors.velocity={noise:1e-4,dropout_rate:20,dropout_time:0.005}")


def generated(*overrides, **keys):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(emulator, "TOOLS", ("an-absent-emulator",))
        outcome = study.generate(study.configure(*overrides, format="fmu", **keys))
    return (outcome.folder / "monitor.fmu").absolute()


@pytest.fixture(scope="module")
def monitor(tmp_path_factory):
    return generated(*ROUGH, "observer=ekf", out=tmp_path_factory.mktemp("fmu") / "a folder")


def test_fmpy_finds_no_problem_and_gets_the_numbers_of_python_from_it(monitor):
    assert validate_fmu(str(monitor)) == []
    trace, _ = traced(*ROUGH, "observer=ekf")
    names = "time", "velocity_reading", "motor_voltage"
    fresh = trace["velocity_reading"].notnull().values
    assert not fresh.all()
    columns = [*(trace[name].fillna(0).values for name in names), fresh]
    given = np.rec.fromarrays(columns, names=[*names, "velocity_fresh"])
    found = fmpy.simulate_fmu(str(monitor), input=given, stop_time=2, output_interval=0.001)
    for name in ("fault_estimate", "diagnosis"):
        np.testing.assert_allclose(found[name][1:], trace[name], 1e-7, 1e-7)


def test_its_sources_compile_strictly_and_the_same_monitor_gives_the_same_file(monitor):
    zipfile.ZipFile(monitor).extractall()
    flags = "-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", f"-I{fmpy.__path__[0]}/c-code"
    subprocess.run(["cc", *flags, "-c", "sources/monitor_fmu.c"], check=True)
    assert generated(*ROUGH, "observer=ekf").read_bytes() == monitor.read_bytes()


def test_as_the_observer_it_gives_the_study_of_python_also_with_a_drawn_gain(monitor):
    keys = *ROUGH, "sweep.samples=3", "observer.gains.fault_bandwidth=60", "sweep.trade_off=false"
    keys += ("sweep.tolerances.observer_fault_bandwidth=0.5",)
    found, expected = (swept(*keys, f"observer={name}") for name in (monitor, "ekf"))
    for name in expected:
        np.testing.assert_allclose(found[name], expected[name], 1e-7, 1e-9, err_msg=name)


@slow
def test_on_a_log_with_a_gap_and_in_a_loop_of_ones_own(monitor):
    made = study.simulate(
        study.configure(*SHORT_DRIVE, "sensors.velocity.noise=1e-4", "write_log=true")
    )
    lines = (made.folder / "log.csv").read_text().splitlines()
    Path("log.csv").write_text("\n".join([*lines[:300], *lines[500:]]))
    configs = [
        study.configure(*SHORT_DRIVE, observer=name, log="log.csv") for name in (monitor, "ekf")
    ]
    found, expected = (study.validate(config).data["fault_estimate"] for config in configs)
    assert 100 < expected.isnull().sum() < 300
    np.testing.assert_allclose(found, expected, 1e-7, 1e-7)
    monitors = [study.Monitor(config) for config in (configs[0], *configs)]
    for k in range(20):
        said = [
            each.step({"velocity": 0.04 if k else np.nan, "motor_voltage": k}) for each in monitors
        ]
    assert [x["fault_estimate"] for x in said] == pytest.approx([said[2]["fault_estimate"]] * 3)


def test_a_multirun_sets_an_fmu_beside_an_observer_of_ours(monitor, cli):
    status, said = cli("simulate", "-m", *SHORT_DRIVE, f"observer=ekf,{monitor}")
    assert status == 0
    assert re.findall(r"observer (\S+) on", said) == ["ekf", "monitor.fmu"]


@pytest.mark.parametrize(
    ("keys", "problem"),
    [
        (["scenario.sample_time=0.0005", "scenario.integration_step=0.0005"], "whole multiple"),
        (["observer.gains.fault_bandwith=1"], "did you mean 'fault_bandwidth'"),
        (
            ["observer.fmu.map.velocty=velocity_reading"],
            "nothing feeds the input 'velocity_reading'",
        ),
        (["observer.fmu.map.other=fault_estimate"], "no output for fault_estimate"),
        (["precision=single"], "precision has no effect on monitor.fmu"),
    ],
)
def test_an_observer_that_does_not_fit_is_refused(monitor, keys, problem):
    with pytest.raises(study.InputError, match=problem):
        check_run(study.configure(*SHORT_DRIVE, *keys, observer=monitor))


def saved_starter(cli, part, *arguments):
    status, said = cli("inspect", *arguments)
    assert (status, f"DIR/{part}/mine.yaml" in said) == (0, True), said
    Path("conf", part).mkdir(parents=True)
    text = said.partition("with its plant=.\n\n")[2]
    Path("conf", part, "mine.yaml").write_text(text)
    return text, said


def test_inspect_guesses_the_map_of_a_truth(cli):
    text, said = saved_starter(cli, "truth", zipped(members(), "a ${name}.fmu"), "plant=drive")
    assert re.search(r"viscous_friction +viscous_friction +tunable +N.s/m +203.503", said)
    Path("conf/truth/mine.yaml").write_text(re.sub(r"# (\w+: )", r"\1", text))
    config = study.configure(*DRIVE, "truth=mine", config_dir="conf")
    assert config.truth.fmu.map == {"velocity": "carriage.v[1]", "fault": "push"}
    check_run(config)


@slow
def test_from_two_fmus_to_a_verdict_with_no_equations_in_python(monitor, cli):
    saved_starter(cli, "plant", zipped(members()))
    keys = "--config-dir", "conf", "plant=mine", "cluster=inline"
    assert "needs the plant's equations" in cli("run", *keys)[1]
    keys += (
        f"observer={monitor}",
        "plant.fmu.map.velocity=carriage.v[1]",
        "plant.fmu.map.fault=push",
    )
    keys += "~sensors.carriage_v_1", "sensors.velocity={}", "~scenario.inputs.push", "~faults"
    keys += (
        "plant.fmu.faults=fault",
        "scenario.fault.magnitude=90",
        "scenario.inputs.motor_voltage.values=[2]",
    )
    keys += "sweep.tolerances.mass=0.01", "sweep.samples=4", "metrics.requirements.fault_rmse=5"
    status, said = cli("run", *keys, "require_pass_rate=1", "out=good")
    assert (status, "PASS" in said) == (0, True), said
    assert cli("run", *keys, "require_pass_rate=1", "observer.gains.fault_bandwidth=0.1")[0] == 3
    assert cli("simulate", *keys, "write_log=true", "out=one")[0] == 0
    assert "PASS on simulated" in cli("validate", *keys, "one/log.csv")[1]


@slow
@pytest.mark.parametrize(
    "keys",
    [
        (*ROUGH, "observer=tracking"),
        ("plant=wind_turbine", "observer=parity", "scenario.duration=300"),
    ],
    ids=["deviations", "residuals"],
)
def test_other_monitors_as_fmus_give_their_whole_trace(keys):
    path, others = generated(*keys, config_dir=EXAMPLES), [x for x in keys if "observer=" not in x]
    assert validate_fmu(str(path)) == []
    found, expected = (
        traced(*x, config_dir=EXAMPLES)[0] for x in ([*others, f"observer={path}"], keys)
    )
    assert expected["diagnosis"].any()
    for name in expected:
        size = np.abs(np.nan_to_num(expected[name].values)).max()
        np.testing.assert_allclose(
            found[name], expected[name], 0, 1e-8 * size + 1e-15, err_msg=name
        )
