"""A plant as the paper first writes it: x' = A x + g(x, u) + φ(y, u) θ + ω(y, u) f, y = C x."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from study.errors import InputError
from study.maths import Scalar, Vector, add, multiply
from study.plants.base import OperatingPoint, Plant

Rows: TypeAlias = Sequence[Sequence[Scalar]]


class OriginalForm(Plant):
    """`outputs` names the rows of `C`. Matrices are lists of rows, and may use the parameters."""

    C: Rows

    @abstractmethod
    def A(self, c: Any) -> Rows:
        """n × n."""

    @abstractmethod
    def g(self, c: Any, state: Vector, input: Vector) -> Sequence[Scalar]:
        """The nonlinear terms and those of the input."""

    def phi(self, c: Any, output: Vector, input: Vector) -> Rows:
        """n × q."""
        return [()] * len(self.states)

    @abstractmethod
    def omega(self, c: Any, output: Vector, input: Vector) -> Rows:
        """n × r."""

    @abstractmethod
    def feed_forward(self, c: Any, load: float) -> tuple[Vector, Vector]:
        """u and the true θ at a load."""

    def state_guess(self, c: Any, load: float) -> Vector:
        """Where the search for an equilibrium starts."""
        return (0.0,) * len(self.states)

    def output(self, c: Any, state: Vector) -> Vector:
        return _times(self.C, state)

    def derivative(
        self, c: Any, state: Vector, input: Vector, unknown: Vector, fault: Vector
    ) -> Vector:
        output = self.output(c, state)
        return add(
            _times(self.A(c), state),
            tuple(self.g(c, state, input)),
            _times(self.phi(c, output, input), unknown),
            _times(self.omega(c, output, input), fault),
        )

    def operating_point(self, c: Any, load: float) -> OperatingPoint:
        from scipy.optimize import root

        input, unknown = map(tuple, self.feed_forward(c, load))

        def rate(state: np.ndarray) -> Vector:
            return self.healthy_derivative(c, tuple(state), input, unknown)

        found = root(rate, self.state_guess(c, load), tol=1e-10)
        if not found.success and not np.allclose(found.fun, 0, atol=1e-12):
            raise InputError(f"found no equilibrium at a load of {load:g}: improve state_guess")
        return OperatingPoint(tuple(found.x.tolist()), input, unknown)


def _times(rows: Rows, vector: Vector) -> Vector:
    """Whole numbers become floats, whose zeros and ones cost nothing."""
    matrix = tuple(tuple(float(x) if isinstance(x, int) else x for x in row) for row in rows)
    return multiply(matrix, vector)
