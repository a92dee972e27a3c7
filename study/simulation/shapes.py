"""The shapes of a fault in time."""

import math

from study.maths import Scalar, namespace
from study.simulation.scenario import Shape

_SLACK = 1e-9  # an edge that falls on a sample belongs to that sample, despite rounding


def fault_shape(fault: Shape, elapsed: Scalar) -> Scalar:
    """The fault as a share of its magnitude, `elapsed` seconds after onset."""
    xp = namespace(elapsed)
    match fault.kind:
        case "step":
            shape = 1.0
        case "ramp":
            shape = xp.minimum(elapsed / fault.rise_time, 1.0)
        case "pulses":
            shape = xp.where(_phase(fault, elapsed) < fault.duty, 1.0, 0.0)
        case "sine":
            shape = xp.sin(2 * math.pi * elapsed / fault.period)
    return xp.where(elapsed >= 0, shape, 0.0)


def time_since_edge(fault: Shape, elapsed: Scalar) -> Scalar:
    """Seconds since the fault last jumped."""
    if fault.kind != "pulses" or fault.duty == 1:
        return elapsed
    phase = _phase(fault, elapsed)
    return fault.period * namespace(elapsed).where(phase < fault.duty, phase, phase - fault.duty)


def _phase(fault: Shape, elapsed: Scalar) -> Scalar:
    cycles = elapsed / fault.period + _SLACK
    return cycles - namespace(elapsed).floor(cycles)
