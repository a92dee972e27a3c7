"""What every observer that gives estimates promises, on every kind of plant."""

import subprocess
import sys

import jax
import numpy as np
import pytest
from observer_rig import rig

from study.checks.warnings import model_warnings
from study.errors import InputError
from study.observers import OBSERVERS

ESTIMATING = [name for name, observer in OBSERVERS.items() if not observer.residuals]
SLOW = {"tracking": pytest.mark.slow}  # to compile
EACH_OBSERVER = [pytest.param(name, marks=SLOW.get(name, ())) for name in ESTIMATING]
CASES = [
    pytest.param((plant, observer), marks=SLOW.get(observer, ()))
    for plant in ("fuel_cell", "drive", "chain")
    for observer in ESTIMATING
    if (plant, observer) != ("drive", "speed_aided")
]


@pytest.fixture(scope="module", params=CASES, ids="-".join)
def case(request):
    plant, observer = request.param
    return rig(f"plant={plant}", f"observer={observer}")


@pytest.fixture(scope="module")
def nominal(case):
    return case.play()


def scored_from(case):
    return case.config.scenario.fault.onset + case.config.metrics.settling_time


def test_estimates_each_part_of_the_canonical_form(nominal):
    """An estimate that stayed where it was, or that stood in another's place, would not do."""
    for part in ("measured", "hidden", "unknown", "fault"):
        estimates, truths = getattr(nominal.estimate, part), getattr(nominal.truth, part)
        assert np.shape(estimates) == np.shape(truths)
        late = nominal.time > 0.2 * nominal.time[-1]
        for estimate, truth in zip(estimates, truths, strict=True):
            assert np.isfinite(estimate).all()
            if np.ptp(truth[late]) > 0.01 * np.abs(truth).max():
                assert np.corrcoef(estimate[late], truth[late])[0, 1] > 0.8, part


def test_reconstructs_the_fault_of_the_nominal_plant(case, nominal):
    limit = case.config.metrics.requirements["fault_rmse"]
    assert (nominal.error("fault", scored_from(case)) < limit).all()


def test_is_quiet_before_the_onset(case, nominal):
    alarm, onset = case.config.metrics.alarm, case.config.scenario.fault.onset
    error = nominal.error("fault", onset - alarm.armed_before_onset, onset)
    assert (error < 0.1 * alarm.threshold).all()


# The stack's current is a small difference of large flows, which magnifies any error tenfold.
@pytest.mark.parametrize(
    ("part", "share"), [("measured", 0.01), ("hidden", 0.01), ("unknown", 0.1)]
)
def test_recovers_the_other_signals_from_a_wrong_guess(case, nominal, part, share):
    """Or else it says that they cannot be observed, and its deviations own up to the error."""
    plant, late = case.layout.plant, nominal.time >= 0.9 * nominal.time[-1]
    hidden = [name for name in plant.states if name not in case.layout.sensors]
    names = {"measured": case.layout.sensors, "hidden": hidden, "unknown": plant.unknowns}[part]
    warnings = [warning.text for warning in model_warnings(case.config, case.setup, None)]
    said = " ".join(text for text in warnings if text.startswith("Not observable"))
    errors, truths = nominal.error(part, nominal.time[late][0]), getattr(nominal.truth, part)
    for name, error, truth in zip(names, errors, truths, strict=True):
        if name in said:
            assert error < 2 * nominal.signals[f"{name}_deviation"][late].mean()
        assert (error < share * np.abs(truth).mean()) == (name not in said), name


def test_keeps_the_fault_above_the_noise(case):
    played = case.play(noisy=True)
    assert (
        played.error("fault", scored_from(case)) < case.config.metrics.alarm.threshold / 2
    ).all()
    assert all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(played.state))


def test_reports_the_metrics_that_it_declares(case, nominal):
    reported = case.layout.observer.report(case.values.gains, nominal.state)
    assert reported.keys() == case.layout.observer.metrics.keys()
    assert reported.keys() <= case.layout.metrics.keys()


@pytest.mark.parametrize("observer", EACH_OBSERVER)
def test_every_gain_has_an_effect(observer):
    shaped = ("observer.priors={variations:{drive:0.1},varies_with:{first:1}}",)
    shaped *= observer == "tracking"
    case = rig("plant=chain", f"observer={observer}", "+mismatch.drive=1.02", *shaped)

    def outcome(**gains):
        played = case.play(noisy=True, **gains)
        return np.concatenate(
            [*played.estimate.fault, *played.estimate.unknown, list(played.report.values())]
        )

    usual = outcome()
    for name in case.layout.observer.gains:
        gain = case.values.gains[name]
        other = {"least_excitation": 1.1, "longest_step": 5e-4}.get(name, 0.5 * gain or 0.01)
        assert not np.array_equal(outcome(**{name: other}), usual), name


@pytest.mark.slow
@pytest.mark.parametrize("observer", EACH_OBSERVER)
def test_copes_with_samples_slower_than_the_fastest_mode(observer):
    # At 200 Hz forward Euler of the −480 1/s mode is unstable.
    slower = ("scenario.sample_time=0.005", "scenario.duration=500")
    played = rig("plant=fuel_cell", f"observer={observer}", *slower).play()
    assert played.error("fault", 55, 100) < 3e-4


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("plant=drive observer=speed_aided", "needs a spare sensor"),
        ("observer=implicit observer.gain_law=deadband", "did you mean 'dead_band'"),
        ("observer=paper +observer.gain_law=dead_band", "unknown key in observer 'gain_law'"),
        ("observer=self_calibrating observer.gains.healthy_until=4", "healthy window"),
        ("observer=self_calibrating observer.gains.healthy_from=[1,2]", "must be one number"),
        ("observer=ekf observer.gains.longest_step=[1,2]", "must be one number"),
        (
            "observer=speed_aided +plant.gains.self_calibrating.parameter_uncertainty.mass=0.1",
            "unknown name in observer.gains.parameter_uncertainty 'mass'",
        ),
    ],
)
def test_bad_settings_are_refused_before_any_run(overrides, message):
    with pytest.raises(InputError, match=message):
        rig(*overrides.split())


def test_importing_the_observers_does_not_import_jax():
    code = "import sys, study.observers; sys.exit('jax' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
