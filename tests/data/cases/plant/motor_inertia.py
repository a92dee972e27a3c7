"""DC motor with a multiplicative fault: the inertia rises by a share f."""

from study import POSITIVE, OperatingPoint, Plant, Quantity


class Motor(Plant):
    parameters = {
        n: Quantity(u, n, low=POSITIVE)
        for n, u in {"R": "ohm", "L": "H", "K": "N m/A", "J": "kg m^2", "b": "N m s/rad"}.items()
    }
    states = {"current": Quantity("A", "current"), "speed": Quantity("rad/s", "speed")}
    inputs = {"voltage": Quantity("V", "voltage")}
    faults = {"fault": Quantity("1", "inertia rise")}
    load = Quantity("V", "voltage")
    load_range = (6.0, 24.0)

    def derivative(self, c, state, input, unknown, fault):
        i, w = state
        return (
            (input[0] - c["R"] * i - c["K"] * w) / c["L"],
            (c["K"] * i - c["b"] * w) / (c["J"] * (1 + fault[0])),
        )

    def operating_point(self, c, load):
        w = load / (c["R"] * c["b"] / c["K"] + c["K"])
        return OperatingPoint((c["b"] * w / c["K"], w), (load,), ())
