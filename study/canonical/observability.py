"""Observability, decided in coordinates that do not depend on the units of the states."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from study.canonical.scaling import balancing
from study.numerics.compiler import compiled
from study.plants import OperatingPoint, Plant
from study.plants.model import Model, View

_UNSEEN = 1e-9  # of the balanced matrix's norm


class Condition(NamedTuple):
    """`holds` is None where it does not apply. A positive margin is room to spare."""

    holds: bool | None
    margin: float | None
    detail: str


def observability(model: Model, points: Sequence[OperatingPoint]) -> Condition:
    """Of the linearisation at each point, in the plant's own states. It needs no canonical form."""
    parts = (np.array(part, dtype=float) for part in zip(*points, strict=True))
    view = View(model.sensors, model.faults)
    slopes, sensing = compiled(_state_slopes, model.bare, view)(model.parameters, *parts)
    found = list(map(unseen_modes, np.nan_to_num(slopes), np.nan_to_num(sensing)))
    unseen = np.concatenate([modes.real for modes, _ in found])
    if not unseen.size:
        weakest = min(link for _, link in found)
        return Condition(True, weakest, "every mode of each linearisation reaches a sensor")
    fate = "decays by itself, so the plant is still detectable" if max(unseen) < 0 else "persists"
    return Condition(False, 0.0, f"a mode at {max(unseen):.3g} 1/s reaches no sensor; it {fate}")


def _state_slopes(plant: Plant, view: View, nominal: Mapping[str, Any], *points: jax.Array) -> Any:
    model, healthy = Model(plant, nominal, view), (0.0,) * len(view.faults)

    def both(*point: jax.Array) -> Any:
        arguments = (*map(tuple, point), healthy)
        return jnp.array(model.derivative(*arguments)), jnp.array(model.measure(*arguments))

    return jax.vmap(jax.jacfwd(both))(*points)


def unseen_modes(slopes: np.ndarray, sensing: np.ndarray) -> tuple[np.ndarray, float]:
    """The modes that reach no sensor, and the weakest link by which any other does.

    This is the staircase reduction: each round removes what the sensors see of the rest.
    """
    sizes = balancing(slopes, sensing)
    rest, seeing = slopes * sizes / sizes[:, None], sensing * sizes
    lengths = np.linalg.norm(seeing, axis=1)
    seeing, rate, weakest = (
        seeing[lengths > 0] / lengths[lengths > 0, None],
        np.linalg.norm(rest, 2) or 1.0,
        1.0,
    )
    while seeing.size and rest.size:
        _, strengths, directions = np.linalg.svd(seeing)
        count = int((strengths > _UNSEEN).sum())
        weakest = min([weakest, *strengths[:count]])
        seen, hidden = directions[:count], directions[count:].T
        seeing, rest = seen @ rest @ hidden / rate, hidden.T @ rest @ hidden
    return np.linalg.eigvals(rest), float(weakest)
