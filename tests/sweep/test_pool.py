import numpy as np
import pytest
from distributed import Client, LocalCluster
from support import SHORT_DRIVE

import study
from study.cluster import pool
from study.sweep import progress
from study.sweep.plan import Plan
from study.sweep.tasks import run_task, tasks_of


@pytest.fixture
def client():
    with (
        LocalCluster(
            n_workers=1, threads_per_worker=1, processes=False, dashboard_address="127.0.0.1:0"
        ) as cluster,
        Client(cluster) as connected,
    ):
        yield connected


def test_tasks_are_submitted_in_a_bounded_window(client):
    config = study.configure(*SHORT_DRIVE, "sweep.samples=3200")
    plan, taken, returned = Plan(config), [], 0
    tasks = pool.Tasks(50, (taken.append(n) or plan.task(n) for n in range(50)), run_task)
    for results in pool.Pool(config.cluster, client=client).run(tasks):
        returned += len(results)
        assert len(taken) - returned <= 4
    assert returned == 50


def test_a_worker_that_lacks_the_users_module_stops_the_study(client):
    config = study.configure(*SHORT_DRIVE)
    plan = Plan(config)
    plan.job = plan.job._replace(sources=(("only_on_the_driver:Plant", b""),))
    with pytest.raises(study.InputError, match="a worker cannot import only_on_the_driver"):
        list(
            pool.Pool(config.cluster, client=client).run(tasks_of(plan, np.ones(1024, dtype=bool)))
        )


def test_without_a_terminal_progress_is_an_occasional_line(capsys, monkeypatch):
    clock = iter(range(0, 1000, 10))
    monkeypatch.setattr(progress, "monotonic", lambda: next(clock))
    with progress.Progress(total=1000, done=100) as shown:
        for _ in range(7):
            shown.advance(50)
    assert capsys.readouterr().err.splitlines() == [
        "250 of 1,000 runs, 5 runs/s, 02:30 left",
        "400 of 1,000 runs, 5 runs/s, 02:00 left",
    ]
