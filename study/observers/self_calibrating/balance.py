"""The canonical form solved for what is not measured.

Given z_y and its slope:

    θ = Φ1⁻¹ (z_y1' − W1)        f = Φ2⁻¹ (z_y2' − W2)        z2' = G + φ2 θ
"""

from typing import Any, NamedTuple

from study.canonical.model import CanonicalModel
from study.maths import Vector, add, least_squares, multiply, solve, subtract


class Interval(NamedTuple):
    """A stretch of time, by the values at its middle."""

    measured: Vector
    slope: Vector  # z_y'
    hidden: Vector
    input: Vector


class Balance(NamedTuple):
    hidden_rate: Vector
    unknown: Vector
    fault: Vector


class Correction(NamedTuple):
    """How one unit differs from the nominal model."""

    coefficients: Any  # shaped like the plant's own
    measured: Vector  # minus the sensors' biases
    fault: Vector  # a constant that no coefficient explains


def balance(model: CanonicalModel, at: Interval) -> Balance:
    terms = model.terms(at.measured, at.hidden, at.input)
    unexplained = subtract(at.slope, terms.measured_drift)
    # Φ1 vanishes where θ scales an input that is switched off.
    unknown = least_squares(terms.unknown_effect, unexplained[model.unknown_channels])
    return Balance(
        hidden_rate=add(terms.hidden_drift, multiply(terms.hidden_effect, unknown)),
        unknown=unknown,
        fault=solve(terms.fault_effect, unexplained[model.fault_channels]),
    )


def linearised(
    model: CanonicalModel, at: Interval, correction: Correction, hidden_change: Vector | None = None
) -> tuple[Balance, Balance]:
    """The nominal balance, and its change to first order under a correction and a change of z2."""
    import jax

    def changed(coefficients: Any, measured: Vector, hidden: Vector = at.hidden) -> Balance:
        point = at._replace(measured=measured, hidden=hidden)
        return balance(model.with_coefficients(coefficients), point)

    origin, direction = [as_floats(model.coefficients), at.measured], list(correction[:2])
    if hidden_change is not None:
        origin, direction = [*origin, at.hidden], [*direction, hidden_change]
    nominal, change = jax.jvp(changed, origin, direction)
    return nominal, change._replace(fault=add(change.fault, correction.fault))


def as_floats(tree: Any) -> Any:
    """A plant's coefficients may hold whole numbers, which JAX does not differentiate."""
    import jax

    return jax.tree.map(lambda leaf: jax.numpy.asarray(leaf, dtype=float), tree)
