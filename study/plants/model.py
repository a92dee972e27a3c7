"""The nominal plant with its sensors and faults: all that an observer or a controller may know."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from study.maths import Scalar, Vector
from study.plants.base import Plant
from study.plants.faults import Site, distort, with_faults


class View(NamedTuple):
    """The sensors that are read and the faults that are looked for, each in its order."""

    sensors: tuple[str, ...] = ()
    faults: tuple[Site, ...] = ()
    arrangement: Any = None  # hashable constants that an observer has worked out for itself


class Model:
    """`plant.states`, `.inputs`, `.unknowns` and `.faults` name the entries of each vector."""

    def __init__(self, plant: Plant, parameters: Mapping[str, Scalar], view: View) -> None:
        self.plant, self.parameters = with_faults(plant, view.faults), parameters
        self.bare = plant  # with only the faults of its own equations
        self.sensors, self.faults, self.arrangement = view
        self.coefficients = self.plant.coefficients(parameters)

    def derivative(self, state: Vector, input: Vector, unknown: Vector, fault: Vector) -> Vector:
        return tuple(self.plant.derivative(self.coefficients, state, input, unknown, fault))

    def signals(
        self, state: Vector, input: Vector, unknown: Vector, fault: Vector
    ) -> dict[str, Scalar]:
        return self.plant.name_signals(self.coefficients, state, input, unknown, fault)

    def measure(self, state: Vector, input: Vector, unknown: Vector, fault: Vector) -> Vector:
        """What each of `sensors` would read, with no error but its faults."""
        signals = self.signals(state, input, unknown, fault)
        return tuple(distort(self.faults, fault, "sensor", n, signals[n]) for n in self.sensors)


def miscalibrated(signal: Scalar, gain_error: Scalar, bias: Scalar) -> Scalar:
    """What a sensor with these errors reads. The rig and the observers share this equation."""
    return signal * (1 + gain_error) + bias
