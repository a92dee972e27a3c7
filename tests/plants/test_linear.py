"""A linear model from its matrices, and slips in a user's own."""

from pathlib import Path

import control
import numpy as np
import pytest
from scipy.io import savemat
from support import CASES, traced

import study
from study.sweep.plan import Plan

MATRICES = {"A": [[-1, 2], [0, -3]], "B": [[0], [1]], "C": [[1, 0], [0, 2]], "D": [[0], [0.5]]}
SYSTEM = control.ss(*MATRICES.values())


def matrices(*overrides, **keys):
    found = study.configure(*overrides, **keys).plant.matrices
    return {letter: found.matrix(letter).tolist() for letter in MATRICES}


def test_it_responds_as_python_control_does_and_the_observer_allows_for_d():
    trace, _ = traced(
        "scenario.inputs.u1={times:[0,5],values:[1,-2]}", plant=SYSTEM, observer="ekf"
    )
    sampled = control.c2d(SYSTEM, 1e-3)
    expected = control.forced_response(sampled, trace["time"].values, trace["u1_applied"].values)
    np.testing.assert_allclose([trace["y1"], trace["y2"]], expected.outputs, atol=1e-6)
    assert abs(trace["u1_fault_estimate"].sel(time=slice(4, 9))).max() < 0.02


def test_the_d_of_a_plant_in_the_original_form_is_used():
    trace, _ = traced("scenario.duration=21", plant="vtol_d", config_dir=CASES)
    np.testing.assert_allclose(trace["y2"], trace["vv"] + 0.5 * trace["collective"], atol=1e-9)


def test_every_source_gives_the_same_matrices():
    np.savez("a.npz", **MATRICES | {"B": [0, 1]})
    savemat("b.mat", MATRICES)
    savemat("c.mat", {"model": {letter.lower(): rows for letter, rows in MATRICES.items()}})
    for file in ("a.npz", "b.mat", "c.mat"):
        assert matrices("plant=linear", f"plant.matrices.file={file}") == MATRICES
    assert matrices(plant=SYSTEM) == MATRICES
    named = control.ss(SYSTEM, inputs="force", outputs=["x", "v"])
    assert list(study.configure(plant=named).sensors) == ["x", "v"]


def test_a_named_entry_is_a_parameter_with_a_tolerance():
    entry = "plant.matrices.entries.coupling=[A,x1,x2]", "sweep.tolerances.coupling=0.1"
    plan = Plan(study.configure(*entry, plant=SYSTEM, observer="ekf"))
    assert 1.8 <= plan.draws["coupling"].min() < 1.81 < 2.19 < plan.draws["coupling"].max() <= 2.2
    assert plan.setup.layout.plant.derivative({"coupling": 7.0}, (0, 1), (0,), (), ()) == (7, -3)


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"A": [[-1]]}, "lacks the matrix B"),
        (MATRICES | {"B": [[1]]}, "B must be 2 by 1"),
        (MATRICES | {"A": [[1j, 0], [0, 1]]}, "not a matrix of real numbers"),
        (MATRICES | {"A": [[np.nan, 0], [0, 1]]}, "finite"),
        (MATRICES | {"dt": 0.1}, "must be continuous"),
        (MATRICES | {"A": np.array([{}], dtype=object)}, "more than plain arrays"),
    ],
)
def test_a_bad_file_is_refused(arrays, message):
    np.savez("bad.npz", **arrays)
    with pytest.raises(study.InputError, match=message):
        study.configure("plant=linear", "plant.matrices.file=bad.npz")


def test_a_sampled_system_is_refused():
    with pytest.raises(study.InputError, match="must be continuous"):
        study.configure(plant=control.c2d(SYSTEM, 0.1))


def test_numpy_in_the_equations_gets_the_users_line_and_what_to_write(cli):
    status, text = cli("simulate", "--config-dir", CASES, "plant=vtol_numpy")
    lines = (CASES / "plant/vtol.py").read_text("utf-8").splitlines()
    line = lines.index("        return B @ np.array(input)") + 1
    assert status == 2
    assert f"vtol.py, line {line}: " in text
    assert "study.maths.multiply(B, x)" in text
    assert len(text.splitlines()) == 2


@pytest.mark.parametrize(
    ("slip", "advice"),
    [
        ("x1 if x1 > 0 else 0", ".where("),
        ("__import__('math').sqrt(x1)", "math module"),
        ("c['typo']", "KeyError: 'typo'"),
    ],
)
def test_other_slips_do_too(cli, slip, advice):
    Path("slip.py").write_text(
        (CASES / "plant/cts.py").read_text().replace("xp.sqrt(x1)", f"({slip})")
    )
    status, text = cli("run", "--config-dir", CASES, "plant=cts", "plant.name=slip.py:Tanks")
    assert status == 2
    assert "slip.py, line " in text
    assert advice in text
