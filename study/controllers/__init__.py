"""Pure `init` / `step` pairs that turn readings and demands into commands; one method a file."""

from study.controllers.air_flow import AIR_FLOW
from study.controllers.base import Controller, Feedback
from study.controllers.feed_forward import FEED_FORWARD
from study.controllers.pid import PID
from study.controllers.state_feedback import STATE_FEEDBACK
from study.user_code import plugins

CONTROLLERS: dict[str, Controller] = {
    "feed_forward": FEED_FORWARD,
    "pid": PID,
    "state_feedback": STATE_FEEDBACK,
    "air_flow": AIR_FLOW,
}


def find_controller(name: str) -> Controller:
    return plugins.find("controller", name, CONTROLLERS, Controller)


__all__ = ["CONTROLLERS", "Controller", "Feedback", "find_controller"]
