"""`study generate`: the C of whole monitors, against the Python that it was made from."""

import json
import re
from pathlib import Path

import jax
import numpy as np
import pytest
from c_programs import (
    NOISY_DRIVE,
    assert_same_run,
    built,
    needs_compiler,
    run,
    sanitised_replay,
    written,
)
from support import EXAMPLES, ROOT, SHORT_DRIVE, SHORT_STACK, outside_log, traced

import study
from study.checks.config import check_run
from study.codegen import emulator
from study.codegen.sources import sources_of
from study.codegen.structs import leaves_of
from study.commands import generate as command
from study.detectors import DETECTORS
from study.observers import OBSERVERS
from study.simulation.playback import taken_signals
from study.simulation.step import first_guess, monitor_of

pytestmark = needs_compiler
slow = pytest.mark.slow


@pytest.fixture(autouse=True)
def _no_emulator(monkeypatch):
    monkeypatch.setattr(emulator, "TOOLS", ("an-absent-emulator",))


ON_THE_STACK = (*SHORT_STACK, "sensors=production", "metrics.alarm.armed_from=5")
SLIDING = ("paper", "implicit", "self_calibrating", "speed_aided")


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


@slow
def test_the_firmware_of_the_manual_finds_a_leak():
    written(study.configure(observer="ekf", precision="single"))
    (firmware,) = re.findall(r"```c\n(.*?)```", (ROOT / "docs/c-code.md").read_text("utf-8"), re.S)
    Path("main.c").write_text(firmware + FIRST_ALARM)
    trace, _ = traced(observer="ekf")
    names = "cathode_pressure_reading", "manifold_pressure_reading", "motor_current"
    given = np.column_stack([trace[name] for name in names]).astype(np.float32).tobytes()
    assert (
        int(run(built(".", "monitor.c", "main.c"), given)) == trace["diagnosis"].values.argmax() > 0
    )


FIRST_ALARM = """
#include <stdio.h>
int main(void) {
    float row[3];
    long count = 0;
    start();
    while (fread(row, sizeof row, 1, stdin) && !leaks(row[0], row[1], row[2])) count++;
    return printf("%ld", count) < 0;
}
"""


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
def test_the_c_names_the_real_engines_faults_as_python_does():
    faults = {
        "NF": "none",
        "f_iml_6mm": "leak",
        "f_pic_090": "intercooler_pressure_sensor",
        "f_pim_080": "manifold_pressure_sensor",
        "f_waf_110": "air_flow_sensor",
    }
    for log, fault in faults.items():
        keys = {"log": outside_log(f"engine/wltp_{log}.mat"), "precision": "single"}
        found = study.generate(study.configure("bench=engine", "observer=tracking", **keys)).summary
        assert found["host"]["diagnosis"] == found["diagnosis"]
        assert (found["diagnosis"]["name"], found["verdict"]) == (fault, "pass")
