"""The monitor on recorded readings, with no plant behind them."""

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr
from jax import lax

from study.errors import InputError
from study.maths import Scalar
from study.numerics.compiler import as_one_kernel, compiled
from study.simulation.checks import check_run
from study.simulation.metrics import Limits, limits_of
from study.simulation.monitor import Monitor, MonitorState
from study.simulation.settings import RunSettings
from study.simulation.setup import Layout, Values
from study.simulation.trace import as_trace


class Tape(NamedTuple):
    """Each is a table of signals over time. Only the first two reach the observer."""

    readings: Mapping[str, Any]
    commands: Mapping[str, Any]
    truth: Mapping[str, Any]
    scored: Mapping[str, Any] | None  # by group of faults
    valid: Any = None  # where there are gaps: the observer rests unless this holds,
    armed: Any = None  # and the alarm unless this does


class Played(NamedTuple):
    signals: dict[str, np.ndarray]  # as a trace names them
    metrics: dict[str, np.ndarray]
    state: Any  # the observer's, at the end


def play(layout: Layout, values: Values, tape: Tape, limits: Limits, armed_from: float) -> Played:
    return compiled(_play, layout)(values, tape, limits, armed_from)


def run_observer(settings: RunSettings, recorded: xr.Dataset) -> xr.Dataset:
    """The estimates from a trace's `<sensor>_reading` and inputs. Nothing else of it is read."""
    layout, values, _ = check_run(settings)
    played = play_recorded(layout, values, recorded)
    return as_trace(layout, recorded["time"].values, played.signals)


def play_recorded(layout: Layout, values: Values, recorded: xr.Dataset) -> Played:
    """With no truth, so its metrics mean nothing. The alarm is armed as the scenario arms it."""
    sensors = {n: f"{n}_reading" for n in (*layout.view.sensors, *layout.measured_inputs)}
    inputs = {name: name for name in layout.plant.inputs if name not in layout.measured_inputs}
    if lacking := [key for key in (*sensors.values(), *inputs) if key not in recorded]:
        raise InputError(f"the recording lacks {', '.join(lacking)}")
    if not np.allclose(np.diff(recorded["time"]), layout.sample_time, rtol=1e-6, atol=0):
        raise InputError(f"the recording's samples are not {layout.sample_time:g} s apart")
    readings, commands = ({n: recorded[k].values for n, k in t.items()} for t in (sensors, inputs))
    windows, none = (
        values.windows._replace(signal_bands={}),
        dict.fromkeys(layout.faults.names, 0.0),
    )
    armed_from = windows.armed_from
    if armed_from is None:
        armed_from = max(layout.healthy_steps - windows.armed_before_onset, 0.0)
    limits = limits_of(layout.faults, windows, values.knobs, none, none, steady=True)
    tape = Tape(readings, commands, {}, None)
    return play(layout._replace(steps=recorded.sizes["time"]), values, tape, limits, armed_from)


def _play(layout: Layout, values: Values, tape: Tape, limits: Limits, armed_from: Scalar) -> Played:
    monitor = Monitor(layout, values, values.knobs, limits, armed_from)

    def step(state: MonitorState, sample: tuple[Scalar, Tape]) -> tuple[MonitorState, dict]:
        position, now = sample
        before, armed = state.observer, True if now.valid is None else now.armed
        state, estimates = monitor.observe(state, position, now.readings, now.commands, armed=armed)
        if now.valid is not None:
            rested = jax.tree.map(partial(jnp.where, now.valid), state.observer, before)
            state = state._replace(observer=rested)
        state = monitor.score(state, position, estimates, now.truth, now.scored)
        return state, jax.tree.map(jnp.asarray, monitor.record(state, position, estimates))

    first = jax.tree.map(lambda signal: signal[0], tape)
    start, positions = monitor.start(first.readings, first.commands), jnp.arange(layout.steps)
    state, signals = as_one_kernel(partial(lax.scan, step), start, (positions.astype(float), tape))
    return Played(signals, monitor.finish(state), state.observer)
