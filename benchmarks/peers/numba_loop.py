"""A scalar loop, compiled by Numba with fastmath. It skips the power where the flow is choked."""

import math

import numpy as np
from numba import njit

from peers import work as w


@njit(fastmath=True, inline="always")
def rates(c, x1, x2, x3, x4, current, load, leak):
    c1, c2, c3, c4, c8, c9, c10, c11, c12, c13, c14, c15, c16, c17, c19, c20, area, kappa = c
    ratio = c11 / x1
    if ratio <= c19:
        flow = c20
    elif ratio < 1:
        expansion = ratio**c12
        flow = c17 * ratio / expansion * math.sqrt(1 - expansion)
    else:
        flow = 0.0
    outflow, heating = c3 / kappa * flow, (x4 / c11) ** c12 - 1
    stiffness = c14 * (1 + c15 * heating)
    return (
        (c1 + c8) * (x4 - x1) - outflow * (x1 - c2) - c4 * load,
        c8 * (x4 - x1) - outflow * x2,
        c13 * current - c9 * x3 - c10 * area * heating,
        stiffness * (area * x3 + c16 * (x1 - x4) - leak),
        stiffness,
    )


@njit(fastmath=True, inline="always")
def since(since, holds, k, length):
    return k + 1 if not holds and 0 <= k - since < length else since


@njit(fastmath=True, error_model="numpy")
def _run(c, nominal, bias1, bias4, noise, start, currents, loads, random):
    x1, x2, x3, x4 = start
    z1 = z4 = d0 = d1 = phi1 = phi4 = theta = estimate = 0.0
    z2, z3, gain1, gain4 = 0.8 * x2, 0.8 * x3, w.INITIAL_GAIN, w.INITIAL_GAIN
    total = squares = peak = 0.0
    converged, alarmed, in_range = w.ONSET, w.ARMED, True
    signal_squares, settled = np.zeros(4), np.zeros(4, np.int64)
    for k in range(w.STEPS):
        u, load, leak = currents[k], loads[k], w.LEAK if k >= w.ONSET else 0.0
        y1 = x1 + bias1 + noise * random.standard_normal()
        y4 = x4 + bias4 + noise * random.standard_normal()
        if k == 0:
            z1, d0, z4 = y1, y1, y4

        truths = (x2, x3, x1 - x2 - c[1], load)
        errors = (z2 - x2, z3 - x3, z1 - z2 - nominal[1] - truths[2], theta - load)
        for i in range(4):
            inside = abs(errors[i]) <= w.SIGNAL_BAND * abs(truths[i])
            settled[i] = since(settled[i], inside, k, w.CONVERGENCE_HOLD)
            if k >= w.SCORED:
                signal_squares[i] += errors[i] ** 2
        in_range = in_range and x3 > 0 and truths[2] > 0

        w1, g2, g3, w4, stiffness = rates(nominal, y1, z2, z3, y4, u, theta, 0.0)
        e1, e4, slip = y1 - z1, y4 - z4, d0 - y1
        mu1 = 2 * math.copysign(math.sqrt(gain1 * abs(e1)), e1) + phi1
        mu4 = 2 * math.copysign(math.sqrt(gain4 * abs(e4)), e4) + phi4
        z1, z4 = z1 + w.DT * (w1 + mu1), z4 + w.DT * (w4 + mu4)
        z2, z3 = z2 + w.DT * g2, z3 + w.DT * g3
        phi1, phi4 = phi1 + w.DT * 4 * gain1 * np.sign(e1), phi4 + w.DT * 4 * gain4 * np.sign(e4)
        gain1 += w.DT * w.ADAPTATION * (e1 != 0)
        gain4 += w.DT * w.ADAPTATION * (e4 != 0)
        theta -= w.DT * w.PARAMETER_GAIN * (w1 - d1)
        d0 += w.DT * (d1 - math.copysign(math.sqrt(w.BOUND * abs(slip)), slip))
        d1 -= w.DT * 1.1 * w.BOUND * np.sign(slip)
        estimate += w.SMOOTHING * (-mu4 / stiffness - estimate)

        error = estimate - leak
        alarmed = since(alarmed, abs(estimate) > w.THRESHOLD, k, w.ALARM_HOLD)
        converged = since(converged, abs(error) <= w.FAULT_BAND, k, w.CONVERGENCE_HOLD)
        if k >= w.SCORED:
            total, squares, peak = total + error, squares + error**2, max(peak, abs(error))

        r1, r2, r3, r4, _ = rates(c, x1, x2, x3, x4, u, load, leak)
        h = w.DT / 2
        r1, r2, r3, r4, _ = rates(
            c, x1 + h * r1, x2 + h * r2, x3 + h * r3, x4 + h * r4, u, load, leak
        )
        x1, x2, x3, x4 = x1 + w.DT * r1, x2 + w.DT * r2, x3 + w.DT * r3, x4 + w.DT * r4
    return total, squares, peak, converged, alarmed, gain4, in_range, signal_squares, settled


def run(work: w.Work) -> w.Totals:
    random, nominal = np.random.default_rng(0), tuple(work.nominal)
    rest = work.noise, tuple(work.start), work.current, work.load, random
    runs = [
        _run(tuple(c), nominal, *b, *rest) for c, b in zip(work.true.T, work.bias.T, strict=True)
    ]
    return w.Totals(*(np.array(column).T for column in zip(*runs, strict=True)))
