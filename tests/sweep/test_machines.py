"""Containers, devices and file systems unlike this machine's. Only the CPU devices are real."""

import asyncio
import errno
import fcntl
from contextlib import ExitStack
from pathlib import Path

import dask
import pytest
from distributed import Client
from support import SHORT_DRIVE, assert_same_numbers, swept

import study
from study.cluster import machine
from study.cluster.connection import connect, worker_count
from study.cluster.pool import Pool
from study.cluster.settings import ClusterSettings
from study.commands.common.outcome import claim
from study.sweep.plan import Plan
from study.sweep.runner import evaluate


@pytest.mark.parametrize(
    ("quota", "memory", "workers"), [(2, 1e12, 2), (64, 2.5e9, 3), (8, 1e8, 1)]
)
def test_workers_fit_the_container(monkeypatch, quota, memory, workers):
    monkeypatch.setattr(machine, "usable_cores", lambda: list(range(64)))
    monkeypatch.setattr("dask.system.CPU_COUNT", quota)
    monkeypatch.setattr("distributed.system.MEMORY_LIMIT", memory)
    assert worker_count(ClusterSettings(), batches=100) == workers


@pytest.mark.slow
def test_each_device_gets_one_worker(monkeypatch):
    def device():
        import jax

        return jax.jit(lambda x: x + 1)(1).device.id

    expected = swept(*SHORT_DRIVE, "sweep.samples=192")
    monkeypatch.setenv("XLA_FLAGS", "--xla_force_host_platform_device_count=3")
    config = study.configure(*SHORT_DRIVE, "sweep.samples=192", "cluster=local")
    with ExitStack() as stack:
        client, _ = connect(config.cluster, 100, Path(), stack)
        client.wait_for_workers(3, timeout=120)
        assert sorted(client.run(device).values()) == [0, 1, 2]
        assert_same_numbers(evaluate(Plan(config), Pool(config.cluster, client=client)), expected)


def test_a_gpu_worker_sees_one_card_and_gets_a_wide_batch(monkeypatch):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "2,5")
    cards = machine.Devices("gpu", 2)
    monkeypatch.setattr(machine, "_devices_under", lambda *_: cards)
    assert [cards.environment(n)["CUDA_VISIBLE_DEVICES"] for n in range(2)] == ["2", "5"]
    assert worker_count(ClusterSettings(), batches=100) == 2
    assert Pool(ClusterSettings()).batch_samples == 4096
    assert Pool(ClusterSettings(batch_samples=128)).batch_samples == 128


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK])
def test_without_flock_a_stale_marker_is_named(monkeypatch, code):
    def flock(*_):
        raise OSError(code, "no locks here")

    monkeypatch.setattr(fcntl, "flock", flock)
    with claim(Path("out"), "run"):
        pass
    Path("out/.lock").write_text("4242\nanother-host\n")
    with pytest.raises(study.InputError, match=r"remove out/\.lock"), claim(Path("out"), "run"):
        pass


def test_dask_set_ups_that_cannot_work_end_cleanly(cli):
    config = study.configure(*SHORT_DRIVE)

    async def in_an_event_loop():
        options = {"n_workers": 0, "processes": False, "dashboard_address": "127.0.0.1:0"}
        async with Client(asynchronous=True, **options) as client:
            study.run(config, client)

    with pytest.raises(study.InputError, match="asynchronous"):
        asyncio.run(in_an_event_loop())
    with dask.config.set({"distributed.comm.require-encryption": True}):
        status, printed = cli("run", *SHORT_DRIVE, "cluster=local")
    assert status == 2
    assert "require-encryption" in printed
