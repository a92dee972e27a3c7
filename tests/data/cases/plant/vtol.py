"""A VTOL aircraft in NumPy matrices, with poles at 0.276 ± 0.258j and two actuator faults."""

import numpy as np

from study import OriginalForm, Quantity

A = np.array(
    [
        [-0.0366, 0.0271, 0.0188, -0.4555],
        [0.0482, -1.01, 0.0024, -4.0208],
        [0.1002, 0.3681, -0.707, 1.42],
        [0, 0, 1, 0],
    ]
)
STATES = {"vh": "knot", "vv": "knot", "q": "deg/s", "pitch": "deg"}
B = np.array([[0.4422, 0.1761], [3.5446, -7.5922], [-5.52, 4.49], [0, 0]])


class Vtol(OriginalForm):
    parameters = {}
    states = {n: Quantity(u, n) for n, u in STATES.items()}
    outputs = {f"y{n}": Quantity("1", f"y{n}") for n in (1, 2, 3)}
    inputs = {n: Quantity("deg", n) for n in ("collective", "cyclic")}
    faults = {f"f{n}": Quantity("deg", f"fault of actuator {n}") for n in (1, 2)}
    load = Quantity("deg", "collective")
    load_range = (-1.0, 1.0)
    C = np.array([[1.0, 0, 0, 0], [0, 1, 0, 0], [0, 0, 0, 1]])

    def A(self, c):
        return A

    def g(self, c, state, input):
        return [b[0] * input[0] + b[1] * input[1] for b in B]

    def omega(self, c, output, input):
        return B

    def feed_forward(self, c, load):
        return (load, 0.0), ()


class WithFeedthrough(Vtol):
    D = np.array([[0.0, 0], [0.5, 0], [0, 0]])


class WithNumPy(Vtol):
    def g(self, c, state, input):
        return B @ np.array(input)
