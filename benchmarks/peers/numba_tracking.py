"""`observer=tracking` on the same work, as a scalar loop in Numba with fastmath.

It is written for this one case: two pressures and one fault. It takes the filter's constants from
the package, works out the coefficients once a block, and finds the Jacobian by differences.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from peers import work as w
from peers.numba_loop import rates, since
from study.simulation.setup import Setup

OVERRIDES = (
    "observer=tracking",
    *(f"observer.priors.noise.{sensor}=100" for sensor in w.SENSORS),
)
_PARAMETERS = (
    *("motor_constant", "motor_friction", "compressor_inertia", "compressor_efficiency"),
    *("volumetric_efficiency", "inlet_orifice", "nozzle_discharge"),
    *("cathode_volume", "manifold_volume"),
)
# The filter's vector: four states, the terms (leak, current, nine parameters, two biases), shapes.
STATES, LEAK, TERMS, SIZE, BLOCK = 4, 4, 13, 33, 32
SHAPED, SHAPES = (3, 5, 6, 7), 4
USUAL, NOISE, RESPONSE = 0.003, 100.0**2, 5.0
FADING = math.exp(-BLOCK * w.DT / (0.4 * RESPONSE))
TINY = np.finfo(float).tiny
# Without reference counts, which would take most of the time of these small functions.
compiled = njit(fastmath=True, error_model="numpy", _nrt=False)


class Design(NamedTuple):
    coefficients: tuple
    parameters: np.ndarray
    sizes: np.ndarray
    mean: np.ndarray  # these four of each term and shape
    deviation: np.ndarray
    walk: np.ndarray
    variation: np.ndarray
    axes: np.ndarray  # a row of centre and reach for the speed, and one for the manifold
    size_error: float


@compiled
def _coefficients(design, terms):
    c1, c2, c3, c4, c8, c9, c10, c11, c12, c13, c14, c15, c16, c17, c19, c20, area, kappa = (
        design.coefficients
    )
    p = design.parameters
    motor, friction, light = 1 + terms[2] / p[0], 1 + terms[3] / p[1], p[2] / (p[2] + terms[4])
    lossy, swept, inlet = p[3] / (p[3] + terms[5]), 1 + terms[6] / p[4], 1 + terms[7] / p[5]
    nozzle, cathode = 1 + terms[8] / p[6], p[7] / (p[7] + terms[9])
    c1, c3, c4, c8 = c1 * inlet * cathode, c3 * cathode, c4 * cathode, c8 * inlet * cathode
    c9, c10, c13 = c9 * friction * light, c10 * light * lossy, c13 * motor * light
    c14, c15, c16 = c14 * p[8] / (p[8] + terms[10]), c15 * lossy, c16 * inlet
    c17, c20, area = c17 * nozzle, c20 * nozzle, area * swept
    return c1, c2, c3, c4, c8, c9, c10, c11, c12, c13, c14, c15, c16, c17, c19, c20, area, kappa


@njit(fastmath=True, inline="always")
def _change(c, x1, x2, x3, x4, u, load, leak):
    r1, r2, r3, r4, _ = rates(c, x1, x2, x3, x4, u, load, leak)
    h = w.DT / 2
    r1, r2, r3, r4, _ = rates(c, x1 + h * r1, x2 + h * r2, x3 + h * r3, x4 + h * r4, u, load, leak)
    return w.DT * r1, w.DT * r2, w.DT * r3, w.DT * r4


@compiled
def _change_at(design, at, u):
    c = _coefficients(design, at[STATES:])
    return _change(c, at[0], at[1], at[2], at[3], u, at[LEAK + 1], at[LEAK])


@compiled
def _add_product(out, left, right):
    for i in range(4):
        for k in range(4):
            for j in range(4):
                out[i, j] += left[i, k] * right[k, j]


@compiled
def _linearise(design, at, u, basis, slopes, jacobian, old, new):
    """`slopes` gets a row for each mean reading and each state at the block's end."""
    usual = _change_at(design, at, u)
    for i in range(STATES + TERMS - 2):
        scale = design.sizes[i] if i < STATES else design.deviation[i - STATES] or USUAL
        kept, step = at[i], scale * (1e-7 if i < STATES else 1e-5)
        at[i] += step
        moved, at[i] = _change_at(design, at, u), kept
        for j in range(STATES):
            jacobian[i, j] = (moved[j] - usual[j]) / step + (i == j)
    old[:] = 0.0
    for i in range(STATES):
        old[1, i, i] = 1.0
        for j in range(STATES):
            old[0, i, j] = jacobian[i, j]
    for _ in range(5):  # Φ^k, Σ Φ^i and the sum of those sums, by doubling k
        for i in range(STATES):
            for j in range(STATES):
                new[0, i, j], new[1, i, j], new[2, i, j] = 0.0, old[1, i, j], 2 * old[2, i, j]
        _add_product(new[0], old[0], old[0])
        _add_product(new[1], old[0], old[1])
        _add_product(new[2], old[1], old[1])
        old, new = new, old
    slopes[:] = 0.0
    for i in range(STATES):
        slopes[0, i], slopes[1, i] = old[1, i, 0] / BLOCK, old[1, i, 3] / BLOCK
        for j in range(STATES):
            slopes[2 + j, i] = old[0, i, j]
    for i in range(STATES, STATES + TERMS - 2):
        for k in range(STATES):
            slopes[0, i] += jacobian[i, k] * old[2, k, 0] / BLOCK
            slopes[1, i] += jacobian[i, k] * old[2, k, 3] / BLOCK
            for j in range(STATES):
                slopes[2 + j, i] += jacobian[i, k] * old[1, k, j]
    slopes[0, STATES + TERMS - 2] = slopes[1, STATES + TERMS - 1] = 1.0
    for row in slopes:
        for i, term in enumerate(SHAPED):
            for j in range(SHAPES):
                row[STATES + TERMS + SHAPES * i + j] = row[STATES + term] * basis[j]


