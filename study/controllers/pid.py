"""One PID loop for each input, with limits and anti-windup. With e = demand − y:

    u = feed-forward + proportional × e + integral × ∫e − derivative × y'

The derivative acts on y alone, so that a step of the demand gives no kick. y' is a filtered
difference of the readings, unless `controller.feedback` goes on to name a measured rate for each
loop. The integral stops while it would push u further beyond a limit.
"""

from typing import NamedTuple

from study.controllers.base import (
    LIMITS,
    NO_LIMITS,
    Controller,
    Feedback,
    check_limits,
    limited,
    per_input,
)
from study.errors import InputError
from study.maths import Vector, advance, namespace, subtract
from study.plants.model import Model
from study.quantity import Quantity
from study.support.gains import Gains

TERMS = {
    "proportional": Quantity("1", "proportional gain"),
    "integral": Quantity("1/s", "integral gain"),
    "derivative": Quantity("s", "derivative gain"),
    "filter_time": Quantity("s", "time constant of the derivative's filter", low=0),
}


class PidState(NamedTuple):
    integral: Vector  # of e
    filtered: Vector  # y


def init(model: Model, gains: Gains, first: Feedback) -> PidState:
    count = len(first.feed_forward)
    return PidState((0.0,) * count, first.measured[:count])


def step(
    model: Model, gains: Gains, state: PidState, feedback: Feedback, dt: float
) -> tuple[PidState, Vector]:
    xp, loops = namespace(*feedback.measured), range(len(feedback.feed_forward))
    kp, ki, kd, filter_times = (per_input(gains, name, len(loops)) for name in TERMS)
    errors = subtract(feedback.demand, feedback.measured)
    slopes = tuple(
        (feedback.measured[i] - state.filtered[i]) / (filter_times[i] + dt) for i in loops
    )
    rates = feedback.measured[len(loops) :] or slopes
    wanted = tuple(
        feedback.feed_forward[i] + kp[i] * errors[i] + ki[i] * state.integral[i] - kd[i] * rates[i]
        for i in loops
    )
    commands = limited(gains, wanted)
    growth = tuple(
        xp.where((wanted[i] - commands[i]) * ki[i] * errors[i] > 0, 0.0, errors[i]) for i in loops
    )
    return PidState(
        advance(state.integral, growth, dt), advance(state.filtered, slopes, dt)
    ), commands


def check(gains: Gains, feedback_count: int, input_count: int) -> None:
    if feedback_count not in (input_count, 2 * input_count):
        raise InputError(
            f"a PID on {input_count} input(s) needs as many signals in controller.feedback, or "
            f"twice as many with their rates, not {feedback_count}; "
            "controller.inputs chooses inputs"
        )
    check_limits(gains, input_count)
    if not any(any(per_input(gains, name, input_count)) for name in list(TERMS)[:3]):
        raise InputError("set controller.gains.proportional, .integral or .derivative")


PID = Controller(init, step, TERMS | LIMITS, dict.fromkeys(TERMS, 0.0) | NO_LIMITS, check)
