import numpy as np
import pytest
from support import DATA, SHORT_STACK, swept, traced

import study

EFFECTS = (
    "slip",
    "efficiency_droop",
    "dry_friction",
    "magnet_coefficient",
    "turbulent_share",
    "wall_cooling",
)


def test_it_matches_an_independent_implementation():
    reference = np.genfromtxt(DATA / "plant_detailed.csv", delimiter=",", names=True)
    trace = traced("truth=detailed")[0].sel(time=reference["time"], method="nearest")
    for name in reference.dtype.names[1:]:
        np.testing.assert_allclose(trace[name], reference[name], rtol=1e-4, err_msg=name)


def test_with_its_effects_at_zero_it_is_the_four_state_stack():
    off = (f"truth.parameters.{name}=0" for name in EFFECTS)
    detailed, _ = traced(
        *SHORT_STACK, "truth=detailed", *off, "plant.parameters.leak_pressure_share=0"
    )
    plain, _ = traced(*SHORT_STACK)
    for name in ("cathode_pressure", "nitrogen_pressure", "compressor_speed", "manifold_pressure"):
        np.testing.assert_allclose(detailed[name], plain[name], rtol=1e-11)


@pytest.mark.slow
def test_the_realistic_study_disperses_and_ranks_the_truths_own_parameters():
    short = (
        "sweep.dispersions.onset.low=5",
        "sweep.dispersions.onset.high=7",
        "metrics.alarm.armed_from=2",
    )
    results = swept("+experiment=realistic", *SHORT_STACK, *short, "sweep.samples=128")
    assert 0.1 <= results["slip"].min() < 0.11 < 0.19 < results["slip"].max() <= 0.2
    assert set(EFFECTS) <= study.rank_causes(results).keys()
    assert (results["status"] == 0).all()