@compiled
def _position(design, speed, manifold):
    a, b = (speed - design.axes[0, 0]) / design.axes[0, 1], manifold - design.axes[1, 0]
    return min(max(a, -1.5), 1.5), min(max(b / design.axes[1, 1], -1.5), 1.5)


@compiled
def _believe(z, point, terms):
    a, b = point
    basis = (a, 2 * a * a - 1, 4 * a * a * a - 3 * a, b)
    for i in range(TERMS):
        terms[i] = z[STATES + i]
    for i, term in enumerate(SHAPED):
        for j in range(SHAPES):
            terms[term] += z[STATES + TERMS + SHAPES * i + j] * basis[j]
    return basis


@compiled
def _project(slopes, P, error, crossed, outcome, by_old):
    """H P, H P Hᵀ, and H times the candidate's error."""
    for j in range(SIZE):
        s0 = s1 = s2 = s3 = s4 = s5 = 0.0
        for k in range(SIZE):
            p = P[j, k]
            s0, s1, s2 = s0 + slopes[0, k] * p, s1 + slopes[1, k] * p, s2 + slopes[2, k] * p
            s3, s4, s5 = s3 + slopes[3, k] * p, s4 + slopes[4, k] * p, s5 + slopes[5, k] * p
        crossed[0, j], crossed[1, j], crossed[2, j] = s0, s1, s2
        crossed[3, j], crossed[4, j], crossed[5, j] = s3, s4, s5
    for i in range(6):
        for j in range(i + 1):
            total = 0.0
            for k in range(SIZE):
                total += crossed[i, k] * slopes[j, k]
            outcome[i, j] = outcome[j, i] = total
        total = 0.0
        for k in range(SIZE):
            total += error[k] * slopes[i, k]
        by_old[i] = total


@compiled
def _evidence(score, information):
    return (score**2 / (1 + information) - math.log1p(information)) / 2


