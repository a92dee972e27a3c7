"""The public names: as editors see them, as the manual lists them, and as they were released."""

import ast
import inspect
import json
import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import public_api
import pytest
from pydantic import BaseModel
from support import DATA, ROOT

import study

RELEASES = pytest.mark.parametrize(
    "released",
    [json.loads(file.read_text("utf-8")) for file in sorted((DATA / "api").glob("*.json"))],
    ids=[file.stem for file in sorted((DATA / "api").glob("*.json"))],
)


def test_a_type_checker_is_told_of_the_very_objects_that_python_finds():
    tree = ast.parse(Path(study.__file__).read_bytes())
    (block,) = (node.body for node in tree.body if isinstance(node, ast.If))
    declared = {
        alias.asname: getattr(import_module(node.module), alias.name)
        for node in block
        if isinstance(node, ast.ImportFrom)
        for alias in node.names
    }
    assert declared == {name: getattr(study, name) for name in (*study.__all__, "maths")}


@pytest.mark.slow
def test_mypy_sees_real_types(monkeypatch):
    lines = ["import study", *(f"reveal_type(study.{name})" for name in study.__all__), "study.rnu"]
    Path("mine.py").write_text("\n".join(lines))
    monkeypatch.setenv("MYPYPATH", str(ROOT))
    command = sys.executable, "-m", "mypy", "--ignore-missing-imports", "--follow-imports=silent"
    said = subprocess.run([*command, "mine.py"], capture_output=True, text=True).stdout
    types = re.findall(r'Revealed type is "(.*)"', said)
    assert len(types) == len(study.__all__)
    assert "Any" not in types
    assert 'has no attribute "rnu"' in said


def test_importing_the_package_loads_no_library():
    code = "import sys, study; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numpy", "jax", "pydantic", "hydra", "xarray"} & set(loaded)


@pytest.mark.parametrize("name", study.__all__)
def test_a_public_name_is_listed_and_documents_its_arguments_and_its_result(name):
    assert re.search(rf"`{name}\b", (ROOT / "docs/api.md").read_text("utf-8"))
    value = getattr(study, name)
    if not callable(value) or (
        isinstance(value, type) and issubclass(value, BaseModel | Exception)
    ):
        return
    documented = re.findall(r"^    (\w+): ", inspect.getdoc(value), re.MULTILINE)
    assert documented == list(inspect.signature(value).parameters)
    assert isinstance(value, type) or "Returns:" in value.__doc__


@RELEASES
def test_a_released_call_still_fits(released):
    """Arguments may be added, at the end and with a default."""
    today = public_api.signatures()
    assert not released["signatures"].keys() - today.keys()
    for name, then in released["signatures"].items():
        for old, new in zip(then or (), today[name] or (), strict=False):
            assert new[:2] == old[:2], name
            assert old[2] in ("", new[2]), name
        if then is not None:
            assert len(today[name]) >= len(then), name
            assert all(p[2] or p[1].startswith("VAR") for p in today[name][len(then) :]), name


@RELEASES
def test_a_released_config_key_is_still_known(released):
    assert not set(released["config_keys"]) - set(public_api.config_keys())


@RELEASES
def test_whatever_still_exists_is_found_where_it_was_released(released):
    for place, names in released["internal_names"].items():
        module = import_module(f"study.{place}")
        assert sys.modules[module.__name__] is module
        assert not [name for name in names.split() if not hasattr(module, name)], place
