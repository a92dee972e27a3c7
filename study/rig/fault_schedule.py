"""When a run's faults act, and in what shape. It runs on NumPy numbers too."""

import math
from collections.abc import Mapping
from functools import reduce

from study.maths import Scalar, namespace
from study.rig.faults import FaultTable
from study.rig.scenario import Shape

_SLACK = 1e-9  # an edge that falls on a sample belongs to that sample, despite rounding


class FaultSchedule:
    """Times are step indices, or counts of steps."""

    def __init__(
        self,
        faults: FaultTable,
        per_run: Mapping[str, Scalar],
        sizes: Mapping[str, Scalar],
        dt: float,
    ) -> None:
        self.faults, self.sizes, self.dt = faults, sizes, dt
        times = {entry.onset: per_run[entry.onset] for entry in faults.entries}
        self._xp = xp = namespace(*times.values())
        starts = {key: xp.ceil(time / dt - 1e-6) for key, time in times.items()}
        self.onsets = {entry.name: starts[entry.onset] for entry in faults.entries}
        self.earliest = reduce(xp.minimum, starts.values())  # of any fault, present or not

    def faults_at(self, index: Scalar) -> dict[str, Scalar]:
        return {n: size * fault_shape(*self._course(n, index)) for n, size in self.sizes.items()}

    def since_edges(self, index: Scalar) -> dict[str, Scalar]:
        """For each group: since any of its faults last jumped."""

        def since_edge(name: str) -> Scalar:
            shape, elapsed = self._course(name, index)
            return self._xp.where(elapsed < 0, math.inf, time_since_edge(shape, elapsed) / self.dt)

        groups = self.faults.groups.items()
        return {group: reduce(self._xp.minimum, map(since_edge, names)) for group, names in groups}

    def _course(self, name: str, index: Scalar) -> tuple[Shape, Scalar]:
        return self.faults.entry(name).shape, (index - self.onsets[name]) * self.dt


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
