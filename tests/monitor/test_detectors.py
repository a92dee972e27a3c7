"""What every detector promises, and how alarms are armed and named."""

from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from support import SHORT_DRIVE, swept

import study
from study.detectors import DETECTORS
from study.monitor.alarms import Alarms, Findings

# It counts from a Python 0, as a user would write it, and takes no notice of the hold.
SUMMING = """
from study import Detector, Quantity
from study.maths import namespace

def step(gains, total, symptom, dt):
    total = namespace(symptom.value).maximum(total + dt * (symptom.value - symptom.threshold), 0)
    return total, total > gains["limit"]

SUMMING = Detector(lambda gains: 0, step, {"limit": Quantity("1", "limit", low=0)})
"""


def played(name, estimates, armed=True, suspended=False, unclear=False):
    """Where each alarm is up, and the diagnosis. Each threshold is 1, and the hold 5 samples."""
    gains = study.configure(detector=name).detector.gains
    members, thresholds = {n: (n,) for n in estimates}, dict.fromkeys(estimates, 1.0)
    alarms = Alarms(DETECTORS[name], gains, members, thresholds, 5, np.any(unclear), 0.01)
    index = np.arange(float(len(estimates["a"])))

    def step(state, now):
        at, values, is_armed, *said = now
        state = alarms.step(state, at, Findings(values, 0.0, {}, *said), is_armed)
        return state, (state.up, alarms.diagnosis(state))

    flags = (np.broadcast_to(flag, index.shape) for flag in (armed, unclear, suspended))
    with jax.enable_x64(True):
        tape = index, {n: jnp.array(x, float) for n, x in estimates.items()}, *flags
        return jax.device_get(jax.lax.scan(step, alarms.init(), tape)[1])


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("name", DETECTORS)
def test_it_is_quiet_in_noise_and_while_not_armed_and_names_a_clear_fault(name, sign):
    index, noise = np.arange(3000), np.random.default_rng(0).normal(0, 0.1, (2, 3000))
    estimates = {"a": noise[0], "b": noise[1] + sign * 3 * ((index < 500) | (index >= 2000))}
    up, diagnosis = played(name, estimates, armed=index >= 500)
    assert not up["a"].any()
    assert not up["b"][:2000].any()
    assert (diagnosis[1999], diagnosis[-1]) == (0, 2)


def test_the_threshold_needs_its_hold_anew_each_time_but_the_name_stays():
    up, diagnosis = played("threshold", {"a": 2 * np.array([*map(int, "11110111111001111100")])})
    assert np.flatnonzero(up["a"]).tolist() == [9, 10, 17]
    assert diagnosis.tolist() == [0] * 9 + [1] * 11


def test_neither_suspended_nor_unarmed_time_counts_towards_the_hold():
    index, high = np.arange(20), {"a": np.full(20, 2)}
    suspended = ((index >= 3) & (index < 10)) | (index > 15)
    assert played("threshold", high, suspended=suspended)[0]["a"].argmax() == 11
    assert played("threshold", high, armed=index >= 7)[0]["a"].argmax() == 11


def test_while_the_fault_is_unclear_none_is_named_and_then_the_one_furthest_over():
    estimates = {"a": np.full(20, 2), "b": np.full(20, -3)}
    _, diagnosis = played("threshold", estimates, unclear=np.arange(20) < 8)
    assert diagnosis.tolist() == [0] * 4 + [3] * 8 + [2] * 8


def test_a_users_detector_decides_in_a_run_a_sweep_and_a_log():
    Path("mine.py").write_text(SUMMING)
    own = *SHORT_DRIVE, "detector=mine.py:SUMMING", "detector.gains.limit=20"
    run = study.simulate(study.configure(*own, write_log=True, out="run"))
    total, raised = 0, []
    for estimate in run.data["fault_estimate"].values:
        total = max(total + 1e-3 * (estimate - 50), 0)
        raised.append(total > 20)
    delay = np.argmax(raised) / 1000 - 1
    assert delay > 0.15  # the threshold takes a third of that
    assert run.summary["metrics"]["detection_delay"] == pytest.approx(delay)
    log = study.validate(study.configure(*own, "validation.samples=1", log="run/log.csv"))
    assert log.summary["metrics"]["detection_delay"] == pytest.approx(delay)
    runs = swept(*own, "sweep.samples=16", "sweep.tolerances.detector_limit=0.5").sel(magnitude=90)
    assert np.corrcoef(runs["detector_limit"], runs["detection_delay"].mean("seed"))[0, 1] > 0.95


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("detector.gains.limit=1", "unknown key in detector.gains 'limit'"),
        ("detector=mine.py:SUMMING", "detector.gains lacks limit"),
        ("detector=mine.py:SUMMING detector.gains.limit=-1", "limit must be at least 0"),
        ("detector=mine.py:step", "is not a study.Detector"),
        ("detector=branching.py:SUMMING detector.gains.limit=1", "branching.py, line 7: `if`"),
    ],
)
def test_a_bad_detector_is_refused_before_any_run(cli, overrides, message):
    Path("mine.py").write_text(SUMMING)
    Path("branching.py").write_text(SUMMING.replace("return total,", "return max(total, 0),"))
    status, text = cli("run", *SHORT_DRIVE, *overrides.split())
    assert (status, message in text) == (2, True), text
    assert not Path("outputs").exists()
