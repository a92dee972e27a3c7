"""The monitor on recorded readings, with no rig behind them."""

from collections.abc import Callable, Mapping
from functools import partial
from operator import itemgetter
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from study.fmi.observer import FmuObserver
from study.maths import Scalar
from study.metrics.judge import Judge, JudgeState
from study.metrics.windows import Limits
from study.monitor.alarms import AlarmState
from study.monitor.core import MonitorCore, MonitorState
from study.numerics.chunks import CHUNK_STEPS, Chunk, as_carried, in_chunks, scan_chunk
from study.numerics.compiler import compiled
from study.simulation.fmu_runs import with_fmus
from study.simulation.setup import Layout, Values
from study.simulation.step import first_guess, judge_of, monitor_of


class Tape(NamedTuple):
    """Each is a table of signals over time, or at one instant. NaN is one that did not arrive."""

    readings: Mapping[str, Any]
    commands: Mapping[str, Any]
    armed: Any
    valid: Any = None  # where there are gaps: the observer is suspended unless this holds
    truth: "TrueTape | None" = None


class TrueTape(NamedTuple):
    """What the judge alone gets."""

    signals: Mapping[str, Any]
    scored: Mapping[str, Any]  # by group of faults
    armed: Any  # the alarms that are scored; for an early fault, sooner than the monitor's own


class Played(NamedTuple):
    signals: dict[str, np.ndarray]  # as a trace names them
    metrics: dict[str, np.ndarray]
    state: Any  # the observer's, at the end
    alarms: dict[str, np.ndarray]  # where each of those that are scored is up


class PlayState(NamedTuple):
    monitor: MonitorState
    scored_alarms: AlarmState
    judge: JudgeState | None


def play(layout: Layout, values: Values, tape: Tape, limits: Limits | None = None) -> Played:
    """With `limits`, the tape has a truth, and the monitor is scored."""
    shared, first = for_playing(values, limits), jax.tree.map(itemgetter(0), tape)
    kernel, start = compiled(play_chunk, layout, CHUNK_STEPS), compiled(start_playing, layout)

    def run() -> tuple:
        return in_chunks(kernel, shared, start(shared, first), tape, len(tape.armed))[::-1]

    metrics, (signals, alarms), state = with_fmus(layout, run)
    return Played(signals, metrics, state.monitor.observer, alarms)


def taken_signals(layout: Layout) -> tuple[dict[str, str], dict[str, str]]:
    """What a trace calls each reading that the monitor takes, and each command."""
    readings = {n: f"{n}_reading" for n in (*layout.view.sensors, *layout.measured_inputs)}
    commands = {name: name for name in layout.plant.inputs if name not in layout.measured_inputs}
    return readings, commands


def armed_from(values: Values) -> float:
    """The step from which a monitor that knows of no onset may raise an alarm."""
    return float(values.windows.arming.at(values.healthy_steps))


def for_playing(values: Values, limits: Limits | None = None) -> tuple:
    """Without the rig's tables, whose sizes would become a part of the kernel."""
    rig: dict[str, Any] = dict.fromkeys(("forcing", "generators", "along_load", "delay_lines"))
    return values._replace(**rig), limits


def start_playing(layout: Layout, shared: tuple, first: Tape) -> PlayState:
    monitor, judge, step = _loop(layout, *shared)
    own = monitor.init(first_guess(layout, shared[0]), first.readings, first.commands)
    return as_carried(step, PlayState(own, own.alarms, judge and judge.init()), first)


def play_chunk(layout: Layout, length: int, shared: tuple, state: PlayState, chunk: Chunk) -> tuple:
    _, judge, step = _loop(layout, *shared)
    state, outputs = scan_chunk(step, state, chunk, length)
    if not (judge and state.judge):
        return state, outputs, {}
    scored = state.monitor._replace(alarms=state.scored_alarms)
    return state, outputs, judge.finish(state.judge, scored, chunk.first + chunk.count)


def _loop(
    layout: Layout, values: Values, limits: Limits | None
) -> tuple[MonitorCore, Judge | None, Callable]:
    monitor = monitor_of(layout, values, layout.sensors, layout.plant.inputs)
    judge = limits and judge_of(layout, values._replace(goals={}), monitor, limits)

    def step(state: PlayState, index: Scalar, now: Tape) -> tuple[PlayState, tuple[dict, dict]]:
        at, (before, alarms, judged) = index.astype(float), state
        if now.valid is not None and isinstance(layout.observer, FmuObserver):
            before = before._replace(observer=before.observer._replace(is_enabled=now.valid))
        own, found = monitor.step(before, at, now.readings, now.commands, now.armed)
        if now.valid is not None:
            held = jax.tree.map(partial(jnp.where, now.valid), own.observer, before.observer)
            own = own._replace(observer=held)
        if judge and judged and now.truth:
            alarms = monitor.alarms.step(alarms, at, found, now.truth.armed)
            truth, scored, armed = now.truth
            judged = judge.step(judged, at, found, alarms, armed, truth, scored)
        return PlayState(own, alarms, judged), (
            monitor.signals(own, found),
            alarms.up if judge else {},
        )

    return monitor, judge, step
