"""The update of `numba_tracking` after each block. docs/tracking-method.md has its equations."""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from peers import work as w

# The filter's vector is four states, the terms, and their shapes. The terms are the leak, the
# current, nine parameters, their fluctuations, two biases and two correlated noises.
STATES, SIZE, BLOCK = 4, 44, 32
LEAK, LOAD, PARAMETER, FLUCTUATION, BIAS, NOISE, SHAPE = 4, 5, 6, 15, 24, 26, 28
SHAPED, SHAPES = (7, 9, 10, 11), 4
MARKOV = (*range(FLUCTUATION, BIAS), NOISE, NOISE + 1)
BOUNDED = (*range(PARAMETER, FLUCTUATION), BIAS, BIAS + 1)
SENSED = (0, 3)
OUTCOMES = 6  # of a block: two mean readings, and the states at its end
BLOCK_TIME, TINY = BLOCK * w.DT, np.finfo(float).tiny
# Without reference counts, which would take most of the time of these small functions.
compiled = njit(fastmath=True, error_model="numpy", _nrt=False)


class Design(NamedTuple):
    coefficients: tuple
    parameters: np.ndarray
    sizes: np.ndarray
    mean: np.ndarray  # these five of each entry of the vector
    deviation: np.ndarray
    walk: np.ndarray
    variation: np.ndarray
    step: np.ndarray  # the variance that a Gauss–Markov term gains in a block, at first
    axes: np.ndarray  # a row of centre and reach for the speed, and one for the manifold
    white: tuple
    usual_size: float
    size_error: float
    response_time: float
    surprise: float  # from here on, the observer's gains
    caution: float
    transient_error: float
    shape_walk: float
    fault_walk: float
    adaptation: float


def record(scalars, **others):
    """Each of the others is a record, or the shape of an array."""
    kinds = {n: x if isinstance(x, np.dtype) else (float, x) for n, x in others.items()}
    return np.dtype([*((name, float) for name in scalars.split()), *kinds.items()], align=True)


# The filter's error had the leak jumped, what that does to the outcome, and the same whitened.
CANDIDATE = record("score information", error=SIZE, effect=OUTCOMES, shown=2)
FILTER = record(
    "blocks travel recent_travel weight",
    z=SIZE,
    P=(SIZE, SIZE),
    anchor=2,
    mean_slopes=(OUTCOMES, SHAPE),
    basis=SHAPES,
    jump=record("size variance applied age wait closing"),
    new=CANDIDATE,
    watched=CANDIDATE,
    weighed=CANDIDATE,
    noise=record(
        "blocks",
        white=2,
        averaging=2,
        steady=STATES,
        transient=STATES,
        step=SIZE,
        level=SIZE,
        keep=SIZE,
        recent=(SIZE, 2),  # these two are fading sums of corrections, with their variances
        lasting=(SIZE, 2),
        run=(2, 2),  # likewise of the whitened innovations
        colour=2,
    ),
    # The rest is of one block.
    slopes=(OUTCOMES, SIZE),
    crossed=(OUTCOMES, SIZE),
    outcome=(OUTCOMES, OUTCOMES),
    gain=(2, SIZE),
    trust=2,  # the weight of each whitened innovation in the test for a jump
    correction=SIZE,
    transient=STATES,
)


@compiled
def _clip(x, low, high):
    return min(max(x, low), high)


@compiled
def position(design, speed, manifold):
    a, b = (speed - design.axes[0, 0]) / design.axes[0, 1], manifold - design.axes[1, 0]
    return _clip(a, -1.5, 1.5), _clip(b / design.axes[1, 1], -1.5, 1.5)


@compiled
def start(design, f, states):
    noise = f.noise
    for i in range(SIZE):
        f.z[i] = states[i] if i < STATES else design.mean[i]
        f.P[i, i] = (0.3 * design.sizes[i] if i < STATES else design.deviation[i]) ** 2
    noise.averaging[:], noise.transient[:], noise.keep[:] = 1.0, 1.0, 1.0
    noise.white[0], noise.white[1] = design.white
    noise.colour[:], f.weight = 4.0, 1.0
    for i in MARKOV:
        noise.step[i], noise.level[i] = design.step[i], design.deviation[i] ** 2
        noise.keep[i] = math.sqrt(1 - noise.step[i] / noise.level[i])
    f.anchor[0], f.anchor[1] = position(design, states[2], states[3])
    for i, value in enumerate(basis_at((f.anchor[0], f.anchor[1]))):
        f.basis[i] = value
    f.new.error[LEAK] = f.watched.error[LEAK] = design.usual_size


