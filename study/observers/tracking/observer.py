"""At each reading the learnt model runs one step ahead; after each block the filter corrects it."""

from functools import partial, reduce
from operator import and_
from typing import Any, NamedTuple

from study.gains import Gains, require_single
from study.maths import Scalar, Vector, add, namespace, subtract
from study.observers.base import Observer, Reading, StateEstimate
from study.observers.tracking.design import Design, design
from study.observers.tracking.predictor import predict
from study.plants.model import Model
from study.quantity import POSITIVE, Quantity

GAINS = {
    "prior_scale": Quantity("1", "factor on every prior", low=POSITIVE),
    "surprise": Quantity("1", "log odds against a jump in one block", low=POSITIVE),
    "caution": Quantity("1", "further log odds after half the operating range is crossed", low=0),
    "transient_error": Quantity("1", "share of a state's movement that is doubted", low=0),
    "shape_walk": Quantity("1", "walk of a shape over half the operating range", low=0),
    "fault_walk": Quantity("1", "walk of a fault in a response time, by its size", low=0),
    "adaptation": Quantity("1", "rate at which a misfit widens the doubts", low=0, high=0.4),
}


class State(NamedTuple):
    filter: Any
    belief: Any
    block: Any
    misses: Vector  # of the last reading
    count: Scalar  # of the readings in this block


def init(model: Model, gains: Gains, first: Reading, guess: Vector) -> State:
    from study.observers.tracking import memory

    plan: Design = model.arrangement
    read = dict(zip(model.sensors, first.measured, strict=True))
    states = (read.get(name, x) for name, x in zip(model.plant.states, guess, strict=True))
    moving = (*states, *(read[name] for name, _ in plan.lags))
    none = (0.0,) * len(plan.compared)
    block = memory.Block((0.0,) * len(moving), (0.0,) * len(_given(model, first)), none, none, 0.0)
    return State(*memory.start(plan, gains, moving), block, none, 0)


def step(
    model: Model, gains: Gains, state: State, reading: Reading, dt: float
) -> tuple[State, StateEstimate]:
    import jax

    from study.observers.tracking import filter

    plan: Design = model.arrangement
    belief, block, given = state.belief, state.block, _given(model, reading)
    read = dict(zip(model.sensors, reading.measured, strict=True))
    ahead = predict(model, belief.moving, belief.terms, given)
    misses = subtract(tuple(read[name] for name in plan.compared), ahead.readings)
    # A faulty sensor may read inside the bounds while the estimate knows better.
    inside = (
        b.hold(by[name]) for by in (ahead.signals, read) for name, b in plan.trust if name in by
    )
    trusted, xp = reduce(and_, inside, True), namespace(*misses)
    block = block._make(
        (
            add(block.moving, belief.moving),
            add(block.given, given),
            add(block.misses, misses),
            add(block.roughness, tuple(change**2 for change in subtract(misses, state.misses))),
            block.outside + xp.where(trusted, 0.0, 1.0),
        )
    )

    def end_block(_: Scalar, now: State) -> State:
        learnt, belief = jax.jit(partial(filter.update, model))(gains, *now[:3])
        return State(learnt, belief, jax.tree.map(xp.zeros_like, now.block), now.misses, 0)

    state = State(
        state.filter, belief._replace(moving=ahead.moving), block, misses, state.count + 1
    )
    # A loop of one turn or none: `cond` would copy the covariance at every reading.
    state = jax.lax.fori_loop(0, state.count // plan.block, end_block, state)
    return state, _estimate(model, belief, ahead.unknown)


def _given(model: Model, reading: Reading) -> Vector:
    driving, pairs = model.arrangement.driving, zip(model.sensors, reading.measured, strict=True)
    return *reading.input, *(value for name, value in pairs if name in driving)


def _estimate(model: Model, belief: Any, unknown: Vector) -> StateEstimate:
    plan: Design = model.arrangement
    states, moving = model.plant.states, len(plan.sizes)
    deviations = dict(zip(states, belief.deviations, strict=False))
    deviations |= {
        term.name: x for term, x in zip(plan.terms, belief.deviations[moving:], strict=False)
    }
    return StateEstimate(
        belief.moving[: len(states)],
        unknown,
        belief.terms[: len(model.faults)],
        deviations=deviations,
        unclear=belief.unclear,
        resting=belief.resting,
    )


TRACKING = Observer(
    init,
    step,
    GAINS,
    check=lambda gains, spare_sensor_count: require_single(gains, *GAINS),
    canonical=False,
    design=design,
    doubts=True,
)
