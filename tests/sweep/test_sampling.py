import numpy as np
import pytest
from scipy import stats

import study
from study.sweep.plan import Plan


def draws(*overrides):
    return Plan(study.configure("plant=drive", *overrides)).draws


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ("distribution:uniform,low:90,high:99", stats.uniform(90, 9)),
        ("distribution:normal,mean:1,std:0.02,relative:true", stats.norm(95.109, 1.90218)),
        (
            "distribution:truncated_normal,mean:95,std:2,low:94,high:99",
            stats.truncnorm(-0.5, 2, 95, 2),
        ),
        ("distribution:log_normal,median:90,sigma:0.2", stats.lognorm(0.2, scale=90)),
    ],
)
@pytest.mark.parametrize("design", ["random", "latin_hypercube", "sobol"])
def test_distributions(given, expected, design):
    mass = draws(f"sweep.dispersions.mass={{{given}}}", f"sweep.design={design}")["mass"]
    assert stats.kstest(mass, expected.cdf).pvalue > 0.001


def test_a_list_is_drawn_evenly():
    mass = draws("sweep.dispersions.mass={distribution:list,values:[99,90,95]}")["mass"]
    values, counts = np.unique(mass, return_counts=True)
    assert values.tolist() == [90, 95, 99]
    assert stats.chisquare(counts).pvalue > 0.001


@pytest.mark.parametrize("design", ["latin_hypercube", "sobol"])
def test_a_stratified_design_puts_one_sample_in_each_slice(design):
    offset = draws(f"sweep.design={design}")["force_offset"]
    assert sorted(np.floor((offset + 4.165) / 2 * 1024)) == list(range(1024))


def test_correlation_keeps_the_marginals():
    found = draws("sweep.correlations=[[mass,force_gain,-0.8]]", "sweep.samples=20000")
    rank = stats.spearmanr(found["mass"], found["force_gain"]).statistic
    assert rank == pytest.approx(6 / np.pi * np.arcsin(-0.4), abs=0.01)
    assert stats.kstest(found["mass"] / 95.109, stats.uniform(0.98, 0.04).cdf).pvalue > 0.001
    assert abs(stats.spearmanr(found["mass"], found["force_offset"]).statistic) < 0.03


@pytest.mark.parametrize("design", ["random", "sobol"])
def test_more_samples_leave_the_first_ones_as_they_were(design):
    same = f"sweep.design={design}", "sweep.correlations=[[mass,force_gain,0.5]]"
    few, many = draws(*same, "sweep.samples=100"), draws(*same)
    for name, values in few.items():
        np.testing.assert_array_equal(values, many[name][:100])


def test_the_root_seed_decides_the_draws_and_other_knobs_do_not():
    usual = draws()["mass"]
    np.testing.assert_array_equal(draws("sweep=drift", "sweep.offsets.onset=1")["mass"], usual)
    assert not np.isin(draws("sweep.root_seed=1")["mass"], usual).any()


def test_scale_narrows_every_spread_about_its_nominal_value():
    wide, narrow = draws(), draws("sweep.scale=0.25")
    np.testing.assert_allclose(narrow["mass"] - 95.109, (wide["mass"] - 95.109) / 4, atol=1e-12)
