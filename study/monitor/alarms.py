"""A detector for each alarm, and the name of the fault: detection and isolation (FDI)."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from study.detectors.base import UNCLEAR, Detector, Symptom
from study.detectors.threshold import THRESHOLD
from study.maths import Scalar, norm
from study.support.gains import Gains


class Findings(NamedTuple):
    """What the observer says at one sample."""

    estimates: dict[str, Scalar]  # by signal
    gain: Scalar
    deviations: dict[str, Scalar]  # empty, unless the observer states its uncertainty
    unclear: Scalar
    suspended: Scalar


class AlarmState(NamedTuple):
    detectors: dict[str, Any]
    up: dict[str, Scalar]
    raised_at: dict[str, Scalar]  # the step at which each alarm was first up; until then infinity
    named: Scalar  # the first fault to be named, counted from 1; or 0


class Alarms(NamedTuple):
    detector: Detector
    gains: Gains
    members: Mapping[str, tuple[str, ...]]  # the faults that each alarm watches
    thresholds: Mapping[str, Scalar]  # of every fault, in the order in which they are counted
    hold: Scalar  # in samples
    may_be_unclear: bool  # which then has an alarm of its own, and keeps the others down
    sample_time: float

    def init(self) -> AlarmState:
        detectors = dict.fromkeys(self.members, self.detector.init(self.gains))
        detectors |= {UNCLEAR: THRESHOLD.init({})} if self.may_be_unclear else {}
        return AlarmState(
            detectors, dict.fromkeys(detectors, False), dict.fromkeys(detectors, math.inf), 0.0
        )

    def step(self, state: AlarmState, index: Scalar, found: Findings, armed: Scalar) -> AlarmState:
        detectors, up = {}, {}
        for alarm, before in state.detectors.items():
            if alarm == UNCLEAR:
                detector, value, threshold, enabled = THRESHOLD, 1.0 * found.unclear, 0.5, armed
            else:
                estimates = tuple(found.estimates[name] for name in self.members[alarm])
                value = norm(estimates) if len(estimates) > 1 else estimates[0]
                detector, threshold = self.detector, self.thresholds[alarm]
                enabled = armed & jnp.logical_not(found.unclear) if self.may_be_unclear else armed
            symptom = Symptom(jnp.asarray(value, float), threshold, self.hold, found.suspended)
            after, is_up = detector.step(self.gains, before, symptom, self.sample_time)
            fresh = detector.init(self.gains)
            detectors[alarm] = jax.tree.map(partial(jnp.where, enabled), after, fresh)
            up[alarm] = jnp.logical_and(is_up, enabled)
        raised_at = {
            alarm: jnp.where(up[alarm] & (step > index), index, step)
            for alarm, step in state.raised_at.items()
        }
        return AlarmState(detectors, up, raised_at, self._isolate(state.named, found, up))

    def diagnosis(self, state: AlarmState) -> Scalar:
        """0 for none, then each fault from 1, and after those `unclear`."""
        if len(self.thresholds) == 1:
            (step,) = state.raised_at.values()
            return jnp.where(step < math.inf, 1.0, 0.0)
        is_unclear = (state.named == 0) & (state.raised_at.get(UNCLEAR, math.inf) < math.inf)
        return jnp.where(is_unclear, len(self.thresholds) + 1.0, state.named)

    def _isolate(self, named: Scalar, found: Findings, up: Mapping[str, Scalar]) -> Scalar:
        """Of the faults whose alarm is first, the one that is furthest over its threshold."""
        if len(self.thresholds) == 1:
            return named
        alarm_of = {name: alarm for alarm, names in self.members.items() for name in names}
        best, furthest = jnp.asarray(0.0), jnp.asarray(-1.0)
        for number, (name, threshold) in enumerate(self.thresholds.items(), start=1):
            excess = jnp.where(up[alarm_of[name]], abs(found.estimates[name]) / threshold, -1.0)
            best = jnp.where(excess > furthest, number, best)
            furthest = jnp.maximum(excess, furthest)
        return jnp.where(named > 0, named, best)