@compiled
def basis_at(point):
    a, b = point
    return a, 2 * a * a - 1, 4 * a * a * a - 3 * a, b


@compiled
def _steady(design, f):
    """Averages the terms' slopes, and adds those of the shapes."""
    moved = 0.0
    for j in range(2, OUTCOMES):
        change = usual = 0.0
        for i in range(STATES, SHAPE):
            change += (design.deviation[i] * (f.slopes[j, i] - f.mean_slopes[j, i])) ** 2
            usual += (design.deviation[i] * f.mean_slopes[j, i]) ** 2
        moved = max(moved, min(change / (usual + 1e-300) / 0.05**2, 1.0))
    f.weight = 1.0 if f.blocks <= 8 else max(moved**2, 0.9 * f.weight, 0.02)
    for j in range(OUTCOMES):
        for i in range(STATES, SHAPE):
            f.mean_slopes[j, i] += f.weight * (f.slopes[j, i] - f.mean_slopes[j, i])
            f.slopes[j, i] = f.mean_slopes[j, i]
        for i, term in enumerate(SHAPED):
            for k in range(SHAPES):
                f.slopes[j, SHAPE + SHAPES * i + k] = f.slopes[j, term] * f.basis[k]


@compiled
def _travel(f, point):
    f.travel = 0.0
    for i in range(2):
        moved = _clip(f.anchor[i], point[i] - 0.01, point[i] + 0.01)
        f.travel += abs(moved - f.anchor[i])
        f.anchor[i] = moved
    f.recent_travel = 0.85 * f.recent_travel + f.travel


@compiled
def _forecast(design, f):
    """H P, H P Hᵀ, and H times each candidate's error."""
    slopes, crossed = f.slopes, f.crossed
    for j in range(SIZE):
        s0 = s1 = s2 = s3 = s4 = s5 = 0.0
        for k in range(SIZE):
            p = f.P[j, k]
            s0, s1, s2 = s0 + slopes[0, k] * p, s1 + slopes[1, k] * p, s2 + slopes[2, k] * p
            s3, s4, s5 = s3 + slopes[3, k] * p, s4 + slopes[4, k] * p, s5 + slopes[5, k] * p
        crossed[0, j], crossed[1, j], crossed[2, j] = s0, s1, s2
        crossed[3, j], crossed[4, j], crossed[5, j] = s3, s4, s5
    passing = (design.caution * f.recent_travel**2) ** 2
    for i in range(OUTCOMES):
        for j in range(i + 1):
            total = 0.0
            for k in range(SIZE):
                total += crossed[i, k] * slopes[j, k]
            for k in SHAPED:
                total += passing * design.variation[k] ** 2 * slopes[i, k] * slopes[j, k]
            f.outcome[i, j] = f.outcome[j, i] = total
        watched = weighed = 0.0
        for k in range(SIZE):
            watched += slopes[i, k] * f.watched.error[k]
            weighed += slopes[i, k] * f.weighed.error[k]
        f.watched.effect[i], f.weighed.effect[i] = watched, weighed
        f.new.effect[i] = slopes[i, LEAK] * design.usual_size


@compiled
def _whitened(unmix, first, second):
    a, b, d = unmix
    return a * first, b * first + d * second


@compiled
def _tested(f, candidate, miss, applied):
    """Its score and information with this block, had the size `applied` not been taken off."""
    score, information = candidate.score, candidate.information
    for i in range(2):
        shown = candidate.shown[i]
        score += f.trust[i] * shown * (miss[i] + shown * applied)
        information += f.trust[i] * shown * shown
    return score, information


