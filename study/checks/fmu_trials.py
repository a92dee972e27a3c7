"""Short runs of a true FMU in open loop, which tell what its equations would, if we had them."""

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np

from study.checks.stability import true_parameters, true_start
from study.fmi.instances import Exchange
from study.fmi.plant import FmuPlant
from study.fmi.session import follow
from study.fmi.sharing import Sharing, sharing_of
from study.plants.faults import distort
from study.rig.faults import usual_sizes
from study.simulation.settings import RunSettings
from study.simulation.setup import Setup

_SAMPLES, _MOST_SAMPLES, _MOST_NUMBERS = 400, 100_000, 10**7
_NUDGE = 0.01  # of an input that the scenario never moves, or of 1 if that is more


class FmuTrials:
    def __init__(self, settings: RunSettings, setup: Setup) -> None:
        assert isinstance(setup.layout.truth, FmuPlant)
        self.settings, self.setup, self.truth = settings, setup, setup.layout.truth
        self.name, self.point = self.truth.names.fmu.name, true_start(setup)

    def run(
        self,
        changes: Sequence[Mapping[str, float]] = ({},),
        varying: Sequence[str] = (),
        parts: int = 1,
        whole: bool = False,
    ) -> tuple[np.ndarray, dict[int, str]]:
        """The outputs along (sample, run, state), and why any run failed.

        Each run has its `changes` to parameters and states. One that is `varying` changes only
        after the start. `parts` cuts the step, and `whole` follows the scenario as well.
        """
        truth = self.truth
        most = min(_MOST_SAMPLES, _MOST_NUMBERS // (len(changes) * len(truth.states)))
        causes = self._causes(most * whole)
        named = (name for own in changes for name in own if name in truth.parameters)
        usual = true_parameters(self.setup) | {n: self.setup.per_run[n].value for n in named}
        starts = [
            self._first(usual, {n: x for n, x in c.items() if n not in varying}) for c in changes
        ]
        later = np.array([[(usual | dict(own))[name] for name in varying] for own in changes])
        exchange = self._exchange(usual, varying, parts)
        return _followed(exchange, *(_Key(x) for x in (np.array(starts), causes, later)))

    def sharing(self) -> Sharing:
        usual = true_parameters(self.setup)
        return sharing_of(self._exchange(usual, (), 1), np.array(self._first(usual, {})))

    def takes(self, parts: int) -> bool:
        """Whether its own step allows ours to be cut into so many."""
        own, step = self.truth.names.fmu.fixed_step, self.settings.scenario.integration_step / parts
        return not own or is_multiple(step, own)

    def step_error(self, parts: int) -> float:
        """What half the step changes in a signal, over its movement; 0 if that cannot be tried."""
        if not self.takes(2 * parts):
            return 0.0
        layout = self.setup.layout
        used = *layout.sensors, *layout.estimated, *dict(layout.watched)
        columns = [name in used for name in self.truth.states]
        usual, finer = (self.run(parts=n)[0][:, 0, columns] for n in (parts, 2 * parts))
        sound = [np.isfinite(x).all(axis=1).sum() for x in (usual, finer)]
        if sound[1] > sound[0]:
            return math.inf
        if sound[1] < 2:
            return 0.0
        usual, finer = usual[: sound[1]], finer[: sound[1]]
        spans = [np.ptp(x, axis=0) + 1e-6 * abs(x).max(axis=0) for x in (usual, finer)]
        with np.errstate(all="ignore"):
            return float(
                np.nan_to_num(abs(usual - finer).max(axis=0) / np.minimum(*spans)).max(initial=0)
            )

    def _exchange(self, given: Mapping[str, float], varying: Sequence[str], parts: int) -> Exchange:
        layout = self.setup.layout
        return self.truth.exchange(given, varying, layout.sample_time, parts * layout.substeps)

    def _first(self, usual: Mapping[str, float], changes: Mapping[str, float]) -> tuple:
        truth, (state, *causes) = self.truth, self.point
        state = tuple(changes.get(n, x) for n, x in zip(truth.states, state, strict=True))
        parameters = {name: changes.get(name, value) for name, value in usual.items()}
        return truth.first_row(parameters, state, *causes, (0.0,) * len(truth.faults))

    def _causes(self, of_scenario: int) -> np.ndarray:
        """u, θ and f: at the start, at their highest, at their lowest, and with the faults.

        So many samples `of_scenario` follow, and then it is their last part that has the faults.
        """
        (layout, values, _), truth = self.setup, self.truth
        count, forcing = len(truth.inputs) + len(truth.unknowns), values.forcing
        table = forcing.values[:, :count]
        still = _NUDGE * np.maximum(abs(table[0]), 1) * (np.ptp(table, axis=0) == 0)
        still[len(truth.inputs) :] = 0
        rows = np.repeat([table[0], table.max(0) + still, table.min(0), table[0]], _SAMPLES // 4, 0)
        if of_scenario:
            steps = np.linspace(0, values.steps - 1, min(values.steps, of_scenario)).astype(int)
            at = np.searchsorted(forcing.starts, steps, side="right") - 1
            elapsed = (steps - forcing.starts[at])[:, None]
            rows = np.vstack([rows, table[at] + elapsed * forcing.slopes[at, :count] + still])
        sizes = tuple(usual_sizes(self.settings, layout.faults).values())
        faults = [distort(layout.faults.sites, sizes, "equation", n, 0.0) for n in truth.faults]
        return np.hstack([rows, np.outer(np.arange(len(rows)) >= 0.75 * len(rows), faults)])


def is_multiple(step: float, of: float) -> bool:
    return math.isclose(max(round(step / of), 1) * of, step, rel_tol=1e-6)


class _Key:
    """An array by its numbers, as every command checks its config several times."""

    def __init__(self, array: np.ndarray) -> None:
        self.array, self._content = array, (array.shape, array.tobytes())

    def __hash__(self) -> int:
        return hash(self._content)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Key) and self._content == other._content


@lru_cache(maxsize=16)
def _followed(exchange: Exchange, starts: _Key, causes: _Key, later: _Key) -> tuple:
    rows = (np.hstack([np.tile(now, (len(later.array), 1)), later.array]) for now in causes.array)
    return follow(exchange, starts.array, np.array(list(rows)))
