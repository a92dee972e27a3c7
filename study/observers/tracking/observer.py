"""At each reading the learnt model runs one step ahead; after each block the filter corrects it."""

from functools import partial
from typing import Any, NamedTuple

from study.maths import Scalar, Vector, add, namespace, subtract
from study.observers.base import Advice, Observer, Reading, StateEstimate
from study.observers.tracking import screening
from study.observers.tracking.design import Design, design
from study.observers.tracking.observability import left_open
from study.observers.tracking.predictor import first_dynamic, given_of, is_trusted, predict
from study.observers.tracking.screening import ChannelSums, Screen
from study.plants.model import Model
from study.quantity import POSITIVE, Quantity
from study.support.gains import Gains, require_single

GAINS = {
    "prior_scale": Quantity("1", "factor on every prior", low=POSITIVE),
    "surprise": Quantity("1", "GLR threshold: log odds against a jump in one block", low=POSITIVE),
    "caution": Quantity("1", "error of a variation just after a large change of load", low=0),
    "transient_error": Quantity("1", "share of a state's movement that is uncertain", low=0),
    "shape_walk": Quantity("1", "walk of a shape over half the operating range", low=0),
    "fault_walk": Quantity("1", "walk of a fault in a response time, by its size", low=0),
    "adaptation": Quantity("1", "rate at which the noise is learnt", low=0, high=0.4),
}


class TrackingState(NamedTuple):
    filter: Any
    belief: Any
    block: Any
    screens: tuple[Screen, ...]  # of each channel
    count: Scalar  # of the readings in this block


def init(model: Model, gains: Gains, first: Reading, guess: Vector) -> TrackingState:
    from study.observers.tracking import memory

    plan: Design = model.arrangement
    dynamic, given = first_dynamic(model, first, guess), given_of(model, first)
    block = memory.BlockSums(
        (0.0,) * len(dynamic), (0.0,) * len(given), (ChannelSums(),) * len(plan.channels), 0.0
    )
    remembered, belief = memory.start(plan, gains, dynamic)
    expected = *predict(model, dynamic, belief.terms, given).readings, *(0.0,) * len(plan.driving)
    readings = (reading for reading, _ in _arrivals(model, first))
    screens = map(screening.start, plan.channels, readings, expected)
    return TrackingState(remembered, belief, block, tuple(screens), 0)


def step(
    model: Model, gains: Gains, state: TrackingState, reading: Reading, dt: float
) -> tuple[TrackingState, StateEstimate]:
    import jax

    from study.observers.tracking import filter

    plan: Design = model.arrangement
    belief, block, given = state.belief, state.block, given_of(model, reading)
    read = dict(zip(model.sensors, reading.measured, strict=True))
    ahead = predict(model, belief.dynamic, belief.terms, given)
    xp = namespace(*ahead.readings)
    predictions = *ahead.readings, *(None,) * len(plan.driving)
    channels = plan.channels, state.screens, _arrivals(model, reading), predictions, belief.noise
    screens, added = zip(*map(screening.screen, *channels), strict=True)
    block = block._make(
        (
            add(block.dynamic, belief.dynamic),
            add(block.given, given),
            tuple(ChannelSums(*add(*pair)) for pair in zip(block.channels, added, strict=True)),
            block.outside + xp.where(is_trusted(plan, ahead.signals, read), 0.0, 1.0),
        )
    )

    def end_block(_: Scalar, now: TrackingState) -> TrackingState:
        intervals = tuple(screen.interval for screen in now.screens)
        memory, belief = jax.jit(partial(filter.update, model))(gains, *now[:3], intervals)
        new, old = (
            predict(model, b.dynamic, b.terms, given).readings for b in (belief, now.belief)
        )
        screens = map(screening.corrected, now.screens, subtract(new, old))
        empty = jax.tree.map(xp.zeros_like, now.block)
        return TrackingState(memory, belief, empty, (*screens, *now.screens[len(new) :]), 0)

    state = TrackingState(
        state.filter, belief._replace(dynamic=ahead.dynamic), block, screens, state.count + 1
    )
    # A loop of one turn or none: `cond` would copy the covariance at every reading.
    state = jax.lax.fori_loop(0, (state.count >= plan.block).astype(int), end_block, state)
    return state, _estimate(model, belief, ahead.unknown)


def _arrivals(model: Model, reading: Reading) -> list[tuple[Scalar, Scalar]]:
    """Each channel's reading, and whether it is fresh."""
    plan: Design = model.arrangement
    names = *model.plant.inputs, *model.sensors
    values, fresh = (*reading.input, *reading.measured), (*reading.fresh_input, *reading.fresh)
    named = dict(zip(names, zip(values, fresh, strict=True), strict=True))
    return [named[name] for name in (*plan.compared, *plan.driving)]


def _estimate(model: Model, belief: Any, unknown: Vector) -> StateEstimate:
    plan: Design = model.arrangement
    states, dynamic = model.plant.states, len(plan.sizes)
    deviations = dict(zip(states, belief.deviations, strict=False))
    deviations |= {
        term.name: x for term, x in zip(plan.terms, belief.deviations[dynamic:], strict=False)
    }
    return StateEstimate(
        belief.dynamic[: len(states)],
        unknown,
        belief.terms[: len(model.faults)],
        deviations=deviations,
        unclear=belief.unclear,
        resting=belief.suspended,
    )


TRACKING = Observer(
    init,
    step,
    GAINS,
    check=lambda gains, spare_sensor_count: require_single(gains, *GAINS),
    canonical=False,
    advice=Advice(left_open=left_open),
    design=design,
    doubts=True,
    keeps_matrices=True,
)
