"""The filter's Q and R from data sheets, and the innovations that each fault should move.

The filter learns nothing of its unit. So whatever the priors leave open counts as noise: in Q as
far as it moves the next state, and in R as far as it moves a reading.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from study.maths import Matrix, Vector, as_matrix
from study.observers.priors import DesignInputs
from study.observers.tracking import design as tracking
from study.observers.tracking.predictor import at_rest, predict
from study.plants import OperatingPoint
from study.plants.jacobian import jacobian, nudged
from study.plants.model import Model, View

_FIRST_DEVIATION = 0.3  # of a state's size
_LEAST_WALK = 1e-4  # of a state's size in a response time, so that the filter never stops listening
_SIGNATURE_TIME = 0.2  # of a response time after the onset
_SIGNATURE_SHARE = 0.5  # of the strongest response


class KalmanDesign(NamedTuple):
    """The filter's vector is the dynamic states, and then each θ that has no sensor."""

    predictor: tracking.Design  # its terms are the faults, which stay 0, and those θ
    first_variances: Vector
    walks: Vector  # variances of one step
    model_error: Matrix  # likewise
    sensor_variances: Vector
    signatures: tuple[tuple[str, tuple[tuple[str, int], ...]], ...] = ()  # fault, sensor, sign


def design(model: Model, points: Sequence[OperatingPoint], given: DesignInputs) -> View:
    as_white = given.priors.model_copy(update={"disturbances": {}})
    view = tracking.design(model, points, given._replace(priors=as_white))
    whole, random = view.arrangement, np.random.default_rng(0)
    model, points = Model(model.bare, model.parameters, view), [nudged(p, random) for p in points]
    unknowns = [term for term in whole.terms if term.kind == "unknown"]
    kept, count = len(model.faults) + len(unknowns), len(whole.sizes) + len(unknowns)
    sensors, noise = len(whole.compared), whole.of_channels("noise")
    white = dict(zip(whole.driving, noise[sensors:], strict=True))
    spreads = [
        white.get(term.name, 0.0) if term.kind == "noise" else term.deviation * (not term.assumed)
        for term in whole.terms
    ]
    errors = [_secants(model, point, spreads)[:, kept:] for point in points]
    covariance = np.mean([error @ error.T for error in errors], axis=0)
    sizes, dt = np.array(whole.sizes), whole.sample_time
    walks = *_LEAST_WALK * sizes / whole.response_time**0.5, *(term.walk for term in unknowns)
    first = *_FIRST_DEVIATION * sizes, *(term.deviation for term in unknowns)
    found = KalmanDesign(
        predictor=whole._replace(terms=whole.terms[:kept]),
        first_variances=tuple(np.square(first).tolist()),
        walks=tuple((dt * np.square(walks)).tolist()),
        model_error=as_matrix(covariance[:count, :count]),
        sensor_variances=tuple(
            (np.square(noise[:sensors]) + covariance.diagonal()[count:]).tolist()
        ),
    )
    signatures = _signatures(model, found, points[len(points) // 2])
    return view._replace(arrangement=found._replace(signatures=signatures))


def _outcome(model: Model, dynamic: np.ndarray, terms: np.ndarray, given: Vector) -> np.ndarray:
    """The filter's next vector, and then the readings."""
    with np.errstate(all="ignore"):
        ahead = predict(model, tuple(dynamic), tuple(terms), given)
    unknown = terms[[term.kind == "unknown" for term in model.arrangement.terms]]
    return np.array([*ahead.dynamic, *unknown, *ahead.readings], dtype=float)


def _secants(model: Model, point: OperatingPoint, sizes: Sequence[float]) -> np.ndarray:
    """A column for each term: what that size of it adds to the outcome."""
    dynamic, terms, given = at_rest(model, point)
    moved = [_outcome(model, dynamic, terms + change, given) for change in np.diag(sizes)]
    return np.nan_to_num(np.array(moved) - _outcome(model, dynamic, terms, given)).T


def _signatures(model: Model, found: KalmanDesign, point: OperatingPoint) -> tuple:
    """From the steady filter's response to a step of each fault, linearised at one point."""
    from scipy.linalg import solve_discrete_are

    whole, faults = model.arrangement, len(model.faults)
    (dynamic, terms, given), scale = at_rest(model, point), np.sqrt(found.first_variances)
    count, unknowns = len(scale), slice(faults, len(found.predictor.terms))

    def outcome(vector: np.ndarray) -> np.ndarray:
        terms[unknowns] = vector[len(dynamic) :]
        return _outcome(model, vector[: len(dynamic)], terms, given)

    # Every entry is in its own deviations, or the Riccati equation would be badly scaled.
    rows = np.append(scale, np.sqrt(found.sensor_variances))[:, None]
    slopes = np.nan_to_num(jacobian(outcome, np.append(dynamic, terms[unknowns]))) * scale / rows
    sizes = *whole.fault_sizes, *(0.0,) * (len(terms) - faults)
    (A, C), (E, F) = (np.split(x, [count]) for x in (slopes, _secants(model, point, sizes) / rows))
    Q, R = (found.model_error + np.diag(found.walks)) / np.outer(scale, scale), np.eye(len(C))
    try:
        P = solve_discrete_are(A.T, C.T, (Q + Q.T) / 2, R)
    except (np.linalg.LinAlgError, ValueError):
        return ()
    S = C @ P @ C.T + R
    gain = A @ P @ C.T @ np.linalg.inv(S)
    loop = np.block([[A - gain @ C, E - gain @ F], [np.zeros_like(E.T), np.eye(len(terms))]])
    steps = round(_SIGNATURE_TIME * whole.response_time / whole.sample_time)
    responses = C @ np.linalg.matrix_power(loop, steps)[:count, count:] + F
    signatures = []
    normalised = responses.T[:faults] / np.sqrt(S.diagonal())
    for site, sign, row in zip(model.faults, whole.fault_signs, normalised, strict=True):
        strong = np.flatnonzero(abs(row) > _SIGNATURE_SHARE * abs(row).max())
        if marks := tuple((whole.compared[i], sign * int(np.sign(row[i]))) for i in strong):
            signatures.append((site.name, marks))
    return tuple(signatures)
