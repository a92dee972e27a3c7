"""Coverage is checked by simulation on known distributions."""

import numpy as np
import pytest
from scipy import stats

import study
from study.analysis.confidence import median_interval
from study.analysis.sensitivity import indices_of_blocks
from study.sweep.plan import Plan

TRIALS = 2000
SLACK = 3 * np.sqrt(0.95 * 0.05 / TRIALS)


@pytest.mark.parametrize("rate", [0.002, 0.05, 0.5, 0.99])
@pytest.mark.parametrize("samples", [10, 200])
def test_binomial_intervals_cover(rate, samples):
    hits, counts = np.unique(
        np.random.default_rng(0).binomial(samples, rate, TRIALS), return_counts=True
    )
    intervals = [study.binomial_interval(int(count), samples) for count in hits]
    assert (
        counts @ [found.low <= rate <= found.high for found in intervals] / TRIALS >= 0.95 - SLACK
    )


def test_no_failure_in_n_gives_the_closed_form():
    assert study.binomial_interval(0, 100).high == pytest.approx(1 - 0.025 ** (1 / 100))


@pytest.mark.slow
@pytest.mark.parametrize("law", [stats.norm(), stats.lognorm(2), stats.cauchy()])
@pytest.mark.parametrize("samples", [59, 93, 1024])
def test_tolerance_bounds_cover_and_waste_little(law, samples):
    draws = law.rvs((TRIALS, samples), random_state=1)
    covered = np.mean([study.tolerance_bound(row).value >= law.ppf(0.95) for row in draws])
    assert 0.95 - SLACK <= covered <= 0.965 + SLACK


def test_59_samples_are_the_fewest_for_95_95():
    assert study.samples_needed(0.95, 0.95) == 59
    assert study.samples_needed(0.99, 0.95) == 299
    assert study.tolerance_bound(np.arange(59)).value == 58
    too_few = study.tolerance_bound(np.arange(58))
    assert np.isnan(too_few.value)
    assert too_few.note == "not enough samples"


def test_a_value_that_is_lacking_ranks_as_the_worst():
    assert np.isnan(study.tolerance_bound([np.nan, *range(70)]).value)
    assert study.tolerance_bound([np.nan, *range(92)]).value == 91


def test_the_interval_of_a_median_covers():
    draws = stats.expon.rvs(size=(TRIALS, 30), random_state=2)
    covered = np.mean([low <= np.log(2) <= high for low, high in map(median_interval, draws)])
    assert 0.95 - SLACK <= covered < 0.99
    assert np.isnan(median_interval(np.arange(5))).all()


def test_sobol_indices_of_the_ishigami_function():
    """Through the sweep's own Saltelli design, with three of the drive's draws as x1, x2, x3."""
    off = (f"sweep.tolerances.{name}=0" for name in study.configure(plant="drive").sweep.tolerances)
    names = ["force_offset", "observer_parameter_gain", "velocity_bias"]
    on = (
        f"sweep.dispersions.{n}={{distribution:uniform,low:{-np.pi},high:{np.pi}}}" for n in names
    )
    config = study.configure(
        "plant=drive", *off, *on, "sweep.design=saltelli", "sweep.samples=20480"
    )
    x1, x2, x3 = (Plan(config).draws[name] for name in names)
    a, b = 7, 0.1
    values = np.sin(x1) * (1 + b * x3**4) + a * np.sin(x2) ** 2
    found = indices_of_blocks(values.reshape(-1, 5), names, 0.95)

    v1, v2, v13 = (1 + b * np.pi**4 / 5) ** 2 / 2, a**2 / 8, 8 * b**2 * np.pi**8 / 225
    exact = {"first_order": [v1, v2, 0], "total_order": [v1 + v13, v2, v13]}
    for kind, parts in exact.items():
        for name, share in zip(names, np.divide(parts, v1 + v2 + v13), strict=True):
            low, high = found[f"{kind}_interval"][name]
            assert found[kind][name] == pytest.approx(share, abs=0.01)
            assert low <= share <= high < low + 0.15
