"""Finds parameters that the truth's equations never use, such as one of the feed-forward."""

from collections.abc import Iterable
from contextlib import suppress
from functools import cache

import numpy as np

from study.checks.stability import true_start
from study.fmi.plant import FmuPlant
from study.plants import OperatingPoint, Plant
from study.plants.jacobian import nudged
from study.simulation.setup import Setup


def unused_parameters(setup: Setup, names: Iterable[str]) -> list[str]:
    """A change of the value clears most at once. The rest may sit in a branch, so JAX decides."""
    if isinstance(setup.layout.truth, FmuPlant):
        return []  # `check_fmus` tries them
    truth, point = setup.layout.truth, nudged(true_start(setup), np.random.default_rng(0))
    values = {name: setup.per_run[name].value for name in truth.parameters}

    def matters(name: str) -> bool:
        with suppress(ArithmeticError, ValueError), np.errstate(all="ignore"):
            other = values | {name: 0.9 * values[name] + 1e-3}
            return _results(truth, other, point) != _results(truth, values, point)
        return True

    return [n for n in names if n in values and not matters(n) and n not in _used(truth)]


def _results(plant: Plant, parameters: dict, point: OperatingPoint) -> list:
    c, fault = plant.coefficients(parameters), (1e-3,) * len(plant.faults)
    signals = plant.name_signals(c, *point, fault).values()
    return [*plant.derivative(c, *point, fault), *signals, plant.in_range(c, point.state)]


@cache
def _used(plant: Plant) -> set[str]:
    import jax

    tables = plant.states, plant.inputs, plant.unknowns
    point, names = (
        OperatingPoint(*((1.0,) * len(table) for table in tables)),
        sorted(plant.parameters),
    )
    with jax.enable_x64(True):
        trace = jax.make_jaxpr(lambda parameters, at: _results(plant, parameters, at))
        program = trace(dict.fromkeys(names, 1.0), point).jaxpr
    needed = set(map(id, program.outvars))
    for equation in reversed(program.eqns):
        if needed.intersection(map(id, equation.outvars)):
            needed.update(map(id, equation.invars))
    return {
        name
        for name, variable in zip(names, program.invars, strict=False)
        if id(variable) in needed
    }
