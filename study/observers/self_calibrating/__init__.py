"""The observer that learns its unit's model error during a healthy window."""

from study.observers.self_calibrating.observer import SELF_CALIBRATING, SPEED_AIDED

__all__ = ["SELF_CALIBRATING", "SPEED_AIDED"]
