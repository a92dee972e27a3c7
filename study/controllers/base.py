"""What every controller takes and gives."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from study.errors import InputError
from study.maths import Scalar, Vector, namespace
from study.plants.model import Model
from study.quantity import Quantity
from study.support.gains import Gains, per_channel

LIMITS = {"low": Quantity("1", "lowest command"), "high": Quantity("1", "highest command")}
NO_LIMITS = {"low": -math.inf, "high": math.inf}


class Feedback(NamedTuple):
    """What reaches the controller at one sample.

    Args:
        time: in seconds from the start.
        measured: the readings or estimates that `controller.feedback` names.
        demand: what each of those should be.
        feed_forward: the open-loop command for each of `controller.inputs`.
        load: the scenario's, or 0 if it has none.
    """

    time: Scalar
    measured: Vector
    demand: Vector
    feed_forward: Vector
    load: Scalar


@dataclass(frozen=True, eq=False)
class Controller:
    """A pair of pure functions. They run on NumPy numbers too, for the check of stability.

    Args:
        init: `init(model, gains, first_feedback)` gives the state.
        step: `step(model, gains, state, feedback, sample_time)` gives the next state, and a command
            for each of `controller.inputs`.
        gains: what `controller.gains` sets, by name.
        defaults: the gains that a config may leave out.
        check: `check(gains, feedback_count, input_count)` raises `InputError` before any run.
        compensation: `compensation(model, estimates)` serves `controller.compensate`. From the
            observer's model and last estimates, it gives what to add to the demand of some signals.
    """

    init: Callable[[Model, Gains, Feedback], Any]
    step: Callable[[Model, Gains, Any, Feedback, float], tuple[Any, Vector]]
    gains: Mapping[str, Quantity] = field(default_factory=dict)
    defaults: Gains = field(default_factory=dict)
    check: Callable[[Gains, int, int], None] = lambda gains, feedback_count, input_count: None
    compensation: Callable[[Model, Mapping[str, Scalar]], Mapping[str, Scalar]] | None = None


def no_state(model: Model, gains: Gains, first: Feedback) -> tuple:
    return ()


def per_input(gains: Gains, name: str, count: int) -> Vector:
    return per_channel(gains, name, count, "controller")


def limited(gains: Gains, commands: Vector) -> Vector:
    lows, highs = (per_input(gains, name, len(commands)) for name in LIMITS)
    xp = namespace(*commands, *lows, *highs)
    return tuple(map(xp.clip, commands, lows, highs))


def check_limits(gains: Gains, count: int) -> None:
    lows, highs = (per_input(gains, name, count) for name in LIMITS)
    if any(low >= high for low, high in zip(lows, highs, strict=True)):
        raise InputError("controller.gains.low must be below controller.gains.high")
