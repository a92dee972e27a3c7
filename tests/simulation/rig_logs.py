"""Two loops written out by hand, as their rigs would log them. They share no code with `study`."""

import numpy as np

TIMES = {"robot": [0, 2, 5, 8, 15], "pendulum": [0, 2, 6, 10, 24]}
DEMANDS = {"robot": [0.2, 1, -0.8, 0.5, -0.3], "pendulum": [0, 0.2, -0.2, 0.1, -0.1]}
PENDULUM_GAIN = [-12.122, -111.527, -21.813, -18.653]


def demand(rig, time):
    return DEMANDS[rig][np.searchsorted(TIMES[rig], time, "right") - 1]


def robot_log():
    """PID on a motor angle that reads 5 mrad high; an actuator fault of 0.5 V from 12 s."""

    def rate(x, voltage):
        spring = 0.18 * (x[2] - x[0])
        motor, link = spring - 4.6e-3 * x[1] + 0.08 * voltage, -spring - 0.309 * np.sin(x[2])
        return np.array([x[1], motor / 3.7e-3, x[3], link / 9.3e-3])

    x, integral, h, rows = np.zeros(4), 0.0, 1e-3, []
    for time in np.arange(20_000) * h:
        angle, fault = x[0] + 0.005, 0.5 * (time >= 12)
        error = demand("robot", time) - angle
        voltage = 6 * error - 0.8 * x[1] + 6 * integral
        rows.append((time, angle, x[1], x[2], voltage, fault))
        integral += h * error
        x = x + h * rate(x + h / 2 * rate(x, voltage + fault), voltage + fault)
    return columns(rows, "time y_angle y_speed y_link voltage fault")


def pendulum_log():
    """State feedback on an angle that reads 2 mrad high; an actuator fault of 0.5 N from 18 s."""
    a = np.array(
        [[0, 0, 1, 0], [0, 0, 0, 1], [0, -1.9333, -1.9872, 0.0091], [0, 36.9771, 6.2589, -0.1738]]
    )
    b, x, h, rows = np.array([0, 0, 0.3205, -1.0095]), np.zeros(4), 0.002, []
    for time in np.arange(15_000) * h:
        y, fault = x + np.array([0, 0.002, 0, 0]), 0.5 * (time >= 18)
        force = PENDULUM_GAIN[0] * demand("pendulum", time) - PENDULUM_GAIN @ y
        rows.append((time, *y[:3], force, fault))
        push = b * (force + fault)
        x = x + h * (a @ (x + h / 2 * (a @ x + push)) + push)
    return columns(rows, "time y_x y_angle y_v force fault")


def columns(rows, names):
    return dict(zip(names.split(), np.transpose(rows), strict=True))


def write(path, log, units):
    header = ",".join(f"{name} [{unit}]" for name, unit in zip(log, units.split(), strict=True))
    np.savetxt(path, np.transpose([*log.values()]), delimiter=",", header=header, comments="")
