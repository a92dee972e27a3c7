"""How large each noise is: as told at first, and then as the filter's own innovations show.

Each variance is moved in proportion to χ² − 1, or to a higher mark where it should be reluctant.
Every χ² is 1 on average if the noise is as the filter takes it. docs/tracking-method.md has them.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from study.maths import Scalar
from study.numerics.vectors import once
from study.observers.tracking.algebra import tiny
from study.observers.tracking.design import Design
from study.support.gains import Gains

_WHITE_BLOCKS, _WHITE_OUTLIER = 50, 4.0
_RECENT = 0.75  # what is left of a sum of corrections after a block
_OUTLIER = 9.0  # no χ² counts for more
_HALVED_AFTER, _LEAST_PACE = 100.0, 0.1  # blocks, and a share of the first pace
_AVERAGING_PACE, _LEVEL_PACE, _STATE_PACE = 2.0, 0.2, 0.5
_LEVEL_MARK, _TRANSIENT_MARK, _STATE_MARK = 1.5, 2.0, 3.0
_LEAST, _MOST = 1e-4, 25.0  # of a variance as it was at first
_MOST_NOISE = 100.0  # that of a sensor, where its white noise is as told
_SHORTEST, _LONGEST = 0.25, 10.0  # of a correlation time, likewise
_MOST_RENEWED = 0.5  # of a term's variance in a block, unless it is told to be quicker


class FadingSum(NamedTuple):
    """Of values that should be white."""

    value: Array
    variance: Array  # that it should have

    def after(self, kept: Scalar, correction: Array, variance: Array) -> "FadingSum":
        value, variance = kept * self.value + correction, kept**2 * self.variance + variance
        return FadingSum(once(value), once(variance))

    def capped(self, most: Scalar) -> Array:
        """Its χ², up to that much."""
        return jnp.minimum(self.value**2 / (self.variance + tiny(self.variance)), most)

    @property
    def chi_square(self) -> Array:
        return once(jnp.where(self.variance > 0, self.capped(_OUTLIER), 1.0))


class NoiseModel(NamedTuple):
    white: Array  # the variance of one reading, for each channel
    averaging: Array  # a factor on that in a block's mean, for each compared sensor
    step: Array  # the variance that each Gauss–Markov term gains in a block; of other terms 0,
    level: Array  # and that it has in all; of others 1
    steady: Array  # the variance that each dynamic state gains in a block,
    transient: Array  # and a factor on what its movement brings
    recent: FadingSum
    lasting: FadingSum
    blocks: Scalar  # from which it has learnt


class NoiseEvidence(NamedTuple):
    """What one block shows of the noise."""

    correction: Array  # of each dynamic state and term
    expected: Array  # the square of that
    transient: Array  # the variance that each dynamic state's movement brought
    of_means: Array  # χ² of each compared sensor, given the others
    white_share: Array  # of the variance in that


def start(design: Design, gains: Gains) -> NoiseModel:
    scale, terms, dynamic = gains["prior_scale"], len(design.terms), len(design.sizes)
    variance = (scale * design.each("deviation")[:terms]) ** 2
    renewed = -np.expm1(-2 * design.block_time / design.each("correlation_time")[:terms])
    empty = FadingSum(jnp.zeros(terms), jnp.zeros(terms))
    return NoiseModel(
        white=jnp.asarray((scale * design.of_channels("noise")) ** 2),
        averaging=jnp.ones(len(design.compared)),
        step=jnp.asarray(variance * renewed),
        level=jnp.where(renewed > 0, variance, 1.0),
        steady=jnp.zeros(dynamic),
        transient=jnp.ones(dynamic),
        recent=empty,
        lasting=empty,
        blocks=jnp.zeros(()),
    )


def kept(design: Design, noise: NoiseModel) -> Array:
    """The share of each augmented state that is left after a block."""
    renewed = noise.step / noise.level
    return once(jnp.sqrt(1 - jnp.pad(renewed, (0, len(design.augmented) - len(renewed)))))


def with_roughness(
    first: NoiseModel, before: NoiseModel, roughness: Array, count: Array
) -> NoiseModel:
    """The white noise is the data sheet's, unless the readings are rougher than that."""
    rough = jnp.where(count > 0, roughness / (2 * jnp.maximum(count, 1.0)), before.white)
    surplus = jnp.minimum(rough, _WHITE_OUTLIER * before.white) - before.white
    white = jnp.maximum(before.white + surplus / _WHITE_BLOCKS, first.white)
    return before._replace(white=once(white))


