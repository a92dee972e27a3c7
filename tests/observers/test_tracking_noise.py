"""`tracking` against its written equations, and on signals of which it was not told."""

import numpy as np
import plain_tracking as plain
import pytest
import xarray as xr
from scipy.signal import fftconvolve, lfilter

import study
from study.bench.live import play_recorded
from study.checks.config import check_run
from study.observers.tracking.design import DataSheet
from study.observers.tracking.screening import screen, start

pytestmark = pytest.mark.xdist_group("tracking_noise")
TANKS = (
    "plant=linear",
    "observer=tracking",
    "plant.matrices={A:[[-1,0],[1,-0.5]],B:[[1],[0]],E:[[0],[1]],faults:[hole]}",
    "scenario={sample_time:0.01,integration_step:0.01}",
    "metrics.alarm={threshold:0.1,hold:0.2}",
    "observer.priors={response_time:6,noise:{x1:0.01,x2:0.01},offsets:{x2_bias:0.05}}",
    "observer.priors={correlated_noise:{x2:0.02},correlation_time:{x2:0.5}}",
    "observer.priors.disturbances.pump={input:u1,std:0.02,correlation_time:1}",
)


def coloured(random, steps, size, time):
    kept = np.exp(-plain.DT / time)
    return lfilter([size * np.sqrt(1 - kept**2)], [1, -kept], random.normal(size=steps))


def simulated(seed, seconds, onset):
    """The input and the readings with their white noise; and the generator, for further flaws."""
    random, time = np.random.default_rng(seed), np.arange(0, seconds, plain.DT)
    u, z, y = 1 + 0.3 * np.sin(0.5 * time), np.array([1.0, 2, 0, 0, 0, 0, 0]), []
    for now, push in zip(time, u, strict=True):
        z[2] = 0.3 * (now >= onset)
        y.append(plain.C @ z)
        z = plain.F @ z + np.pad(plain.PUSH @ plain.B * push, (0, 5))
    return u, y + random.normal(0, plain.WHITE, (len(u), 2)), random


def played(u, y, *overrides):
    layout, values, _ = check_run(study.configure(*TANKS, *overrides))
    signals = {"u1": u, "x1_reading": y[:, 0], "x2_reading": y[:, 1]}
    time = {"time": plain.DT * np.arange(len(u))}
    return play_recorded(
        layout, values, xr.Dataset({n: ("time", x) for n, x in signals.items()}, time)
    )


@pytest.mark.parametrize("walk", [0.1, 0.0])
def test_the_update_is_the_one_that_is_written_down(walk):
    u, y, random = simulated(0, 45, 20.01)  # long enough for the fault to settle
    y[:, 0] += coloured(random, len(u), 0.03, 0.2)
    found = played(u, y, f"observer.gains.fault_walk={walk}")
    sizes = np.array(check_run(study.configure(*TANKS)).layout.view.arrangement.sizes)
    estimates, covariance = plain.run(u, y, sizes, walk)
    assert estimates[-1, 2] == pytest.approx(0.3, abs=0.05)
    for index, name in enumerate(("x1", "x2", "hole")):
        after_blocks = found.signals[f"{name}_estimate"][plain.N :: plain.N]
        np.testing.assert_allclose(after_blocks, estimates[:-1, index], atol=5e-8)
    P = found.state.filter.covariance
    whole = np.block([[P.dynamic, P.crossed], [P.crossed.T, P.augmented]])
    np.testing.assert_allclose(whole, covariance, rtol=1e-6, atol=1e-14)