@compiled
def _evidence(design, leak, tested):
    score, information = tested
    size, slope = score / (1 + information), 1.702 * math.sqrt(1 + information)
    least, beyond = w.THRESHOLD / design.usual_size * (abs(leak) <= w.THRESHOLD), 0.0
    for side in size, -size:
        beyond += 1 / (1 + math.exp(min(slope * (least - side), 80.0)))
    return (score * size - math.log1p(information)) / 2 + math.log(0.03 + 0.97 * beyond)


@compiled
def _look(design, f, miss, looking):
    """Whether a jump is found, and whether one is suspected."""
    last, leak = f.weighed, f.z[LEAK]
    new = _evidence(design, leak, _tested(f, f.new, miss, 0.0))
    going = _evidence(design, leak, _tested(f, f.watched, miss, 0.0))
    odds, held, rival = max(new, going) - design.surprise, -design.surprise, 0.0
    if not f.jump.applied:
        now = _evidence(design, leak, _tested(f, last, miss, 0.0))
        held = now - design.surprise
        rival = max(held, now - _evidence(design, leak, (last.score, last.information)), 0.0)
    if new > going or not looking:
        f.watched = f.new
    return looking and odds > rival, max(odds, held) > -5


@compiled
def _advance(f, candidate, miss, applied, used):
    if used:
        candidate.score, candidate.information = _tested(f, candidate, miss, applied)
    a, b, error = candidate.shown[0], candidate.shown[1], candidate.error
    for i in range(STATES):
        error[i] = candidate.effect[2 + i]
    for i in range(SIZE):
        error[i] = (error[i] - a * f.gain[0, i] - b * f.gain[1, i]) * f.noise.keep[i]


@compiled
def _judge(design, f, found, used):
    jump, score, information = f.jump, f.weighed.score, f.weighed.information
    closed = f.z[LEAK] - jump.size * design.usual_size
    against = design.surprise - _evidence(design, closed, (score, information))
    chance, likeliest = 1 / (1 + math.exp(_clip(against, -700.0, 700.0))), score / (1 + information)
    was_applied = jump.applied > 0 and not found
    applied = 1 - chance < (0.01 if was_applied else 0.002)
    jump.applied, jump.size = applied, applied * chance * likeliest
    jump.variance = chance * (1 / (1 + information) + (1 - applied * chance) * likeliest**2)
    wait = 3.0 if found else max(jump.wait - used, 0.0)
    jump.wait = (wait if was_applied else 30.0) if applied else min(wait, 3.0)
    jump.age = 0.0 if found else jump.age + used
    jump.closing = (min(chance, 1 - chance) < 0.001 and jump.wait <= 0) or jump.age > 1500


@compiled
def _add_outer(P, factor, vector):
    for i in range(SIZE):
        scaled = factor * vector[i]
        for j in range(SIZE):
            P[i, j] += scaled * vector[j]


@compiled
def _propagate(design, f, learning):
    """The covariance, narrowed by the block's readings and widened by the process noise."""
    P, gain, noise, keep = f.P, f.gain, f.noise, f.noise.keep
    load_is_held = P[LOAD, LOAD] < design.deviation[LOAD] ** 2
    for i in range(STATES):
        for j in range(SIZE):
            P[i, j] = P[j, i] = f.outcome[2 + i, 2 + j] if j < STATES else f.crossed[2 + i, j]
    for i in range(SIZE):
        first, second, kept = gain[0, i], gain[1, i], keep[i]
        for j in range(SIZE):
            P[i, j] = (P[i, j] - first * gain[0, j] - second * gain[1, j]) * (kept * keep[j])
    for i in range(STATES):
        if not learning:
            P[i, :], P[:, i] = 0.0, 0.0
            P[i, i] = (0.03 * design.sizes[i]) ** 2
        P[i, i] += f.transient[i] + noise.steady[i] + (1e-9 * design.sizes[i]) ** 2
    for i in range(STATES, SIZE):
        drift = BLOCK_TIME * design.walk[i] ** 2 * (i != LOAD or load_is_held)
        P[i, i] += drift + noise.step[i] + (design.shape_walk * design.variation[i]) ** 2 * f.travel
    P[LEAK, LEAK] += BLOCK_TIME * (design.fault_walk * f.z[LEAK]) ** 2 / design.response_time


