"""monitor.h, monitor.c and replay.c, as their users take them."""

import os
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest
from c_programs import NOISY_DRIVE, assert_same_run, built, needs_compiler, run, table_of
from support import COMMAND

import study
from study.codegen import emulator
from study.codegen.sources import FILES

pytestmark = needs_compiler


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
