"""An observer of your own: linear output injection, which works on any plant.

Each measured channel is pulled towards its reading at `bandwidth`. Whatever pull remains is what
the model lacks: θ's error in the first q channels, and the fault in the next r.
"""

from typing import NamedTuple

from study import POSITIVE, Estimate, Observer, Quantity
from study.maths import add, advance, multiply, solve


class State(NamedTuple):
    measured: tuple
    hidden: tuple


def init(model, gains, first, hidden_guess):
    return State(first.measured, hidden_guess)


def step(model, gains, state, reading, dt):
    terms = model.terms(reading.measured, state.hidden, reading.input)
    pull = tuple(
        gains["bandwidth"] * (y - z) for y, z in zip(reading.measured, state.measured, strict=True)
    )
    unknown = (
        solve(terms.unknown_effect, pull[model.unknown_channels]) if model.unknown_count else ()
    )
    fault = solve(terms.fault_effect, pull[model.fault_channels])
    following = State(
        advance(state.measured, add(terms.measured_drift, pull), dt),
        advance(state.hidden, add(terms.hidden_drift, multiply(terms.hidden_effect, unknown)), dt),
    )
    return following, Estimate(state.measured, state.hidden, unknown, fault, gains["bandwidth"])


LINEAR_GAIN = Observer(init, step, {"bandwidth": Quantity("1/s", "bandwidth", low=POSITIVE)})
