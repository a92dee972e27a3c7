"""What a plant has to say about itself."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

from study.maths import Scalar, Vector
from study.quantity import Quantity


class OperatingPoint(NamedTuple):
    """The healthy equilibrium at one load."""

    state: Vector
    input: Vector  # what the feed-forward controller commands
    unknown: Vector


class Plant(ABC):
    """x' = derivative(x, u, θ, f), affine in the unknown parameters θ and the faults f.

    The tables name the entries of each vector, in order. Methods take and return tuples of
    scalars, and all but `operating_point` must be traceable by JAX.
    """

    parameters: Mapping[str, Quantity]
    states: Mapping[str, Quantity]
    inputs: Mapping[str, Quantity]
    unknowns: Mapping[str, Quantity] = MappingProxyType({})
    faults: Mapping[str, Quantity]
    outputs: Mapping[str, Quantity] = MappingProxyType({})
    """Further signals that follow from the state."""

    load: Quantity
    load_range: tuple[float, float]
    """The loads that the plant is built for; its structure is examined between them."""

    T: Sequence[Sequence[float]] | None = None
    T_bar: Sequence[Sequence[float]] | None = None
    """The paper's changes of coordinates, z = T x and z_y = T̄ y. Unless given, they are found."""

    def coefficients(self, parameters: Mapping[str, Scalar]) -> Any:
        """Whatever the equations need from the parameters; worked out once a run."""
        return dict(parameters)

    @abstractmethod
    def derivative(
        self, c: Any, state: Vector, input: Vector, unknown: Vector, fault: Vector
    ) -> Vector:
        """The rate of change of each state."""

    @abstractmethod
    def operating_point(self, c: Any, load: float) -> OperatingPoint:
        """The equilibrium at a load. It gets plain numbers and may use SciPy."""

    def output(self, c: Any, state: Vector) -> Vector:
        """The values of `outputs`."""
        return ()

    def in_range(self, c: Any, state: Vector) -> Scalar:
        """Whether the equations still describe the real thing."""
        return True

    @property
    def signals(self) -> dict[str, Quantity]:
        """Every named signal."""
        return {**self.states, **self.outputs, **self.inputs, **self.unknowns, **self.faults}

    @property
    def fault(self) -> Quantity:
        """What the size of a fault is measured in. Several faults share one unit."""
        first, *others = self.faults.values()
        return first.named("fault") if others else first

    def name_signals(
        self, c: Any, state: Vector, input: Vector, unknown: Vector, fault: Vector
    ) -> dict[str, Scalar]:
        """The value of every signal, by name."""
        values = (*state, *self.output(c, state), *input, *unknown, *fault)
        return dict(zip(self.signals, values, strict=True))

    def state_signals(self, c: Any, state: Vector) -> dict[str, Scalar]:
        """The states and the outputs, by name."""
        values = (*state, *self.output(c, state))
        return dict(zip((*self.states, *self.outputs), values, strict=True))

    def healthy_derivative(self, c: Any, state: Vector, input: Vector, unknown: Vector) -> Vector:
        return self.derivative(c, state, input, unknown, (0.0,) * len(self.faults))