@njit(fastmath=True, error_model="numpy")
def _run(c, design, bias1, bias4, noise, start, currents, loads, random):
    x1, x2, x3, x4 = start
    m1 = m4 = last1 = last4 = total = squares = peak = covered = 0.0
    m2, m3 = 0.8 * x2, 0.8 * x3
    converged, alarmed, in_range = w.ONSET, w.ARMED, True
    signal_squares, settled = np.zeros(4), np.zeros(4, np.int64)

    z = np.concatenate((np.zeros(STATES), design.mean))
    P = np.diag(np.concatenate((0.3 * design.sizes, design.deviation)) ** 2)
    terms, at, sums = np.zeros(TERMS), np.zeros(STATES + TERMS), np.zeros(9)
    slopes, crossed, outcome = np.zeros((6, SIZE)), np.zeros((6, SIZE)), np.zeros((6, 6))
    jacobian, old, new = np.zeros((STATES + TERMS, 4)), np.zeros((3, 4, 4)), np.zeros((3, 4, 4))
    gain, error, added = np.zeros((2, SIZE)), np.zeros(SIZE), np.zeros(SIZE)
    by_old, transient, steady, transient = np.zeros(6), np.zeros(4), np.zeros(4), np.ones(4)
    error[LEAK], noise1, noise4 = USUAL, NOISE, NOISE
    score = information = size = uncertainty = age = recent = deviation = 0.0
    anchor, basis, model = (0.0, 0.0), (0.0, 0.0, 0.0, 0.0), design.coefficients

    for k in range(w.STEPS):
        u, load, leak = currents[k], loads[k], w.LEAK if k >= w.ONSET else 0.0
        y1 = x1 + bias1 + noise * random.standard_normal()
        y4 = x4 + bias4 + noise * random.standard_normal()
        if k == 0:
            m1, m4, anchor = y1, y4, _position(design, m3, y4)
            z[0], z[1], z[2], z[3] = m1, m2, m3, m4
            basis = _believe(z, anchor, terms)

        truths = (x2, x3, x1 - x2 - c[1], load)
        errors = (m2 - x2, m3 - x3, m1 - m2 - model[1] - truths[2], terms[1] - load)
        for i in range(4):
            inside = abs(errors[i]) <= w.SIGNAL_BAND * abs(truths[i])
            settled[i] = since(settled[i], inside, k, w.CONVERGENCE_HOLD)
            if k >= w.SCORED:
                signal_squares[i] += errors[i] ** 2
        in_range, off = in_range and x3 > 0 and truths[2] > 0, terms[0] - leak
        alarmed = since(alarmed, abs(terms[0]) > w.THRESHOLD, k, w.ALARM_HOLD)
        converged = since(converged, abs(off) <= w.FAULT_BAND, k, w.CONVERGENCE_HOLD)
        if k >= w.SCORED:
            total, squares, peak = total + off, squares + off**2, max(peak, abs(off))
            covered += abs(off) <= 2 * deviation

        d1, d2, d3, d4 = _change(c, x1, x2, x3, x4, u, load, leak)
        x1, x2, x3, x4 = x1 + d1, x2 + d2, x3 + d3, x4 + d4
        miss1, miss4 = y1 - m1 - terms[11], y4 - m4 - terms[12]
        rough1, rough4 = (miss1 - last1) ** 2, (miss4 - last4) ** 2
        for i, value in enumerate((m1, m2, m3, m4, u, miss1, miss4, rough1, rough4)):
            sums[i] += value
        d1, d2, d3, d4 = _change(model, m1, m2, m3, m4, u, terms[1], terms[0])
        m1, m2, m3, m4, last1, last4 = m1 + d1, m2 + d2, m3 + d3, m4 + d4, miss1, miss4
        if k % BLOCK < BLOCK - 1:
            continue

        # The uncertainty of the block's outcome.
        ended, learning = (m1, m2, m3, m4), k // BLOCK >= 8
        for i in range(STATES + TERMS):
            at[i] = sums[i] / BLOCK if i < STATES else terms[i - STATES]
        _linearise(design, at, sums[4] / BLOCK, basis, slopes, jacobian, old, new)
        _project(slopes, P, error, crossed, outcome, by_old)
        noise1 = max(noise1 + (min(sums[7] / (2 * BLOCK), 4 * noise1) - noise1) / 50, NOISE)
        noise4 = max(noise4 + (min(sums[8] / (2 * BLOCK), 4 * noise4) - noise4) / 50, NOISE)
        for i in range(STATES):
            transient[i] = transient[i] * (0.03**2 + BLOCK**-2.0) * (ended[i] - z[i]) ** 2

        # Whitened innovations, and the test for a jump.
        a = 1 / math.sqrt(outcome[0, 0] + noise1 / BLOCK + transient[0])
        b = outcome[0, 1] * a
        d = 1 / math.sqrt(outcome[1, 1] + noise4 / BLOCK + transient[3] - b * b)
        b *= -a * d
        miss1, miss4 = a * sums[5] / BLOCK, (b * sums[5] + d * sums[6]) / BLOCK
        old1, old4 = a * by_old[0], b * by_old[0] + d * by_old[1]
        new1, new4 = (
            a * USUAL * slopes[0, LEAK],
            USUAL * (b * slopes[0, LEAK] + d * slopes[1, LEAK]),
        )
        glr_threshold = 15 + 20 * min(recent, 1.0)
        going = _evidence(score + old1 * miss1 + old4 * miss4, information + old1**2 + old4**2)
        fresh = _evidence(new1 * miss1 + new4 * miss4, new1**2 + new4**2)
        found = learning and age == 0 and max(fresh, going) > glr_threshold
        used = 1.0 * (learning and not found)
        if age == 0 and (fresh > going or not learning):
            error[:], score, information, old1, old4 = 0.0, 0.0, 0.0, new1, new4
            error[LEAK] = USUAL
            for i in range(6):
                by_old[i] = USUAL * slopes[i, LEAK]
        old1, old4 = used * old1, used * old4
        for i in range(SIZE):
            if i < STATES:
                first, second, error[i] = outcome[0, 2 + i], outcome[1, 2 + i], by_old[2 + i]
            else:
                first, second = used * crossed[0, i], used * crossed[1, i]
            gain[0, i], gain[1, i] = a * first, b * first + d * second
            error[i] -= old1 * gain[0, i] + old4 * gain[1, i]
        score += old1 * (miss1 + old1 * size) + old4 * (miss4 + old4 * size)
        information += old1**2 + old4**2
        odds = min(max(glr_threshold - _evidence(score, information), -700.0), 700.0)
        chance, likeliest = 1 / (1 + math.exp(odds)), score / (1 + information)
        age = 0.0 if age >= 3 and chance < 0.5 else age + found + (age > 0) * used
        further, size = -size, chance * likeliest * (age > 0)
        further += size
        uncertainty = (age > 0) * chance * ((1 - chance) * likeliest**2 + 1 / (1 + information))

        # The correction.
        speed_change, manifold_change = m3 - z[2], m4 - z[3]
        for i in range(SIZE):
            correction = (gain[0, i] * miss1 + gain[1, i] * miss4) * (not found)
            z[i] = (ended[i] if i < STATES else z[i]) + correction + further * error[i]
        point = _position(design, z[2] + speed_change / 2, z[3] + manifold_change / 2)
        moved = (
            min(max(anchor[0], point[0] - 0.01), point[0] + 0.01),
            min(max(anchor[1], point[1] - 0.01), point[1] + 0.01),
        )
        travel, anchor = abs(moved[0] - anchor[0]) + abs(moved[1] - anchor[1]), moved
        recent = recent * FADING + travel
        for i in range(STATES):
            added[i] = transient[i] + steady[i] + (1e-9 * design.sizes[i]) ** 2
            added[i] += found * (USUAL * slopes[2 + i, LEAK]) ** 2
            gain[0, i], gain[1, i] = used * gain[0, i], used * gain[1, i]
            expected = gain[0, i] ** 2 + gain[1, i] ** 2
            if expected > 0:
                seen = (gain[0, i] * miss1 + gain[1, i] * miss4) ** 2
                step = 0.05 * (min(seen / (expected + TINY), 16.0) - 2)
                steady[i] = max(steady[i] + 0.1 * step * expected, 0.0)
                transient[i] *= 1 + step * transient[i] / (transient[i] + expected)
                transient[i] = max(transient[i], 1.0)
            for j in range(SIZE):
                P[i, j] = P[j, i] = outcome[2 + i, 2 + j] if j < STATES else crossed[2 + i, j]
        for i in range(STATES, SIZE):
            walk, variation = design.walk[i - STATES], design.variation[i - STATES]
            added[i] = BLOCK * w.DT * walk**2 + (0.1 * variation) ** 2 * travel
        added[LEAK] += BLOCK * w.DT * (0.1 * z[LEAK]) ** 2 / RESPONSE
        for i in range(SIZE):
            first, second = gain[0, i], gain[1, i]
            for j in range(SIZE):
                P[i, j] -= first * gain[0, j] + second * gain[1, j]
        if not learning:
            P[:STATES], P[:, :STATES] = 0.0, 0.0
            added[:STATES] += (0.03 * design.sizes) ** 2
        if age > 30:
            P += uncertainty * np.outer(error, error)
            error[:], score, information, size, uncertainty, age = 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
            error[LEAK] = USUAL
        for i in range(SIZE):
            P[i, i] += added[i]
        variance = (
            P[LEAK, LEAK] + uncertainty * error[LEAK] ** 2 + (design.size_error * z[LEAK]) ** 2
        )
        deviation, sums[:] = math.sqrt(max(variance, 0.0)), 0.0
        m1, m2, m3, m4, basis = z[0], z[1], z[2], z[3], _believe(z, point, terms)
        model = _coefficients(design, terms)
    return total, squares, peak, converged, alarmed, covered, in_range, signal_squares, settled


def run(setup: Setup, work: w.Work) -> w.Totals:
    """In place of a gain, the totals hold the number of steps within two deviations."""
    plan = setup.layout.view.arrangement
    assert tuple(term.name for term in plan.terms[2:11]) == _PARAMETERS
    assert (plan.shaped, plan.block, STATES + len(plan.augmented)) == (SHAPED, BLOCK, SIZE)
    design = Design(
        tuple(work.nominal),
        np.array([setup.values.nominal[name] for name in _PARAMETERS]),
        np.array(plan.sizes),
        *map(plan.each, ("mean", "deviation", "walk", "variation")),
        np.array([axis[1:3] for axis in plan.axes]),
        plan.size_error,
    )
    rest = work.noise, tuple(work.start), work.current, work.load, np.random.default_rng(0)
    runs = [
        _run(tuple(c), design, *b, *rest) for c, b in zip(work.true.T, work.bias.T, strict=True)
    ]
    return w.Totals(*(np.array(column).T for column in zip(*runs, strict=True)))
