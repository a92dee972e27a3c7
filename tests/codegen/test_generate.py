"""`study generate`: the C of whole monitors, against the Python that it was made from."""

import io
import json
import os
import re
import subprocess
from pathlib import Path

import jax
import numpy as np
import pytest
from c_programs import STRICT, built, needs_compiler, run
from support import COMMAND, EXAMPLES, SHORT_DRIVE, SHORT_STACK, outside_log, traced

import study
from study.checks.config import check_run
from study.codegen import emulator
from study.codegen.sources import FILES, sources_of
from study.codegen.structs import leaves_of
from study.commands import generate as command
from study.detectors import DETECTORS
from study.observers import OBSERVERS
from study.simulation.playback import taken_signals
from study.simulation.step import first_guess, monitor_of

pytestmark = needs_compiler
needs_emulator = pytest.mark.skipif(bool(emulator.missing_tools()), reason="no Arm tools or QEMU")
slow = pytest.mark.slow

NOISY_DRIVE = (*SHORT_DRIVE, "sensors.velocity.noise=0.0001")
ON_THE_STACK = (*SHORT_STACK, "sensors=production", "metrics.alarm.armed_from=5")
SLIDING = ("paper", "implicit", "self_calibrating", "speed_aided")


@pytest.fixture(autouse=True)
def _no_emulator_unless_needed(request, monkeypatch):
    if "emulated" not in request.node.name:
        monkeypatch.setattr(emulator, "TOOLS", ("an-absent-emulator",))


def written(config):
    """Just the files, here."""
    layout, values, _ = check_run(config)
    sources = sources_of(layout, values, [], {})
    for name, text in sources.files.items():
        Path(name).write_text(text)
    return sources


def table_of(text):
    header, _, rows = text.decode().partition("\n")
    columns = np.loadtxt(io.StringIO(rows), delimiter=",", ndmin=2).T
    return dict(zip(header.split(","), columns, strict=True))


def sanitised_replay(folder):
    subprocess.run(["cc", *STRICT, "-O2", "-c", "monitor.c"], cwd=folder, check=True)
    program = built(folder, "monitor.c", "replay.c")
    return table_of(run(program, Path(folder, "readings.csv").read_bytes()))


def assert_same_run(found, trace, share=1e-9):
    assert set(found) > {"time", "diagnosis", "gain"}
    for name, values in found.items():
        size = np.abs(np.nan_to_num(trace[name].values)).max()
        np.testing.assert_allclose(values, trace[name], 0, share * size + 1e-15, err_msg=name)


@pytest.mark.parametrize(
    "overrides",
    [
        (*NOISY_DRIVE, "observer=ekf", "detector=counter"),
        (*NOISY_DRIVE, "observer=innovation", "detector=cusum"),
        *(
            pytest.param((*ON_THE_STACK, f"observer={name}"), marks=slow, id=name)
            for name in OBSERVERS
            if name not in (*SLIDING, "innovation")
        ),
        pytest.param(("plant=wind_turbine", "observer=parity"), marks=slow, id="own parts"),
    ],
)
def test_the_c_gives_the_trace_of_simulate_over_a_whole_run(overrides):
    outcome = study.generate(study.configure(*overrides, config_dir=EXAMPLES))
    trace, _ = traced(*overrides, config_dir=EXAMPLES)
    assert trace["diagnosis"].any()
    assert_same_run(sanitised_replay(outcome.folder), trace)
    assert outcome.summary["verdict"] == "pass"
    assert "on a simulated run" in outcome.text


def test_every_shipped_detector_is_tried_above():
    assert set(DETECTORS) == {"threshold", "counter", "cusum"}


