"""The model of one unit, as far as it has been learnt: one reading ahead."""

from typing import NamedTuple

from study.maths import Scalar, Vector, namespace
from study.numerics.integrators import midpoint
from study.numerics.vectors import follow, repeat
from study.observers.tracking.design import Design
from study.plants.faults import distort
from study.plants.model import Model, miscalibrated


class Prediction(NamedTuple):
    dynamic: Vector  # at the next reading
    readings: Vector  # these at this one
    unknown: Vector
    signals: dict[str, Scalar]


def predict(model: Model, dynamic: Vector, terms: Vector, given: Vector) -> Prediction:
    """`given` holds the inputs, and then the readings of each θ that drives the model."""
    design: Design = model.arrangement
    plant, count, lags = model.plant, len(model.plant.states), dict(design.lags)
    augmented = {(term.kind, term.name): x for term, x in zip(design.terms, terms, strict=True)}
    parameters = dict(model.parameters)
    for (kind, name), change in augmented.items():
        if kind in ("parameter", "fluctuation"):
            parameters[name] = parameters[name] + change
    c = plant.coefficients(parameters)

    def error(kind: str, name: str) -> Scalar:
        return augmented.get((kind, name), 0.0)  # type: ignore[arg-type]

    def undone(name: str, reading: Scalar) -> Scalar:
        offset = error("bias", name) + error("noise", name)
        return (reading - offset) / (1 + error("gain_error", name))

    read = (name for name in design.driving if name in plant.unknowns)
    causes = {
        name: undone(name, value) if name in design.driving else value
        for name, value in zip((*plant.inputs, *read), given, strict=True)
    }
    input, fault = tuple(causes[name] for name in plant.inputs), terms[: len(model.faults)]
    unknown = tuple(causes.get(name, error("unknown", name)) for name in plant.unknowns)

    def signals_at(state: Vector) -> dict[str, Scalar]:
        return plant.name_signals(c, state, input, unknown, fault)

    def substep(before: Vector) -> Vector:
        state, h = before[:count], design.sample_time / design.substeps
        after = midpoint(lambda x: plant.derivative(c, x, input, unknown, fault), state, h)
        old, new = (signals_at(x) if lags else {} for x in (state, after))
        lagging = zip(lags.items(), before[count:], strict=True)
        return *after, *(follow(x, old[name], new[name], lag, h) for (name, lag), x in lagging)

    signals = signals_at(dynamic[:count])
    sensed = signals | dict(zip(lags, dynamic[count:], strict=True))
    readings = tuple(
        miscalibrated(
            distort(model.faults, fault, "sensor", name, sensed[name]),
            error("gain_error", name),
            error("bias", name),
        )
        for name in design.compared
    )
    moved = repeat(design.substeps, substep, dynamic, namespace(*dynamic))
    return Prediction(moved, readings, unknown, signals)
