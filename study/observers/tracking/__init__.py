"""A Kalman filter that never stops learning its unit, and weighs each fault as a hypothesis."""

from study.observers.tracking.observer import TRACKING

__all__ = ["TRACKING"]
