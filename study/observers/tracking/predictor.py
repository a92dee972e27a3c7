"""The model of one unit, as far as it has been learnt: one reading ahead."""

from collections.abc import Mapping
from functools import reduce
from operator import and_
from typing import NamedTuple

import numpy as np

from study.maths import Scalar, Vector, namespace
from study.numerics.integrators import INTEGRATORS
from study.numerics.vectors import dot, follow, repeat
from study.observers.base import Reading
from study.observers.tracking.design import Design
from study.observers.tracking.terms import Kind
from study.plants import OperatingPoint
from study.plants.faults import distort
from study.plants.model import Model, miscalibrated


class Prediction(NamedTuple):
    dynamic: Vector  # at the next reading
    readings: Vector  # these at this one
    unknown: Vector
    signals: dict[str, Scalar]


def given_of(model: Model, reading: Reading) -> Vector:
    driving, pairs = model.arrangement.driving, zip(model.sensors, reading.measured, strict=True)
    return *reading.input, *(value for name, value in pairs if name in driving)


def first_dynamic(model: Model, first: Reading, guess: Vector) -> Vector:
    """The readings where there are any, and else the guess."""
    read = dict(zip(model.sensors, first.measured, strict=True))
    states = (read.get(name, x) for name, x in zip(model.plant.states, guess, strict=True))
    return *states, *(read[name] for name, _ in model.arrangement.lags)


def at_rest(model: Model, point: OperatingPoint) -> tuple[np.ndarray, np.ndarray, Vector]:
    """The dynamic states, the terms and the given signals of a healthy unit at rest there."""
    whole, signals = model.arrangement, model.signals(*point, (0.0,) * len(model.faults))
    dynamic = *point.state, *(signals[name] for name, _ in whole.lags)
    terms = [signals[term.name] if term.kind == "unknown" else 0.0 for term in whole.terms]
    read = (signals[name] for name in whole.driving if name in model.plant.unknowns)
    return np.array(dynamic), np.array(terms), (*point.input, *read)


def is_trusted(design: Design, signals: Mapping[str, Scalar], read: Mapping[str, Scalar]) -> Scalar:
    """A faulty sensor may read inside the bounds while the estimate knows better."""
    inside = (b.hold(by[name]) for by in (signals, read) for name, b in design.trust if name in by)
    return reduce(and_, inside, True)


def predict(model: Model, dynamic: Vector, terms: Vector, given: Vector) -> Prediction:
    """`given` holds the inputs, and then the readings of each θ that drives the model."""
    design: Design = model.arrangement
    plant, count, lags = model.plant, len(model.plant.states), dict(design.lags)

    def error(name: str, *kinds: Kind) -> Scalar:
        return dot([float(t.name == name and t.kind in kinds) for t in design.terms], terms)

    def cause(name: str, value: Scalar) -> Scalar:
        if name in design.driving:
            return (value - error(name, "bias", "noise")) / (1 + error(name, "gain_error"))
        return miscalibrated(value, error(name, "input_gain"), error(name, "input_bias"))

    parameters = model.parameters.items()
    c = plant.coefficients({n: x + error(n, "parameter", "fluctuation") for n, x in parameters})
    read = (name for name in design.driving if name in plant.unknowns)
    causes = {
        name: cause(name, value) for name, value in zip((*plant.inputs, *read), given, strict=True)
    }
    input, fault = tuple(causes[name] for name in plant.inputs), terms[: len(model.faults)]
    unknown = tuple(causes.get(name, error(name, "unknown")) for name in plant.unknowns)

    def signals_at(state: Vector) -> dict[str, Scalar]:
        return plant.name_signals(c, state, input, unknown, fault)

    integrate = INTEGRATORS[design.integrator]

    def substep(before: Vector) -> Vector:
        state, h = before[:count], design.sample_time / design.substeps
        after = integrate(lambda x: plant.derivative(c, x, input, unknown, fault), state, h)
        old, new = (signals_at(x) if lags else {} for x in (state, after))
        lagging = zip(lags.items(), before[count:], strict=True)
        return *after, *(follow(x, old[name], new[name], lag, h) for (name, lag), x in lagging)

    signals = signals_at(dynamic[:count])
    sensed = signals | dict(zip(lags, dynamic[count:], strict=True))
    readings = tuple(
        miscalibrated(
            distort(model.faults, fault, "sensor", name, sensed[name]),
            error(name, "gain_error"),
            error(name, "bias", "noise"),
        )
        for name in design.compared
    )
    moved = repeat(design.substeps, substep, dynamic, namespace(*dynamic))
    return Prediction(moved, readings, unknown, signals)
