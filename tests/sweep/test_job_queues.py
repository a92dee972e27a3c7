import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support import (
    EXAMPLES,
    LONG_DRIVE,
    SHORT_DRIVE,
    assert_same_numbers,
    finished_samples,
    wait_until,
)

import study
from study.cluster import watchdog
from study.cluster.job_queue import job_script
from study.cluster.settings import ClusterSettings

real_slurm = pytest.mark.skipif(
    not os.environ.get("STUDY_TEST_SLURM"), reason="needs the Slurm that .ci/run starts"
)
ON_LOOPBACK = ("cluster=slurm", "cluster.interface=lo")
SMALL = (*SHORT_DRIVE[:-1], "sweep.samples=256")
ENDLESS = ("scenario.duration=2000", "sweep.seeds=64")  # a batch takes many minutes


def jobs(name):
    listing = ["squeue", "--noheader", "--format=%i", "--states=RUNNING", f"--name={name}"]
    return subprocess.run(listing, capture_output=True, text=True, check=True).stdout.split()


@pytest.mark.parametrize(
    ("kind", "lines"),
    [
        ("slurm", {"#SBATCH -p short", "#SBATCH -A 42", "#SBATCH -t 02:00:00", "#SBATCH --mem=2G"}),
        ("pbs", {"#PBS -q short", "#PBS -A 42", "#PBS -l walltime=02:00:00"}),
    ],
)
def test_job_script(kind, lines, tmp_path):
    keys = "queue=short", "account=42", "walltime=02:00:00"
    settings = study.configure(f"cluster={kind}", *(f"cluster.{key}" for key in keys)).cluster
    folder = tmp_path / "it's $(touch x); here"
    script = job_script(settings, folder).splitlines()
    assert lines <= set(script)
    words = shlex.split(script[-1])
    option = dict(zip(words, words[1:], strict=False))  # noqa: RUF007
    assert int(option["--lifetime"][:-1]) + int(option["--lifetime-stagger"][:-1]) < 7200
    assert words[4].startswith("tls://")
    assert Path(option["--tls-key"]).parents[1] == folder
    assert ["exec", f">>{folder}/workers.log", "2>&1"] in map(shlex.split, script[-3:])


@pytest.mark.parametrize(
    ("overrides", "present", "absent"),
    [
        (
            ("cluster=slurm", "cluster.directives=['--mem-per-cpu=2G']"),
            "--mem-per-cpu=2G",
            "--mem=",
        ),
        (("cluster=slurm", "cluster.skip_directives=['--mem']"), "#SBATCH -n 1", "--mem="),
        (("cluster=pbs", "cluster.walltime=1-02:00:00"), "walltime=26:00:00", "1-02"),
        (("cluster=pbs", "cluster.directives=['-l nodes=1:ppn=1']"), "nodes=1:ppn=1", "select="),
        (
            ("cluster=slurm", "cluster.interface=ib0", "cluster.scheduler_interface=lo"),
            "ib0",
            " lo",
        ),
    ],
)
def test_a_site_s_rules_can_be_met(overrides, present, absent):
    script = job_script(study.configure(*overrides).cluster, Path("/out"))
    assert present in script
    assert absent not in script


def test_a_dry_run_warns_of_a_batch_that_cannot_fit(cli):
    command = ("run", *SHORT_DRIVE[:-1], *ON_LOOPBACK, "cluster.walltime=00:01:00", "dry_run=true")
    assert "Warning" not in cli(*command)[1]
    assert "cannot finish that within cluster.walltime" in cli(*command, *ENDLESS)[1]


@pytest.fixture
def queue(tmp_path, monkeypatch):
    """The folder of a mock queue, which is asked ten times as often as a real one."""
    (folder := tmp_path / "queue").mkdir()
    mock = shlex.join([sys.executable, str(Path(__file__).with_name("mock_queue.py")), str(folder)])
    for command in ("sbatch", "squeue", "scancel"):
        (folder / command).write_text(f'#!/bin/sh\nexec {mock} {command} "$@"\n')
        (folder / command).chmod(0o755)
    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setattr(watchdog, "_SECONDS_BETWEEN_CHECKS", 1.0)
    return folder


@pytest.mark.slow
def test_a_queue_that_does_not_answer_loses_no_job(queue, cli):
    (queue / "silent").touch()
    (queue / "delay").write_text("4")
    assert cli("run", *SMALL, *ON_LOOPBACK, "cluster.workers=1")[0] == 0
    calls = (queue / "calls").read_text().split()
    assert calls.count("asked") >= 3
    assert calls.count("accepted") == 1


@pytest.mark.slow
def test_a_study_goes_on_with_the_jobs_that_were_accepted(queue, cli):
    (queue / "limit").write_text("1")
    (queue / "delay").write_text("3")
    status, printed = cli("run", *SMALL, *ON_LOOPBACK, "cluster.workers=4", "out=out")
    assert status == 0
    assert "QOSMaxSubmitJobPerUserLimit" in printed
    assert finished_samples("out") == 256


