import os
import shlex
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
from study.cluster.job_queue import job_script

real_slurm = pytest.mark.skipif(
    not os.environ.get("STUDY_TEST_SLURM"), reason="needs the Slurm that .ci/run starts"
)
ON_LOOPBACK = ("cluster=slurm", "cluster.interface=lo")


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


def test_a_dry_run_writes_nothing(cli, tmp_path):
    status, printed = cli("run", *SHORT_DRIVE[:-1], "cluster=pbs", "dry_run=true")
    assert status == 0
    for part in ("4,096 runs", "16 batches", "MB", "Estimated time", "#PBS -N"):
        assert part in printed
    assert not list(tmp_path.iterdir())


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
