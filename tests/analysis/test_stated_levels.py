"""Quick versions of benchmarks/confidence.py. Each bound is what chance allows 1 time in 100."""

import runpy

import numpy as np
import pytest
from scipy.stats import binom
from support import ROOT

BENCHMARK = runpy.run_path(str(ROOT / "benchmarks/confidence.py"))
REVERSALS = (
    *BENCHMARK["RIGS"]["drive"],
    "scenario.duration=6",
    "scenario.fault.onset=3",
    "scenario.load.times=[0,1,2,3,4,5]",
    "scenario.load.values=[0.1,-0.1,0.05,-0.12,0.08,-0.04]",
)
FREE = (*REVERSALS, "calibration.horizon=null", "sensors.velocity.noise=1e-3")
ONE_WAY = (
    *FREE,
    "scenario.load.values=[0.1,0.03,0.05,0.12,0.08,0.04]",
    "calibration.parameters=[mass,viscous_friction,coulomb_friction]",
)
pytestmark = pytest.mark.slow


def test_margin_claims_a_scale_that_is_too_large_in_at_most_5_per_cent_of_trials():
    assert BENCHMARK["false_claims"](64, 40, 0.0).sum() <= binom.ppf(0.99, 40, 0.05)


def claims(rig, **options):
    """For each parameter: whether each of 30 intervals held, but for those that were flagged."""
    found = list(BENCHMARK["intervals_hold"](rig, 30, **options))
    return [np.array([e[name] for e in found if e[name] is not None], bool) for name in found[0]]


def hold(claimed):
    return (~claimed).sum() <= binom.ppf(0.99, len(claimed), 0.05)


@pytest.mark.parametrize("rig", [REVERSALS, ONE_WAY], ids=["restarted", "free"])
def test_calibration_intervals_hold_where_narrower_ones_would_not(rig):
    assert all(len(claimed) == 30 and hold(claimed) for claimed in claims(rig))
    assert not any(map(hold, claims(rig, confidence=0.3)))


def test_a_free_run_across_reversals_says_that_most_intervals_may_not_hold():
    assert all(map(hold, each := claims(FREE)))
    assert 10 <= len(claimed := np.concatenate(each)) <= 60
    assert hold(claimed)
