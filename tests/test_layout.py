"""The rules of docs/architecture.md: who may import whom, and how things are named."""

import ast
import subprocess
import sys
from collections import Counter
from graphlib import TopologicalSorter

import pytest
from support import ROOT

_FOLDERS = """
support numerics user_code plants canonical controllers observers detectors fmi rig monitor metrics
simulation checks codegen cluster sweep logs bench analysis report commands cli
"""
LAYERS = _FOLDERS.split()
TREES = {
    ".".join(file.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): ast.parse(
        file.read_bytes()
    )
    for file in (ROOT / "study").rglob("*.py")
}


def imports_of(module):
    """Those inside functions too."""
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, module
            inner = (f"{node.module}.{alias.name}" for alias in node.names)
            yield from (name if name in TREES else node.module for name in inner)


def test_only_three_modules_lie_beside_the_folders():
    found = {module.split(".")[1] for module in TREES if module != "study"}
    assert found - set(LAYERS) == {"errors", "maths", "quantity", "__main__"}


@pytest.mark.parametrize("layer", LAYERS)
def test_a_folder_imports_only_from_those_before_it(layer):
    forbidden = tuple(f"study.{later}." for later in LAYERS[LAYERS.index(layer) + 1 :])
    forbidden += ("hydra.",) if layer != "cli" else ()
    for module in (name for name in TREES if f"{name}.".startswith(f"study.{layer}.")):
        assert not [name for name in imports_of(module) if f"{name}.".startswith(forbidden)], module


def test_no_modules_import_each_other_in_a_circle():
    graph = {module: set(imports_of(module)) for module in TREES}
    assert "study.sweep.compute" in graph["study.sweep.tasks"]  # which is inside a function
    TopologicalSorter(graph).prepare()


def test_the_monitor_imports_nothing_of_the_rig_or_the_judge():
    own = ", ".join(module for module in TREES if module.startswith("study.monitor."))
    code = f"import sys, {own}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    named = [
        n for module in TREES if module.startswith("study.monitor") for n in imports_of(module)
    ]
    assert "study.observers.adapters" in loaded
    others = "study.rig", "study.metrics", "study.simulation"
    assert not [name for name in (*loaded, *named) if name.startswith(others)]


def test_no_two_classes_share_a_name():
    nodes = (node for tree in TREES.values() for node in ast.walk(tree))
    counts = Counter(node.name for node in nodes if isinstance(node, ast.ClassDef))
    assert not [name for name, count in counts.items() if count > 1]
