"""Which fault has jumped, and how far: a generalised likelihood ratio (GLR) test.

The filter assumes that no fault jumps. For each fault, a *candidate* says how the filter's error
would look by now, had that fault jumped by one usual size at the likeliest moment (Willsky and
Jones, 1976). The innovations then weigh every hypothesis in closed form: no jump, one fault, or
two. Sizes here are in usual sizes, so each has the prior N(0, 1).
"""

from itertools import combinations
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from study.maths import Scalar
from study.numerics.vectors import once
from study.observers.tracking.algebra import largest, outer_sum, product, total
from study.observers.tracking.design import Design
from study.support.gains import Gains

_FEWEST_BLOCKS, _WEIGHED_BLOCKS = 3.0, 30.0  # after a jump is found, and after it is applied
_MOST_BLOCKS = 1500.0  # for which one is weighed
_APPLIED, _KEPT, _DECIDED = 0.002, 0.01, 0.001  # probabilities of being wrong
_FADING = 0.005  # of a candidate's evidence in a block, when it competes with a newer onset
_USUAL_PEAK, _WARINESS, _WARY_BLOCKS = 6.0, 0.5, 2000.0
_AS_NORMAL = 1.702  # the logistic curve of this slope is within 0.01 of the normal distribution


class Candidates(NamedTuple):
    dynamic: Array  # these two are the error μ, with a row for each fault
    augmented: Array
    score: Array  # d = Σ Gᵀ S⁻¹ ν, where G = H μ
    information: Array  # C = Σ Gᵀ S⁻¹ G


class JumpEstimate(NamedTuple):
    """The jumps' mean and covariance over all hypotheses, each by its probability."""

    size: Array
    covariance: Array
    absent: Array  # the probability that a fault is no part of it


class JumpWatch(NamedTuple):
    """For the next jump."""

    candidates: Candidates
    ages: Array  # in blocks
    peaks: Array  # the most evidence that each has had
    wariness: Array  # what is added to each fault's threshold, for peaks that came to nothing


class Search(NamedTuple):
    """All but the first are of the last jump that was found."""

    watch: JumpWatch
    candidates: Candidates
    estimate: JumpEstimate  # its size is 0 unless it is applied
    applied: Scalar
    age: Scalar  # these two in blocks
    wait: Scalar  # until the next jump is looked for
    closing: Scalar  # nothing more is to be learnt by weighing it


class Effects(NamedTuple):
    """What each fault's jump would do to a block."""

    new: Array  # if it came at the block's start
    watched: Array
    weighed: Array


def usual_sizes(design: Design, gains: Gains) -> Array:
    return gains["prior_scale"] * np.array(design.fault_sizes)


def fresh(design: Design, gains: Gains) -> Candidates:
    count = len(design.thresholds)
    augmented = usual_sizes(design, gains)[:, None] * np.eye(count, len(design.augmented))
    dynamic = jnp.zeros((count, len(design.sizes)))
    return Candidates(dynamic, augmented, jnp.zeros(count), jnp.zeros((count, count)))


def start(design: Design, gains: Gains) -> Search:
    watched, zero = fresh(design, gains), jnp.zeros(())
    nothing, row = Candidates(*map(jnp.zeros_like, watched)), jnp.zeros_like(watched.score)
    estimate = JumpEstimate(row, nothing.information, row + 1)
    return Search(
        JumpWatch(watched, row, row, row), nothing, estimate, zero > 0, zero, zero, zero > 0
    )


def prior(design: Design, gains: Gains, watch: JumpWatch, faults: Array) -> tuple[Array, Array]:
    """The log odds against each fault's jump, and its sign.

    A second fault needs twice the proof, and one that is there may also end.
    """
    absent = 1.0 * (abs(faults) <= np.array(design.thresholds))
    second = absent * (total(absent) < len(absent))
    against = gains["surprise"] * (1 + second) + watch.wariness
    return against, absent * np.array(design.fault_signs)


def look(
    against: Array, search: Search, innovation: Array, shown: Effects, learning: Scalar
) -> tuple[JumpWatch, Array, Scalar]:
    """With which candidates give way to a new one that fits better, and whether a jump is found."""

    def evidence(old: Candidates, rows: Array) -> Array:
        known = total(old.information * np.eye(len(old.score)))
        return _evidence(old.score + total(rows * innovation), known + total(rows**2))

    watch, looking = search.watch, learning & (search.wait <= 0)
    new = _evidence(total(shown.new * innovation), total(shown.new**2))
    going_on = evidence(watch.candidates, shown.watched)
    restart = once(1.0 * ((new > going_on - _FADING * watch.ages) | ~looking)) > 0
    best, vain = jnp.maximum(new, going_on), restart * jnp.maximum(watch.peaks - _USUAL_PEAK, 0.0)
    watch = watch._replace(
        ages=jnp.where(restart, 0.0, watch.ages + 1),
        peaks=jnp.maximum(jnp.where(restart, 0.0, watch.peaks), best * looking),
        wariness=watch.wariness + looking * (_WARINESS * vain - watch.wariness / _WARY_BLOCKS),
    )
    # The last jump may be waiting for a slow sensor to confirm it.
    last = search.candidates
    gained = evidence(last, shown.weighed) - evidence(last, 0 * shown.weighed)
    rival = jnp.where(search.applied, 0.0, jnp.maximum(largest(gained), 0.0))
    return watch, restart, looking & (largest(best - against) > rival)