@pytest.mark.parametrize("name", [SLIDING[0], *(pytest.param(x, marks=slow) for x in SLIDING[1:])])
def test_each_step_of_a_sliding_mode_from_the_same_state(name):
    overrides = (*ON_THE_STACK, f"observer={name}")
    if "healthy_until" in OBSERVERS[name].gains:
        overrides += "observer.gains.healthy_from=1", "observer.gains.healthy_until=4"
    config, (trace, _) = study.configure(*overrides), traced(*overrides)
    (layout, values, _), structs = check_run(config), written(config).context["structs"]
    keys, steps = taken_signals(layout), np.arange(trace.sizes["time"])
    signals = [{name: trace[key].values for name, key in each.items()} for each in keys]

    def states():
        monitor = monitor_of(layout, values, layout.sensors, layout.plant.inputs)
        first = monitor.init(first_guess(layout, values), *jax.tree.map(lambda x: x[0], signals))

        def step(state, now):
            return (monitor.step(state, 1.0 * now[0], *now[1], now[0] >= 5000)[0],) * 2

        return jax.lax.scan(step, first, (steps, signals))[1]

    with jax.enable_x64(True):
        after = leaves_of(jax.jit(states)())
    rows = np.zeros(len(steps), structs["state"].dtype)
    rows["steps"], now = steps + 1, np.zeros(len(steps), structs["now"].dtype)
    for path, leaf in after.items():
        if leaf.size:
            member(rows, structs["state"].paths[path])[...] = np.squeeze(
                leaf.reshape(len(rows), -1)
            )
    for key in (*keys[0].values(), *keys[1].values()):
        now[key] = trace[key]
    given = np.rec.fromarrays([rows[:-1], now[1:]]).tobytes()
    Path("main.c").write_text(ONE_STEP)
    found = np.frombuffer(run(built(".", "monitor.c", "main.c"), given), rows.dtype)
    assert np.isfinite(after["alarms", "raised_at", "fault"][-1])
    for path in filter(structs["state"].paths.__contains__, after):
        ours, theirs = (1.0 * member(x, structs["state"].paths[path]) for x in (found, rows[1:]))
        size = abs(theirs[np.isfinite(theirs)]).max(initial=0)
        np.testing.assert_allclose(ours, theirs, 0, 1e-9 * size, err_msg=str(path))


ONE_STEP = """
#include "monitor.h"
#include <stdio.h>
int main(void) {
    static monitor_state state;
    monitor_readings now;
    monitor_results results;
    char *const own = (char *)&state + sizeof state.gains;
    const size_t size = sizeof state - sizeof state.gains;
    monitor_init(&state, &monitor_default_gains);
    while (fread(own, size, 1, stdin) && fread(&now, sizeof now, 1, stdin)) {
        monitor_step(&state, &now, &results);
        fwrite(own, size, 1, stdout);
    }
    return 0;
}
"""


def member(rows, path):
    for name, index in re.findall(r"\.(\w+)|\[(\d+)\]", path):
        rows = rows[name] if name else rows[:, int(index)]
    return rows


