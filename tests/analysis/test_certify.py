import control
import numpy as np
import pytest
from support import CASES, EXAMPLES

import study
from study.canonical.conditions import _largest_gamma, riccati_solution
from study.canonical.observability import unseen_modes

C4, C9 = 456.4578587, 0.2024110731


def certified(*overrides, **keys):
    return study.certify(study.configure(*overrides, **keys))


def test_no_h_serves_the_stacks_whole_load_range():
    outcome = certified()
    found = outcome.summary
    assert found["gamma_2_limit"] == pytest.approx(C9 / np.sqrt(2), rel=1e-5)
    assert found["lipschitz"]["gamma_2"] == pytest.approx((5.02 - 4.46) / 2, abs=0.005)
    assert (found["certified"], found["conditions"]["riccati"]["holds"]) == (False, False)
    assert 100 < found["riccati_holds_over"][0] <= 130
    assert found["conditions"]["parameter_gain"]["margin"] == pytest.approx(2 * 0.02 * C4)
    assert "still detectable" in found["conditions"]["observability"]["detail"]
    assert "sampled" in outcome.text
    assert "only sufficient" in outcome.text


def test_one_does_from_130_a_up():
    found = certified("certify.load_range=[130,450]").summary
    assert found["certified"]
    assert found["conditions"]["q_positive"]["margin"] > 0


def test_the_printed_sign_of_k_fails():
    found = certified("certify.load_range=[130,450]", "observer.gains.parameter_gain=0.02").summary
    assert [found["conditions"][name]["holds"] for name in ("parameter_gain", "q_positive")] == [
        False
    ] * 2


def test_a_plant_with_no_hidden_state_and_one_with_two_faults():
    assert certified("plant=drive").summary["conditions"]["riccati"]["holds"] is None
    rod = certified("certify.spread=0.1", plant="heated_rod", config_dir=EXAMPLES).summary
    assert all(
        rod["conditions"][name]["holds"]
        for name in ("observability", "matching", "rank", "hurwitz")
    )


def test_the_riccati_limit_and_solution_for_a_resonant_matrix():
    hidden = np.array([[-0.3, 5.0], [-1.0, -0.4]])
    frequencies = np.linspace(0, 10, 20001)[:, None, None]
    nearest = np.linalg.svd(1j * frequencies * np.eye(2) - hidden, compute_uv=False).min()
    limit = _largest_gamma(hidden)
    assert limit == pytest.approx(nearest / np.sqrt(2), rel=1e-5)
    gamma = 0.9 * limit
    p = riccati_solution(hidden, gamma, 0.1)
    np.testing.assert_allclose(
        hidden.T @ p + p @ hidden + gamma**2 * p @ p, -2.1 * np.eye(2), atol=1e-9
    )
    assert np.linalg.eigvalsh(p).min() > 0
    assert riccati_solution(hidden, 1.01 * limit, 1e-6) is None


def random_system(random):
    """Whole numbers, so that python-control's rank is exact. About half hide a mode."""
    n = int(random.integers(2, 6))
    a = random.integers(-3, 4, (n, n)) * (random.random((n, n)) < random.uniform(0.3, 1))
    c = random.integers(-2, 3, (int(random.integers(1, 3)), n))
    if random.random() < 0.4:
        seen = int(random.integers(1, n))
        a[:seen, seen:] = c[:, seen:] = 0
        mixing = np.eye(n, dtype=int) + np.triu(random.integers(-1, 2, (n, n)), 1)
        a, c = np.linalg.inv(mixing).round() @ a @ mixing, c @ mixing
    return a.astype(float), c.astype(float)


def test_observability_is_python_controls_whatever_the_scaling():
    random, answers = np.random.default_rng(0), []
    for _ in range(500):
        a, c = random_system(random)
        answers.append(np.linalg.matrix_rank(control.obsv(a, c)) == len(a))
        for decades in (0, 12):
            sizes = 10 ** random.permutation(np.linspace(-decades / 2, decades / 2, len(a)))
            unseen, _ = unseen_modes(a * sizes[:, None] / sizes, c / sizes)
            assert (unseen.size == 0) == answers[-1], (a, c, sizes)
    assert 0.3 < np.mean(answers) < 0.7


def test_an_equilibrium_speed_that_is_all_but_zero_is_no_scale():
    assert certified(plant="robot3", config_dir=CASES).summary["conditions"]["observability"][
        "holds"
    ]


@pytest.mark.parametrize("seed", range(4))
def test_no_condition_depends_on_the_units_of_the_states(seed):
    random = np.random.default_rng(seed)
    a, b, c = random.normal(size=(4, 4)) - 2 * np.eye(4), *random.normal(size=(2, 4, 2))

    def answers(sizes):
        scaled = control.ss(a * sizes[:, None] / sizes, b[:, :1] * sizes[:, None], c.T / sizes, 0)
        return {
            name: found["holds"]
            for name, found in certified(plant=scaled).summary["conditions"].items()
        }

    assert answers(10 ** random.permutation(np.linspace(-6, 6, 4))) == answers(np.ones(4))


def test_a_plant_with_no_canonical_form_still_gets_its_observability():
    found = certified(plant="motor_flux", observer="ekf", config_dir=CASES).summary
    assert [(n, c["holds"]) for n, c in found["conditions"].items()] == [
        ("observability", True),
        ("canonical_form", False),
    ]
