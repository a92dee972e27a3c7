"""The nominal plant in canonical form, for the observers that ask for it.

    z_y1' = W1 + Φ1 θ        z_y2' = W2 + Φ2 f        z_y3' = W3        z2' = G + φ2 θ

z_y = (z_y1, z_y2, z_y3) is measured, and z_y3 is empty unless there are spare sensors.
"""

from collections.abc import Mapping
from copy import copy
from typing import Any, NamedTuple, Self

from study.canonical.coordinates import Coordinates
from study.maths import Matrix, Scalar, Vector, multiply
from study.plants.base import Plant


class Terms(NamedTuple):
    measured_drift: Vector  # W1, W2, W3
    hidden_drift: Vector  # G
    unknown_effect: Matrix  # Φ1
    fault_effect: Matrix  # Φ2
    hidden_effect: Matrix  # φ2


class CanonicalModel:
    def __init__(
        self,
        plant: Plant,
        coordinates: Coordinates,
        parameters: Mapping[str, Scalar],
        coefficients: Any = None,
    ) -> None:
        self.plant = plant
        self.coordinates = coordinates
        self.parameters = parameters
        self.coefficients = plant.coefficients(parameters) if coefficients is None else coefficients
        self.unknown_count = len(plant.unknowns)
        self.fault_count = len(plant.faults)
        self.unknown_channels = slice(0, self.unknown_count)
        self.fault_channels = slice(self.unknown_count, self.unknown_count + self.fault_count)

    def with_coefficients(self, coefficients: Any) -> Self:
        """The same equations with other coefficients, so that they can be differentiated."""
        other = copy(self)
        other.coefficients = coefficients
        return other

    def measured(self, readings: Vector) -> Vector:
        """z_y from the sensors' readings."""
        return multiply(self.coordinates.output_transform, readings)

    def hidden(self, state: Vector) -> Vector:
        """z2 from the plant's state."""
        sensor_count = len(self.coordinates.output_transform)
        return multiply(self.coordinates.from_state[sensor_count:], state)

    def state(self, measured: Vector, hidden: Vector) -> Vector:
        """The plant's state from z_y and z2."""
        return multiply(self.coordinates.to_state, measured + hidden)

    def derivative(
        self, measured: Vector, hidden: Vector, input: Vector, unknown: Vector, fault: Vector
    ) -> Vector:
        """(z_y', z2')."""
        state = self.state(measured, hidden)
        rate = self.plant.derivative(self.coefficients, state, input, unknown, fault)
        return multiply(self.coordinates.from_state, rate)

    def terms(self, measured: Vector, hidden: Vector, input: Vector) -> Terms:
        """The known parts at (z_y, z2, u), by differentiating the plant's own equations."""
        import jax

        q, p = self.unknown_count, len(measured)
        none = (0.0,) * (q + self.fault_count)

        def rate(causes: Vector) -> Vector:
            return self.derivative(measured, hidden, input, causes[:q], causes[q:])

        def effect(index: int) -> Vector:
            def rate_with(cause: Scalar) -> Vector:
                return rate((*none[:index], cause, *none[index + 1 :]))

            return jax.jvp(rate_with, (0.0,), (1.0,))[1]

        drift = rate(none)
        rows = tuple(zip(*map(effect, range(len(none))), strict=True))
        return Terms(
            measured_drift=drift[:p],
            hidden_drift=drift[p:],
            unknown_effect=tuple(row[:q] for row in rows[self.unknown_channels]),
            fault_effect=tuple(row[q:] for row in rows[self.fault_channels]),
            hidden_effect=tuple(row[:q] for row in rows[p:]),
        )
