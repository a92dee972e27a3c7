"""Do margin's claim and calibrate's intervals hold as often as they say? All of it is simulated.

python benchmarks/confidence.py margin|drive|stack [TRIALS]
"""

import sys
from collections.abc import Iterator

import numpy as np
import xarray as xr

import study
from study.analysis.margins import confirm_scale, largest_scale
from study.bench.calibration import calibrate_logs
from study.simulation.batch import Batch
from study.simulation.setup import prepare
from study.simulation.trace import trace_run
from study.sweep.plan import Plan

RIGS = {
    "drive": (
        "plant=drive",
        "sensors.velocity.noise=2e-5",
        "mismatch={mass:1.02,viscous_friction:0.96,coulomb_friction:1.04}",
    ),
    "stack": (
        "scenario.duration=30",
        "scenario.fault.onset=20",
        "scenario.load.times=[0,6,12,18,24]",
        "scenario.sample_time=0.005",
        "sensors=noisy",
        "mismatch={motor_constant:1.01,motor_friction:0.95,nozzle_discharge:1.02}",
        "calibration.parameters=[motor_constant,motor_friction,nozzle_discharge,inlet_orifice]",
    ),
}


def false_claims(samples: int, trials: int, noise: float) -> np.ndarray:
    """Whether the true pass rate at the claimed scale is below 95 %, on a rule where it is known.

    A run passes if the mass is within 3 % of nominal, after Gaussian noise of this size.
    """
    base = study.configure("plant=drive", f"sweep.samples={samples}", "sweep.magnitudes=[0,90]")
    random, grid = np.random.default_rng(0), np.linspace(-1, 1, 200_001)
    nominal, blur = base.plant.parameters["mass"], noise * random.normal(size=grid.size)

    def evaluate(plan: Plan) -> xr.Dataset:
        error = (
            plan.draws["mass"][:, None] / nominal
            - 1
            + noise * random.normal(size=(plan.sweep.samples, 4))
        )
        return xr.Dataset({"passed": (("sample", "seed"), 1.0 * (abs(error) <= 0.03))})

    def is_false(trial: int) -> bool:
        settings = base.changed({"sweep.root_seed": 2 * trial})
        searched = largest_scale(
            settings.changed({"sweep.samples": min(samples, 256)}), base.margin, evaluate
        )
        scale, _ = confirm_scale(settings, searched["scale"], 0.95, 0.95, evaluate)
        return scale is not None and np.mean(abs(0.02 * scale * grid + blur) <= 0.03) < 0.95

    return np.array([is_false(trial) for trial in range(trials)])


def intervals_hold(
    overrides: tuple[str, ...], trials: int, first_seed: int = 0, confidence: float = 0.95
) -> Iterator[dict[str, bool | None]]:
    """For each healthy log with new noise: whether each interval holds its true value.

    None stands for one that the report puts in doubt.
    """
    rig = study.configure(*overrides)
    setup, fitter = prepare(rig), rig.changed({"mismatch": {}})
    plant = setup.layout.plant
    for seed in range(first_seed, first_seed + trials):
        trace, _ = trace_run(rig, setup, Batch(0, [0], [seed], [0.0], {}))
        log = trace[[*plant.inputs, *plant.unknowns]].assign(
            {name: trace[f"{name}_reading"] for name in rig.sensors}
        )
        log.attrs = {"source": "simulated", "sample_time": rig.scenario.sample_time, "findings": []}
        _, found = calibrate_logs(fitter, rig.calibration, [log], confidence)
        yield {
            name: fit["interval"][0] <= setup.per_run[name].value <= fit["interval"][1]
            if not fit["interval_in_doubt"]
            else None
            for name, fit in found["parameters"].items()
        }


def show(label: str, events: np.ndarray) -> None:
    rate = study.binomial_interval(int(np.sum(events)), len(events))
    interval = f"{rate.low:.1%} to {rate.high:.1%}"
    print(f"{label}: {rate.hits} of {rate.samples}, {rate.rate:.1%} ({interval})")


if __name__ == "__main__":
    which, trials = sys.argv[1], int(sys.argv[2]) if sys.argv[2:] else 200
    if which == "margin":
        for samples, noise in (64, 0.0), (1024, 0.0), (1024, 0.01):
            show(
                f"false claims, {samples} units, noise {noise}",
                false_claims(samples, trials, noise),
            )
    else:
        found = list(intervals_hold(RIGS[which], trials))
        for name in found[0]:
            claimed = np.array([each[name] for each in found if each[name] is not None])
            show(f"95 % intervals that hold {name}", claimed)
