"""A flexible-joint robot (Yan and Edwards) with an actuator fault. The load is its voltage."""

from study import POSITIVE, OriginalForm, Quantity
from study.maths import namespace


class Robot(OriginalForm):
    parameters = {
        "Jm": Quantity("kg m^2", "motor inertia", low=POSITIVE),
        "Jl": Quantity("kg m^2", "link inertia", low=POSITIVE),
        "k": Quantity("N m/rad", "joint stiffness", low=POSITIVE),
        "b": Quantity("N m s/rad", "viscous friction", low=0),
        "Kt": Quantity("N m/V", "amplifier gain", low=POSITIVE),
        "mgh": Quantity("N m", "gravity torque", low=0),
    }
    states = {
        "motor_angle": Quantity("rad", "motor angle"),
        "motor_speed": Quantity("rad/s", "motor speed"),
        "link_angle": Quantity("rad", "link angle"),
        "link_speed": Quantity("rad/s", "link speed"),
    }
    outputs = {
        "y_angle": Quantity("rad", "motor angle"),
        "y_speed": Quantity("rad/s", "motor speed"),
        "y_link": Quantity("rad", "link angle"),
    }
    inputs = {"voltage": Quantity("V", "motor voltage")}
    faults = {"fault": Quantity("V", "actuator fault")}
    load = Quantity("V", "motor voltage")
    load_range = (-1.0, 1.0)
    C = [[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0]]

    def A(self, c):
        motor, link = c["k"] / c["Jm"], c["k"] / c["Jl"]
        return [
            [0, 1, 0, 0],
            [-motor, -c["b"] / c["Jm"], motor, 0],
            [0, 0, 0, 1],
            [link, 0, -link, 0],
        ]

    def g(self, c, state, input):
        return [
            0.0,
            c["Kt"] / c["Jm"] * input[0],
            0.0,
            -c["mgh"] / c["Jl"] * namespace(state[2]).sin(state[2]),
        ]

    def omega(self, c, output, input):
        return [[0], [c["Kt"] / c["Jm"]], [0], [0]]

    def feed_forward(self, c, load):
        return (load,), ()
