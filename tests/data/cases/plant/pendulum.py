"""An inverted pendulum on a cart (Edwards and Spurgeon), linearised, with a pole at +5.9 1/s."""

from study import OperatingPoint, OriginalForm, Quantity

STATES = {"x": "m", "angle": "rad", "v": "m/s", "w": "rad/s"}
B = [0, 0, 0.3205, -1.0095]


class Pendulum(OriginalForm):
    parameters = {"a42": Quantity("1/s^2", "a42"), "kb": Quantity("1", "actuator gain")}
    states = {n: Quantity(u, n) for n, u in STATES.items()}
    outputs = {n: Quantity(u, n) for n, u in {"y_x": "m", "y_angle": "rad", "y_v": "m/s"}.items()}
    inputs = {"force": Quantity("N", "force")}
    faults = {"fault": Quantity("N", "actuator fault")}
    load = Quantity("N", "force")
    load_range = (-1.0, 1.0)
    C = [[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0]]

    def A(self, c):
        return [
            [0, 0, 1, 0],
            [0, 0, 0, 1],
            [0, -1.9333, -1.9872, 0.0091],
            [0, c["a42"], 6.2589, -0.1738],
        ]

    def g(self, c, state, input):
        return [b * c["kb"] * input[0] for b in B]

    def omega(self, c, output, input):
        return [[b * c["kb"]] for b in B]

    def feed_forward(self, c, load):
        return (load,), ()


class AtRest(Pendulum):
    def operating_point(self, c, load):  # no equilibrium: it starts at rest
        return OperatingPoint((0.0,) * 4, (load,), ())
