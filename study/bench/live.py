"""The monitor on a user's own signals: a whole recording, or one instant at a time."""

import math
import weakref
from collections.abc import Container, Mapping

import jax
import numpy as np
import xarray as xr

from study.bench.columns import column_of
from study.checks.config import check_run
from study.errors import InputError, StudyError, unknown_name
from study.fmi.calls import serving
from study.fmi.session import Session
from study.logs.arrivals import from_step
from study.numerics.chunks import Chunk
from study.numerics.compiler import compiled
from study.simulation.playback import (
    Played,
    Tape,
    armed_from,
    for_playing,
    play,
    play_chunk,
    start_playing,
    taken_signals,
)
from study.simulation.settings import RunSettings
from study.simulation.setup import Layout, Values
from study.simulation.trace import as_trace
from study.user_code import plugins


class Monitor:
    """The observer and the detector of a config, to run in a loop of your own.

    It knows nothing of the truth. Its alarms are armed from `metrics.alarm.armed_from`, or else
    from the time at which `simulate` arms them.

    Args:
        config: from `configure`. `scenario.sample_time` is the time from one step to the next.
        guess: where some states start, by name. The others start as they do in `simulate`.
    """

    def __init__(self, config: RunSettings, guess: Mapping[str, float] | None = None) -> None:
        self._layout, values, _ = check_run(config)
        states = dict(zip(self._layout.plant.states, values.model_state, strict=True))
        per_run = dict(values.per_run)
        for name, value in (guess or {}).items():
            if name not in states:
                raise unknown_name("state in guess", name, states)
            states[name], per_run[f"{name}_initial_error"] = float(value), 0.0
        values = values._replace(model_state=tuple(states.values()), per_run=per_run)
        with jax.enable_x64(True):
            self._shared = jax.device_put(for_playing(values))
        self._armed_from, self._steps = armed_from(values), 0
        self._first: dict[str, float] = {}  # what has arrived while it waits to start
        self._waited = 0
        self._session = Session(np.ones(1, int))  # of an observer that is an FMU
        weakref.finalize(self, self._session.close)

    def step(self, signals: Mapping[str, float]) -> dict[str, float]:
        """Takes one instant. The observer starts once each of its signals has arrived.

        Args:
            signals: each command under its input's name, and each reading as `<sensor>_reading`
                or under its sensor's name, in SI. NaN says that one did not arrive. Further entries
                are ignored.

        Returns:
            What a trace has at this instant: each `<signal>_estimate` or `<name>_residual`, `gain`
            and `diagnosis`; and from an observer that states them, `<signal>_deviation`, `unclear`
            and `resting`.
        """
        if not self._layout.has_fmu:
            return self._step(signals)
        if not self._session.failures:
            with serving(self._session):
                said = self._step(signals)
            if any(np.isnan(x.outputs()[0, -1]) for x in self._session.instances.values()):
                self._session.close()
        if self._session.failures:
            raise StudyError(self._session.failures[0])
        return said

    def _step(self, signals: Mapping[str, float]) -> dict[str, float]:
        layout, sources = self._layout, _sources(self._layout, signals, plain_names=True)
        given = {key: _number(signals, key) for table in sources for key in table.values()}
        if not self._steps:
            self._first |= {key: value for key, value in given.items() if math.isfinite(value)}
            given |= self._first
        readings, commands = ({n: given[key] for n, key in table.items()} for table in sources)
        now = Tape(readings, commands, self._waited + self._steps >= self._armed_from)
        chunk = Chunk(jax.tree.map(np.atleast_1d, now), self._steps, 1)
        if not self._steps:
            with plugins.blamed():
                self._state = compiled(start_playing, layout)(self._shared, now)
                arguments = self._shared, self._state, chunk
                self._kernel = compiled(play_chunk, layout, 1)(*arguments, run=False)
        with jax.enable_x64(True):
            self._state, (found, _), _ = self._kernel(self._shared, self._state, chunk)
        said = {name: float(np.asarray(value)[0]) for name, value in found.items()}
        if not self._steps and len(self._first) < len(given):
            self._waited += 1
            return dict.fromkeys(found, math.nan) | {"diagnosis": 0.0}
        self._steps += 1
        return said


def run_observer(settings: RunSettings, recorded: xr.Dataset) -> xr.Dataset:
    """Runs the `Monitor` of a config over a whole recording.

    Args:
        settings: a config from `configure`.
        recorded: each input and each `<sensor>_reading` along `time`, as a trace has them. Nothing
            else of it is read. NaN says that one did not arrive.

    Returns:
        What `Monitor.step` gives, along `time`.
    """
    layout, values, _ = check_run(settings)
    played = play_recorded(layout, values, recorded)
    return as_trace(layout, recorded["time"].values, played.signals)


def play_recorded(layout: Layout, values: Values, recorded: xr.Dataset) -> Played:
    sources = _sources(layout, recorded, plain_names=False)
    if not np.allclose(np.diff(recorded["time"]), layout.sample_time, rtol=1e-6, atol=0):
        raise InputError(f"the recording's samples are not {layout.sample_time:g} s apart")
    given = {key: recorded[key].values for table in sources for key in table.values()}
    given = {key: np.where(np.isfinite(x), x, np.nan) for key, x in given.items()}
    if empty := [key for key, x in given.items() if np.isnan(x).all()]:
        raise InputError(f"the recording has no number in {', '.join(empty)}")
    first = max(int(np.isnan(x).argmin()) for x in given.values())
    given = {key: from_step(x, first) for key, x in given.items()}
    readings, commands = ({n: given[key] for n, key in table.items()} for table in sources)
    armed = np.arange(first, recorded.sizes["time"]) >= armed_from(values)
    played = play(layout, values, Tape(readings, commands, armed))
    signals = {
        name: np.append(np.full(first, 0.0 if name == "diagnosis" else np.nan), x)
        for name, x in played.signals.items()
    }
    return played._replace(signals=signals)


def _sources(layout: Layout, given: Container, plain_names: bool) -> tuple[dict, dict]:
    """The key of each reading, and of each command."""
    readings, commands = taken_signals(layout)
    if plain_names:
        readings |= {n: column_of(layout, n) for n, key in readings.items() if key not in given}
    if lacking := [key for key in (*readings.values(), *commands) if key not in given]:
        what = "the step" if plain_names else "the recording"
        raise InputError(f"{what} lacks {', '.join(lacking)}")
    return readings, commands


def _number(signals: Mapping[str, float], key: str) -> float:
    try:
        return float(signals[key])
    except (TypeError, ValueError):
        raise InputError(f"{key} must be one number, not {signals[key]!r:.40}") from None
