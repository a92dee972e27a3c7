"""What an observer says of its own estimates, and whether the truth bears it out."""

import math
from collections.abc import Mapping
from functools import reduce
from operator import and_
from typing import NamedTuple

from study.maths import Scalar, namespace
from study.observers import StateEstimate
from study.plants import Plant
from study.simulation.faults import FaultTable

_DEVIATIONS = 2


class Doubts(NamedTuple):
    deviations: Mapping[str, Scalar]  # as of the last reading
    unclear: Scalar = 0.0
    resting: Scalar = 0.0
    rested: Scalar = 0.0  # these two count steps
    covered: Scalar = 0.0


def start(plant: Plant, faults: FaultTable) -> Doubts:
    return Doubts(dict.fromkeys((*plant.states, *plant.unknowns, *faults.names), 0.0))


def noted(doubts: Doubts, found: StateEstimate) -> Doubts:
    """A deviation that the observer does not state is NaN."""
    deviations = {name: found.deviations.get(name, math.nan) for name in doubts.deviations}
    unclear, resting = 1.0 * found.unclear, 1.0 * found.resting
    return Doubts(deviations, unclear, resting, doubts.rested + resting, doubts.covered)


def score(
    doubts: Doubts,
    faults: FaultTable,
    truth: Mapping[str, Scalar],
    estimates: Mapping[str, Scalar],
    scored: Scalar,
) -> Doubts:
    """Counts a step at which each main fault lies within two stated deviations."""
    within = (
        abs(estimates[name] - truth[name]) <= _DEVIATIONS * doubts.deviations[name]
        for name in faults.main
    )
    counts = reduce(and_, within, scored)
    return doubts._replace(covered=doubts.covered + namespace(counts).where(counts, 1.0, 0.0))


def record(doubts: Doubts) -> dict[str, Scalar]:
    deviations = {f"{name}_deviation": value for name, value in doubts.deviations.items()}
    return deviations | {"unclear": doubts.unclear, "resting": doubts.resting}


def finish(doubts: Doubts, scored_steps: Scalar, steps: int) -> dict[str, Scalar]:
    return {"fault_coverage": doubts.covered / scored_steps, "resting_share": doubts.rested / steps}
