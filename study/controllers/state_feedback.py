"""u = feed-forward − K (y − demand), within limits. K has a row for each input."""

from study.controllers.base import (
    LIMITS,
    NO_LIMITS,
    Controller,
    Feedback,
    check_limits,
    limited,
    no_state,
)
from study.errors import InputError
from study.maths import Matrix, Vector, add, multiply, subtract
from study.plants.model import Model
from study.quantity import Quantity
from study.support.gains import Gains


def step(
    model: Model, gains: Gains, state: tuple, feedback: Feedback, dt: float
) -> tuple[tuple, Vector]:
    correction = multiply(_rows(gains), subtract(feedback.demand, feedback.measured))
    return state, limited(gains, add(feedback.feed_forward, correction))


def check(gains: Gains, feedback_count: int, input_count: int) -> None:
    if isinstance(gains["K"], dict) or [*map(len, _rows(gains))] != [feedback_count] * input_count:
        raise InputError(
            f"controller.gains.K must be {input_count} by {feedback_count}: a row for each of "
            "controller.inputs, and a column for each signal in controller.feedback"
        )
    check_limits(gains, input_count)


def _rows(gains: Gains) -> Matrix:
    """One row may be given as a list, and one entry as a number."""
    gain = gains["K"] if isinstance(gains["K"], tuple) else (gains["K"],)
    return gain if gain and isinstance(gain[0], tuple) else (gain,)


GAINS = {"K": Quantity("1", "feedback gain K"), **LIMITS}
STATE_FEEDBACK = Controller(no_state, step, GAINS, NO_LIMITS, check)
