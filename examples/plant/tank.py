"""A pump fills a tank, and a valve at the bottom drains it. The fault is a leak."""

from study import POSITIVE, Plant, Quantity, maths


class Tank(Plant):
    parameters = {
        "area": Quantity("m^2", "tank area", low=POSITIVE),
        "valve": Quantity("m^2.5/s", "valve coefficient", low=POSITIVE),
    }
    states = {"level": Quantity("m", "level")}
    inputs = {"pump": Quantity("m^3/s", "pump flow", ("l/s", 1e3))}
    faults = {"leak": Quantity("m^3/s", "leak", ("l/s", 1e3))}

    def derivative(self, c, state, input, unknown, fault):
        (level,), (pump,), (leak,) = state, input, fault
        drain = c["valve"] * maths.namespace(level).sqrt(level)
        return ((pump - drain - leak) / c["area"],)
