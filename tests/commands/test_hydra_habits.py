"""What users of Hydra, and of a shell, type out of habit."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from support import COMMAND, SHORT_DRIVE, start, swept

import study
from study.cluster import connection
from study.commands.common.outcome import claim
from study.support.expansion import check_interpolations

SMALL = (*SHORT_DRIVE, "sweep.samples=64")
DEAD = "observer.gains.filter_time=1e9"


@pytest.mark.slow
@pytest.mark.parametrize("launcher", ["joblib", "submitit_local"])
def test_a_launcher_keeps_the_exit_status(launcher):
    pytest.importorskip(f"hydra_plugins.hydra_{launcher.removesuffix('_local')}_launcher")
    Path("conf/observer").mkdir(parents=True)
    Path("conf/observer/own.yaml").write_text("defaults: [paper]\ngains: {filter_time: 1e9}\n")
    arguments = ("run", "-m", *SMALL, "--config-dir", "conf", "observer=own", "out=out")
    with start(*arguments, f"hydra/launcher={launcher}", "require_pass_rate=0.9") as process:
        printed = process.communicate()
    assert process.returncode == 3, printed


def test_a_multirun_finishes_its_other_jobs(cli):
    with claim(Path("out/sweep.root_seed=1"), "run"):
        status, printed = cli("run", "-m", *SMALL, "sweep.root_seed=1,2", "out=out")
    assert status == 2
    assert "1 of 2 jobs failed: sweep.root_seed=1" in printed
    assert Path("out/sweep.root_seed=2/report.html").exists()


def test_folders_and_paths_work_as_typed(cli, monkeypatch, tmp_path):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    Path("out").mkdir()
    assert cli("run", *SMALL, "hydra.run.dir=results")[0] == 0
    for command in ("export",), ("report",), ("replay", "sample=0", "magnitude=90"):
        assert cli(*command, "--config-dir", ".", "results=results", f"out=~/{command[0]}")[0] == 0
        assert Path("home", command[0], "summary.json").exists()
    assert cli("export", "results")[0] == cli("init", "ex")[0] == 0
    assert Path("ex/plant/heated_rod.py").exists()
    assert "write key=value" in cli("run", "quick")[1]


def test_jobs_from_the_sweeper_s_params_are_named_by_them(cli):
    Path("conf/experiment").mkdir(parents=True)
    Path("conf/experiment/two.yaml").write_text(
        "# @package _global_\n"
        "hydra: {mode: MULTIRUN, sweeper: {params: {++sweep.root_seed: '1,2'}}}\n"
    )
    arguments = ("--config-dir", "conf", "+experiment=two", "hydra.sweep.dir=jobs")
    assert cli("run", *SMALL, *arguments)[0] == 0
    named = {path.parent.name for path in Path("jobs").glob("*/summary.json")}
    assert named == {"sweep.root_seed=1", "sweep.root_seed=2"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("study ma", "margin"),
        ("study run obs", "observer="),
        ("study run observer=t", "observer=tracking"),
        ("study run plant=drive sweep.sa", "sweep.samples="),
        ("study run --config-dir ex plant=h", "plant=heated_rod"),
    ],
)
def test_tab_completion_in_bash(cli, line, expected):
    cli("init", "ex")
    script = (
        'eval "$(study -sc install=bash)"; COMP_LINE=$1; COMP_POINT=${#1}; set -- $1; '
        'COMP_CWORD=$(($# - 1)); hydra_bash_completion; echo "${COMPREPLY[@]}"'
    )
    path = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    found = subprocess.check_output(["bash", "-c", script, "-", line], env=os.environ | path)
    assert expected in found.decode().split()


@pytest.mark.parametrize(
    ("arguments", "limit"),
    [
        (("tune", "tune.population=1000000000"), "1000"),
        (("tune", "tune.generations=1000000000"), "1000"),
        (("run", "-m", "sweep.root_seed=range(0,1000000000)"), "1,000 jobs"),
        (("run", "-m", "sweep.root_seed=range(40)", "sweep.seeds=range(1,40)"), "1,000 jobs"),
        (("run", "cluster.workers=1000000000"), "10000"),
    ],
)
def test_a_size_past_its_limit_is_refused_at_once(cli, arguments, limit):
    status, printed = cli(*arguments)
    assert status == 2
    assert limit in printed


@pytest.mark.parametrize(
    "typed",
    [
        "sweep=null",
        "sweep.magnitudes.a=1",
        "scenario.duration=1e-300",
        "-m --run",
        "-m sweep.samples=range(5,1)",
        "--config-dir . sweep=loop",
        "plant.name=leaves.py:Plant",
        "hydra.run.dir=leaves.py/x",
        f"out={'x' * 300}",
    ],
    ids=lambda typed: typed[:30],
)
def test_nonsense_gets_a_short_error(cli, typed):
    Path("leaves.py").write_text("raise SystemExit(0)")
    Path("sweep").mkdir()
    Path("sweep/loop.yaml").write_text("defaults: [loop]")
    status, printed = cli("run", *typed.split())
    assert status in (1, 2)
    assert printed.startswith("error: ")
    assert printed.count("\n") <= 2


def test_the_limit_on_jobs_holds_in_a_new_process_too():
    with start("run", "-m", "sweep.root_seed=range(1001)", "sweep.seeds=0") as process:
        assert "1,000 jobs" in process.communicate()[1]


@pytest.mark.slow
def test_a_reader_that_leaves_and_a_narrow_code_page_do_no_harm():
    with start("run", *SMALL, DEAD, "require_pass_rate=0.9") as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == ("", 3)
    Path("log.csv").write_text("time [s],Δp [bar]\n0,1\n1,2\n2,3\n", "utf-8")
    narrow = os.environ | {"PYTHONIOENCODING": "cp1252"}
    assert b"?p" in subprocess.check_output([*COMMAND, "inspect", "log=log.csv"], env=narrow)


@pytest.mark.slow
def test_a_multirun_starts_one_cluster_and_a_lone_batch_none(cli, monkeypatch):
    started, real = [], connection.connect
    monkeypatch.setattr(connection, "connect", lambda *given: started.append(1) or real(*given))
    local = (*SMALL, "cluster=local", "cluster.workers=1")
    assert (cli("run", *local, "out=lone")[0], len(started)) == (0, 0)
    assert cli("run", "-m", *local, "sweep.samples=128", "sweep.root_seed=1,2")[0] == 0
    assert len(started) == 1


@pytest.mark.slow
def test_workers_compile_the_next_jobs_ahead_and_the_numbers_stay(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("STUDY_CACHE", str(tmp_path / "cache"))
    kernels, real = [], study.run

    def counting(config):
        kernels.append(set((tmp_path / "cache/kernels").iterdir()))
        return real(config)

    monkeypatch.setattr(study, "run", counting, raising=False)
    sized = (*SHORT_DRIVE, "sweep.samples=128")
    local = ("cluster=local", "cluster.workers=2")
    assert cli("run", "-m", *sized, *local, "observer=paper,implicit", "out=both")[0] == 0
    assert len(kernels[0]) >= 2
    assert kernels[0] == set((tmp_path / "cache/kernels").iterdir())
    alone = swept(*sized, "observer=implicit").fault_rmse
    assert study.open_results("both/observer=implicit").fault_rmse.equals(alone)


def test_the_verdict_comes_before_the_figures(cli, capsys, monkeypatch):
    before = []
    monkeypatch.setattr(Figure, "savefig", lambda *_: before.append(capsys.readouterr().out))
    printed = cli("run", *SMALL)[1]
    assert "simulated runs pass" in before[0]
    assert printed.startswith("Report: ")


def test_hydras_keys_for_folders_do_as_its_manual_says(cli):
    np.savez("model.npz", A=[[-1.0]], B=[[1.0]])
    linear = "plant=linear", "plant.matrices.file=model.npz", "observer=ekf"
    assert cli("certify", *linear, "hydra.job.chdir=true", "hydra.run.dir=one")[0] == 0
    assert Path("one/summary.json").exists()
    jobs = "-m", *linear, "observer.gains.sensor_noise=0.1,0.2"
    named = "hydra.sweep.dir=two", "hydra.sweep.subdir=job${hydra.job.num}", "hydra.job.chdir=true"
    assert (
        cli("certify", *jobs, *named)[0] == cli("certify", *jobs, "hydra.sweep.dir=three")[0] == 0
    )
    assert sorted(path.parent.name for path in Path("two").glob("*/summary.json")) == [
        "job0",
        "job1",
    ]
    assert [(path / "summary.json").exists() for path in Path("three").glob("*/")] == [True] * 2


@pytest.mark.parametrize(
    ("entry", "arguments"),
    [
        ("*a{}", "--config-dir . sweep=huge"),
        ("*a{}", "--config-path {here}/sweep --config-name huge"),
        ("'${{sweep.a{}}}'", "--config-dir . sweep=huge"),
        ("'${{..a{}}}'", "--config-dir . sweep=huge"),
    ],
)
def test_a_config_that_would_blow_up_is_refused(cli, entry, arguments):
    lines = [
        f"a{n}: &a{n} [{', '.join([entry.format(n - 1) if n else '1'] * 9)}]" for n in range(10)
    ]
    Path("sweep").mkdir()
    Path("sweep/huge.yaml").write_text("\n".join(lines))
    status, text = cli("run", *arguments.format(here=Path.cwd()).split())
    assert (status, "the limit of 100,000 values" in text) == (2, True), text


def test_ordinary_aliases_and_a_long_table_are_read():
    Path("sweep").mkdir()
    Path("sweep/mine.yaml").write_text("samples: &n 3\nseeds: *n")
    assert study.configure(sweep="mine", config_dir=".").sweep.seeds == 3
    check_interpolations({"times": [0.0] * 300_000, "first": "${times[0]}"})
