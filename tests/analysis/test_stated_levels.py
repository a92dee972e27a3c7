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


def test_margin_claims_a_scale_that_is_too_large_in_at_most_5_per_cent_of_trials():
    assert BENCHMARK["false_claims"](64, 40, 0.0).sum() <= binom.ppf(0.99, 40, 0.05)


@pytest.mark.parametrize(
    "rig",
    [REVERSALS, (*REVERSALS, "calibration.horizon=null", "sensors.velocity.noise=1e-3")],
    ids=["restarted", "free"],
)
def test_calibration_intervals_hold_across_reversals_or_say_that_they_may_not(rig):
    found = list(BENCHMARK["intervals_hold"](rig, 30))
    for name in found[0]:
        claimed = np.array([each[name] for each in found if each[name] is not None], dtype=bool)
        assert (~claimed).sum() <= binom.ppf(0.99, len(claimed), 0.05), name
        assert len(claimed) == 30 or rig is not REVERSALS
