"""The generated C on an emulated Cortex-M."""

import numpy as np
import pytest
from c_programs import NOISY_DRIVE, sanitised_replay, written
from support import SHORT_DRIVE

import study
from study.codegen import emulator

needs_emulator = pytest.mark.skipif(bool(emulator.missing_tools()), reason="no Arm tools or QEMU")
slow = pytest.mark.slow


@needs_emulator
def test_counts_are_those_of_a_known_loop_and_of_a_known_stack():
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
def test_doubles_are_found_where_the_processor_has_none():
    outcome = study.generate(study.configure(*NOISY_DRIVE))
    found = {name: x["doubles_in_software"] for name, x in outcome.summary["emulated"].items()}
    assert found == {"Cortex-M4F": True, "Cortex-M7": False}
    assert outcome.text.count("try precision=single") == 1


@needs_emulator
@slow
def test_seven_fault_tracking_fits_a_cortex_m4f():
    keys = "+experiment=field", "observer=tracking", "precision=single"
    outcome = study.generate(study.configure(*keys))
    found = outcome.summary["emulated"]["Cortex-M4F"]
    assert found["code_bytes"] <= 96_000
    assert found["state_bytes"] + found["stack_bytes"] <= 48_000
    assert found["mean_instructions"] <= 20_000 < found["worst_instructions"]
    assert not found["doubles_in_software"]
    assert (found["diagnosis"]["name"], outcome.summary["verdict"]) == ("leak", "pass")
    assert sanitised_replay(outcome.folder)["diagnosis"][-1] == 1
