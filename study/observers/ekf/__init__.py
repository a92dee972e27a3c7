"""An extended Kalman filter, for any plant, sensor and fault."""

from study.observers.ekf.filter import EKF

__all__ = ["EKF"]
