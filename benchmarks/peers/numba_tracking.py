"""`observer=tracking` on the same work, as a scalar loop in Numba with fastmath.

It is written for this one case: two pressures and one fault. It takes the filter's constants from
the package, works out the coefficients once a block, and finds the Jacobian by differences.
"""

import numpy as np
from numba import njit

from peers import numba_tracking_filter as kalman
from peers import work as w
from peers.numba_loop import rates, since
from peers.numba_tracking_filter import (
    BIAS,
    BLOCK,
    FLUCTUATION,
    LEAK,
    LOAD,
    NOISE,
    PARAMETER,
    SHAPE,
    SHAPED,
    SHAPES,
    STATES,
    compiled,
)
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
_KINDS = (
    "fault",
    "unknown",
    *["parameter"] * 9,
    *["fluctuation"] * 9,
    *["bias"] * 2,
    *["noise"] * 2,
)
# What screens a sensor's readings, and then the block's sums over those that count.
_SENSOR = kalman.record("arrived age interval taken expected suspect count miss roughness timing")


@compiled
def _coefficients(design, at):
    c1, c2, c3, c4, c8, c9, c10, c11, c12, c13, c14, c15, c16, c17, c19, c20, area, kappa = (
        design.coefficients
    )
    p, terms = design.parameters, at[STATES:]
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
    c = _coefficients(design, at)
    return _change(c, at[0], at[1], at[2], at[3], u, at[LOAD], at[LEAK])


@compiled
def _add_product(out, left, right):
    for i in range(4):
        for k in range(4):
            for j in range(4):
                out[i, j] += left[i, k] * right[k, j]


@compiled
def _linearise(design, at, u, slopes, jacobian, old, new):
    """`slopes` gets a row for each mean reading and each state at the block's end."""
    usual = _change_at(design, at, u)
    for i in range(FLUCTUATION):
        scale = design.sizes[i] if i < STATES else design.deviation[i] or design.usual_size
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
    for i in range(STATES, FLUCTUATION):
        for k in range(STATES):
            slopes[0, i] += jacobian[i, k] * old[2, k, 0] / BLOCK
            slopes[1, i] += jacobian[i, k] * old[2, k, 3] / BLOCK
            for j in range(STATES):
                slopes[2 + j, i] += jacobian[i, k] * old[1, k, j]
    slopes[0, BIAS] = slopes[0, NOISE] = slopes[1, BIAS + 1] = slopes[1, NOISE + 1] = 1.0
    for row in slopes:
        for i in range(FLUCTUATION - PARAMETER):
            row[FLUCTUATION + i] = row[PARAMETER + i]


@compiled
def _believe(z, basis, at):
    """`at` gets the leak, the current, and each parameter's whole error at this operating point."""
    at[LEAK], at[LOAD] = z[LEAK], z[LOAD]
    for i in range(FLUCTUATION - PARAMETER):
        at[PARAMETER + i] = z[PARAMETER + i] + z[FLUCTUATION + i]
    for i, term in enumerate(SHAPED):
        for j in range(SHAPES):
            at[term] += z[SHAPE + SHAPES * i + j] * basis[j]


@njit(fastmath=True, inline="always")
def _screen(s, reading, expected, variance):
    """Adds a reading to the sums, unless it is only held or may be a spike. All arrive on time."""
    changed, age, interval = reading != s.arrived, s.age + 1, s.interval
    s.arrived, s.age = reading, 0.0 if changed else age
    if changed:
        s.interval += (min(age, 4 * interval) - interval) / 4
    elif age <= 2 * interval:
        return
    moved = expected - s.expected
    change = reading - s.taken - moved
    if s.suspect == 0 and change**2 > 6**2 * 2 * variance + moved**2:
        s.suspect = change
        return
    if abs(change - s.suspect) < abs(change):  # the last one was a step, and counts after all
        s.count += 1
        s.miss += s.taken - s.expected + s.suspect
    s.count += 1
    s.miss += reading - expected
    s.roughness += change**2
    s.timing += moved * (1 - 1 / interval)
    s.taken, s.expected, s.suspect = reading, expected, 0.0


