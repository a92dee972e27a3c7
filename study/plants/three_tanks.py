"""Three tanks in a row, after Mesbah et al. (IFAC 2014), with a leak from the second.

Pumps feed tanks 1 and 2. Water flows from 1 through 3 to 2, and out of 2.
"""

from collections.abc import Mapping
from types import MappingProxyType

from study.maths import Scalar, Vector, namespace
from study.plants.base import OperatingPoint, Plant
from study.quantity import POSITIVE, Quantity

_PUMP_LIMIT = 1e-4
_MILLILITRES = ("mL/s", 1e6)


class ThreeTanks(Plant):
    parameters = MappingProxyType(
        {
            "tank_area": Quantity("m^2", "tank area", ("cm²", 1e4), low=POSITIVE),
            "pipe_area": Quantity("m^2", "pipe area", ("mm²", 1e6), low=POSITIVE),
            "outflow_coefficient": Quantity("1", "outflow coefficient", low=POSITIVE),
            "gravity": Quantity("m/s^2", "gravity", low=POSITIVE),
            "pump_ratio": Quantity("1", "flow of pump 2 for each of pump 1", low=0),
        }
    )
    states = MappingProxyType(
        {f"level_{n}": Quantity("m", f"level of tank {n}", ("cm", 100), 0, 5) for n in (1, 2, 3)}
    )
    inputs = MappingProxyType(
        {f"pump_{n}": Quantity("m^3/s", f"flow of pump {n}", _MILLILITRES, 0, 1e-3) for n in (1, 2)}
    )
    unknowns = MappingProxyType(
        {"pump_effectiveness": Quantity("1", "effectiveness of pump 1", None, 0, 2)}
    )
    faults = MappingProxyType({"fault": Quantity("m^3/s", "leak", _MILLILITRES, -1e-3, 1e-3)})
    load = Quantity("m^3/s", "flow of pump 1", low=POSITIVE, high=_PUMP_LIMIT)
    load_range = (3e-5, 5e-5)

    def derivative(
        self, c: Mapping[str, Scalar], state: Vector, input: Vector, unknown: Vector, fault: Vector
    ) -> Vector:
        (first, second, middle), (pump_1, pump_2) = state, input
        (effectiveness,), (leak,) = unknown, fault
        into_middle, into_second = _flow(c, first - middle), _flow(c, middle - second)
        drain = c["outflow_coefficient"] * _flow(c, second)
        return (
            (effectiveness * pump_1 - into_middle) / c["tank_area"],
            (pump_2 + into_second - drain - leak) / c["tank_area"],
            (into_middle - into_second) / c["tank_area"],
        )

    def operating_point(self, c: Mapping[str, Scalar], load: float) -> OperatingPoint:
        def head(flow: float) -> float:
            return (flow / c["pipe_area"]) ** 2 / (2 * c["gravity"])

        pump_2 = min(c["pump_ratio"] * load, _PUMP_LIMIT)
        second, fall = head((load + pump_2) / c["outflow_coefficient"]), head(load)
        levels = second + 2 * fall, second, second + fall
        return OperatingPoint(levels, (load, pump_2), (1.0,))

    def in_range(self, c: Mapping[str, Scalar], state: Vector) -> Scalar:
        first, second, middle = state
        return (first > 0) & (second > 0) & (middle > 0)


def _flow(c: Mapping[str, Scalar], head: Scalar) -> Scalar:
    """Torricelli's law, signed. The floor keeps its derivative finite between equal levels."""
    xp = namespace(head, c["gravity"])
    return c["pipe_area"] * head * xp.sqrt(2 * c["gravity"] / xp.maximum(abs(head), 1e-12))
