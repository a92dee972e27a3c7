"""The small matrices of `tracking`, against NumPy and SciPy."""

from itertools import combinations
from types import SimpleNamespace

import jax
import numpy as np
import pytest
from scipy.stats import multivariate_normal, norm

from study.observers.tracking.algebra import whitening
from study.observers.tracking.hypotheses import JumpPrior, evidence, weigh
from study.observers.tracking.linear import carried


@pytest.fixture(autouse=True)
def _in_double_precision():
    with jax.enable_x64():
        yield


def test_whitening_inverts_the_cholesky_factor():
    root = np.random.default_rng(0).normal(size=(4, 6))
    expected = np.linalg.inv(np.linalg.cholesky(root @ root.T))
    np.testing.assert_allclose(whitening(root @ root.T), expected, atol=1e-12)


@pytest.mark.parametrize("shaped", [(), (1, 3)])
def test_summing_the_shapes_first_gives_the_full_product(shaped):
    random, design = np.random.default_rng(2), SimpleNamespace(terms=range(5), shaped=shaped)
    by_terms, basis = random.normal(size=(5, 4)), random.normal(size=3)
    by_augmented = np.vstack([by_terms, *(np.outer(basis, by_terms[index]) for index in shaped)])
    rows = random.normal(size=(len(by_augmented), 6))
    np.testing.assert_allclose(carried(design, by_augmented, basis, rows), by_augmented.T @ rows)


@pytest.mark.parametrize("jump", [[0, 0, 0], [0, 1.5, 0], [2, 0, -3]])
def test_jumps_are_weighed_as_bayes_rule_has_it(jump):
    random, glr_threshold = np.random.default_rng(1), 3.0
    effects = random.normal(size=(8, 3))
    innovations = effects @ jump + random.normal(size=8)
    odds, means, squares = [], [], []
    for chosen in (list(some) for count in range(3) for some in combinations(range(3), count)):
        prior = np.diag(np.isin(range(3), chosen).astype(float))
        spread = effects @ prior @ effects.T + np.eye(8)
        gain = prior @ effects.T @ np.linalg.inv(spread)
        odds.append(
            multivariate_normal(cov=spread).pdf(innovations) * np.exp(-glr_threshold * len(chosen))
        )
        means.append(gain @ innovations)
        squares.append(prior - gain @ effects @ prior + np.outer(means[-1], means[-1]))
    mean, square = (np.average(each, axis=0, weights=odds) for each in (means, squares))

    prior = JumpPrior(np.full(3, glr_threshold), np.zeros(3), np.zeros(3))
    verdict, none = weigh(effects.T @ innovations, effects.T @ effects, prior)
    assert none == pytest.approx(odds[0] / sum(odds))
    np.testing.assert_allclose(verdict.size, mean, atol=1e-12)
    np.testing.assert_allclose(verdict.covariance, square - np.outer(mean, mean), atol=1e-12)


@pytest.mark.parametrize(("jump", "share_of_first"), [(2.0, 2 / 3), (-2.0, 0)])
def test_a_fault_with_a_sign_takes_only_jumps_of_that_sign(jump, share_of_first):
    alike = np.full((2, 2), 100.0)
    verdict, _ = weigh(
        np.full(2, 100 * jump), alike, JumpPrior(np.full(2, 15.0), np.array([1, 0]), np.zeros(2))
    )
    assert verdict.size[0] / verdict.size.sum() == pytest.approx(share_of_first, abs=1e-4)


@pytest.mark.parametrize(("size", "sign"), [(0.1, 0), (0.3, 0), (-0.8, 0), (0.35, 1), (0.05, -1)])
def test_the_evidence_is_the_integral_over_a_prior_that_favours_large_jumps(size, sign):
    information, sizes = 200.0, np.linspace(-6, 6, 120_001)
    density = norm.pdf(sizes) * (1 + sign * np.sign(sizes)) * np.where(abs(sizes) > 1 / 3, 1, 0.03)
    ratio = np.exp(information * (size * sizes - sizes**2 / 2))
    found = evidence(JumpPrior(0.0, sign, 1 / 3), information * size, information)
    # The logistic curve has longer tails than the normal one.
    assert found == pytest.approx(np.log(np.trapezoid(density * ratio, sizes)), abs=0.15)