@pytest.fixture(scope="module")
def drive(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(emulator, "TOOLS", ("an-absent-emulator",))
        out = tmp_path_factory.mktemp("drive") / "c"
        outcome = study.generate(study.configure(*NOISY_DRIVE, "observer=ekf", out=out))
    return outcome, built(out, "monitor.c", "replay.c")


def test_signals_that_come_late_or_not_at_all_as_in_the_python_monitor(drive):
    given = table_of((drive[0].folder / "readings.csv").read_bytes().partition(b"\n")[2])
    del given["monitor.armed"], given["monitor.running"]
    random = np.random.default_rng(0)
    for start, name in enumerate(list(given)[1:], start=2):
        given[name][random.random(len(given[name])) < 0.3] = np.nan
        given[name][: 3 * start], given[name][100] = np.nan, np.inf
    rows = [dict(zip(given, row, strict=True)) for row in zip(*given.values(), strict=True)]
    lines = [given, *(map(str, row.values()) for row in rows)]
    log = "".join(",".join(line).replace("nan", "") + "\n" for line in lines)
    monitor = study.Monitor(study.configure(*NOISY_DRIVE, "observer=ekf"))
    expected, found = list(map(monitor.step, rows)), table_of(run(drive[1], log.encode()))
    assert np.isnan(found["fault_estimate"][:9]).all()
    assert found["diagnosis"][-1] == 1
    for name in expected[0]:
        np.testing.assert_allclose(found[name], [x[name] for x in expected], 1e-8, 1e-9, name)


def test_replay_takes_the_log_that_simulate_writes_also_from_a_spreadsheet(drive):
    made = study.simulate(study.configure(*NOISY_DRIVE, "observer=ekf", "write_log=true"))
    log = (made.folder / "log.csv").read_text()
    assert_same_run(table_of(plain := run(drive[1], log.encode())), made.data)
    quoted = "".join(
        f'"{line.replace(",", chr(34) + ", " + chr(34))}"\r\n' for line in log.splitlines()[1:]
    )
    assert run(drive[1], f"{quoted}\r\n,,\r\n".encode("utf-8-sig")) == plain


FIRST_ROW = "time,velocity,motor_voltage\n0,1,1\n"


@pytest.mark.parametrize(
    ("log", "problem"),
    [
        ("", "the log is empty"),
        ("time,velocity\n0,1\n", "no column motor_voltage"),
        ("time,velocity [mm/s],motor_voltage\n0,1,1\n", "velocity_reading must be in m/s"),
        ("time,velocity,motor_voltage,motor_voltage\n", "two columns are called motor_voltage"),
        (f"{FIRST_ROW}0.001,1;5,1\n", "line 3: velocity_reading is not a number: 1;5"),
        (f"{FIRST_ROW}0.001,1\n", "line 3: this row has not as many cells"),
        (f"{FIRST_ROW}0.01,1,1\n", "line 3: the samples must be 0.001 s apart"),
        ("time,velocity,motor_voltage\n,1,1\n", "line 2: this row has no time"),
        (f"{FIRST_ROW}#N/A,1,1\n", "line 3: time is not a number: #N/A"),
        ("time,velocity,motor_voltage\n0,,1\n", "ended before each signal had arrived"),
        ("time;velocity;motor_voltage\n0;1;1\n", "plain CSV with commas"),
        ('time,velocity,motor_voltage\n0,"1' + 9999 * "1", "a quote is not closed"),
        ("t\0i\0m\0e\0", "not UTF-8"),
    ],
    ids=lambda text: text[:30].replace("\0", ""),
)
def test_replay_names_what_is_wrong_with_a_log(drive, log, problem):
    done = subprocess.run([drive[1]], input=log, capture_output=True, text=True)
    assert (done.returncode, problem in done.stderr) == (2, True), done.stderr


def test_two_monitors_with_gains_of_their_own_as_the_manual_has_it(drive):
    for name in FILES:
        Path(name).write_bytes((drive[0].folder / name).read_bytes())
    Path("main.c").write_text(
        """
        #include "monitor.h"
        #include <stdio.h>
        int main(void) {
            monitor_state usual, lenient;
            monitor_gains gains = monitor_default_gains;
            monitor_readings readings = {0};
            monitor_results one = {0}, other = {0};
            gains.threshold.fault *= 1000;
            monitor_init(&usual, &monitor_default_gains);
            monitor_init(&lenient, &gains);
            readings.motor_voltage = 5; /* and yet it stands still */
            for (int k = 0; k < 3000; k++) {
                monitor_step(&usual, &readings, &one);
                monitor_step(&lenient, &readings, &other);
            }
            printf("%d %d %d %d %d", one.diagnosis == MONITOR_IS_FAULT, one.alarms.fault,
                other.diagnosis, one.fault_estimate == other.fault_estimate, (int)sizeof usual);
            return 0;
        }
        """
    )
    said = run(built(".", "monitor.c", "main.c")).decode()
    assert said == f"1 1 0 1 {drive[0].summary['state_bytes']}"


def test_it_needs_no_heap_and_writes_to_nothing_but_its_arguments(drive):
    subprocess.run(
        ["cc", "-O2", "-fno-stack-protector", "-c", drive[0].folder / "monitor.c"], check=True
    )
    listed = subprocess.run(["nm", "monitor.o"], capture_output=True, text=True, check=True).stdout
    symbols = [line.split()[-2:] for line in listed.splitlines()]
    assert {name for kind, name in symbols if kind == "U"} <= {"memset", "exp", "tanh", "sqrt"}
    assert {kind.lower() for kind, _ in symbols} <= set("tru")
    assert not re.search(r"\b(while|goto)\b", (drive[0].folder / "monitor.c").read_text())


def test_a_gain_that_sets_the_length_of_a_loop_is_part_of_the_code(drive):
    assert drive[0].summary["compiled_in_gains"] == ["observer.longest_step"]
    assert "longest_step" not in (drive[0].folder / "monitor.h").read_text()


def test_another_process_with_no_compiler_writes_the_same_text(drive):
    bare = os.environ | {"PATH": "", "CC": "", "PYTHONHASHSEED": "1"}
    arguments = [*COMMAND, "generate", *NOISY_DRIVE, "observer=ekf", "out=again"]
    done = subprocess.run(arguments, env=bare, capture_output=True, text=True, check=True)
    assert "NOT CHECKED" in done.stdout
    assert "No C compiler was found" in done.stdout
    for name in FILES:
        text = Path("again", name).read_text()
        assert text == (drive[0].folder / name).read_text()
        assert f"fault-study {study.__version__}" in text
        assert "plant drive, observer ekf, detector threshold, in double precision" in text


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        (
            r"(\n    results->fault_estimate =)",
            r"\1 1.000001 *",
            "Beyond rounding: fault_estimate.",
        ),
        (
            r"(\n    results->fault_estimate =)",
            r"\1 (double)NAN *",
            "Beyond rounding: fault_estimate.",
        ),
        (r"due && !now.disarmed", "due && false", "The C names no fault, and JAX 'fault'"),
    ],
)
def test_c_that_is_wrong_fails(monkeypatch, old, new, said):
    def spoilt(*arguments):
        sources = sources_of(*arguments)
        sources.files["monitor.c"], count = re.subn(old, new, sources.files["monitor.c"])
        assert count == 1
        return sources

    monkeypatch.setattr(command, "sources_of", spoilt)
    outcome = study.generate(study.configure(*NOISY_DRIVE, "observer=ekf"))
    assert outcome.summary["verdict"] == "fail"
    assert outcome.text.startswith("FAIL")
    assert said in outcome.text


