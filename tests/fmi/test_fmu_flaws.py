"""FMUs that misbehave, and archives that are unsound."""

import signal
import sys
import zipfile
from pathlib import Path

import numpy as np
import psutil
import pytest
from fmus import DRIVE, MAP, description, drive, members, needs_compiler, zipped
from support import SHORT_DRIVE, start, swept, wait_until

import study
from study.checks.config import check_run
from study.checks.fmu_trials import FmuTrials
from study.fmi import archive, instances, sharing
from study.fmi.settings import FmuSettings
from study.fmi.variables import Names

pytestmark = needs_compiler
slow = pytest.mark.slow
STUDY = (*DRIVE, "sweep.samples=20", "sweep.seeds=1")


@pytest.fixture(scope="module")
def expected():
    return swept(*STUDY)


def hosts_of(process):
    children = process.children(recursive=True)
    return [child for child in children if any("host.py" in word for word in child.cmdline())]


@pytest.mark.parametrize(
    ("flaw", "way"),
    [
        ("NONE", sharing.TOGETHER),
        ("WEARS_OUT", sharing.TOGETHER),
        ("ONCE", sharing.OWN_LIBRARY),
        ("SHARES_ALL", sharing.OWN_LIBRARY),
        ("SHARES_INPUTS", sharing.OWN_LIBRARY),
        ("ONCE_A_PROCESS", sharing.OWN_PROCESS),
    ],
)
def test_runs_that_cannot_share_are_found_and_kept_apart(flaw, way):
    config = study.configure(*DRIVE, *drive(flaw))
    trials = FmuTrials(config, check_run(config))
    masses = [{"mass": mass} for mass in np.linspace(50, 150, 70 if flaw != "NONE" else 300)]
    together, failures = trials.run(masses)
    assert (trials.sharing(), failures) == (way, {})
    for run in (0, 33, 69):
        np.testing.assert_array_equal(together[:, run], trials.run([masses[run]])[0][:, 0])


def test_what_an_fmu_says_of_one_instance_is_believed():
    keys = drive(capabilities='canBeInstantiatedOnlyOncePerProcess="true"')
    config = study.configure(*DRIVE, *keys)
    assert FmuTrials(config, check_run(config)).sharing() == sharing.OWN_LIBRARY


@slow
@pytest.mark.parametrize("flaw", ["SHARES_ALL", "ONCE_A_PROCESS"])
def test_a_study_of_one_that_cannot_share_has_the_right_numbers_and_says_so(flaw, expected):
    outcome = study.run(study.configure(*STUDY, *drive(flaw)))
    np.testing.assert_allclose(outcome.data["fault_rmse"], expected["fault_rmse"], 1e-7)
    assert "The instances of drive.fmu cannot share a library" in outcome.text


@pytest.mark.parametrize(
    ("flaw", "version", "has_compiler", "cause"),
    [
        ("CRASHES", 2, True, "crashed at 1.001 s"),
        pytest.param("HANGS", 3, True, "hung for 2 s at 1.001 s", marks=slow),
        pytest.param("ERRS", 2, True, "reported an error at 1.001 s (too heavy: 97)", marks=slow),
        pytest.param("ERRS", 3, False, "reported an error at 1.001 s (too heavy: 97)", marks=slow),
    ],
)
def test_a_failure_costs_only_its_run(
    flaw, version, has_compiler, cause, expected, cli, monkeypatch
):
    if not has_compiler:
        monkeypatch.setattr(instances, "_stepper", lambda: None)
    keys = *STUDY, *drive(flaw, version=version), "truth.fmu.timeout=2", "out=study"
    status, said = cli("run", *keys)
    found, doomed = (
        study.open_results("study"),
        (expected["mass"] > 96.7) & (expected["magnitude"] > 0),
    )
    assert (status, 0 < doomed.sum() < 10) == (0, True)
    assert f"In {doomed.sum().item()} run(s), drive.fmu {cause}" in said
    assert "an FMU failed in" in said
    np.testing.assert_array_equal(found["status"][..., 0], 4 * doomed)
    np.testing.assert_allclose(found["fault_rmse"], expected["fault_rmse"].where(~doomed), 1e-7)
    assert not found["passed"].where(doomed, 0).any()
    assert not hosts_of(psutil.Process())
    if flaw == "ERRS":
        said = cli("replay", "study", f"sample={expected['mass'].values.argmax()}", "magnitude=90")[
            1
        ]
        assert "FAIL: an FMU failed" in said
        assert cause in said


@slow
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_no_process_outlives_a_study_that_is_stopped_while_its_fmu_hangs(number):
    keys = *STUDY, *drive("HANGS"), "truth.fmu.timeout=600"
    with start("run", *keys) as driver:
        seen = {}

        def hung():
            for host in hosts_of(psutil.Process(driver.pid)):
                seen[host] = seen.get(host, 0) + 1
            return [host for host, count in seen.items() if count > 100]

        def hung_or_gone():
            try:
                return hung()
            except psutil.Error:
                return []

        hosts = wait_until(hung_or_gone)
        driver.send_signal(number)
        said = driver.communicate(timeout=60)[1]
    assert number == signal.SIGKILL or (driver.returncode, "Traceback" in said) == (130, False)
    wait_until(lambda: not any(x.is_running() and x.status() != "zombie" for x in hosts), 20)


def spoilt(old, new):
    assert old in description()
    return lambda: members() | {"modelDescription.xml": description().replace(old, new)}


def renamed(old, new):
    return lambda: {name.replace(old, new): data for name, data in members().items()}


