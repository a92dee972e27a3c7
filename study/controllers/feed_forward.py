"""No feedback: the command is the scenario's input, or the model's equilibrium input."""

from study.controllers.base import Controller, Feedback, no_state
from study.errors import InputError
from study.maths import Vector
from study.plants.model import Model
from study.support.gains import Gains


def step(
    model: Model, gains: Gains, state: tuple, feedback: Feedback, dt: float
) -> tuple[tuple, Vector]:
    return state, feedback.feed_forward


def check(gains: Gains, feedback_count: int, input_count: int) -> None:
    if feedback_count:
        raise InputError("controller.feedback needs a controller that uses it, as controller=pid")


FEED_FORWARD = Controller(no_state, step, check=check)