def test_the_scheduler_has_an_interface_of_its_own(queue, cli):
    (queue / "limit").write_text("0")
    command = ("run", *SMALL, "cluster=slurm", "cluster.interface=ib9")
    assert "cluster.scheduler_interface" in cli(*command)[1]
    assert "the queue refused" in cli(*command, "cluster.scheduler_interface=lo")[1]


@pytest.mark.slow
def test_a_batch_that_outlasts_its_worker_stops_the_study(queue, cli, monkeypatch):
    config = study.configure(*SMALL, *ENDLESS, *ON_LOOPBACK, "cluster.workers=1")
    monkeypatch.setattr(ClusterSettings, "walltime_seconds", property(lambda _: 15))
    with pytest.raises(study.StudyError, match=r"cluster\.walltime"):
        study.run(config)
    assert (queue / "calls").read_text().count("accepted") <= 2


def test_a_dry_run_writes_nothing(cli, tmp_path):
    status, printed = cli("run", *SHORT_DRIVE[:-1], "cluster=pbs", "dry_run=true")
    assert status == 0
    for part in ("4,096 runs", "16 batches", "MB", "Estimated time", "#PBS -N"):
        assert part in printed
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
@real_slurm
@pytest.mark.xdist_group("slurm")
def test_a_study_on_slurm_survives_a_cancelled_job(long_drive):
    """The example batch script is the driver, on one of the node's two cores."""
    command = ["sbatch", "--wait", EXAMPLES / "study.sbatch", *LONG_DRIVE, *ON_LOOPBACK]
    environment = os.environ | {"STUDY": str(Path(sys.executable).with_name("study"))}
    with subprocess.Popen(
        [*command, "cluster.workers=2", "out=a folder"], env=environment
    ) as submitted:
        try:
            wait_until(lambda: finished_samples("a folder") or submitted.poll() is not None)
            subprocess.run(
                ["scancel", "--signal=KILL", "--full", *jobs("study-worker")], check=True
            )
            assert 0 < finished_samples("a folder") < 1280
            assert submitted.wait(timeout=300) == 0
        finally:
            subprocess.run(["scancel", "--name=study"], check=True)
    assert_same_numbers(study.open_results("a folder"), long_drive)
    log = Path("a folder/workers.log").read_text()
    assert log.count("Registered to:      tls://127.0.0.1") >= 2
    assert not Path("a folder/.tls").exists()
    wait_until(lambda: not jobs("study-worker"), 60)


@pytest.mark.slow
@real_slurm
@pytest.mark.xdist_group("slurm")
@pytest.mark.parametrize(
    ("override", "expected", "message"),
    [
        ("cluster.queue=nowhere", 2, "invalid partition"),
        ("cluster.python=/no/such/python", 1, "No such file"),
    ],
)
def test_jobs_that_cannot_start_stop_the_study(cli, override, expected, message):
    status, printed = cli("run", *SHORT_DRIVE[:-1], *ON_LOOPBACK, "cluster.workers=3", override)
    assert status == expected
    assert message in printed


@pytest.mark.slow
@real_slurm
@pytest.mark.xdist_group("slurm")
def test_a_job_that_reaches_its_wall_time_on_slurm_stops_the_study(cli):
    """Its start is so slow that Slurm ends it before its worker would retire."""
    slow = ("cluster.walltime=00:01:00", "cluster.prologue=['sleep 45']", "cluster.workers=1")
    named = "cluster.directives=['--job-name=too-long']"
    status, printed = cli("run", *SMALL, *ENDLESS, *ON_LOOPBACK, *slow, named)
    assert status == 1
    assert "raise cluster.walltime" in printed
    states = ["squeue", "--noheader", "--states=all", "--format=%T", "--name=too-long"]
    assert "TIMEOUT" in wait_until(
        lambda: "COMPLETING" not in (found := subprocess.getoutput(shlex.join(states))) and found
    )


@pytest.mark.slow
@real_slurm
@pytest.mark.xdist_group("slurm")
def test_slurm_refuses_the_fourth_job_and_three_do_the_work(cli, tmp_path, monkeypatch):
    """A limit on jobs needs Slurm's database. So later jobs ask for a missing partition."""
    (sbatch := tmp_path / "sbatch").write_text(
        f"#!/bin/sh\nfor n in 1 2 3; do mkdir {tmp_path}/$n 2>/dev/null && "
        f'exec {shutil.which("sbatch")} "$@"; done\nexec {shutil.which("sbatch")} -p full "$@"\n'
    )
    sbatch.chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    status, printed = cli("run", *SHORT_DRIVE[:-1], *ON_LOOPBACK, "cluster.workers=8", "out=out")
    assert status == 0
    assert "The queue refused a job" in printed
    assert finished_samples("out") == 1024
