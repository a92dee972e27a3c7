"""The learner on single units, and the pass rates of small seeded sweeps."""

import jax
import numpy as np
import pytest
from observer_rig import rig

from study.cli.compose import configure
from study.cluster.pool import Pool
from study.sweep.plan import Plan
from study.sweep.runner import evaluate

LEARNER = "observer=self_calibrating"
OFF_NOMINAL = ("plant=chain", "+mismatch.drive=1.05", "+mismatch.decay=0.97")


def sweep(*overrides):
    config = configure("cluster=inline", "sweep.samples=64", *overrides)
    with Pool(config.cluster) as pool:
        return evaluate(Plan(config), pool)


def test_it_learns_an_error_that_defeats_the_papers_observer():
    fixed, learnt = (
        rig(*OFF_NOMINAL, observer).play(noisy=True).error("fault", 18).max()
        for observer in ("observer=paper", LEARNER)
    )
    assert fixed > 0.3
    assert learnt < 0.01


def test_nothing_after_the_window_changes_the_correction():
    def learnt(magnitude, **gains):
        played = rig(*OFF_NOMINAL, LEARNER, f"scenario.fault.magnitude={magnitude}").play(**gains)
        return jax.tree.leaves(played.state.learning.correction)

    assert learnt(0.0) == learnt(2.0)
    assert learnt(0.0, healthy_until=99.0) != learnt(2.0, healthy_until=99.0)


@pytest.mark.slow
def test_the_frozen_step_changes_no_result_and_a_dispersed_onset_does_without_it():
    config = configure("plant=drive", LEARNER, "cluster=inline", "sweep.samples=8")
    fixed = Plan(config)
    dispersed = Plan(config, {**fixed.draws, "onset": np.full(8, config.scenario.fault.onset)})
    assert fixed.setup.layout.frozen
    assert not dispersed.setup.layout.frozen
    assert not Plan(config.changed({"observer.gains.healthy_until": 14.0})).setup.layout.frozen
    with Pool(config.cluster) as pool:
        quick, plain = (evaluate(plan, pool) for plan in (fixed, dispersed))
    np.testing.assert_allclose(quick.fault_rmse, plain.fault_rmse, rtol=1e-6)
    assert quick.passed.mean() >= 0.95


def test_a_fault_that_is_there_throughout_the_window_is_learnt_away():
    played = rig("plant=drive", LEARNER, "scenario.fault.onset=0").play(offset_uncertainty=100.0)
    assert abs(played.estimate.fault[0][played.time > 14].mean()) < 1.0
    assert played.truth.fault[0].min() > 100


@pytest.mark.parametrize(
    ("loads", "excitation"),
    [
        ("[1,3,2,2,2]", 1.0),
        ("[1,2,2,2,3]", 0.5),
        ("[2,2,2,2,3]", 0.0),
        ("[2,2,2,2,2]", 0.0),
        ("[2,2.05,2,2,2]", 0.05 / 2.05 / 0.25),
    ],
)
def test_it_reports_how_much_of_the_input_the_window_saw(loads, excitation):
    report = rig("plant=chain", LEARNER, f"scenario.load.values={loads}").play().report
    assert report["excitation"] == pytest.approx(excitation)
    assert report["poor_excitation"] == (excitation < 1)


@pytest.mark.slow
def test_self_calibrating_passes_the_standard_sweep():
    results = sweep(LEARNER)
    convergence = results.fault_convergence_time.fillna(np.inf).isel(magnitude=slice(1, None))
    assert results.passed.mean() >= 0.98
    assert np.median(convergence) <= 0.2
    assert (results.false_alarm == 0).all()
    assert (results.poor_excitation == 0).all()


@pytest.mark.slow
def test_self_calibrating_passes_under_another_load():
    load = ("scenario.load.times=[0,12,25,38,70]", "scenario.load.values=[200,400,280,180,350]")
    assert sweep(LEARNER, *load).passed.mean() >= 0.95


@pytest.mark.slow
def test_a_window_at_one_load_fails_and_says_so():
    results = sweep(LEARNER, "scenario.load.values=[150,150,150,400,300]")
    assert results.passed.mean() < 0.5
    assert (results.poor_excitation == 1).all()


@pytest.mark.slow
def test_speed_aided_passes_under_drift():
    assert sweep("observer=speed_aided", "sweep=drift").passed.mean() >= 0.99
