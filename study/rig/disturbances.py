"""Random changes of an input, θ or a parameter, whose course neither half of the loop is told."""

from collections.abc import Mapping
from typing import Any

from study.maths import Scalar
from study.plants.disturbances import DisturbanceSite
from study.rig.random_processes import GaussMarkov, Instant, stream


class Disturbances:
    """Those of one run. Without a `run_key` there are none, and neither are those of size 0."""

    def __init__(
        self,
        sites: tuple[DisturbanceSite, ...],
        per_run: Mapping[str, Scalar],
        run_key: Any,
        dt: float,
    ) -> None:
        self._per_run, self._dt = per_run, dt
        self._sites = {s.name: s for s in sites if run_key and s.std_key in per_run}
        self._keys = {name: stream(run_key, f"disturbance {name}") for name in self._sites}

    def init(self, first: Scalar) -> dict[str, GaussMarkov]:
        return {
            name: GaussMarkov.start(self._per_run[site.time_key], self._instant(name, first))
            for name, site in self._sites.items()
        }

    def step(self, state: Mapping[str, GaussMarkov], index: Scalar) -> dict[str, GaussMarkov]:
        return {name: state[name].after(self._instant(name, index)) for name in self._sites}

    def signals(self, state: Mapping[str, GaussMarkov]) -> dict[str, Scalar]:
        sites = self._sites.values()
        return {s.std_key: self._per_run[s.std_key] * state[s.name].value for s in sites}

    def on(
        self, state: Mapping[str, GaussMarkov], values: Mapping[str, Scalar], *places: str
    ) -> dict[str, Scalar]:
        """Those of the values that are disturbed in these places, as they then are."""
        changed: dict[str, Scalar] = {}
        for site, size in zip(self._sites.values(), self.signals(state).values(), strict=True):
            if site.place in places:
                value = changed.get(site.target, values[site.target])
                changed[site.target] = value * (1 + size) if site.effect == "gain" else value + size
        return changed

    def _instant(self, name: str, index: Scalar) -> Instant:
        return Instant(index, self._dt, self._keys[name])