def _evidence(score: Array, information: Array) -> Array:
    """The log of the Bayes factor of each single fault against none."""
    return (score**2 / (1 + information) - jnp.log1p(information)) / 2


def unsure_onset(shown: Array, innovation: Array) -> Array:
    """The squared size of each jump that fits one block; about 0 if another fits it far better."""
    score, information = total(shown * innovation), 1 + total(shown**2)
    fit = score**2 / information
    return (fit / (largest(fit) + 1)) ** 4 * (score / information) ** 2


def restarted(candidates: Candidates, fresh: Candidates, which: Array) -> Candidates:
    return Candidates(
        jnp.where(which[:, None], fresh.dynamic, candidates.dynamic),
        jnp.where(which[:, None], fresh.augmented, candidates.augmented),
        jnp.where(which, 0.0, candidates.score),
        jnp.where(which[:, None] | which[None], 0.0, candidates.information),
    )


def judge(
    design: Design, search: Search, against: Array, signs: Array, found: Scalar, used: Scalar
) -> Search:
    """Weighs the last jump anew. It was `found` in this block, or else the block was `used`."""
    was_applied, (_, _, score, information) = search.applied & ~found, search.candidates
    estimate, none = weigh(score, information, against, signs if any(design.fault_signs) else ())
    # An alarm that names no fault is of less use, and so needs more proof.
    doubt = jnp.where(was_applied, _KEPT, _APPLIED)
    applied = (largest(-estimate.absent) > -doubt) | (none < doubt**2)
    withheld = once(jnp.where(applied, 0.0, estimate.size))
    covariance = estimate.covariance + withheld[:, None] * withheld[None]
    wait = jnp.where(found, _FEWEST_BLOCKS, jnp.maximum(search.wait - used, 0.0))
    wait = jnp.where(applied, wait, jnp.minimum(wait, _FEWEST_BLOCKS))
    wait = jnp.where(applied & ~was_applied, _WEIGHED_BLOCKS, wait)
    age = jnp.where(found, 0.0, search.age + used)
    decided = largest(jnp.minimum(estimate.absent, 1 - estimate.absent)) < _DECIDED
    return search._replace(
        estimate=JumpEstimate(*map(once, (estimate.size - withheld, covariance, estimate.absent))),
        applied=applied,
        age=age,
        wait=wait,
        closing=(decided & (wait <= 0)) | (age > _MOST_BLOCKS),
    )


def left_open(search: Search) -> Array:
    """The covariance that the filter takes over, once the jump is no longer weighed."""
    there = search.applied * (search.estimate.absent < 1 - _DECIDED)
    return search.estimate.covariance * there[None] * there[:, None]


def open_variance(search: Search, terms: int) -> Array:
    """What the jump being weighed adds, for the dynamic states and the first terms."""
    errors = jnp.concatenate(
        [search.candidates.dynamic, search.candidates.augmented[:, :terms]], axis=1
    )
    return total(product(search.estimate.covariance, errors) * errors)


def weigh(
    score: Array, information: Array, glr_threshold: Scalar, signs: Any = ()
) -> tuple[JumpEstimate, Scalar]:
    """With the probability that nothing jumped. A jump has the prior odds exp(−glr_threshold).

    A fault that has a sign counts only as far as its jump may have that sign.
    """
    count = len(score)
    # A single fault is a pair whose second member has no effect.
    pairs = [*((j, count) for j in range(count)), *combinations(range(count), 2)]
    first, second = np.array(pairs).T
    score = jnp.append(score, 0.0)
    precision = jnp.pad(information, (0, 1)) + np.eye(count + 1)
    a, b, c = (once(precision[i]) for i in ((first, first), (first, second), (second, second)))
    determinant, scores = a * c - b * b, (once(score[first]), once(score[second]))
    one = (c * scores[0] - b * scores[1]) / determinant
    other = (a * scores[1] - b * scores[0]) / determinant
    fit = one * scores[0] + other * scores[1] - jnp.log(determinant)
    if len(signs):
        sign = jnp.append(jnp.asarray(signs), 0)
        for member, size, variance in (first, one, c), (second, other, a):
            deviations = sign[member] * size * jnp.sqrt(determinant / variance)
            fit += 2 * (np.log(2) - jnp.logaddexp(0.0, -_AS_NORMAL * deviations))
    against = jnp.append(glr_threshold * jnp.ones(count), 0.0)
    log_odds = jnp.append(fit / 2 - against[first] - against[second], 0.0)
    odds = jnp.exp(log_odds - largest(log_odds))
    chances = odds / total(odds)
    chance, none = chances[:-1], chances[-1]

    left, right = np.eye(count + 1)[first, :count], np.eye(count + 1)[second, :count]
    sizes = once(one[:, None] * left + other[:, None] * right)
    mean = once(total(chance[:, None] * sizes))
    apart, share = sizes - mean[None], chance / determinant
    between = outer_sum(chance[:, None] * apart, apart) + none * mean[:, None] * mean[None]
    variances = total((share * c)[:, None] * left + (share * a)[:, None] * right)
    pair_of = np.zeros((count + 1, count + 1), int)
    pair_of[first, second] = pair_of[second, first] = range(len(pairs))
    crossed = -(share * b)[pair_of[:count, :count]]
    within = jnp.where(np.eye(count, dtype=bool), variances[None], crossed)
    return JumpEstimate(mean, between + within, 1 - total(chance[:, None] * (left + right))), none