@compiled
def _add_unsure_onset(f, miss):
    a, b = f.new.shown[0], f.new.shown[1]
    score, information = a * miss[0] + b * miss[1], a * a + b * b
    fit = score**2 / (1 + information)
    variance = (fit / (fit + 1)) ** 4 * (score / (1 + information)) ** 2
    for i in range(STATES):
        for j in range(STATES):
            f.P[i, j] += variance * f.new.effect[2 + i] * f.new.effect[2 + j]


@compiled
def _chi_square(value, variance):
    return min(value**2 / (variance + TINY), 9.0) if variance > 0 else 1.0


@compiled
def _faded(sums, i, kept, correction, variance):
    sums[i, 0], sums[i, 1] = kept * sums[i, 0] + correction, kept**2 * sums[i, 1] + variance
    return _chi_square(sums[i, 0], sums[i, 1])


@compiled
def _learn(design, f, sensors, unmix, miss, counts):
    noise, (a, b, d) = f.noise, unmix
    full_pace = counts * design.adaptation
    pace = full_pace * max(1 / (1 + noise.blocks / 100), 0.1)
    for i in range(2):
        if counts and sensors[i].count:
            _faded(noise.run, i, 0.96, miss[i], 1.0)
            seen = min(noise.run[i, 0] ** 2 / noise.run[i, 1], 4 * noise.colour[i])
            noise.colour[i] += (seen - noise.colour[i]) / _clip(noise.blocks, 40.0, 1000.0)
    noise.blocks += counts
    weighted, precision = (a * miss[0] + b * miss[1], d * miss[1]), (a * a + b * b, d * d)
    for i in range(2):
        if sensors[i].count:
            share = noise.averaging[i] * noise.white[i] / sensors[i].count * precision[i]
            surplus = share * (_chi_square(weighted[i], precision[i]) - 1)
            noise.averaging[i] *= max(1 + 2 * pace * surplus, 0.5)
        noise.averaging[i] = max(noise.averaging[i], design.white[i] / noise.white[i])
    for i in range(STATES):
        expected = f.gain[0, i] ** 2 + f.gain[1, i] ** 2
        seen = _chi_square(f.correction[i], expected)
        share = f.transient[i] / (f.transient[i] + expected + TINY)
        noise.steady[i] = max(noise.steady[i] + pace / 2 * (seen - 3) * expected, 0.0)
        noise.transient[i] = max(noise.transient[i] * (1 + full_pace * share * (seen - 2)), 1.0)
    for i in MARKOV:
        added = counts * f.correction[i], counts * (f.gain[0, i] ** 2 + f.gain[1, i] ** 2)
        recent = _faded(noise.recent, i, 0.75, *added)
        lasting = _faded(noise.lasting, i, noise.keep[i], *added)
        most = 25.0 if i < NOISE else 100 * noise.white[i - NOISE] / design.white[i - NOISE]
        factor = _clip(noise.step[i] * (1 + pace * (recent - 1)) / design.step[i], 1e-4, most)
        level, first = noise.level[i] * (1 + 0.2 * pace * (lasting - 1.5)), design.deviation[i] ** 2
        noise.step[i] = factor * design.step[i]
        noise.level[i] = _clip(level, factor * first, min(most, 10 * factor) * first)
        noise.level[i] = max(noise.level[i], noise.step[i] / max(design.step[i] / first, 0.5))
        noise.keep[i] = math.sqrt(1 - noise.step[i] / noise.level[i])


@compiled
def _drop_ended(f):
    """A leak that is surely small, and may be 0, is taken to be just that."""
    size, variance = f.z[LEAK], f.P[LEAK, LEAK]
    reach = 3 * math.sqrt(max(variance, 0.0))
    if max(abs(size), 1e-6 * w.THRESHOLD) < reach < w.THRESHOLD and not f.jump.applied:
        for i in range(SIZE):
            f.correction[i] = f.P[LEAK, i]  # a copy, as the row changes below
            f.z[i] -= size / variance * f.correction[i]
        f.z[LEAK] = 0.0
        _add_outer(f.P, -1 / variance, f.correction)


