"""The drive train and one pitch actuator of a wind turbine.

It is loosely after the benchmark of Odgaard, Stoustrup and Kinnaert.
"""

from study import POSITIVE, Plant
from study import Quantity as Q


class Turbine(Plant):
    parameters = {
        "Jr": Q("kg m^2", "rotor inertia", low=POSITIVE),
        "Jg": Q("kg m^2", "generator inertia", low=POSITIVE),
        "K": Q("N m/rad", "stiffness"),
        "Bg": Q("N m s/rad", "generator friction"),
        "wn": Q("rad/s", "pitch frequency"),
        "zeta": Q("1", "pitch damping"),
        "aero": Q("1", "aero factor"),
    }
    states = {
        "wr": Q("rad/s", "rotor speed"),
        "wg": Q("rad/s", "generator speed"),
        "twist": Q("rad", "twist"),
        "beta": Q("deg", "pitch"),
        "rate": Q("deg/s", "pitch rate"),
    }
    inputs = {"beta_ref": Q("deg", "pitch demand"), "torque": Q("N m", "generator torque")}
    unknowns = {"wind": Q("m/s", "wind")}
    outputs = {
        "beta1": Q("deg", "pitch 1"),
        "beta2": Q("deg", "pitch 2"),
        "wr1": Q("rad/s", "rotor 1"),
        "wr2": Q("rad/s", "rotor 2"),
        "wg1": Q("rad/s", "generator 1"),
        "wg2": Q("rad/s", "generator 2"),
    }

    def output(self, c, state):
        wr, wg, _, beta, _ = state
        return beta, beta, wr, wr, wg, wg

    def derivative(self, c, state, input, unknown, fault):
        wr, wg, twist, beta, rate = state
        (ref, torque), (v,) = input, unknown
        cq = 0.0385 - 0.0022 * (beta - 10) - 0.008 * (57.5 * wr / v - 5.45)
        aero = c["aero"] * 0.5 * 1.225 * 3.14159 * 57.5**3 * cq * v * v * 0.8
        shaft = c["K"] * twist + 775.49 * (wr - wg / 95)
        return (
            (aero - shaft - 7.11 * wr) / c["Jr"],
            (0.97 * shaft / 95 - c["Bg"] * wg - torque) / c["Jg"],
            wr - wg / 95,
            rate,
            c["wn"] ** 2 * (ref - beta) - 2 * c["zeta"] * c["wn"] * rate,
        )
