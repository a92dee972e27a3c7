"""The update at the end of each block of readings: an extended Kalman filter on their means.

Innovations are *whitened*: multiplied by L⁻¹, where L Lᵀ is their covariance. The gain of any entry
is then its whitened covariance with them, and the update takes the square of that off its variance.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from study.gains import Gains
from study.maths import Scalar
from study.numerics.vectors import once
from study.observers.tracking import doubt, jumps
from study.observers.tracking.algebra import diagonal, outer_sum, product, total, whitening
from study.observers.tracking.design import Design
from study.observers.tracking.jumps import Candidates
from study.observers.tracking.linear import Linear, basis_at, carried, linearise, position
from study.observers.tracking.memory import Belief, Block, Covariance, Memory, belief_of
from study.plants.model import Model

_RESTING_DOUBT = 0.03  # of a state's size
_FIRST_BLOCKS = 8  # in which only the states are sought, as the model is far from linear there


class Outcome(NamedTuple):
    """The doubt of a block's mean readings and last moving entries, before those are compared."""

    covariance: Array
    crossed: Array  # with the learnt entries
    by_old: Array  # how each candidate shifts them,
    by_new: Array  # and how a jump at the block's start would


class Whitened(NamedTuple):
    """Each has a row for each compared sensor."""

    miss: Array
    by_old: Array
    by_new: Array
    moving_gain: Array


def update(
    model: Model, gains: Gains, before: Memory, belief: Belief, block: Block
) -> tuple[Memory, Belief]:
    design: Design = model.arrangement
    sensors, keep = len(design.compared), design.each("kept")
    moving_mean, given_mean = (tuple(x / design.block for x in sums) for sums in block[:2])
    linear = linearise(model, moving_mean, belief.terms, given_mean, before.basis)
    outcome = _outcome(design, linear, before, jumps.usual_sizes(design, gains))
    resting, ended = block.outside > 0, once(jnp.array(belief.moving))
    learning = ~resting & (before.blocks >= _FIRST_BLOCKS)

    noise = doubt.sensor_noise(design, gains, before, block)
    unsure = doubt.of_movement(design, gains, before, ended)
    scatter = noise / design.block + total(linear.direct**2 * unsure[:, None])
    unmix, white = _whiten(outcome, scatter, jnp.array(block.misses) / design.block)

    fresh, search = jumps.start(design, gains), before.search
    surprise = doubt.surprise(gains, before.wander)
    restart, found = jumps.look(surprise, search, white.miss, white.by_old, white.by_new, learning)
    # The block in which a jump shows is left out: the jump may have come at any moment of it.
    used = jnp.where(learning & ~found, 1.0, 0.0)
    learnt_gain = product(used * unmix, outcome.crossed[:sensors])

    old = jumps.restarted(search.candidates, fresh.candidates, restart)
    shown = once(used * jnp.where(restart[None], white.by_new, white.by_old))
    shifted = jnp.where(restart[:, None], outcome.by_new, outcome.by_old)[:, sensors:]
    unexplained = white.miss + outer_sum(shown.T, search.verdict.size[:, None])
    candidates = Candidates(
        once(shifted - outer_sum(shown, white.moving_gain)),
        once((old.learnt - outer_sum(shown, learnt_gain)) * keep[None]),
        once(old.score + total(shown * unexplained)),
        once(old.information + outer_sum(shown, shown)),
    )
    counts = found + (search.age > 0) * used
    judged, settled = jumps.judge(design, gains, surprise, search, candidates, counts)

    further = (judged.verdict.size - search.verdict.size)[:, None]
    corrected = ended + jnp.where(found, 0.0, total(white.moving_gain * white.miss))
    moving = once(corrected + total(further * candidates.moving))
    learnt = (before.learnt + total(white.miss * learnt_gain)) * keep
    learnt = once(learnt + total(further * candidates.learnt))

    point = position(design, moving + (ended - before.moving) / 2)
    wander = doubt.wander(design, before.wander, point)
    onset = jnp.where(found, total(outcome.by_new[:, sensors:] ** 2), 0.0)
    covariance = _widened(
        _narrowed(design, before, outcome, used * white.moving_gain, learnt_gain, learning),
        candidates,
        jnp.where(settled, judged.verdict.covariance, 0.0),
        unsure + onset + before.misfit.steady + doubt.least_movement(design),
        once(doubt.of_learnt(design, gains, before.wander, wander, learnt)),
    )
    anew = fresh._replace(matters=judged.matters)
    after = Memory(
        moving=moving,
        learnt=learnt,
        covariance=covariance,
        search=jax.tree.map(partial(jnp.where, settled), anew, judged),
        basis=basis_at(design, point),
        wander=wander,
        misfit=doubt.misfit(gains, before.misfit, unsure, used * white.moving_gain, white.miss),
        noise=noise,
        blocks=before.blocks + 1,
    )
    return after, belief_of(design, gains, after, resting)


