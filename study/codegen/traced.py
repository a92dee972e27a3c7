"""The monitor of a study, traced: a function that starts it, and one that takes a step."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import ClosedJaxpr

from study.codegen.structs import Keys, leaves_of
from study.maths import Scalar
from study.monitor.core import MonitorCore, MonitorState
from study.simulation.playback import taken_signals
from study.simulation.setup import Layout, Values
from study.simulation.step import Tuning, first_guess, tuned_monitor, tuning_of


class TracedFunction(NamedTuple):
    """The first key of each argument and result names its part, such as `gains` or `state`."""

    jaxpr: ClosedJaxpr
    arguments: dict[Keys, Any]  # each with its value, or at least its shape and dtype
    results: dict[Keys, Any]


def trace_monitor(layout: Layout, values: Values) -> tuple[TracedFunction, TracedFunction]:
    """As `playback` runs it: any signal may fail to arrive. Call it in the monitor's precision."""
    readings, commands = taken_signals(layout)

    def monitor_of(given: dict) -> MonitorCore:
        tuning = Tuning(*(given["gains"][name] for name in Tuning._fields))
        return tuned_monitor(layout, given["nominal"], tuning, layout.sensors, layout.plant.inputs)

    def signals_of(given: dict) -> list[dict[str, Scalar]]:
        return [{n: given["now"][key] for n, key in keys.items()} for keys in (readings, commands)]

    def begin(given: dict) -> MonitorState:
        guess = tuple(given["gains"]["first_guess"][name] for name in layout.plant.states)
        return monitor_of(given).init(guess, *signals_of(given))

    def step(given: dict) -> dict:
        monitor, (read, commanded) = monitor_of(given), signals_of(given)
        state, found = monitor.step(given["state"], given["index"], read, commanded, given["armed"])
        results = {name: jnp.asarray(x, float) for name, x in monitor.signals(state, found).items()}
        results["diagnosis"] = results["diagnosis"].astype(jnp.int32)
        return {"state": state, "results": results, "alarms": state.alarms.up}

    guess = dict(zip(layout.plant.states, first_guess(layout, values), strict=True))
    gains = tuning_of(layout, values)._asdict() | {"first_guess": guess}
    now = dict.fromkeys((*readings.values(), *commands.values()), 0.0)
    shared = _typed({"nominal": values.nominal, "gains": gains, "now": now})
    timed = shared | _typed({"index": 0.0, "armed": False})
    # A Python 0 in the first state may stand for a float, so its types are those after a step.
    kinds = jax.eval_shape(step, timed | {"state": jax.eval_shape(begin, shared)})["state"]
    kinds = jax.tree.map(lambda kind: jax.ShapeDtypeStruct(kind.shape, kind.dtype), kinds)

    def as_carried(state: MonitorState) -> dict:
        return {"state": jax.tree.map(lambda x, kind: jnp.asarray(x, kind.dtype), state, kinds)}

    return (
        _traced(lambda given: as_carried(begin(given)), shared),
        _traced(lambda x: (done := step(x)) | as_carried(done["state"]), timed | {"state": kinds}),
    )


def _typed(tree: Any) -> Any:
    return jax.tree.map(lambda x: np.asarray(x, jax.dtypes.result_type(x)), tree)


def _traced(function: Callable, arguments: dict) -> TracedFunction:
    jaxpr, results = jax.make_jaxpr(function, return_shape=True)(arguments)
    return TracedFunction(jaxpr, leaves_of(arguments), leaves_of(results))
