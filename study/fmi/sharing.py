"""How far an FMU's instances must be kept apart. It is tried, since FMUs do not always say."""

from contextlib import closing
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from study.fmi.archive import Fmu
from study.fmi.instances import Exchange, Instances

_SAMPLES, _RUNS = 200, 3


class Sharing(NamedTuple):
    most_in_a_process: int
    copies: bool  # each has a copy of the library, and so its own global variables
    remedy: str


TOGETHER = Sharing(256, False, "")
OWN_LIBRARY = Sharing(32, True, "each gets its own copy of the library")
OWN_PROCESS = Sharing(1, False, "each gets its own process, which is slow")

_found: WeakKeyDictionary[Fmu, dict[tuple, Sharing]] = WeakKeyDictionary()


def sharing_of(exchange: Exchange, first: np.ndarray) -> Sharing:
    """The closest at which unlike runs give just what they give alone. `first` is one's row."""
    known, key = _found.setdefault(exchange.fmu, {}), exchange[1:]
    if key not in known:
        alone = _trial(exchange, first, [[run] for run in range(_RUNS)], copies=False)
        known[key] = next(
            (
                way
                for way in (TOGETHER, OWN_LIBRARY)[exchange.fmu.says_once_a_process :]
                if np.array_equal(_trial(exchange, first, [range(_RUNS)], way.copies), alone, True)
            ),
            OWN_PROCESS,
        )
    return known[key]


def _trial(exchange: Exchange, first: np.ndarray, groups: list, copies: bool) -> np.ndarray:
    """The first run is the given one. In the others every number differs a little."""
    values, random = dict(zip(exchange.first, first, strict=True)), np.random.default_rng(0)
    inputs = np.array([values.get(port, port.start) for port in exchange.inputs])

    def varied(row: np.ndarray) -> np.ndarray:
        shares = 1e-3 * random.random((_RUNS, len(row))) * np.sign(np.arange(_RUNS))[:, None]
        return row + shares * np.where(row, -row, 1.0)

    with closing(Instances(exchange, varied(first), groups, copies)) as instances:
        rows = [instances.outputs().copy()]
        for _ in range(_SAMPLES):
            instances.advance(True, varied(inputs))
            rows.append(instances.outputs().copy())
    return np.array(rows)
