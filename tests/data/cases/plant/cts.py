"""Cascaded tanks with overflow (Schoukens and Noel). Levels are in sensor volts."""

from study import POSITIVE, OperatingPoint, Plant, Quantity
from study.maths import namespace


class Tanks(Plant):
    parameters = {k: Quantity("1", k, low=POSITIVE) for k in ("k1", "k2", "k3", "k4")}
    states = {"upper": Quantity("V", "upper level"), "lower": Quantity("V", "lower level")}
    inputs = {"pump": Quantity("V", "pump voltage")}
    faults = {"leak": Quantity("V/s", "leak from the lower tank")}
    load = Quantity("V", "pump voltage", low=POSITIVE)
    load_range = (1.0, 3.5)

    def derivative(self, c, state, input, unknown, fault):
        x1, x2 = state
        xp = namespace(x1)
        r1, r2 = xp.sqrt(x1), xp.sqrt(x2)
        return (-c["k1"] * r1 + c["k4"] * input[0], c["k2"] * r1 - c["k3"] * r2 - fault[0])

    def operating_point(self, c, load):
        r1 = c["k4"] * load / c["k1"]
        return OperatingPoint((r1**2, (c["k2"] * r1 / c["k3"]) ** 2), (load,), ())
