"""A robot link on a flexible joint, after Yan and Edwards. robot.yaml puts it under PID control."""

from study import POSITIVE, Plant, Quantity
from study.maths import namespace


class Robot(Plant):
    parameters = {
        "motor_inertia": Quantity("kg m^2", "motor inertia", low=POSITIVE),
        "link_inertia": Quantity("kg m^2", "link inertia", low=POSITIVE),
        "stiffness": Quantity("N m/rad", "joint stiffness", low=POSITIVE),
        "friction": Quantity("N m s/rad", "viscous friction", low=0),
        "amplifier": Quantity("N m/V", "amplifier gain", low=POSITIVE),
        "weight": Quantity("N m", "largest torque of gravity", low=0),
    }
    states = {
        "motor_angle": Quantity("rad", "motor angle"),
        "motor_speed": Quantity("rad/s", "motor speed"),
        "link_angle": Quantity("rad", "link angle"),
        "link_speed": Quantity("rad/s", "link speed"),
    }
    inputs = {"voltage": Quantity("V", "motor voltage")}

    def derivative(self, c, state, input, unknown, fault):
        motor_angle, motor_speed, link_angle, link_speed = state
        spring = c["stiffness"] * (link_angle - motor_angle)
        drive = c["amplifier"] * input[0] - c["friction"] * motor_speed
        gravity = c["weight"] * namespace(link_angle).sin(link_angle)
        return (
            motor_speed,
            (drive + spring) / c["motor_inertia"],
            link_speed,
            -(spring + gravity) / c["link_inertia"],
        )