def learn(
    design: Design,
    gains: Gains,
    first: NoiseModel,
    before: NoiseModel,
    shown: NoiseEvidence,
    counts: Scalar,
) -> NoiseModel:
    """It learns quickly at first, and later too slowly to take a fault for noise."""
    count = len(design.sizes)
    full_pace = counts * gains["adaptation"]
    pace = full_pace * jnp.maximum(1 / (1 + before.blocks / _HALVED_AFTER), _LEAST_PACE)

    surplus = shown.white_share * (jnp.minimum(shown.of_means, _OUTLIER) - 1)
    averaging = before.averaging * jnp.maximum(1 + _AVERAGING_PACE * pace * surplus, 0.5)

    expected = shown.expected[:count]
    of_states = FadingSum(shown.correction[:count], expected).chi_square
    steady = before.steady + _STATE_PACE * pace * (of_states - _STATE_MARK) * expected
    share = shown.transient / (shown.transient + expected + tiny(expected))
    transient = before.transient * (1 + full_pace * share * (of_states - _TRANSIENT_MARK))

    # A Gauss–Markov term's estimate is itself a fading sum of its corrections.
    fading = _is_markov(design) * kept(design, before)[: len(design.terms)]
    added = counts * shown.correction[count:], counts * shown.expected[count:]
    recent, lasting = before.recent.after(_RECENT, *added), before.lasting.after(fading, *added)
    step = before.step * (1 + pace * (recent.chi_square - 1))
    level = before.level * (1 + _LEVEL_PACE * pace * (lasting.chi_square - _LEVEL_MARK))
    step, level = _bounded(design, first, before.white, step, level)
    return before._replace(
        averaging=jnp.maximum(averaging, (first.white / before.white)[: len(averaging)]),
        step=step,
        level=level,
        steady=jnp.maximum(steady, 0.0),
        transient=jnp.maximum(transient, 1.0),
        recent=recent,
        lasting=lasting,
        blocks=before.blocks + counts,
    )


def _bounded(
    design: Design, first: NoiseModel, white: Array, step: Array, level: Array
) -> tuple[Array, Array]:
    """What is told never gets smaller, though a sensor's noise may turn out to be slower."""
    terms, is_markov = len(design.terms), _is_markov(design)
    told, of_sensor = is_markov & ~design.each("assumed")[:terms], design.of_kind("noise")[:terms]
    least = jnp.where(told, jnp.where(of_sensor, 1 / _LONGEST, 1.0), _LEAST)
    rougher = jnp.pad(white / first.white, (terms - len(white), 0))
    most = jnp.where(of_sensor, _MOST_NOISE * rougher, _MOST)
    factor = once(jnp.clip(step / (first.step + tiny(step)), least, most))
    lowest = jnp.where(told, jnp.maximum(_SHORTEST * factor, 1.0), factor)
    level = jnp.clip(level / first.level, lowest, jnp.minimum(most, _LONGEST * factor))
    step = factor * first.step
    # A term that had become white would get no corrections, and its step could never fall again.
    renewed = jnp.maximum(first.step / first.level, _MOST_RENEWED)
    return step, jnp.where(is_markov, jnp.maximum(level * first.level, step / renewed), 1.0)


def _is_markov(design: Design) -> np.ndarray:
    return np.isfinite(design.each("correlation_time")[: len(design.terms)])