OWN_PARTS = r"""
import jax.numpy as jnp
from study import Detector, Observer, Quantity, Residuals

NASTY = "*/ int x; /* \\\n#error ??/ \u202e θ m²"


def step(model, gains, state, reading, dt):
    window = jnp.append(state[NASTY][1:], reading.measured[0])
    middle = jnp.median(window)
    if "EIGEN" in gains:
        middle = jnp.linalg.eigvalsh(jnp.outer(window, window))[0]
    residual = gains["int"] * (reading.measured[0] - middle)
    return state | {NASTY: window}, Residuals({"θ": residual, "NAN": -residual})


def init(model, gains, first, guess):
    return {NASTY: jnp.zeros(5), "a b": 1, "a-b": (True, 2.0), "": jnp.zeros(0), "linux": 0.0}


def summing(gains, total, symptom, dt):
    total = jnp.maximum(total + abs(symptom.value) - symptom.threshold, 0)
    return total, total > gains["switch"]


ODD = Quantity(NASTY, NASTY)
OPTIONS = {"canonical": False, "residuals": {"θ": ODD, "NAN": ODD}}
MEDIAN = Observer(init, step, {"int": ODD}, **OPTIONS)
EIGEN = Observer(init, step, {"int": ODD, "EIGEN": ODD}, **OPTIONS)
SUMMING = Detector(lambda gains: 0, summing, {"switch": ODD})
"""


def own_parts(observer, **gains):
    Path("mine.py").write_text(OWN_PARTS, "utf-8")
    Path("conf/observer").mkdir(parents=True)
    thresholds = {"θ": 1e-3, "NAN": 1e-3}
    chosen = {"name": f"{Path.cwd()}/mine.py:{observer}", "gains": gains, "thresholds": thresholds}
    Path("conf/observer/mine.yaml").write_text(json.dumps(chosen).replace("0.001", "1.0e-3"))
    detector = "detector=mine.py:SUMMING", "detector.gains.switch=0.01"
    return study.configure(*NOISY_DRIVE, "observer=mine", *detector, config_dir="conf")


def test_a_users_names_and_texts_stay_in_their_identifiers_and_comments():
    outcome = study.generate(own_parts("MEDIAN", int=2))
    header = (outcome.folder / "monitor.h").read_bytes().decode("ascii")
    assert "double theta_residual; /* * / int x; / * / #error ? ?/ ? theta m2 [" in header
    assert "double int_;" in header
    found = sanitised_replay(outcome.folder)
    assert found["θ_residual"].any()
    assert found["diagnosis"].any()
    assert outcome.summary["verdict"] == "pass"


def test_what_cannot_be_translated_is_refused_at_the_users_line_and_nothing_is_written():
    line = OWN_PARTS[: OWN_PARTS.index("eigvalsh")].count("\n") + 1
    with pytest.raises(study.InputError, match=rf"mine.py, line {line}: .*`eigh`.*\n.*eigvalsh"):
        study.generate(own_parts("EIGEN", int=2, EIGEN=1))
    assert not Path("outputs").exists()


def test_a_users_own_monitor_c_is_not_overwritten(cli):
    Path("monitor.c").write_text("mine")
    status, said = cli("generate", *SHORT_DRIVE, "out=.")
    assert (status, Path("monitor.c").read_text()) == (2, "mine")
    assert "holds a monitor.c already" in said