def _outcome(design: Design, linear: Linear, memory: Memory, usual_sizes: Array) -> Outcome:
    (by_moving, by_learnt, _), P, candidates = linear, memory.covariance, memory.search.candidates
    crossed = once(
        outer_sum(by_moving, P.crossed) + carried(design, by_learnt, memory.basis, P.learnt)
    )
    count, outcomes = by_moving.shape
    through = product(jnp.concatenate([P.crossed, crossed, candidates.learnt]), by_learnt)
    with_moving = once(through[:count] + outer_sum(P.moving, by_moving))
    return Outcome(
        once(through[count : count + outcomes] + outer_sum(with_moving, by_moving)),
        crossed,
        once(through[count + outcomes :] + outer_sum(candidates.moving.T, by_moving)),
        by_learnt[: len(usual_sizes)] * usual_sizes[:, None],
    )


def _whiten(outcome: Outcome, scatter: Array, misses: Array) -> tuple[Array, Whitened]:
    """With L⁻¹. `scatter` is the variance of each mean reading."""
    sensors, faults = len(misses), len(outcome.by_new)
    unmix = once(whitening(outcome.covariance[:sensors, :sensors] + diagonal(scatter)))
    parts = outcome.by_old, outcome.by_new, outcome.covariance[sensors:]
    rows = jnp.concatenate([misses[None], *(part[:, :sensors] for part in parts)])
    ends = [1, 1 + faults, 1 + 2 * faults]
    return unmix, Whitened(*jnp.split(product(unmix, rows.T), ends, axis=1))


def _narrowed(
    design: Design,
    before: Memory,
    outcome: Outcome,
    moving_gain: Array,
    learnt_gain: Array,
    learning: Scalar,
) -> Covariance:
    """By the block's readings. While nothing is learnt, the states are tied to nothing else."""
    sensors, keep = len(design.compared), design.each("kept")
    moving = outcome.covariance[sensors:, sensors:] - outer_sum(moving_gain, moving_gain)
    crossed = outcome.crossed[sensors:] - outer_sum(moving_gain, learnt_gain)
    learnt = before.covariance.learnt - outer_sum(learnt_gain, learnt_gain)
    loose = np.diag((_RESTING_DOUBT * np.array(design.sizes)) ** 2)
    return Covariance(
        jnp.where(learning, (moving + moving.T) / 2, loose),
        jnp.where(learning, crossed * keep[None], 0.0),
        learnt * keep[None] * keep[:, None],
    )


def _widened(
    covariance: Covariance, candidates: Candidates, of_jumps: Array, moving: Array, learnt: Array
) -> Covariance:
    """By the doubt that a final verdict leaves, and by these further variances."""
    spread = product(of_jumps, candidates.learnt)
    own = outer_sum(candidates.moving, product(of_jumps, candidates.moving))
    return Covariance(
        covariance.moving + own + diagonal(moving),
        covariance.crossed + outer_sum(candidates.moving, spread),
        covariance.learnt + outer_sum(candidates.learnt, spread) + diagonal(learnt),
    )
