"""The work that every contender does: the stack, the paper's observer, and all its metrics."""

from typing import Any, NamedTuple

import numpy as np

import study
from study.sweep.plan import Plan

COEFFICIENTS = (
    *("c1", "c2", "c3", "c4", "c8", "c9", "c10", "c11", "c12", "c13", "c14", "c15", "c16"),
    *("c17", "c19", "c20", "A", "kappa"),
)
SENSORS = ("cathode_pressure", "manifold_pressure")
SIGNALS = ("nitrogen_pressure", "compressor_speed", "oxygen_pressure", "stack_current")

DT, LEAK = 1e-3, 0.003
ONSET, ARMED, SCORED, STEPS = 50_000, 45_000, 55_000, 100_000
CONVERGENCE_HOLD, ALARM_HOLD = 2000, 200
FAULT_BAND, SIGNAL_BAND, THRESHOLD = 3e-4, 0.02, 1e-3
INITIAL_GAIN, ADAPTATION, PARAMETER_GAIN, BOUND = 5000.0, 500.0, -0.02, 1e6
SMOOTHING = 1 - np.exp(-DT / 0.01)


class Work(NamedTuple):
    true: np.ndarray  # (coefficient, run)
    nominal: np.ndarray  # (coefficient,)
    bias: np.ndarray  # (sensor, run)
    noise: float
    start: np.ndarray
    current: np.ndarray  # (step,)
    load: np.ndarray


class Totals(NamedTuple):
    """What a loop accumulates. The last two have a row for each of `SIGNALS`."""

    total: Any
    squares: Any
    peak: Any
    converged: Any
    alarmed: Any
    gain: Any
    in_range: Any
    signal_squares: Any
    settled: Any

    def metrics(self) -> dict[str, np.ndarray]:
        count = STEPS - SCORED
        found = {
            "fault_rmse": np.sqrt(self.squares / count),
            "fault_bias": self.total / count,
            "fault_peak_error": self.peak,
            "false_alarm": 1.0 * (self.alarmed + ALARM_HOLD <= ONSET),
            "final_gain": self.gain,
        }
        for signal, squares in zip(SIGNALS, self.signal_squares, strict=True):
            found[f"{signal}_rmse"] = np.sqrt(squares / count)
        return found


def unshared(runs: int, *overrides: str, noise: float = 100.0) -> tuple[Plan, Work]:
    """One magnitude and one seed, so that every run has its own parameters and noise."""
    plan = Plan(
        study.configure(
            f"sweep.samples={runs}",
            f"sweep.magnitudes=[{LEAK}]",
            "sweep.seeds=1",
            *(f"sweep.noise.{sensor}={noise}" for sensor in SENSORS),
            *overrides,
        )
    )
    plant, values = plan.setup.layout.plant, plan.setup.values
    nominal, true = (plant.coefficients({**values.nominal, **own}) for own in ({}, plan.draws))
    rows = np.searchsorted(values.forcing.starts, np.arange(STEPS), side="right") - 1
    return plan, Work(
        np.array([np.broadcast_to(getattr(true, name), runs) for name in COEFFICIENTS]),
        np.array([getattr(nominal, name) for name in COEFFICIENTS]),
        np.array([plan.draws[f"{sensor}_bias"] for sensor in SENSORS]),
        noise,
        np.array(values.initial_state),
        *values.forcing.values[rows, :2].T.copy(),
    )
