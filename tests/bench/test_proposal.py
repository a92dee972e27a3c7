"""The error model that `calibrate` proposes, from logs that SciPy simulates with a known one."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import study
from study.bench.timing import without_repeats

STEP = 0.01
# x' = −10 x + drive × u, with two sensors on x.
PLANT = (
    "plant=linear",
    "observer=ekf",
    "plant.matrices={A:[[-10]],B:[[10]],C:[[1],[1]],entries:{drive:[B,x1,u1]}}",
    "scenario.sample_time=0.005",
    "scenario.integration_step=0.001",
    "sweep.tolerances.drive=0.5",
    "cluster=inline",
)
PROPOSED = {"plant": "calibrated", "sweep": "proposed"}
pytestmark = pytest.mark.xdist_group("proposal")


def gauss_markov(random, count, std, time):
    kept = np.exp(-STEP / time)
    start = [kept * random.normal()]
    return std * lfilter([np.sqrt(1 - kept**2)], [1, -kept], random.normal(size=count), zi=start)[0]


def rig(seed, duration, gain=1.0, disturbance=0.05):
    """The log of a rig whose drive is disturbed, with white noise of 0.01 and 0.02."""
    random, time = np.random.default_rng(seed), np.arange(0, duration, STEP)
    push = 2 + 1.5 * np.sin(3 * time)
    drive = gain * (1 + gauss_markov(random, len(time), disturbance, 0.5))
    level = lfilter([0, 1 - np.exp(-0.1)], [1, -np.exp(-0.1)], push * drive)
    noisy = {f"y{i}": level + random.normal(0, 0.01 * i, len(time)) for i in (1, 2)}
    return random, pd.DataFrame({"time [s]": time, "u1": push, **noisy})


def proposal(folder, logs, *overrides, plant=PLANT, stretch=4):
    paths = [str(folder / f"{number}.csv") for number in range(len(logs))]
    for log, path in zip(logs, paths, strict=True):
        log.to_csv(path, index=False)
    config = study.configure(
        *plant, f"calibration.stretch={stretch}", *overrides, log=paths, out=folder / "fit"
    )
    return study.calibrate(config)


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    """y1 has correlated noise and spikes. y2 is read every 30 ms, held, and lost in 20 dropouts."""
    random, log = rig(0, 120)
    log["y1"] += gauss_markov(random, len(log), 0.03, 0.2)
    log.loc[random.choice(len(log), 60, replace=False), "y1"] += random.choice([-0.5, 0.5], 60)
    log["y2"] = log["y2"].values[::3].repeat(3)
    for start in range(300, 12_000, 600):
        log.loc[start : start + 29, "y2"] = np.nan
    by_hand = "plant.priors={noise:{y1:5},fluctuations:{drive:0.3},tolerances:{drive:0.4}}"
    old = "disturbances.old={input:u1,std:3,correlation_time:1}"
    return proposal(
        tmp_path_factory.mktemp("one"),
        [log],
        by_hand,
        old,
        "sensors.y1.lag=0",
        "sensors.y2.noise=7",
    )


def test_a_known_error_model_is_recovered(fitted):
    config = study.configure(**PROPOSED, config_dir=fitted.folder)
    first, second = config.sensors["y1"], config.sensors["y2"]
    assert config.sweep.noise == pytest.approx({"y1": 0.01, "y2": 0.02}, rel=0.1)
    assert (first.correlated_noise, first.correlation_time) == pytest.approx((0.03, 0.2), rel=0.2)
    assert (first.spike_rate, first.spike_size) == pytest.approx((0.5, 0.5), rel=0.1)
    assert (first.period, second.period) == pytest.approx((0.01, 0.03))
    assert (second.dropout_rate, second.dropout_time) == pytest.approx((1 / 6, 0.3), rel=0.1)
    assert first.dropout_rate == second.spike_rate == second.correlated_noise == 0
    (disturbance,) = (each for each in config.disturbances.values() if each.std)
    assert (disturbance.parameter, disturbance.effect) == ("drive", "gain")
    assert (disturbance.std, disturbance.correlation_time) == pytest.approx((0.05, 0.5), rel=0.2)
    assert fitted.summary["proposal"]["white"] is True


def test_one_log_leaves_the_tolerances_and_says_so(fitted):
    assert study.configure(**PROPOSED, config_dir=fitted.folder).sweep.tolerances == {"drive": 0.5}
    assert "tolerances are still the config's" in str(fitted)


def test_the_proposal_goes_over_priors_that_were_set_by_hand(fitted):
    config = study.configure(**PROPOSED, observer="tracking", config_dir=fitted.folder)
    priors, found = config.observer.priors, fitted.summary["proposal"]
    assert priors.noise == found["noise"]
    assert priors.correlated_noise == {"y1": found["sensors"]["y1"]["correlated_noise"]}
    assert priors.disturbances["drive"].std == found["disturbances"]["drive"]["std"]
    assert (priors.fluctuations, priors.tolerances) == ({"drive": 0}, {"drive": 0.4})


@pytest.mark.slow
def test_the_spread_has_the_proposed_disturbances(fitted, tmp_path):
    rig(1, 50)[1].to_csv(tmp_path / "other.csv", index=False)

    def inside(*overrides):
        given = {"log": tmp_path / "other.csv", "config_dir": fitted.folder, "observer": "ekf"}
        config = study.configure("sweep.tolerances.drive=0", *overrides, **PROPOSED, **given)
        return study.validate(config).summary["model_fit"]["y2"]["share_inside_spread"]

    assert inside() > 0.98
    assert inside("disturbances.drive.std=0") < 0.7


def test_ripple_is_found_not_to_be_white(tmp_path):
    _, log = rig(2, 40)
    log["y2"] += 0.04 * np.sin(2 * np.pi * 13 * log["time [s]"])
    found = proposal(tmp_path, [log])
    assert found.summary["proposal"]["white"] is False
    assert "NOT white" in str(found)
    assert abs(found.summary["proposal"]["whiteness"]["y2"]["autocorrelation"]) > 0.3


@pytest.mark.slow
def test_several_logs_tell_a_tolerance_from_a_disturbance(tmp_path):
    gains = 1 + 0.1 * np.random.default_rng(3).normal(size=12)
    logs = [rig(10 + number, 10, gain)[1] for number, gain in enumerate(gains)]
    found = proposal(tmp_path, logs, "plant.priors.tolerances.drive=0.4")
    config = study.configure(**PROPOSED, observer="tracking", config_dir=found.folder)
    assert config.sweep.tolerances["drive"] == pytest.approx(
        2 * gains.std() / gains.mean(), rel=0.2
    )
    assert config.observer.priors.tolerances == config.sweep.tolerances
    assert [each.std for each in config.disturbances.values()] == pytest.approx([0.05], rel=0.2)

    alike = proposal(tmp_path, [rig(10 + number, 10)[1] for number in range(12)])
    assert alike.summary["proposal"]["tolerances"]["drive"] < 0.05  # the disturbance spans ±0.1


@pytest.mark.slow
def test_an_unstable_rig_in_closed_loop_with_a_noisy_sensor_on_its_input(tmp_path):
    random, count, growth = np.random.default_rng(4), 8000, np.exp(2 * STEP)
    demand = np.sin(2 * STEP * np.arange(count))
    push, level = np.zeros(count), np.zeros(count + 1)
    read = random.normal(0, 0.002, count)
    for k in range(count):
        read[k] += level[k]
        push[k] = 8 * (demand[k] - read[k])
        level[k + 1] = growth * level[k] + (growth - 1) / 2 * push[k]
    sensed = push + random.normal(0, 0.2, count) + gauss_markov(random, count, 0.3, 0.4)
    log = pd.DataFrame({"time [s]": STEP * np.arange(count), "u1": sensed, "x1": read})
    plant = (
        "plant=linear",
        "observer=ekf",
        "plant.matrices={A:[[2]],B:[[1]],E:[[1]],entries:{drive:[B,x1,u1]}}",
        "sensors.x1.lag=0",
        "sensors.u1.lag=0",
        "calibration.parameters=[drive]",
        "scenario.sample_time=0.01",
        "scenario.integration_step=0.001",
    )
    found = proposal(tmp_path, [log], plant=plant).summary["proposal"]
    assert found["noise"] == pytest.approx({"x1": 0.002, "u1": 0.2}, rel=0.2)
    sensor = found["sensors"]["u1"]
    assert (sensor["correlated_noise"], sensor["correlation_time"]) == pytest.approx(
        (0.3, 0.4), rel=0.3
    )
    assert (found["disturbances"], found["white"]) == ({}, True)


@pytest.mark.slow
def test_a_disturbance_keeps_its_parameter_positive(tmp_path):
    found = proposal(tmp_path, [rig(5, 40, disturbance=0.5)[1]]).summary["proposal"]
    assert found["cut_short"] == ["drive"]
    assert max(
        d["std"] for d in found["disturbances"].values() if "parameter" in d
    ) == pytest.approx(0.2)


def test_the_repeats_of_a_coarse_sensor_are_readings():
    coarse = np.round(np.random.default_rng(6).normal(0, 0.4, 1000))
    assert np.mean(np.diff(coarse) == 0) > 0.6
    assert not np.isnan(without_repeats([coarse])[0]).any()


def test_logs_that_cannot_show_the_errors_are_refused(tmp_path):
    _, log = rig(7, 10)
    with pytest.raises(study.InputError, match="into 2 stretch"):
        proposal(tmp_path, [log], stretch=6)
    with pytest.raises(study.InputError, match="y2 has fewer than 20 readings"):
        proposal(tmp_path, [log.assign(y2=log["y2"].values[::100].repeat(100))], stretch=1)
