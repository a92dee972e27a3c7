"""Traces the user's own code before any work, so that what JAX cannot follow fails at once."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any
from uuid import uuid4

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from study.errors import InputError
from study.fmi.plant import FmuPlant
from study.numerics.compiler import compiled
from study.simulation.settings import RunSettings
from study.simulation.setup import Setup, Values
from study.simulation.step import Run
from study.support import provenance
from study.support.words import short_name
from study.user_code import plugins
from study.user_code.plugins import is_python

# A call out of the program, to Python or to a C library, whose numbers it does not show.
_CALLS_OUT = re.compile(r"custom_call @(?!lapack_|Sharding\b|mhlo\.|stablehlo\.)")
_TO_AN_FMU = "custom_call @xla_buffer_python_cpu_callback"  # which is known by its content
_last_traced: dict[tuple, str] = {}


def trace_one_step(settings: RunSettings, setup: Setup) -> str:
    """One step of one run, not compiled. A shipped observer is left out, as it is slow to trace.

    Gives a digest of what that step computes, with every constant in it, and of the numbers that it
    starts from. Where that cannot be known, the digest equals no other.
    """
    layout, own = setup.layout, {p: name for p, name in settings.parts.items() if is_python(name)}

    def one_step(values: Values) -> Any:
        sizes, zero = tuple(jnp.ones(len(layout.faults.names)) * values.steps), jnp.uint32(0)
        run, first = Run(layout, values, {}, sizes, (zero, zero)), jnp.int32(0)
        if own.keys() & {"observer", "detector"}:
            state = run.start()
            for faulty in (False, True)[not layout.frozen :]:
                state = _loop(partial(run.step, faulty=faulty), state, values.steps)
            return state, run.step(state, first, True)[1], run.finish(state)
        fed_back, model = run.fed_back(run.monitor.first_estimates(run.guess)), run.monitor.model
        step = partial(run.rig.step, wanted=run.sizes, estimates=fed_back)
        rig = _loop(step, run.rig.init(first, fed_back), values.steps)
        if isinstance(layout.plant, FmuPlant):
            return rig, step(rig, first)[1]
        tables = model.plant.inputs, model.plant.unknowns, model.plant.faults
        at = values.model_state, *((sizes[0],) * len(table) for table in tables)
        return rig, step(rig, first)[1], model.derivative(*at), model.signals(*at)

    try:
        with plugins.blamed(), jax.enable_x64(True):
            program = jax.jit(one_step).lower(setup.values).as_text()
    except InputError:
        raise
    except (TypeError, ValueError, AttributeError, LookupError) as error:
        names = " or ".join(map(short_name, dict.fromkeys(own.values())))
        raise InputError(
            f"what {names} gives does not fit the loop: {plugins.in_short(error)}"
        ) from error
    if _CALLS_OUT.search(program.replace(_TO_AN_FMU, "") if layout.has_fmu else program):
        return uuid4().hex
    # The same objects compute something else now, as when they look a table up as they are traced.
    key = layout, setup.values.forcing.values.shape, jax.tree.structure(setup.values)
    if _last_traced.setdefault(key, digest := provenance.digest([program.encode()])) != digest:
        _last_traced[key] = digest
        compiled.cache_clear()
    design = re.sub(r"0x[0-9a-f]+|study_plugin_\w+", "", repr(layout.view))
    numbers = (np.asarray(leaf, dtype=float).tobytes() for leaf in jax.tree.leaves(setup.values))
    return provenance.digest([digest.encode(), design.encode(), *numbers])


def _loop(step: Callable, state: Any, steps: Any) -> Any:
    """As the real loop does, it refuses a step that changes the shape of its state."""
    return lax.fori_loop(
        jnp.int32(0), steps.astype(jnp.int32), lambda i, now: step(now, i)[0], state
    )
