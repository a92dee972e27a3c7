"""Bayes' rule over no jump, each fault's jump, and each pair's.

Sizes are in usual sizes, so each has the prior N(0, 1). A jump's score d and information C then
give it the posterior N(d / (1 + C), 1 / (1 + C)).
"""

from itertools import combinations
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from study.maths import Scalar
from study.numerics.vectors import once
from study.observers.tracking.algebra import largest, outer_sum, total

_SMALL_JUMPS = 0.03  # the weight of a size that would raise no alarm
_AS_NORMAL = 1.702  # the logistic curve of this slope is within 0.01 of the normal distribution
_STEEPEST = 80.0  # its argument, so that the exponential stays finite


class JumpPrior(NamedTuple):
    """Of each fault."""

    against: Array  # log odds
    sign: Array  # 0 for either
    least: Array  # the size at which it raises an alarm; 0 if it is there already


class JumpEstimate(NamedTuple):
    """The jumps' mean and covariance over all hypotheses, each by its probability."""

    size: Array
    covariance: Array
    absent: Array  # the probability that a fault is no part of it


def evidence(prior: JumpPrior, score: Array, information: Array) -> Array:
    """The log of the Bayes factor of each single fault against none."""
    size, variance = score / (1 + information), 1 / (1 + information)
    fit = (score * size - jnp.log1p(information)) / 2
    return fit + _plausibility(prior.sign, prior.least, size, variance)


def _plausibility(sign: Array, least: Array, size: Array, variance: Array) -> Array:
    """The log of the prior's weight on the sizes that the readings leave possible.

    Small jumps are far more often the model's errors than faults, so they weigh less.
    """
    slope = _AS_NORMAL / jnp.sqrt(variance)

    def beyond(edge: Scalar) -> Array:
        up, down = (1 + jnp.exp(jnp.minimum(slope * (edge - x), _STEEPEST)) for x in (size, -size))
        return (1 + sign) / up + (1 - sign) / down

    return jnp.log(_SMALL_JUMPS * beyond(0.0) + (1 - _SMALL_JUMPS) * beyond(least))


def weigh(score: Array, information: Array, prior: JumpPrior) -> tuple[JumpEstimate, Scalar]:
    """With the probability that nothing jumped."""
    count = len(score)
    # A single fault is a pair whose second member has no effect.
    pairs = [*((j, count) for j in range(count)), *combinations(range(count), 2)]
    first, second = np.array(pairs).T
    score, against, sign, least = (jnp.append(x, 0.0) for x in (score, *prior))
    precision = jnp.pad(information, (0, 1)) + np.eye(count + 1)
    a, b, c = (once(precision[i]) for i in ((first, first), (first, second), (second, second)))
    determinant, scores = a * c - b * b, (once(score[first]), once(score[second]))
    one = (c * scores[0] - b * scores[1]) / determinant
    other = (a * scores[1] - b * scores[0]) / determinant
    log_odds = (one * scores[0] + other * scores[1] - jnp.log(determinant)) / 2
    for member, size, variance in (first, one, c / determinant), (second, other, a / determinant):
        log_odds += _plausibility(sign[member], least[member], size, variance) - against[member]
    log_odds = jnp.append(once(log_odds), 0.0)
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
