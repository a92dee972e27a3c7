"""What each part of `tracking` buys: each is switched off in turn, on the same data.

    python benchmarks/heuristics.py LOGS

LOGS has the folders `engine` and `emps`. Each constant below becomes a gain for this script, so
that one kernel serves every row.
"""

import os
import sys
import tempfile
from importlib import import_module
from pathlib import Path

import numpy as np

os.environ["STUDY_CACHE"] = "off"  # it knows a kernel by the package's files, which do not change
sys.path.append(str(Path(__file__).parents[1] / "tests" / "observers"))

import test_tracking_noise as linear

import study
from study.monitor import core
from study.observers.tracking.observer import GAINS

WITHOUT = {
    "nothing": {},
    "all learning of the noise but r's": {"adaptation": 0},
    "α": {"noise_model._AVERAGING_PACE": 0},
    "q": {"noise_model._STATE_PACE": 0},
    "the learning of σ²": {"noise_model._LEVEL_PACE": 0},
    "κ": {"colour._MOST_TEMPERING": 1},
    "the pause while a jump is suspected": {"glr._SUSPECTED": -1e9},
    "the small weight of small jumps": {"hypotheses._SMALL_JUMPS": 1},
    "the higher threshold for a second fault": {"glr._SECOND_FAULT": 0},
    "settling": {"glr._SETTLED_BLOCKS": 1e9},
    "ending": {"filter._ENDED": 0},
    "the averaging of the slopes": {"linear._LEAST_WEIGHT": 1},
    "holding back spikes": {"screening._SPIKE": 1e9},
    "`transient_error`": {"transient_error": 0},
}
INJECTIONS = (
    "validation.injections={sizes:[0.05,-0.05],onsets:[150,350,570,760,930,1090,1300,1450]}"
)
PLACES = {
    key.replace(".", ""): (import_module(f"study.observers.tracking.{module}"), name)
    for changes in WITHOUT.values()
    for key in changes
    if key not in GAINS
    for module, name in [key.split(".")]
}
USUAL = {gain: getattr(*place) for gain, place in PLACES.items()}


def bind_with_constants(observer, model, gains, bind=core.bind):
    for gain, place in PLACES.items():
        setattr(*place, gains[gain])
    return bind(observer, model, gains)


def validated(*keys, **given):
    with tempfile.TemporaryDirectory() as out:
        config = study.configure(*keys, observer="tracking", out=out, **given)
        return study.validate(config).summary


def has_false_alarm(seed, keys):
    u, y, random = linear.simulated(seed, 150, 150)
    y += np.column_stack([linear.coloured(random, len(y), 0.15, 1.0) for _ in "12"])
    estimate = linear.played(u, y, *keys).signals["hole_estimate"]
    return (abs(estimate[1500:]) > linear.plain.THRESHOLD).any()


def main(logs):
    GAINS.update({gain: study.Quantity("1", gain) for gain in PLACES})
    core.bind = bind_with_constants
    for part, changes in WITHOUT.items():
        gains = USUAL | {key.replace(".", ""): value for key, value in changes.items()}
        keys = [f"observer.gains.{name}={float(value)}" for name, value in gains.items()]
        engine = validated(*keys, INJECTIONS, bench="engine_campaign", log=logs / "engine")
        drive = validated(*keys, bench="emps", log=logs / "emps" / "DATA_EMPS_PULSES.mat")
        columns = (
            part,
            f"{engine['named_rightly']} + {engine['injected']['named_rightly']}",
            engine["false_alarms"],
            ", ".join(f"{100 * row['rmse']:.1f}" for row in engine["logs"][2:]),
            f"{drive['metrics']['fault_rmse']:.1f}",
            sum(has_false_alarm(seed, keys) for seed in range(200, 224)),
        )
        print("|", " | ".join(map(str, columns)), "|", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
