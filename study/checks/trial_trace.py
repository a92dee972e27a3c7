"""Traces the user's own code before any work, so that what JAX cannot follow fails at once."""

import re

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from study.errors import InputError
from study.simulation.settings import RunSettings
from study.simulation.setup import Setup, Values
from study.simulation.step import Run
from study.support import provenance
from study.support.words import short_name
from study.user_code import plugins


def trace_one_step(settings: RunSettings, setup: Setup) -> str:
    """One step of one run, not compiled. A shipped observer is left out, as it is slow to trace.

    Gives a digest of what that step computes, and of the numbers that it starts from.
    """
    layout, own = setup.layout, {p: name for p, name in settings.parts.items() if ":" in name}

    def one_step(values: Values) -> None:
        sizes, zero = (jnp.ones(()),) * len(layout.faults.names), jnp.uint32(0)
        run, first = Run(layout, values, {}, sizes, (zero, zero)), jnp.int32(0)
        if own.keys() & {"observer", "detector"}:
            run.finish(
                lax.fori_loop(first, 1, lambda i, now: run.step(now, i, True)[0], run.start())
            )
            return
        fed_back, model = run.fed_back(run.monitor.first_estimates(run.guess)), run.monitor.model
        rig = run.rig.init(first, fed_back)
        lax.fori_loop(first, 1, lambda i, now: run.rig.step(now, i, run.sizes, fed_back)[0], rig)
        tables = model.plant.inputs, model.plant.unknowns, model.plant.faults
        model.derivative(values.model_state, *((jnp.ones(()),) * len(table) for table in tables))

    try:
        with plugins.blamed(), jax.enable_x64(True):
            traced = jax.make_jaxpr(one_step)(setup.values)
    except InputError:
        raise
    except (TypeError, ValueError, AttributeError, LookupError) as error:
        names = " or ".join(map(short_name, dict.fromkeys(own.values())))
        raise InputError(
            f"what {names} gives does not fit the loop: {plugins.in_short(error)}"
        ) from error
    program = re.sub(r"0x[0-9a-f]+|study_plugin_\w+", "", str(traced))
    # An equilibrium is solved for, and its last digits depend on the processor.
    solved = (np.round(np.asarray(leaf, dtype=float), 9) for leaf in jax.tree.leaves(setup.values))
    with np.errstate(over="ignore"):
        numbers = [*map(np.asarray, traced.consts), *(x.astype(np.float32) + 0 for x in solved)]
    return provenance.digest([program.encode(), *(number.tobytes() for number in numbers)])
