"""A positioning drive: the EMPS benchmark of Janot, Gautier and Brunot.

M v' = g u − Fv v − Fc sgn v − offset + f
"""

from collections.abc import Mapping
from types import MappingProxyType

from study.maths import Scalar, Vector, namespace
from study.plants.base import OperatingPoint, Plant
from study.quantity import POSITIVE, Quantity


class Drive(Plant):
    parameters = MappingProxyType(
        {
            "mass": Quantity("kg", "moving mass", low=POSITIVE),
            "viscous_friction": Quantity("N s/m", "viscous friction", low=0),
            "coulomb_friction": Quantity("N", "Coulomb friction", low=0),
            "force_offset": Quantity("N", "force offset"),
            "force_gain": Quantity("N/V", "force a volt", low=POSITIVE),
        }
    )
    states = MappingProxyType({"velocity": Quantity("m/s", "velocity", ("mm/s", 1e3), -5, 5)})
    inputs = MappingProxyType({"motor_voltage": Quantity("V", "motor voltage", None, -100, 100)})
    faults = MappingProxyType({"fault": Quantity("N", "fault force", None, -1e4, 1e4)})
    load = Quantity("m/s", "wanted velocity", low=-5, high=5)
    load_range = (0.02, 0.125)

    def derivative(
        self, c: Mapping[str, Scalar], state: Vector, input: Vector, unknown: Vector, fault: Vector
    ) -> Vector:
        (velocity,), (voltage,), (force,) = state, input, fault
        return ((c["force_gain"] * voltage - _resistance(c, velocity) + force) / c["mass"],)

    def operating_point(self, c: Mapping[str, Scalar], load: float) -> OperatingPoint:
        return OperatingPoint((load,), (_resistance(c, load) / c["force_gain"],), ())


def _resistance(c: Mapping[str, Scalar], velocity: Scalar) -> Scalar:
    dry = c["coulomb_friction"] * namespace(velocity).sign(velocity)
    return c["viscous_friction"] * velocity + dry + c["force_offset"]
