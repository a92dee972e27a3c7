"""A vat whose pump is a module beside it, which each test writes."""

import pump_data

from study import POSITIVE, Plant, Quantity, maths


class Vat(Plant):
    parameters = {
        "area": Quantity("m^2", "area", low=POSITIVE),
        "valve": Quantity("m^2.5/s", "valve", low=POSITIVE),
    }
    states = {"level": Quantity("m", "level")}
    inputs = {"pump": Quantity("m^3/s", "pump")}
    faults = {"leak": Quantity("m^3/s", "leak")}

    def derivative(self, c, state, input, unknown, fault):
        (level,), (pump,), (leak,) = state, input, fault
        drain = c["valve"] * maths.namespace(level).sqrt(level)
        return ((pump_data.flow(pump, level) - drain - leak) / c["area"],)
