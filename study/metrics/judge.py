"""The one scoring, of a simulated run and of a log. docs/metrics.md defines its metrics."""

from collections.abc import Collection, Mapping
from functools import reduce
from operator import and_
from typing import NamedTuple

import jax
import jax.numpy as jnp

from study.maths import Scalar, Vector
from study.metrics import errors, trade_off, watch
from study.metrics.alarms import FalseAlarms, Raising, is_there, past_false_alarms, score_alarms
from study.metrics.errors import Tally
from study.metrics.names import Status
from study.metrics.watch import Goal, Watched
from study.metrics.windows import Limits, Windows
from study.monitor.alarms import AlarmState, Findings
from study.monitor.core import MonitorCore, MonitorState
from study.numerics.vectors import once
from study.rig.faults import MAIN, FaultTable

_COVERED_DEVIATIONS = 2


class JudgeState(NamedTuple):
    tally: Tally
    watched: Watched | None
    raisings: dict[str, Raising]
    counted: FalseAlarms
    variants: trade_off.Variants | None
    healthy_covered: dict[str, Scalar]  # as `covered`, in healthy time, and of each signal too
    gain: Scalar = 0.0
    covered: Scalar = 0.0  # steps at which the main faults lay within their stated uncertainty
    suspended: Scalar = 0.0  # steps


class Judge(NamedTuple):
    monitor: MonitorCore
    faults: FaultTable
    windows: Windows
    limits: Limits
    goals: Mapping[str, Goal]
    wanted: Collection[str]  # the metrics to give
    scores_past_false_alarms: bool
    trades_off: bool

    def init(self) -> JudgeState:
        alarms = self.faults.alarms if self.scores_past_false_alarms else ()
        raisings = dict.fromkeys(alarms, Raising())
        counted = FalseAlarms(self.monitor.alarms.init().up)
        variants = trade_off.start(self.monitor.alarms) if self.trades_off else None
        names = MAIN, *self.limits.signal_bands
        covered = {name: 0.0 for name in names if f"{name}_healthy_coverage" in self.wanted}
        tally = errors.start(self.limits)
        return JudgeState(tally, watch.start(self.goals), raisings, counted, variants, covered)

    def step(
        self,
        state: JudgeState,
        index: Scalar,
        found: Findings,
        alarms: AlarmState,
        armed: Scalar,
        truth: Mapping[str, Scalar],
        scored: Mapping[str, Scalar] | None,
        load: Scalar = 0.0,
    ) -> JudgeState:
        """`scored` says whether each group's errors count now; it is None before any onset."""
        tally = errors.watch(state.tally, self.limits, truth, found.estimates, index)
        counts, covered = scored[MAIN] if scored else False, state.covered
        if scored:
            tally = errors.score(
                tally, self.faults, self.limits, truth, found.estimates, index, scored
            )
        if scored and found.deviations:
            covered += jnp.where(self._is_covered(MAIN, found, truth) & counts, 1.0, 0.0)
        watched = state.watched and watch.follow(
            state.watched, self.goals, truth, load, index, self.windows.settling, counts
        )
        raisings = {
            alarm: before.followed(self.faults, self.limits, alarm, alarms.up[alarm], index)
            if scored
            else before._replace(up=alarms.up[alarm])
            for alarm, before in state.raisings.items()
        }
        limits, suspended = self.limits if scored else None, state.suspended + found.suspended
        healthy = armed & ~is_there(limits, self.faults.names, index) if limits else armed
        counted = state.counted.followed(alarms.up, healthy)
        variants = state.variants and trade_off.follow(
            state.variants, self.monitor.alarms, self.faults, limits, index, found, armed, healthy
        )
        healthy_covered = {
            name: steps + jnp.where(self._is_covered(name, found, truth) & healthy, 1.0, 0.0)
            for name, steps in state.healthy_covered.items()
        }
        tallies = tally, watched, raisings, counted, variants, healthy_covered
        return JudgeState(*tallies, found.gain, covered, suspended)

    def _is_covered(self, name: str, found: Findings, truth: Mapping[str, Scalar]) -> Scalar:
        within = (
            abs(found.estimates[n] - truth[n]) <= _COVERED_DEVIATIONS * found.deviations[n]
            for n in (self.faults.main if name == MAIN else (name,))
        )
        return reduce(and_, within, True)

    def finish(
        self,
        state: JudgeState,
        monitor: MonitorState,
        steps: Scalar,
        plant: Vector = (),
        in_range: Scalar = True,
    ) -> dict[str, Scalar]:
        """The metrics. They are NaN if a state of the monitor or the plant is not finite."""
        alarms, dt = monitor.alarms, self.monitor.alarms.sample_time
        named = self.monitor.alarms.diagnosis(alarms)
        found = {
            **errors.finish(state.tally, self.limits, steps, dt),
            **score_alarms(self.faults, self.limits, alarms.raised_at, named, state.counted, dt),
            **(trade_off.finish(state.variants, self.limits, dt) if state.variants else {}),
            **(watch.finish(state.watched, dt) if state.watched else {}),
            "final_gain": state.gain,
            "fault_coverage": state.covered / state.tally.errors[MAIN].steps,
            "resting_share": state.suspended / steps,
            **self.monitor.observer.report(self.monitor.gains, monitor.observer),
        }
        for name, covered in state.healthy_covered.items():
            found[f"{name}_healthy_coverage"] = covered * dt / found["healthy_time"]
        if state.raisings:
            found |= past_false_alarms(found, self.faults, self.limits, state.raisings, dt)
        leaves = jax.tree.leaves((plant, monitor.observer, alarms.detectors, state.tally))
        finite = jnp.stack([jnp.isfinite(leaf).all() for leaf in leaves]).all()
        finite = once(1.0 * finite) > 0
        status = jnp.where(in_range, Status.OK.value, Status.LEFT_RANGE.value)
        kept = sorted(name for name in found if name in self.wanted)
        return {
            **{name: jnp.where(finite, found[name], jnp.nan) for name in kept},
            "status": jnp.where(finite, status, Status.DIVERGED.value).astype(jnp.int8),
        }
