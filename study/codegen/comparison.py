"""The generated C against JAX, on the same readings."""

import io
import math
from collections.abc import Mapping
from typing import NamedTuple

import jax
import numpy as np

from study.simulation.playback import Tape, play, taken_signals
from study.simulation.setup import Layout, Values
from study.support.tools import FLAGS, holding, run_tool

_NUDGES = (2, -3, 5)  # units in the last place
_TIMES_OWN, _LEAST_ROUNDINGS = 30, 1000


class Difference(NamedTuple):
    """Of one signal, over the run. All but the first are root mean squares."""

    largest: float
    usual: float
    of_rounding: float  # by which JAX differs from itself when its last digits are changed
    size: float
    allowed: float

    @property
    def is_rounding(self) -> bool:
        return self.usual <= self.allowed


def columns_of(layout: Layout, tape: Tape) -> dict[str, np.ndarray]:
    """What the C programs take, in their order."""
    readings, commands = taken_signals(layout)
    return {
        **{key: tape.readings[name] for name, key in readings.items()},
        **{key: tape.commands[name] for name, key in commands.items()},
        "monitor.armed": tape.armed,
        "monitor.running": np.ones(len(tape.armed)) if tape.valid is None else tape.valid,
    }


def as_csv(columns: Mapping[str, np.ndarray]) -> str:
    """With every digit, so that the C gets the same numbers."""
    rows = np.column_stack(list(columns.values())).tolist()
    return "".join(f"{','.join(map(str, row))}\n" for row in (columns, *rows))


def replayed(compiler: list[str], files: Mapping[str, str], log: str) -> dict[str, np.ndarray]:
    """What replay.c makes of a log."""
    with holding(files) as folder:
        run_tool(folder, *compiler, *FLAGS, "monitor.c", "replay.c", "-lm", "-o", "replay")
        header, _, rows = run_tool(folder, str(folder / "replay"), given=log).partition("\n")
    columns = np.loadtxt(io.StringIO(rows), delimiter=",", ndmin=2).T
    return dict(zip(header.strip().split(","), columns, strict=True))


def differences(
    layout: Layout,
    values: Values,
    tape: Tape,
    in_jax: Mapping[str, np.ndarray],
    in_c: Mapping[str, np.ndarray],
) -> dict[str, Difference]:
    """An observer may amplify rounding, as a sliding mode does. So JAX itself sets the scale."""
    unit = float(np.finfo(np.float64 if layout.precision == "double" else np.float32).eps)
    nudged = [_nudged(layout, values, tape, 1 + count * unit) for count in _NUDGES]
    found = {}
    for name in (name for name in in_c if name not in ("time", "diagnosis")):
        apart, size = _apart(in_c[name], in_jax[name]), _rms(_finite(in_jax[name]))
        own = max(_rms(_finite(_apart(other[name], in_jax[name]))) for other in nudged)
        allowed = _TIMES_OWN * own + _LEAST_ROUNDINGS * unit * size
        found[name] = Difference(float(apart.max()), _rms(apart), own, size, allowed)
    return found


def _nudged(layout: Layout, values: Values, tape: Tape, factor: float) -> dict[str, np.ndarray]:
    readings, commands = jax.tree.map(lambda x: x * factor, (tape.readings, tape.commands))
    return play(layout, values, tape._replace(readings=readings, commands=commands)).signals


def _apart(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Infinite where just one of them is no number."""
    alike = (one == other) | ~(np.isfinite(one) | np.isfinite(other))
    with np.errstate(invalid="ignore", over="ignore"):
        return np.where(alike, 0.0, np.nan_to_num(abs(one - other), nan=np.inf, posinf=np.inf))


def _finite(values: np.ndarray) -> np.ndarray:
    return np.where(np.isfinite(values), values, 0.0)


def _rms(values: np.ndarray) -> float:
    return float(np.hypot.reduce(values / math.sqrt(len(values))))
