"""A study of the user's own plant: what may change under it, and whose code may run."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support import SHORT_DRIVE, assert_same_numbers

import study
from study.cluster.pool import Pool
from study.sweep.plan import Plan
from study.sweep.store import Store
from study.sweep.tasks import run_task

PLANT = """
from pathlib import Path

from study.maths import namespace
from study.plants import find_plant

{preamble}

class Heavier(type(find_plant("drive"))):
    def coefficients(self, parameters):
        mass = parameters["mass"]
        return super().coefficients({{**parameters, "mass": {mass}}})
"""
FROM_DATA = 'float(Path(__file__).with_name("factor.txt").read_text())'
SMALL = (*SHORT_DRIVE, "sweep.samples=64")
REPLAY = ("sample=3", "magnitude=90")


def write_plant(path="project/plant/own.py", mass="1.0 * mass", preamble=""):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(PLANT.format(mass=mass, preamble=preamble))


@pytest.fixture
def run(cli):
    def call(*overrides, name="own.py:Heavier", folder="project"):
        Path(folder).mkdir(exist_ok=True)
        place = ("--config-dir", folder, f"plant.name={name}", "out=out")
        return cli("run", *SMALL, *place, *overrides)

    return call


@pytest.fixture
def importable(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    yield
    for name in ("own_module", "own_helper"):
        sys.modules.pop(name, None)


def computed():
    return json.loads(Path("out/summary.json").read_text())["computed_runs"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "plant",
    [
        {"preamble": f"FACTOR = {FROM_DATA}", "mass": "FACTOR * mass"},
        {"mass": f"{FROM_DATA} * mass"},
    ],
    ids=["on loading", "on use"],
)
def test_an_edited_data_file_is_caught(run, plant):
    write_plant(**plant)
    (data := Path("project/plant/factor.txt")).write_text("1.0")
    assert run()[0] == 0
    data.write_text("1.3")
    status, printed = run("sweep.samples=128")
    assert status == 2
    assert "factor.txt was edited" in printed
    assert study.open_results("out").sizes["sample"] == 64
    data.write_text("1.00")
    assert run("sweep.samples=128")[0] == 0
    assert computed() == 64 * 4


def test_a_worker_with_another_data_file_adds_nothing_to_the_store():
    write_plant(preamble=f"FACTOR = {FROM_DATA}", mass="FACTOR * mass")
    (data := Path("project/plant/factor.txt")).write_text("1.0")
    config = study.configure(*SMALL, "plant.name=project/plant/own.py:Heavier")
    store = Store(Path("results.zarr"), plan := Plan(config), Pool(config.cluster))
    data.write_text("1.3")
    with pytest.raises(study.InputError, match=r"another version of factor\.txt"):
        store.write([run_task(plan.task(0))])
    assert not store.done.any()


@pytest.mark.slow
@pytest.mark.usefixtures("importable")
@pytest.mark.parametrize("edited", ["own_module.py", "own_helper.py"])
def test_a_module_that_is_edited_while_python_stays_open_runs_anew(run, edited):
    Path("own_helper.py").write_text("FACTOR = 1.0\n")
    write_plant("own_module.py", "1.0 * FACTOR * mass", "from own_helper import FACTOR")
    assert run(name="own_module:Heavier")[0] == 0
    for named in ("config.yaml", "report.html"):
        assert all(f in Path("out", named).read_text() for f in ("own_module.py", "own_helper.py"))
    Path(edited).write_text(Path(edited).read_text().replace("1.0", "1.3"))
    status, printed = run("sweep.samples=128", name="own_module:Heavier")
    assert status == 2
    assert f"{edited} was edited" in printed


@pytest.mark.slow
def test_a_comment_is_let_through_but_an_edit_that_touches_one_unit_is_not(run):
    write_plant()
    assert run("sweep.samples=128")[0] == 0
    before = study.open_results("out")
    write_plant(preamble="# a remark")
    assert (run("sweep.samples=128")[0], computed()) == (0, 0)
    assert "again" not in run("sweep.samples=128")[1]
    assert_same_numbers(study.open_results("out"), before)
    masses = before.mass.values[100:]
    ordinary = masses[abs(masses - before.mass.values.mean()).argsort()[3]]
    write_plant(mass=f"namespace(mass).where(mass == {float(ordinary)!r}, 1.3, 1.0) * mass")
    assert run("sweep.samples=128")[0] == 2


@pytest.mark.slow
def test_a_moved_project_extends_and_replays(run, cli):
    write_plant()
    assert run()[0] == 0
    shutil.move("project", "moved")
    status, printed = cli("replay", "results=out", *REPLAY)
    assert status == 2
    assert "--config-dir" in printed
    printed = cli("replay", "results=out", *REPLAY, "--config-dir", "moved")[1]
    assert "equal the stored ones" in printed
    assert str(Path("moved/plant/own.py").resolve()) in printed
    assert (run("sweep.samples=128", folder="moved")[0], computed()) == (0, 64 * 4)


@pytest.mark.slow
@pytest.mark.parametrize("how", ["in place", "copied", "as a config folder"])
def test_a_file_that_came_with_the_results_runs_only_on_trust(run, cli, how):
    write_plant("out/own.py")
    assert run(folder="out")[0] == 0
    assert all("own.py" in Path("out", f).read_text() for f in ("config.yaml", "report.html"))
    write_plant("out/own.py", preamble='Path("it ran").touch()')
    folder = shutil.move("out", "received") if how == "copied" else "out"
    replay = ("replay", f"results={folder}", *REPLAY, *["--config-dir", folder] * ("config" in how))
    for command in ("report", "export"):
        assert cli(command, f"results={folder}")[0] == 0
    status, printed = cli(*replay)
    assert status == 2
    assert "own.py" in printed
    assert "trust=true" in printed
    assert not Path("it ran").exists()
    assert "equal the stored ones" in cli(*replay, "trust=true")[1]
    assert Path("it ran").exists()


@pytest.mark.slow
def test_a_plant_from_a_notebook_cell_runs_on_workers_and_follows_the_cell():
    cell = PLANT.format(preamble="FACTOR = 1.0", mass="FACTOR * mass")
    cell += f"""
import study
overrides = (*{SMALL}, "plant.name=__main__:Heavier", "sweep.samples=128", "out=out")
print(study.run(study.configure(*overrides, "cluster=local")).summary["runs"])
print(study.run(study.configure(*overrides, "sweep.samples=192")).summary["computed_runs"])
FACTOR = 1.3
try:
    study.run(study.configure(*overrides, "sweep.samples=256"))
except study.InputError as error:
    print(error)
"""
    done = subprocess.run([sys.executable, "-c", cell], capture_output=True, text=True)
    assert done.stdout.split()[:2] == ["512", "256"], done.stderr
    assert "the model has changed" in done.stdout
