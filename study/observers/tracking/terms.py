"""The filter's *terms*: whatever the equations take that is not known exactly."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np

from study.observers.priors import SENSOR_ERRORS, DesignInputs
from study.plants import OperatingPoint
from study.plants.model import Model

Kind = Literal[
    "fault",
    "unknown",
    "parameter",
    "fluctuation",  # of a parameter
    "input_bias",  # these two disturb a command
    "input_gain",
    "bias",  # these three are a sensor's
    "gain_error",
    "noise",
    "shape",
]

UNIFORM = 1 / math.sqrt(3)  # the standard deviation of ±1
_DRIFT_RESPONSES, _FLUCTUATION_RESPONSES = 10, 0.05
_SLOW_WALK = 0.002  # of its tolerance in a drift time, so that no term is ever taken as settled
_ASSUMED_SHARE, _ASSUMED_RESPONSES = 0.15, 0.4  # of a parameter's deviation, and its time
_UNKNOWN_WALK = 1.2  # of its range in a response time


class Term(NamedTuple):
    """A random walk; or with a correlation time, a Gauss–Markov process of that deviation."""

    kind: Kind
    name: str  # of the fault, θ, parameter, input or sensor
    mean: float = 0.0
    deviation: float = 0.0  # at the start
    walk: float = 0.0  # per √s
    variation: float = 0.0  # over the operating range
    correlation_time: float = math.inf
    assumed: bool = False  # no data sheet gives it, so it may be learnt to be far smaller


def terms_of(
    model: Model,
    points: Sequence[OperatingPoint],
    given: DesignInputs,
    driving: Sequence[str],
    white_noise: Mapping[str, float],
) -> Iterator[Term]:
    """The faults come first, and each sensor's correlated noise last."""
    priors = given.priors
    usual_time = priors.fluctuation_time or _FLUCTUATION_RESPONSES * given.response_time
    yield from (Term("fault", site.name) for site in model.faults)
    yield from _unknowns(model, points, driving, given)
    parameters, told = [*_parameters(model, given)], [*_disturbances(model, driving, given)]
    for name, share in priors.fluctuations.items():
        if deviation := UNIFORM * share * abs(model.parameters.get(name, 0.0)):
            told.append(Term("fluctuation", name, deviation=deviation, correlation_time=usual_time))
    yield from parameters
    yield from told or _assumed_fluctuations(parameters, given.response_time)
    for name in white_noise:
        for error in SENSOR_ERRORS:
            if spread := priors.offsets.get(f"{name}_{error}"):
                yield Term(error, name, deviation=UNIFORM * spread)
    for name, white in white_noise.items():
        size, time = priors.correlated_noise.get(name), priors.correlation_time.get(name)
        term = Term("noise", name, deviation=size or white, correlation_time=time or usual_time)
        yield term._replace(assumed=not size)


def _unknowns(
    model: Model, points: Sequence[OperatingPoint], driving: Sequence[str], given: DesignInputs
) -> Iterator[Term]:
    """A θ with no sensor may cross its whole range in a response time."""
    for index, name in enumerate(model.plant.unknowns):
        if name not in driving:
            values = [point.unknown[index] for point in points]
            middle = float(np.mean(values))
            reach = float(np.ptp(values)) or 0.3 * abs(middle) or 1.0
            walk = _UNKNOWN_WALK * reach / math.sqrt(given.response_time)
            yield Term("unknown", name, middle, reach, walk)


def _parameters(model: Model, given: DesignInputs) -> Iterator[Term]:
    priors = given.priors
    drift_time = priors.drift_time or _DRIFT_RESPONSES * given.response_time
    for name, value in model.parameters.items():
        spread = abs(value) * priors.tolerances.get(name, 0.0) + priors.offsets.get(name, 0.0)
        drift, variation = (
            abs(value) * t.get(name, 0.0) for t in (priors.drifts, priors.variations)
        )
        if spread or drift or variation:
            deviation = UNIFORM * math.hypot(spread, variation)
            walk = math.hypot(drift, _SLOW_WALK * spread) / math.sqrt(drift_time)
            yield Term("parameter", name, 0.0, deviation, walk, UNIFORM * variation)


def _assumed_fluctuations(parameters: Sequence[Term], response_time: float) -> Iterator[Term]:
    """Where nothing is told of disturbances, any parameter that is uncertain may have one."""
    for term in parameters:
        size, time = _ASSUMED_SHARE * term.deviation, _ASSUMED_RESPONSES * response_time
        yield Term("fluctuation", term.name, deviation=size, correlation_time=time, assumed=True)


def _disturbances(model: Model, driving: Sequence[str], given: DesignInputs) -> Iterator[Term]:
    """That of a θ needs no term, and nor does one that a driving sensor reads."""
    for each in given.priors.disturbances.values():
        time, is_gain = each.correlation_time or given.sample_time, each.effect == "gain"
        if each.parameter and each.parameter in model.parameters:
            deviation = each.std * (abs(model.parameters[each.parameter]) if is_gain else 1.0)
            term = Term("fluctuation", each.parameter, deviation=deviation)
        elif each.input and each.input in model.plant.inputs and each.input not in driving:
            term = Term("input_gain" if is_gain else "input_bias", each.input, deviation=each.std)
        else:
            continue
        if term.deviation:
            yield term._replace(correlation_time=time)