def test_a_log_with_a_gap_and_its_own_rate_gives_what_validate_gives():
    made = study.simulate(study.configure(*NOISY_DRIVE, "write_log=true"))
    title, header, *rows = (made.folder / "log.csv").read_text().splitlines()
    Path("log.csv").write_text("\n".join([title, header, *rows[:300:2], *rows[900::2]]))
    config = study.configure(*NOISY_DRIVE, "observer=ekf", log="log.csv")
    outcome, expected = study.generate(config), study.validate(config).data
    assert "on simulated log.csv" in outcome.text
    assert "SAMPLE_TIME 0.002 " in (outcome.folder / "monitor.h").read_text()
    running = expected["fault_estimate"].notnull().values
    assert 0.5 < running.mean() < 0.9
    for name in ("fault_estimate", "diagnosis"):
        np.testing.assert_allclose(outcome.data[name][running], expected[name][running], 1e-8, 1e-8)


@slow
@pytest.mark.parametrize("precision", ["double", "single"])
def test_the_c_names_the_real_engines_faults_as_python_does(precision):
    faults = {
        "NF": "none",
        "f_iml_6mm": "leak",
        "f_pic_090": "intercooler_pressure_sensor",
        "f_pim_080": "manifold_pressure_sensor",
        "f_waf_110": "air_flow_sensor",
    }
    for log, fault in faults.items():
        keys = {"log": outside_log(f"engine/wltp_{log}.mat"), "precision": precision}
        found = study.generate(study.configure("bench=engine", "observer=tracking", **keys)).summary
        assert found["host"]["diagnosis"] == found["diagnosis"]
        assert (found["diagnosis"]["name"], found["verdict"]) == (fault, "pass")


@needs_emulator
def test_emulated_counts_are_those_of_a_known_loop_and_of_a_known_stack():
    sources = written(study.configure(*SHORT_DRIVE, "precision=single"))
    sources.files["monitor.c"] = r"""
        #include "monitor.h"
        const monitor_gains monitor_default_gains;
        void monitor_init(monitor_state *state, const monitor_gains *gains) {}
        __attribute__((naked))
        void monitor_step(monitor_state *state, const monitor_readings *now, monitor_results *out) {
            __asm__("vldr s0, [r1]; vcvt.u32.f32 s0, s0; vmov r0, s0; sub r1, sp, #4000;"
                    "str r0, [r1]; 1: subs r0, #1; bne 1b; bx lr");
        }"""
    turns = np.array([1, 1000, 7, 250_001])
    for processor in emulator.PROCESSORS:
        found = emulator.emulate(processor, sources, dict.fromkeys("abcd", turns))
        calling = found.instructions - (6 + 2 * turns)
        assert (len(set(calling)), found.stack_bytes) == (1, 4000)
        assert 0 < calling[0] < 5
        assert found.state_bytes == sources.state_bytes


def test_the_queue_behind_a_long_step():
    assert emulator.longest_queue(np.array([10, 10, 10]), 10) == 0
    assert emulator.longest_queue(np.array([1, 35, 1, 1, 1, 1, 35]), 10) == 3
    assert emulator.longest_queue(np.array([1, 35, 1, 35]), 10) == 5


@needs_emulator
@slow
def test_emulated_doubles_are_found_where_the_processor_has_none():
    outcome = study.generate(study.configure(*NOISY_DRIVE))
    found = {name: x["doubles_in_software"] for name, x in outcome.summary["emulated"].items()}
    assert found == {"Cortex-M4F": True, "Cortex-M7": False}
    assert outcome.text.count("try precision=single") == 1


@needs_emulator
@slow
def test_emulated_seven_fault_tracking_fits_a_cortex_m4f():
    keys = "+experiment=field", "observer=tracking", "precision=single"
    outcome = study.generate(study.configure(*keys))
    found = outcome.summary["emulated"]["Cortex-M4F"]
    assert found["code_bytes"] <= 96_000
    assert found["state_bytes"] + found["stack_bytes"] <= 48_000
    assert found["mean_instructions"] <= 20_000 < found["worst_instructions"]
    assert not found["doubles_in_software"]
    assert (found["diagnosis"]["name"], outcome.summary["verdict"]) == ("leak", "pass")
    assert sanitised_replay(outcome.folder)["diagnosis"][-1] == 1
