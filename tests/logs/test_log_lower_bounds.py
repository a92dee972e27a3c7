"""The oldest libraries that pyproject.toml allows must read logs as rightly as the newest."""

import os
import subprocess
import sys
import tomllib

import pytest
from log_files import ROOT
from packaging.requirements import Requirement

READERS = {"asammdf", "h5py", "mat-io", "nptdms", "pint", "pyarrow", "python-calamine"}
READERS |= {"scipy", "xarray"}
TESTS = ["formats", "instruments", "time", "values", "cases"]

# Run in the process that then runs the tests, so that a newer copy cannot stand in unnoticed.
CHECK_AND_TEST = """
import sys, pytest
from importlib.metadata import distribution, requires, version
from packaging.requirements import Requirement
for name in {names}:
    assert str(distribution(name).locate_file("")) == {folder!r}, name
    for need in map(Requirement, requires(name) or ()):
        if need.name in ("numpy", *{names}) and not need.marker:
            assert version(need.name) in need.specifier, (name, need)
sys.exit(pytest.main(sys.argv[1:]))
"""


def lower_bounds():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    groups = [project["dependencies"], *project["optional-dependencies"].values()]
    wanted = (Requirement(line) for group in groups for line in group)
    return {
        requirement.name: bound.version
        for requirement in wanted
        for bound in requirement.specifier
        if requirement.name in READERS and bound.operator == ">="
    }


@pytest.mark.slow
def test_the_oldest_allowed_libraries_read_the_test_logs(tmp_path):
    bounds, folder = lower_bounds(), str(tmp_path / "oldest")
    assert bounds.keys() == READERS
    pins = [f"{name}=={version}" for name, version in bounds.items()]
    pip = [sys.executable, "-m", "pip", "install", "--no-deps", "--no-compile", "--prefer-binary"]
    installed = subprocess.run([*pip, "--target", folder, *pins], capture_output=True, text=True)
    assert installed.returncode == 0, installed.stderr
    code = CHECK_AND_TEST.format(names=sorted(READERS), folder=folder)
    files = [ROOT / "tests" / "logs" / f"test_log_{name}.py" for name in TESTS]
    options = ["-q", "-m", "not slow", "-p", "no:cacheprovider", f"--basetemp={tmp_path / 'runs'}"]
    tested = subprocess.run(
        [sys.executable, "-c", code, *options, *files],
        cwd=ROOT,
        env=os.environ | {"PYTHONPATH": os.pathsep.join([folder, str(ROOT)])},
        capture_output=True,
        text=True,
    )
    assert tested.returncode == 0, tested.stdout[-5000:] + tested.stderr[-2000:]
