"""Which signals the readings cannot tell from the tolerances, while the plant is at rest."""

import numpy as np

from study.observers.tracking.design import Design
from study.observers.tracking.predictor import at_rest, predict
from study.plants import OperatingPoint
from study.plants.jacobian import jacobian
from study.plants.model import Model

_EXACT = 1e-9  # of a state's size: how well the equations of rest are taken to hold


def left_open(model: Model, point: OperatingPoint) -> dict[str, float]:
    """The standard deviation left of each state and θ, given the priors and the readings."""
    design: Design = model.arrangement
    dynamic, terms, given = at_rest(model, point)
    count, centre = len(dynamic), np.append(dynamic, terms)
    scale = np.append(design.sizes, design.each("deviation")[: len(terms)])

    def imbalance(vector: np.ndarray) -> np.ndarray:
        ahead = predict(model, tuple(vector[:count]), tuple(vector[count:]), given)
        return np.append(np.subtract(ahead.dynamic, vector[:count]), ahead.readings)

    noise = design.of_channels("noise")[: len(design.compared)]
    errors = np.append(_EXACT * scale[:count], noise)
    with np.errstate(all="ignore"):
        slopes = jacobian(lambda z: imbalance(centre + scale * z), np.zeros(len(centre)))
    _, strengths, directions = np.linalg.svd(np.nan_to_num(slopes) / errors[:, None])
    kept = 1 / (1 + np.pad(strengths, (0, len(centre) - len(strengths))) ** 2)
    deviations = (scale * np.sqrt(kept @ directions**2)).tolist()
    unknowns = zip(design.terms, deviations[count:], strict=True)
    found = dict(zip(model.plant.states, deviations, strict=False))
    return found | {term.name: deviation for term, deviation in unknowns if term.kind == "unknown"}
