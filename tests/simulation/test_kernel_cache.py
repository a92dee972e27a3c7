"""Kernels are kept between commands, and a wrong one is never used."""

import os
import sys
import threading
import time
from dataclasses import replace

import jax
import numpy as np
import pytest
from support import DEAD, SHORT_DRIVE, swept

import study
from study.numerics import kernel_cache
from study.numerics.compiler import compiled
from study.observers import OBSERVERS
from study.simulation.setup import prepare
from study.support import process

ONES = np.ones(5000)


@pytest.fixture
def kernels(tmp_path, monkeypatch):
    monkeypatch.setenv("STUDY_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache" / "kernels"


@pytest.fixture
def compilations(monkeypatch):
    calls, real = [], jax.stages.Lowered.compile
    monkeypatch.setattr(jax.stages.Lowered, "compile", lambda self: calls.append(1) or real(self))
    return calls


def as_a_new_command(table=ONES):
    return compiled(lambda x: (x * table).sum())(2.0)


def test_a_kernel_is_compiled_once_but_again_after_any_change(kernels, compilations, monkeypatch):
    assert [as_a_new_command(), as_a_new_command(), len(compilations)] == [10_000, 10_000, 1]
    edited = np.where(np.arange(5000) == 2500, 2.0, 1.0)
    assert (as_a_new_command(edited), len(compilations)) == (10_002, 2)
    monkeypatch.setattr(kernel_cache, "_processor", lambda: "another")
    assert (as_a_new_command(), len(compilations)) == (10_000, 3)
    monkeypatch.setattr(kernel_cache.provenance, "versions", lambda: {"jax": "99"})
    assert (as_a_new_command(), len(compilations)) == (10_000, 4)
    assert kernels.stat().st_mode & 0o077 == 0


def test_a_kernel_is_loaded_without_a_word(kernels, compilations, capfd):
    assert [as_a_new_command(), as_a_new_command(), len(compilations)] == [10_000, 10_000, 1]
    os.write(2, b"only this")
    assert capfd.readouterr().err == "only this"


def test_a_damaged_kernel_is_replaced(kernels, compilations):
    as_a_new_command()
    (file,) = kernels.iterdir()
    file.write_bytes(file.read_bytes()[:-9])
    assert [as_a_new_command(), as_a_new_command(), len(compilations)] == [10_000, 10_000, 2]


@pytest.mark.parametrize("why", ["switched off", "others can write", "no folder can be made"])
def test_without_a_usable_cache_it_only_costs_time(kernels, compilations, monkeypatch, why):
    if why == "switched off":
        monkeypatch.setenv("STUDY_CACHE", "off")
    elif why == "others can write":
        kernels.mkdir(parents=True)
        kernels.chmod(0o777)
    else:
        kernels.parent.touch()
    assert [as_a_new_command(), as_a_new_command(), len(compilations)] == [10_000, 10_000, 2]


def test_the_kernels_that_were_used_longest_ago_make_room(kernels, monkeypatch):
    as_a_new_command()
    (oldest,) = kernels.iterdir()
    os.utime(oldest, (0, time.time() - 60))
    monkeypatch.setattr(kernel_cache, "MAX_BYTES", 1.5 * oldest.stat().st_size)
    as_a_new_command(3 * ONES)
    (kept,) = kernels.iterdir()
    assert kept != oldest


def test_tracing_is_spared_only_for_the_package_s_own_code_in_its_own_process(monkeypatch):
    key, own = kernel_cache.key_without_tracing, kernel_cache.keep
    monkeypatch.setattr(kernel_cache, "_package_digest", lambda: "as released")
    monkeypatch.setattr(process, "has_run_own_code", False)
    assert key(own) is None
    monkeypatch.setattr(process, "is_ours", True)
    released = key(own, 1)
    assert len({released, key(own, 1), key(own, 2), None}) == 3
    assert key(as_a_new_command) is key(own, replace(DEAD)) is None
    monkeypatch.setattr(kernel_cache, "_package_digest", lambda: "edited")
    assert key(own, 1) != released
    monkeypatch.setattr(process, "has_run_own_code", True)
    assert key(own, 1) is None


def test_each_shipped_set_up_has_a_name_of_its_own():
    chosen = [f"observer={name}" for name in OBSERVERS]
    chosen += ["truth=detailed", "controller=air_flow", "plant=drive", "scenario.fault.kind=ramp"]
    chosen = [[choice] for choice in chosen]
    chosen += [["plant=linear", "observer=ekf", f"plant.matrices={{A:{a},B:1}}"] for a in (-1, -2)]
    chosen += [["observer=tracking", "trust.manifold_pressure={high:3e5}"]]
    names = [kernel_cache._named(prepare(study.configure(*each)).layout) for each in chosen]
    assert len(set(names)) == len(chosen)
    assert not any(" at 0x" in name for name in names)


def test_a_command_imports_what_it_will_need_while_it_compiles(kernels, tmp_path, monkeypatch):
    (tmp_path / "needed_later.py").write_text("import threading\nBY = threading.current_thread()\n")
    monkeypatch.syspath_prepend(tmp_path)
    process.will_need("needed_later")
    as_a_new_command()
    assert "needed_later" not in sys.modules  # a user's program is spared
    monkeypatch.setattr(process, "is_ours", True)
    process.will_need("no_such_module", "needed_later")
    assert as_a_new_command(2 * ONES) == 20_000
    while process._needed_later:  # however soon the compiler was done
        as_a_new_command(2 * ONES)
    assert sys.modules.pop("needed_later").BY is not threading.current_thread()


def test_a_runs_length_is_no_part_of_a_kernel(monkeypatch, compilations):
    monkeypatch.setenv("STUDY_CACHE", "off")

    def work(duration, onset):
        timing = f"scenario.duration={duration}", f"scenario.fault.onset={onset}"
        keys = (
            *SHORT_DRIVE,
            *timing,
            "sweep.samples=2",
            "validation.samples=3",
            "sensors.velocity.noise=2e-5",
        )
        swept(*keys)
        study.simulate(study.configure(*keys, write_log=True, out="run"))
        study.validate(study.configure(*keys, log="run/log.csv"))
        study.calibrate(study.configure(*keys, log=["run/log.csv"] * int(onset)))
        return len(compilations)

    first = work(2, 1)
    assert first > 0
    assert work(4.096, 2) == work(13.7, 1.5) == first
