from study import Plant
from study import Quantity as Q


class Lag(Plant):
    parameters = {"a": Q("1/s", "pole")}
    states = {"x": Q("V", "x")}
    inputs = {"u": Q("V/s", "u")}
    faults = {"f": Q("V/s", "f")}

    def derivative(self, c, state, input, unknown, fault):
        return (-c["a"] * state[0] + input[0] + fault[0],)