ENTITY = '<!DOCTYPE x [<!ENTITY secret SYSTEM "secret.txt">]><fmiModelDescription '


@pytest.mark.parametrize(
    ("files", "problem"),
    [
        (renamed("binaries/", "binaries/win64/"), "no binary for .*; it has win64. Export it for"),
        (renamed("binaries/", "sources/"), "it has none at all.*fmpy compile"),
        (spoilt("<CoSimulation", "<ModelExchange"), "model exchange.*export it for co-simulation"),
        (spoilt('fmiVersion="2.0"', 'fmiVersion="4.0"'), "no sound FMU.*version"),
        (spoilt("</ModelVariables>", ""), "no sound FMU.*export or copy it again"),
        (spoilt('start="10"', 'start="ten"'), "no sound FMU"),
        (spoilt('factor="1000"', 'factor="0"'), "no sound FMU.*factor 0"),
        (spoilt("<fmiModelDescription ", ENTITY), "declares a document type"),
        (spoilt('Identifier="drive"', 'Identifier="../../drive"'), "has no binary for"),
        (
            renamed("modelDescription", "inner/modelDescription"),
            "no modelDescription.xml at its top",
        ),
        (lambda: members() | {"../escaped": "x"}, "escaped would lie outside its folder"),
        (lambda: members() | {"resources\\..\\..\\escaped": "x"}, "would lie outside its folder"),
        (lambda: members() | {"/tmp/escaped": "x"}, "would lie outside its folder"),
        (lambda: members() | {"a": "x", "a/b": "x"}, "both a file and a folder"),
        (lambda: members() | {"resources/zeros": bytes(10**6)}, "would unpack to over 0.001 GB"),
        (lambda: members() | {[*members()][1]: "no library"}, "drive.fmu failed to start: "),
    ],
)
def test_an_unsound_archive_gets_a_short_error(files, problem, monkeypatch):
    monkeypatch.setattr(archive, "MOST_BYTES", 10**6)
    with pytest.raises(study.InputError, match=problem):
        check_run(study.configure(*DRIVE, f"truth={zipped(files())}", *MAP))


@pytest.mark.parametrize(
    "damage", [lambda x: x[:-30], lambda x: b"", lambda x: x[:5000] + b"??" + x[5002:]]
)
def test_a_damaged_archive_too(damage, cli):
    path = zipped(members())
    path.write_bytes(damage(path.read_bytes()))
    status, said = cli("inspect", path)
    assert (status, "drive.fmu is no sound FMU" in said) == (2, True)


def test_a_link_in_an_archive_becomes_a_plain_file(tmp_path):
    link = zipfile.ZipInfo("resources/link")
    link.external_attr = 0o120777 << 16
    archive.open_fmu(str(zipped(members() | {link: str(tmp_path)}))).unpack(Path("inside"))
    assert Path("inside/resources/link").read_text() == str(tmp_path)


@pytest.mark.parametrize(
    ("unit", "base", "ours", "expected"),
    [
        ("rpm", None, "rad/s", ("rad/s", np.pi / 30, 0)),
        ("rev/min", ("s^-1", 0.104720, 0), "rad/s", ("rad/s", 0.104720, 0)),
        ("Hz", ("s^-1", 1, 0), "rad/s", ("rad/s", 2 * np.pi, 0)),
        ("degF", None, "K", ("K", 5 / 9, 459.67 * 5 / 9)),
        ("kg/(Pa.s)", None, "kg/(Pa s)", ("kg/(Pa s)", 1, 0)),
        ("l/min", None, "m^3/s", ("m^3/s", 1 / 60_000, 0)),
        ("gauge_bar", ("kg^1 m^-1 s^-2", 1e5, 101325), "Pa", ("Pa", 1e5, 101325)),
        ("bar", None, None, ("Pa", 1e5, 0)),
        ("J", None, None, ("J", 1, 0)),
        ("deg", None, None, ("rad", np.pi / 180, 0)),
        ("barg", None, None, ("barg", 1, 0)),
        ("widgets", None, None, ("widgets", 1, 0)),
    ],
)
def test_units(unit, base, ours, expected):
    names = Names(archive.open_fmu(str(zipped(members()))), FmuSettings(), "truth")
    changes = {"unit": unit, "base_unit": base and archive.BaseUnit(*base)}
    names.variables["mass"] = names.variables["mass"]._replace(**changes)
    port = names.port("mass", ours and study.Quantity(ours, "it"))
    assert port.quantity.unit == expected[0]
    assert (port.factor, port.offset) == pytest.approx(expected[1:])


def test_a_monitor_in_a_loop_of_ones_own_says_when_its_fmu_fails():
    joined = (
        "map={motor_voltage:motor_voltage,velocity:push,fault_residual:warmth}",
        "units.velocity=m/s",
    )
    keys = (
        *SHORT_DRIVE,
        *(f"observer.fmu.{key}" for key in joined),
        "observer.gains={mass:99,clamped:0}",
    )
    monitor = study.Monitor(study.configure(*keys, observer=zipped(members("CRASHES"))))
    assert monitor.step({"velocity": 0, "motor_voltage": 1})["fault_residual"] == 19
    for _ in range(2):
        with pytest.raises(study.StudyError, match=r"drive.fmu crashed at 0.002 s"):
            monitor.step({"velocity": 1, "motor_voltage": 1})


def test_without_fmpy_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "fmpy", None)
    with pytest.raises(study.InputError, match=r"needs the 'fmu' extra.*fmpy"):
        archive.Fmu("drive.fmu", b"")
