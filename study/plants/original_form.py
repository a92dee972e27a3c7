"""A plant as the paper first writes it:

x' = A x + g(x, u) + φ(y, u) θ + ω(y, u) f, y = C x + D u
"""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from study.errors import InputError
from study.maths import Scalar, Vector, add, multiply
from study.plants.base import NoEquilibrium, OperatingPoint, Plant

Rows: TypeAlias = Sequence[Sequence[Scalar]]


class OriginalForm(Plant):
    """`outputs` names the rows of `C`. Matrices are lists of rows, and may use the parameters."""

    C: Rows
    D: Rows | None = None

    @abstractmethod
    def A(self, c: Any) -> Rows:
        """n × n."""

    @abstractmethod
    def g(self, c: Any, state: Vector, input: Vector) -> Sequence[Scalar]:
        """The nonlinear terms and those of the input."""

    def phi(self, c: Any, output: Vector, input: Vector) -> Rows:
        """n × q."""
        return [()] * len(self.states)

    def omega(self, c: Any, output: Vector, input: Vector) -> Rows:
        """n × r."""
        return [()] * len(self.states)

    def feed_forward(self, c: Any, load: float) -> tuple[Vector, Vector]:
        """u and the true θ at a load. A plant whose scenario has no load needs none."""
        raise InputError(
            f"{type(self).__name__} defines no feed_forward, so it cannot follow a load: "
            "set scenario.load=null, and give scenario.inputs"
        )

    def state_guess(self, c: Any, load: float) -> Vector:
        """Where the search for an equilibrium starts."""
        return (0.0,) * len(self.states)

    def output(self, c: Any, state: Vector) -> Vector:
        return _times(self.C, state)

    def feedthrough_to_outputs(self, c: Any, input: Vector) -> Vector:
        return () if self.D is None else _times(self.D(c) if callable(self.D) else self.D, input)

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

        guess = tuple(self.state_guess(c, load))
        found = root(rate, guess, tol=1e-10)
        if not found.success and not np.allclose(found.fun, 0, atol=1e-12):
            raise NoEquilibrium(
                f"found no equilibrium at a load of {load:g}: say where the plant starts, with "
                "scenario.initial_state.<state>=…, or improve state_guess if there is one",
                OperatingPoint(guess, input, unknown),
            )
        return OperatingPoint(tuple(found.x.tolist()), input, unknown)


def _times(rows: Rows, vector: Vector) -> Vector:
    """Whole numbers become floats, whose zeros and ones cost nothing."""
    matrix = tuple(tuple(float(x) if isinstance(x, int) else x for x in row) for row in rows)
    return multiply(matrix, vector)
