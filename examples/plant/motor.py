"""A DC motor. Its equations know of no fault: motor.yaml names three."""

from study import POSITIVE, Plant, Quantity


class Motor(Plant):
    parameters = {
        "resistance": Quantity("ohm", "resistance", low=POSITIVE),
        "inductance": Quantity("H", "inductance", low=POSITIVE),
        "flux": Quantity("N m/A", "motor constant", low=POSITIVE),
        "inertia": Quantity("kg m^2", "inertia", low=POSITIVE),
        "friction": Quantity("N m s/rad", "viscous friction", low=0),
    }
    states = {
        "current": Quantity("A", "current"),
        "speed": Quantity("rad/s", "speed"),
        "angle": Quantity("rad", "angle"),
    }
    inputs = {"voltage": Quantity("V", "voltage")}

    def derivative(self, c, state, input, unknown, fault):
        current, speed, _ = state
        return (
            (input[0] - c["resistance"] * current - c["flux"] * speed) / c["inductance"],
            (c["flux"] * current - c["friction"] * speed) / c["inertia"],
            speed,
        )
