import numpy as np

from study import POSITIVE, Plant, maths
from study import Quantity as Q

SOC = np.array([0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1])
OCV = np.array([3.0, 3.45, 3.55, 3.61, 3.65, 3.70, 3.79, 3.88, 3.97, 4.07, 4.2])


def voltage(c, soc, v1, i):
    ocv = maths.namespace(soc).interp(soc, SOC, OCV)
    return (ocv - v1 - c["R0"] * i) / (1 + c["R0"] * c["G"])


class Cell(Plant):
    parameters = {
        "Q": Q("A s", "capacity", low=POSITIVE),
        "R0": Q("ohm", "R0", low=POSITIVE),
        "R1": Q("ohm", "R1", low=POSITIVE),
        "C1": Q("F", "C1", low=POSITIVE),
        "G": Q("S", "short"),
    }
    states = {"soc": Q("1", "state of charge"), "v1": Q("V", "RC voltage")}
    inputs = {"current": Q("A", "current")}
    derived_signals = {"voltage": Q("V", "terminal voltage")}

    def derive_signals(self, c, state, input, unknown):
        return (voltage(c, *state, input[0]),)

    def derivative(self, c, state, input, unknown, fault):
        i = input[0] + c["G"] * voltage(c, *state, input[0])
        return -i / c["Q"], (i - state[1] / c["R1"]) / c["C1"]
