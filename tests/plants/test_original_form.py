import numpy as np
import pytest
from support import EXAMPLES, traced

import study
from study.observers.adapters import canonical_view
from study.plants import find_plant
from study.plants.contract import check_equations, check_tables
from study.plants.faults import own_sites
from study.plants.jacobian import state_jacobian
from study.plants.model import Model, View
from study.rig.operating_points import starting_point, usual_points

CONFIG = study.configure(plant="heated_rod", config_dir=EXAMPLES)
ROD, C = find_plant(CONFIG.plant.name), CONFIG.plant.parameters
PROBES = tuple(CONFIG.sensors)
PHI, OMEGA = np.array(ROD.phi(C, (), (60.0,))), np.array(ROD.omega(C, (), ()))


def variant(**changes):
    return type("Variant", (type(ROD),), changes)()


def find_coordinates(plant, c, sensors):
    model = Model(plant, c, View(sensors, own_sites(plant)))
    return canonical_view(model, usual_points(plant, c, CONFIG.scenario)).arrangement


def test_the_coordinates_that_are_found_meet_the_assumptions():
    found = find_coordinates(ROD, C, PROBES)
    transform = np.array(found.from_state)
    np.testing.assert_allclose(transform[:4], np.array(found.output_transform) @ ROD.C)
    np.testing.assert_allclose(transform @ found.to_state, np.eye(5), atol=1e-12)
    effects = transform @ np.hstack([PHI, OMEGA])
    assert effects[0, 0] != 0
    assert np.linalg.matrix_rank(effects[1:3, 1:]) == 2
    effects[0, 0] = effects[1:3, 1:] = effects[4, 0] = 0
    np.testing.assert_allclose(effects, 0, atol=1e-12)


def test_two_faults_and_a_parameter_are_reconstructed():
    trace, metrics = traced(plant="heated_rod", config_dir=EXAMPLES)
    end = trace.sel(time=slice(180, None)).mean()
    found = [end[f"{name}_estimate"].item() for name in ("leak_2", "leak_4", "efficiency")]
    assert found == pytest.approx([3, 4, 0.9], rel=0.01)
    assert end["block_5_estimate"] == pytest.approx(end["block_5"].item(), rel=1e-3)
    assert metrics["passed"] == 1


def test_given_transforms_are_used():
    output = 2 * np.array(find_coordinates(ROD, C, PROBES).output_transform)
    own = variant(T=[*ROD.C, [0, 0, 3, 0, 0]], T_bar=output.tolist())
    found = find_coordinates(own, C, PROBES)
    assert found.from_state[4] == (0, 0, 3, 0, 0)
    np.testing.assert_array_equal(found.output_transform, output)


def test_an_unstable_hidden_state_is_stabilised_through_the_sensors():
    def runaway(self, c):
        rows = type(ROD).A(self, c)
        rows[2][2] = rows[4][4] = 1.0
        return rows

    plant = variant(A=runaway, g=lambda *_: [0.0] * 5)
    found = find_coordinates(plant, C, PROBES)
    jacobian = state_jacobian(plant, C, plant.operating_point(C, 60.0))
    assert (found.from_state @ jacobian @ found.to_state)[4, 4] < 0
    with pytest.raises(study.InputError, match="A22 is not Hurwitz"):
        find_coordinates(variant(A=runaway, T=[*ROD.C, [0, 0, 1, 0, 0]]), C, PROBES)


def test_a_sensor_that_repeats_the_others_is_left_out():
    model = Model(ROD, C, View((*PROBES, "block_2"), own_sites(ROD)))
    view = canonical_view(model, usual_points(ROD, C, CONFIG.scenario))
    assert view.sensors == ("probe_1", "probe_3", "probe_4", "block_2")


@pytest.mark.parametrize(
    ("changes", "sensors", "message"),
    [
        ({}, PROBES[:2], "at least 3 are needed"),
        ({}, ("probe_1", "probe_2", "block_3"), "matching assumption"),
        ({"phi": lambda *_: [[0], [1], [0], [0], [0]]}, PROBES, "rank assumption"),
        (
            {"derivative": lambda _, c, x, u, theta, f: tuple(f[0] ** 2 - v for v in x)},
            PROBES,
            "affine",
        ),
        ({"T": np.eye(5).tolist()}, PROBES, "first rows must be those of C"),
        ({"T": [*ROD.C, [0, 0, 0, 1, 0]]}, PROBES, "T fails the matching assumption"),
        ({"T": [*ROD.C, ROD.C[0]]}, PROBES, "invertible"),
        ({"T_bar": np.eye(4).tolist()}, PROBES, "block diagonal"),
    ],
)
def test_the_failing_assumption_is_named(changes, sensors, message):
    with pytest.raises(study.InputError, match=message):
        find_coordinates(variant(**changes), C, sensors)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"inputs": {"time": ROD.load}}, "cannot use the name 'time'"),
        ({"inputs": {"=1+1": ROD.load}}, "cannot use the name"),
        ({"feed_forward": lambda *_: ((1.0, 2.0), (0.9,))}, "names 1 inputs, but gives 2"),
    ],
)
def test_a_slip_in_a_plant_gets_a_short_error(changes, message):
    def check(plant):
        check_tables(plant)
        check_equations(plant, C, starting_point(plant, C, CONFIG.scenario))

    with pytest.raises(study.InputError, match=message):
        check(variant(**changes))
