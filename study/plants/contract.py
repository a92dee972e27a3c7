"""Checks that a plant keeps the promises of `Plant`, so that a slip gets a short error."""

import numpy as np

from study.errors import InputError
from study.plants.base import Plant
from study.plants.jacobian import effect_matrix

_TABLES = ("parameters", "states", "inputs", "faults", "load", "load_range")
_RESERVED = ("time", "gain", "sample", "magnitude", "seed", "status", "passed", "onset", "checksum")


def check_tables(plant: Plant) -> None:
    kind = type(plant).__name__
    if lacking := [name for name in _TABLES if not hasattr(plant, name)]:
        raise InputError(f"{kind} does not define {', '.join(lacking)}")
    if not plant.faults or not plant.states:
        raise InputError(f"{kind} needs at least one state and one fault")
    if len({fault.unit for fault in plant.faults.values()}) > 1:
        raise InputError(f"the faults of {kind} must share one unit, as one magnitude scales all")
    tables = (plant.states, plant.outputs, plant.inputs, plant.unknowns, plant.faults)
    names = [name for table in (plant.parameters, *tables) for name in table]
    for name in names:
        if not name.isidentifier() or name in _RESERVED or names.count(name) > 1:
            raise InputError(
                f"{kind} cannot use the name '{name}': a name is one word, is used once, and is "
                f"none of {', '.join(_RESERVED)}"
            )


def check_equations(plant: Plant, parameters: dict[str, float], load: float) -> None:
    kind, q = type(plant).__name__, len(plant.unknowns)
    causes = np.linspace(0.3, 0.7, q + len(plant.faults))
    try:
        c = plant.coefficients(parameters)
        point = plant.operating_point(c, load)
        sizes = [len(part) for part in (*point, plant.output(c, point.state))]
        rates = [
            np.array(plant.derivative(c, *point[:2], tuple(at[:q]), tuple(at[q:])), dtype=float)
            for at in (0 * causes, causes)
        ]
        effects = effect_matrix(plant, c, point)
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"the equations of {kind} fail: {type(error).__name__}: {error}"
        ) from error
    tables = ("states", "inputs", "unknowns", "outputs", "states")
    for table, size in zip(tables, [*sizes, len(rates[0])], strict=True):
        if size != len(getattr(plant, table)):
            raise InputError(f"{kind} names {len(getattr(plant, table))} {table}, but gives {size}")
    scale = np.abs(rates[0]) + np.abs(effects) @ causes
    if not (np.abs(rates[1] - rates[0] - effects @ causes) <= 1e-6 * scale).all():
        raise InputError(f"the derivative of {kind} is not finite, or not affine in θ and f")