@compiled
def _scatter(design, f, i, sensor):
    """The variance of a mean reading, with the white noise that the block's roughness shows."""
    white, count = f.noise.white[i], max(sensor.count, 1e-30)
    if sensor.count:
        white += (min(sensor.roughness / (2 * count), 4 * white) - white) / 50
    f.noise.white[i] = white = max(white, design.white[i])
    averaged = f.noise.averaging[i] * white / count
    return averaged + (sensor.timing / count) ** 2 + f.transient[SENSED[i]]


@compiled
def update(design, f, ended, sensors):
    """Takes `f.slopes` and the predicted states."""
    jump, one, two, learning = f.jump, sensors[0], sensors[1], f.blocks >= 8
    _steady(design, f)
    if not learning:
        f.slopes[:, STATES:] = 0.0
    _travel(f, position(design, ended[2], ended[3]))
    _forecast(design, f)
    speed_change, manifold_change = ended[2] - f.z[2], ended[3] - f.z[3]
    share = max(design.transient_error, 0.5 / BLOCK)
    for i in range(STATES):
        f.transient[i] = f.noise.transient[i] * (share * (ended[i] - f.z[i])) ** 2

    # The inverse of the innovations' Cholesky factor whitens them.
    a = 1 / math.sqrt(f.outcome[0, 0] + _scatter(design, f, 0, one))
    b = f.outcome[0, 1] * a
    d = 1 / math.sqrt(f.outcome[1, 1] + _scatter(design, f, 1, two) - b * b)
    unmix = a, -a * b * d, d
    miss = _whitened(unmix, one.miss / max(one.count, 1.0), two.miss / max(two.count, 1.0))
    for each in f.new, f.watched, f.weighed:
        each.shown[0], each.shown[1] = _whitened(unmix, each.effect[0], each.effect[1])

    # The block in which a jump shows is left out.
    looking = learning and jump.wait <= 0
    for i in range(2):
        f.trust[i] = 1 / _clip(f.noise.colour[i] / 2, 1.0, 3.0)
    found, suspected = _look(design, f, miss, looking)
    used = learning and not found
    for i in range(SIZE):
        if i < STATES and not found:
            first, second = f.outcome[0, 2 + i], f.outcome[1, 2 + i]
        else:
            first, second = used * f.crossed[0, i], used * f.crossed[1, i]
        f.gain[0, i], f.gain[1, i] = _whitened(unmix, first, second)
        f.correction[i] = f.gain[0, i] * miss[0] + f.gain[1, i] * miss[1]
    _advance(f, f.watched, miss, 0.0, used)
    _advance(f, f.weighed, miss, jump.size, used)
    _propagate(design, f, learning)

    if found or jump.closing:
        if jump.applied:
            _add_outer(f.P, jump.variance, f.weighed.error)
        f.weighed.error[:] = f.weighed.score = f.weighed.information = jump.size = 0.0
    if found:
        f.weighed = f.watched
        _add_unsure_onset(f, miss)
    open_size = jump.size
    _judge(design, f, found, used)
    for i in range(SIZE):
        corrected = ((ended[i] if i < STATES else f.z[i]) + f.correction[i]) * f.noise.keep[i]
        f.z[i] = corrected + (jump.size - open_size) * f.weighed.error[i]
    is_noise = looking and used and not suspected and one.count + two.count > 0
    _learn(design, f, sensors, unmix, miss, is_noise)
    point = position(design, f.z[2] + speed_change / 2, f.z[3] + manifold_change / 2)
    for i, value in enumerate(basis_at(point)):
        f.basis[i] += f.weight * (value - f.basis[i])
    _drop_ended(f)
    f.blocks += 1


@compiled
def stated_deviation(design, f):
    """Of the leak. It grows where a term has been learnt to lie outside its prior."""
    misfit = 1.0
    for i in BOUNDED:
        edge = max(3 * design.deviation[i] ** 2, design.walk[i] ** 2 * f.blocks * BLOCK_TIME)
        misfit = max(misfit, f.z[i] ** 2 / edge)
    variance = max(f.P[LEAK, LEAK] + f.jump.variance * f.weighed.error[LEAK] ** 2, 0.0)
    of_size = (design.size_error * f.z[LEAK]) ** 2 + (1e-3 * w.THRESHOLD) ** 2
    return math.sqrt(variance * misfit + of_size)
