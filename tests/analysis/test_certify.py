import numpy as np
import pytest
from support import EXAMPLES

import study
from study.canonical.conditions import _largest_gamma, riccati_solution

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