@njit(fastmath=True, error_model="numpy")
def _run(c, design, filters, screens, bias1, bias4, noise, start, currents, loads, random):
    x1, x2, x3, x4 = start
    m1 = m4 = offset1 = offset4 = deviation = total = squares = peak = covered = 0.0
    m2, m3 = 0.8 * x2, 0.8 * x3
    converged, alarmed, in_range = w.ONSET, w.ARMED, True
    signal_squares, settled = np.zeros(4), np.zeros(4, np.int64)

    f, sensors = filters[0], (screens[0], screens[1])
    at, sums, jacobian = np.zeros(FLUCTUATION), np.zeros(5), np.zeros((FLUCTUATION, STATES))
    old, new = np.zeros((3, 4, 4)), np.zeros((3, 4, 4))
    model = design.coefficients

    for k in range(w.STEPS):
        u, load, leak = currents[k], loads[k], w.LEAK if k >= w.ONSET else 0.0
        y1 = x1 + bias1 + noise * random.standard_normal()
        y4 = x4 + bias4 + noise * random.standard_normal()
        if k == 0:
            m1, m4 = y1, y4
            kalman.start(design, f, (m1, m2, m3, m4))
            _believe(f.z, f.basis, at)
            for s, y in (sensors[0], y1), (sensors[1], y4):
                s.arrived, s.taken, s.expected, s.interval = y, y, y, 1.0

        truths = (x2, x3, x1 - x2 - c[1], load)
        errors = (m2 - x2, m3 - x3, m1 - m2 - model[1] - truths[2], at[LOAD] - load)
        for i in range(4):
            inside = abs(errors[i]) <= w.SIGNAL_BAND * abs(truths[i])
            settled[i] = since(settled[i], inside, k, w.CONVERGENCE_HOLD)
            if k >= w.SCORED:
                signal_squares[i] += errors[i] ** 2
        in_range, off = in_range and x3 > 0 and truths[2] > 0, at[LEAK] - leak
        alarmed = since(alarmed, abs(at[LEAK]) > w.THRESHOLD, k, w.ALARM_HOLD)
        converged = since(converged, abs(off) <= w.FAULT_BAND, k, w.CONVERGENCE_HOLD)
        if k >= w.SCORED:
            total, squares, peak = total + off, squares + off**2, max(peak, abs(off))
            covered += abs(off) <= 2 * deviation

        d1, d2, d3, d4 = _change(c, x1, x2, x3, x4, u, load, leak)
        x1, x2, x3, x4 = x1 + d1, x2 + d2, x3 + d3, x4 + d4
        _screen(sensors[0], y1, m1 + offset1, f.noise.white[0])
        _screen(sensors[1], y4, m4 + offset4, f.noise.white[1])
        for i, value in enumerate((m1, m2, m3, m4, u)):
            sums[i] += value
        d1, d2, d3, d4 = _change(model, m1, m2, m3, m4, u, at[LOAD], at[LEAK])
        m1, m2, m3, m4 = m1 + d1, m2 + d2, m3 + d3, m4 + d4
        if k % BLOCK < BLOCK - 1:
            continue

        for i in range(STATES):
            at[i] = sums[i] / BLOCK
        _linearise(design, at, sums[4] / BLOCK, f.slopes, jacobian, old, new)
        kalman.update(design, f, (m1, m2, m3, m4), sensors)
        z, before1, before4 = f.z, m1 + offset1, m4 + offset4
        m1, m2, m3, m4 = z[0], z[1], z[2], z[3]
        _believe(z, f.basis, at)
        offset1, offset4 = z[BIAS] + z[NOISE], z[BIAS + 1] + z[NOISE + 1]
        model, deviation = _coefficients(design, at), kalman.stated_deviation(design, f)
        # A correction is no movement of the signal.
        sensors[0].expected += m1 + offset1 - before1
        sensors[1].expected += m4 + offset4 - before4
        for s in sensors:
            s.count = s.miss = s.roughness = s.timing = 0.0
        sums[:] = 0.0
    return total, squares, peak, converged, alarmed, covered, in_range, signal_squares, settled


def _design(setup: Setup, work: w.Work) -> kalman.Design:
    plan, gains = setup.layout.view.arrangement, dict(setup.values.gains)
    assert tuple(term.kind for term in plan.terms) == _KINDS
    assert tuple(term.name for term in plan.terms[2:20]) == 2 * _PARAMETERS
    assert tuple(STATES + term for term in plan.shaped) == SHAPED
    assert (plan.block, STATES + len(plan.augmented)) == (BLOCK, kalman.SIZE)
    assert all(plan.terms[i - STATES].assumed for i in kalman.MARKOV)
    assert (gains.pop("prior_scale"), plan.fault_signs, plan.trust) == (1, (0,), ())
    assert gains["fault_walk"] > 0  # so that the leak never settles
    renewed = -np.expm1(-2 * plan.block_time / plan.each("correlation_time"))
    columns = map(plan.each, ("mean", "deviation", "walk", "variation"))
    return kalman.Design(
        tuple(work.nominal),
        np.array([setup.values.nominal[name] for name in _PARAMETERS]),
        np.array(plan.sizes),
        *(np.pad(x, (STATES, 0)) for x in (*columns, renewed * plan.each("deviation") ** 2)),
        np.array([axis[1:3] for axis in plan.axes]),
        tuple(plan.of_channels("noise") ** 2),
        plan.fault_sizes[0],
        plan.size_error,
        plan.response_time,
        **gains,
    )


def run(setup: Setup, work: w.Work) -> w.Totals:
    """In place of a gain, the totals hold the number of steps within two deviations."""
    design = _design(setup, work)
    rest = work.noise, tuple(work.start), work.current, work.load, np.random.default_rng(0)
    runs = [
        _run(tuple(c), design, np.zeros(1, kalman.FILTER), np.zeros(2, _SENSOR), *b, *rest)
        for c, b in zip(work.true.T, work.bias.T, strict=True)
    ]
    return w.Totals(*(np.array(column).T for column in zip(*runs, strict=True)))
