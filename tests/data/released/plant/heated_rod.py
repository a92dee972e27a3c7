"""A plant of your own, in the paper's original form: five heated blocks in a row.

Temperatures are above ambient. The heater on block 1 has an unknown efficiency θ, and blocks 2
and 4 may lose heat through damaged insulation. Four sensors see mixtures of the temperatures.
"""

from study import POSITIVE, OriginalForm, Quantity


def temperature(name):
    return Quantity("K", name, low=-500, high=500)


class HeatedRod(OriginalForm):
    parameters = {
        "capacity": Quantity("J/K", "heat capacity of a block", low=POSITIVE),
        "conductance": Quantity("W/K", "conductance between blocks", low=POSITIVE),
        "loss": Quantity("W/K", "linear loss of a block", low=POSITIVE),
        "convection": Quantity("W/K^2", "quadratic loss of the last block", low=0),
    }
    states = {f"block_{n}": temperature(f"temperature of block {n}") for n in range(1, 6)}
    outputs = {f"probe_{n}": temperature(f"probe {n}") for n in range(1, 5)}
    inputs = {"power": Quantity("W", "heater power")}
    unknowns = {"efficiency": Quantity("1", "heater efficiency")}
    faults = {f"leak_{n}": Quantity("W", f"heat leak from block {n}") for n in (2, 4)}
    load = Quantity("W", "heater power", low=POSITIVE)
    load_range = (40.0, 100.0)

    C = [
        [0.5, 0.5, 0, 0, 0],
        [0, 1, 0, 0, 0],
        [0, 0, 0.5, 0.5, 0],
        [0, 0, 0, 1, -1],
    ]

    def A(self, c):
        link, end = (
            c["conductance"] / c["capacity"],
            -(c["conductance"] + c["loss"]) / c["capacity"],
        )
        return [
            [end, link, 0, 0, 0],
            [link, end - link, link, 0, 0],
            [0, link, end - link, link, 0],
            [0, 0, link, end - link, link],
            [0, 0, 0, link, end],
        ]

    def g(self, c, state, input):
        last = state[4]
        return [0.0, 0.0, 0.0, 0.0, -c["convection"] * last * abs(last) / c["capacity"]]

    def phi(self, c, output, input):
        return [[input[0] / c["capacity"]], [0], [0], [0], [0]]

    def omega(self, c, output, input):
        drain = -1 / c["capacity"]
        return [[0, 0], [drain, 0], [0, 0], [0, drain], [0, 0]]

    def feed_forward(self, c, load):
        return (load,), (0.9,)
