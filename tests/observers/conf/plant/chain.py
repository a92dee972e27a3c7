"""A linear plant with q = 1, r = 2, p = 4 and one hidden state, which θ also drives."""

from types import MappingProxyType

from study.plants import OperatingPoint, Plant
from study.quantity import Quantity


def table(*names):
    return MappingProxyType({name: Quantity("1", name) for name in names})


class Chain(Plant):
    parameters = table("coupling", "decay", "drive")
    states = table("first", "second", "third", "fourth", "inner")
    inputs = table("command")
    unknowns = table("supply")
    faults = table("fault_a", "fault_b")
    load = Quantity("1", "load")
    load_range = (1.0, 3.0)

    def derivative(self, c, state, input, unknown, fault):
        first, second, third, fourth, inner = state
        (command,), (supply,), (a, b) = input, unknown, fault
        # Φ2 has a zero in its first place, so solving for the faults needs a pivot.
        return (
            command + supply - 2 * first,
            first + c["coupling"] * inner - 3 * second + b,
            second - 2 * third + 2 * a + 0.5 * b,
            third + inner - fourth,
            c["drive"] * command + 0.5 * supply - c["decay"] * inner,
        )

    def operating_point(self, c, load):
        supply = 0.8
        first, inner = (load + supply) / 2, (c["drive"] * load + 0.5 * supply) / c["decay"]
        second = (first + c["coupling"] * inner) / 3
        state = first, second, second / 2, second / 2 + inner, inner
        return OperatingPoint(state, (load,), (supply,))
