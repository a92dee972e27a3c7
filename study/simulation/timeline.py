"""When a run's faults act, and when their errors count. It runs on NumPy numbers too."""

from collections.abc import Mapping
from functools import reduce
from operator import and_

from study.maths import Scalar, namespace
from study.simulation.metrics import Windows, limits_of
from study.simulation.setup import Layout
from study.simulation.shapes import fault_shape, time_since_edge


class Timeline:
    def __init__(
        self,
        layout: Layout,
        windows: Windows,
        knobs: Mapping[str, Scalar],
        sizes: Mapping[str, Scalar],
    ) -> None:
        self.faults, self.dt, self.windows, self.sizes = (
            layout.faults,
            layout.sample_time,
            windows,
            sizes,
        )
        times = {entry.onset: knobs[entry.onset] for entry in self.faults.entries}
        xp = namespace(*times.values())
        starts = {knob: xp.ceil(time / self.dt - 1e-6) for knob, time in times.items()}
        onsets = {entry.name: starts[entry.onset] for entry in self.faults.entries}
        self.limits = limits_of(self.faults, windows, knobs, sizes, onsets, self.faults.steady)
        self.armed_from = windows.armed_from
        if self.armed_from is None:
            earliest = reduce(xp.minimum, starts.values())
            self.armed_from = xp.maximum(earliest - windows.armed_before_onset, 0.0)

    def faults_at(self, position: Scalar) -> dict[str, Scalar]:
        return {
            name: size * fault_shape(self.faults.entry(name).shape, self._elapsed(name, position))
            for name, size in self.sizes.items()
        }

    def scored_at(self, position: Scalar) -> dict[str, Scalar]:
        """A group's errors count once it has settled, but not just after a jump of its faults."""

        def clear_of_edges(name: str) -> Scalar:
            elapsed = self._elapsed(name, position)
            since_edge = time_since_edge(self.faults.entry(name).shape, elapsed) / self.dt
            return (since_edge > self.windows.edge - 0.5) | (elapsed < 0)

        def settled(group: str) -> Scalar:
            return position - self.limits.onsets[group] >= self.windows.settling

        groups = self.faults.groups.items()
        return {g: reduce(and_, map(clear_of_edges, members), settled(g)) for g, members in groups}

    def _elapsed(self, name: str, position: Scalar) -> Scalar:
        return (position - self.limits.fault_onsets[name]) * self.dt
