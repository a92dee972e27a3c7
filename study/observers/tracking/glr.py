"""Which fault has just jumped, and how far: a generalised likelihood ratio (GLR) test.

The filter assumes that no fault jumps. For each fault, a *candidate* says how the filter's error
would look by now, had that fault jumped by one usual size at the likeliest moment (Willsky and
Jones, 1976). The innovations then weigh every hypothesis in closed form: no jump, one fault, or
two. Sizes here are in usual sizes, so each has the prior N(0, 1).
"""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from study.maths import Scalar
from study.numerics.vectors import once
from study.observers.tracking.algebra import largest, outer_sum, product, total
from study.observers.tracking.design import Design
from study.support.gains import Gains

_FEWEST_BLOCKS, _WEIGHED_BLOCKS = 3, 30  # before a jump is dropped, and before it is final
_SURELY = 0.99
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


class Search(NamedTuple):
    candidates: Candidates
    estimate: JumpEstimate  # 0 unless a jump is being weighed
    age: Scalar  # of that jump, in blocks
    matters: Scalar  # the last jump is large enough for an alarm


def usual_sizes(design: Design, gains: Gains) -> Array:
    return gains["prior_scale"] * np.array(design.fault_sizes)


def start(design: Design, gains: Gains) -> Search:
    count = len(design.thresholds)
    row, square = jnp.zeros(count), jnp.zeros((count, count))
    augmented = usual_sizes(design, gains)[:, None] * np.eye(count, len(design.augmented))
    candidates = Candidates(jnp.zeros((count, len(design.sizes))), augmented, row, square)
    return Search(candidates, JumpEstimate(row, square), jnp.zeros(()), jnp.zeros((), bool))


def look(
    glr_threshold: Scalar,
    search: Search,
    innovation: Array,
    by_old: Array,
    by_new: Array,
    learning: Scalar,
) -> tuple[Array, Scalar]:
    """Which candidates give way to a new one that fits better, and whether a jump is found."""
    old, free = search.candidates, search.age == 0
    known = total(old.information * np.eye(len(old.score)))
    going_on = _evidence(old.score + total(by_old * innovation), known + total(by_old**2))
    new = _evidence(total(by_new * innovation), total(by_new**2))
    restart = once(1.0 * (free & ((new > going_on) | ~learning))) > 0
    return restart, learning & free & (largest(jnp.maximum(new, going_on)) > glr_threshold)


def _evidence(score: Array, information: Array) -> Array:
    """The log of the Bayes factor of each single fault against none."""
    return (score**2 / (1 + information) - jnp.log1p(information)) / 2


def restarted(candidates: Candidates, fresh: Candidates, which: Array) -> Candidates:
    return Candidates(
        jnp.where(which[:, None], fresh.dynamic, candidates.dynamic),
        jnp.where(which[:, None], fresh.augmented, candidates.augmented),
        jnp.where(which, 0.0, candidates.score),
        jnp.where(which[:, None] | which[None], 0.0, candidates.information),
    )


def judge(
    design: Design,
    gains: Gains,
    glr_threshold: Scalar,
    before: Search,
    candidates: Candidates,
    counts: Scalar,
) -> tuple[Search, Scalar]:
    """The search after a block, and whether its estimate is final. `counts` if the block did."""
    estimate, none = weigh(
        candidates.score, candidates.information, glr_threshold, design.fault_signs
    )
    age = jnp.where((before.age >= _FEWEST_BLOCKS) & (none > 0.5), 0.0, before.age + counts)
    estimate = JumpEstimate(*(once(jnp.where(age > 0, part, 0.0)) for part in estimate))
    alarms = abs(estimate.size) * usual_sizes(design, gains) / np.array(design.thresholds)
    matters = jnp.where(age > 0, (total(alarms) > 1) & (1 - none > _SURELY), before.matters)
    return Search(candidates, estimate, age, matters), age > _WEIGHED_BLOCKS


def open_variance(search: Search, terms: int) -> Array:
    """What the jump being weighed adds, for the dynamic states and the first terms."""
    errors = jnp.concatenate(
        [search.candidates.dynamic, search.candidates.augmented[:, :terms]], axis=1
    )
    return total(product(search.estimate.covariance, errors) * errors)


def weigh(
    score: Array, information: Array, glr_threshold: Scalar, signs: Sequence[int] = ()
) -> tuple[JumpEstimate, Scalar]:
    """With the probability that nothing jumped. Each jump has the prior odds exp(−glr_threshold).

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
    if any(signs):
        sign = np.append(signs, 0)
        for member, size, variance in (first, one, c), (second, other, a):
            deviations = sign[member] * size * jnp.sqrt(determinant / variance)
            fit += 2 * (np.log(2) - jnp.logaddexp(0.0, -_AS_NORMAL * deviations))
    log_odds = jnp.append(fit / 2 - glr_threshold * (1 + (second < count)), 0.0)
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
    return JumpEstimate(mean, between + within), none