def flawed(flaw, y, random):
    steps = np.arange(len(y))
    if flaw == "spikes":
        y += (random.random(y.shape) < 0.002) * random.choice([-2, 2], y.shape)
    elif flaw == "held":
        y = y[steps // 50 * 50]
    elif flaw == "slow and late":
        y[1:, 1] = np.where(steps % 100 == 0, np.roll(y[:, 1], 40), np.nan)[1:]
    elif flaw == "dropouts":
        y[steps % 1000 > 900] = np.nan
    return y


@pytest.mark.parametrize("flaw", ["spikes", "held", "slow and late", "dropouts"])
def test_what_it_was_not_told_raises_no_alarm_and_hides_no_fault(flaw):
    for seed in range(2):
        u, y, random = simulated(seed, 200, 150)
        said = played(u, flawed(flaw, y, random)).signals
        assert abs(said["hole_estimate"][1500:15000]).max() < plain.THRESHOLD
        error = abs(said["hole_estimate"][17000:] - 0.3)
        assert error.mean() < 0.1
        assert (error < 2 * said["hole_deviation"][17000:]).mean() > 0.9


def test_it_learns_a_coloured_noise_that_is_many_times_the_white():
    """That spares it most false alarms, though not all; see docs/tracking.md."""

    def estimates(size, *gains):
        for seed in range(6):
            u, y, random = simulated(seed, 200, 150)
            y += np.column_stack([coloured(random, len(y), size, 0.5) for _ in "12"])
            yield played(u, y, *gains).signals["hole_estimate"]

    learning, loud, fixed = (
        np.array([*estimates(*given)])
        for given in ((0.08,), (0.2,), (0.2, "observer.gains.adaptation=0"))
    )
    alarms = [
        (abs(x[:, 1500:15000]) > plain.THRESHOLD).any(1).sum() for x in (learning, loud, fixed)
    ]
    assert alarms[0] <= 1
    assert alarms[1] <= 2 < 5 <= alarms[2]
    np.testing.assert_allclose(learning[:, -1], 0.3, atol=0.1)


def test_a_quick_disturbance_that_was_overestimated_is_learnt_to_be_small_again():
    u, y, random = simulated(0, 200, 200)
    u[:1000] += random.normal(0, 3, 1000)  # a command that the plant never got
    quick = "observer.priors.disturbances.pump.correlation_time=0.04"
    design = check_run(study.configure(*TANKS, quick)).layout.view.arrangement
    pump, told = [term.name for term in design.terms].index("u1"), 0.02**2 * (1 - np.exp(-2))
    early, late = (played(u[:end], y[:end], quick).state.filter.noise.step for end in (1000, None))
    assert early[pump] > 10 * told
    assert late[pump] < 5 * told


def test_a_fault_is_followed_while_it_creeps_unless_it_is_told_to_be_a_step():
    u, healthy, _ = simulated(0, 160, 160)
    step, time = simulated(0, 160, 20)[1] - healthy, plain.DT * np.arange(len(u))
    true = 0.3 * (time >= 20) + 0.005 * (time - 40).clip(0)
    creep = fftconvolve(step, np.diff(true[2001:])[:, None] / 0.3, axes=0)[: len(u)]
    y = healthy + step + creep
    walking, held = (played(u, y, f"observer.gains.fault_walk={x}").signals for x in (0.1, 0))
    assert abs(walking["hole_estimate"] - true)[2500:].max() < 0.1
    assert np.ptp(held["hole_estimate"][3700:4500]) == 0


def test_a_bias_far_beyond_its_prior_widens_the_deviations():
    u, y, _ = simulated(0, 60, 60)
    usual, biased = (played(u, y + np.array([0, bias])).signals for bias in (0.02, 0.25))
    assert biased["x2_deviation"][-1] > 2 * usual["x2_deviation"][-1]


def test_a_fault_that_ends_is_estimated_as_exactly_none():
    (u, faulty, _), (_, later, _), (_, healthy, _) = (simulated(0, 60, t) for t in (20, 40, 60))
    estimate = played(u, healthy + faulty - later).signals["hole_estimate"]
    assert (estimate[3900], estimate[-1]) == (pytest.approx(0.3, abs=0.05), pytest.approx(0))


@pytest.mark.parametrize(
    ("readings", "counted"),
    [
        ([1, -1, 99, 1, -1], [1, -1, 1, -1]),  # a spike
        ([1, -1, 99, 98, 99], [1, -1, 99, 98, 99]),  # a step
        ([1, 1, 2, 2, 3, 3], [1, 2, 3]),  # held
        ([1, 1, 1, 1, 1, 1], [1, 1, 1, 1]),  # stuck
        ([1, np.nan, np.nan, 2], [1, 2]),
    ],
)
def test_which_readings_count(readings, counted):
    channel = DataSheet(noise=1.0, period=1.0, delay=0.0, size=1.0)
    state, count, total = start(channel, 0.0, 0.0), 0, 0
    for reading in readings:
        arrival = (state.arrived, False) if np.isnan(reading) else (reading, True)
        state, added = screen(channel, state, arrival, 0.0, 1.0)
        count, total = count + added.count, total + added.innovation
    assert (count, total) == (len(counted), sum(counted))
