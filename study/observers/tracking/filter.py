"""The update at the end of each block of readings: an extended Kalman filter on their means.

docs/tracking-method.md has its equations. Innovations are *whitened*: multiplied by L⁻¹, where
L Lᵀ is their covariance. The gain of any entry is then its whitened covariance with them, and the
update takes the square of that off its variance.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from study.maths import Scalar, Vector
from study.numerics.vectors import once
from study.observers.tracking import colour, glr, noise_model, process_noise
from study.observers.tracking.algebra import diagonal, outer_sum, product, total
from study.observers.tracking.design import Design
from study.observers.tracking.forecast import Forecast, forecast, whiten
from study.observers.tracking.glr import Revision
from study.observers.tracking.linear import basis_at, linearise, position, steadied
from study.observers.tracking.memory import Belief, BlockSums, Covariance, Memory, belief_of
from study.observers.tracking.screening import ChannelSums
from study.plants.model import Model
from study.support.gains import Gains

_SUSPENDED_DEVIATION = 0.03  # of a state's size
_ENDED = 3.0  # standard deviations
_EXACT = 1e-6  # of a fault's threshold: a smaller deviation is rounding
_FIRST_BLOCKS = 8  # in which only the states are sought, as the model is far from linear there


def update(
    model: Model, gains: Gains, before: Memory, belief: Belief, block: BlockSums, intervals: Vector
) -> tuple[Memory, Belief]:
    """`intervals` are the usual numbers of samples between each channel's readings."""
    design: Design = model.arrangement
    sensors, count, search = len(design.compared), len(design.sizes), before.search
    suspended, ended = block.outside > 0, once(jnp.array(belief.dynamic))
    learning = ~suspended & (before.blocks >= _FIRST_BLOCKS)
    dynamic_mean, given_mean = (tuple(x / design.block for x in sums) for sums in block[:2])
    linear = linearise(model, dynamic_mean, belief.terms, given_mean)
    anew = suspended | (before.blocks <= _FIRST_BLOCKS)
    linear, slopes = steadied(design, linear, before.slopes, before.basis, anew)
    # A term that is not learnt must not steer the hidden states, or they run away.
    linear = linear._replace(by_augmented=once(learning * linear.by_augmented))

    # The innovations, and how large they should be.
    sums = ChannelSums(*(once(jnp.array(each)) for each in zip(*block.channels, strict=True)))
    told = noise_model.start(design, gains)
    noise = noise_model.with_roughness(told, before.noise, sums.roughness, sums.count)
    travel = process_noise.travelled(before.travel, position(design, ended))
    passing = jnp.append(
        process_noise.of_driving(design, noise, sums, jnp.array(intervals)),
        process_noise.of_shaped(design, gains, travel),
    )
    outcome = forecast(design, linear, before, glr.usual_sizes(design, gains), once(passing))
    averaged, timing = process_noise.of_compared(noise, sums)
    transient = process_noise.of_movement(design, gains, before, ended)
    unsure = transient + suspended * _loose(design)
    scatter = averaged + timing + total(linear.direct**2 * unsure[:, None])
    means = (sums.innovation / jnp.maximum(sums.count, 1.0))[:sensors]
    unmix, white = whiten(outcome, scatter, means)

    # The block in which a jump shows is left out: the jump may have come at any moment of it.
    faults, temper = before.augmented[: len(design.thresholds)], colour.tempering(before.colour)
    sighting = glr.look(
        design, gains, search, faults, white.innovation, white.by_jumps, temper, learning
    )
    used, keep = jnp.where(learning & ~sighting.found, 1.0, 0.0), noise_model.kept(design, noise)
    dynamic_gain = once(jnp.where(sighting.found, 0.0, white.dynamic_gain))
    best_gain = product(used * unmix, outcome.crossed[:sensors])
    # Schmidt's filter: a settled fault is not corrected, and so gets no more certain.
    settled = jnp.pad(1.0 * glr.settled(gains, search), (0, len(keep) - len(design.thresholds)))
    augmented_gain = once(best_gain * (1 - settled)[None])

    def carry(augmented: Array, shown: Array, shifted: Array) -> tuple[Array, Array]:
        return (
            shifted[:, sensors:] - outer_sum(shown, dynamic_gain),
            (augmented - outer_sum(shown, augmented_gain)) * keep[None],
        )

    revision = glr.revise(design, gains, search, faults, sighting, outcome.by_jumps, carry, used)
    gain = jnp.concatenate([dynamic_gain, augmented_gain], axis=1)
    correction = once(total(gain * white.innovation))
    jumps, further = revision.search.candidates, revision.further[:, None]
    dynamic = once(ended + correction[:count] + total(further * jumps.dynamic))
    augmented = (before.augmented + correction[count:]) * keep
    augmented = once(augmented + total(further * jumps.augmented))

    moved = outcome.by_jumps.new[:, sensors:]
    onset = once(sighting.found * glr.unsure_onset(white.by_jumps.new, white.innovation))
    walks = process_noise.of_augmented(design, gains, before, travel)
    covariance = _widened(
        _narrowed(design, before, outcome, dynamic_gain, best_gain, keep, learning),
        revision,
        outer_sum(onset[:, None] * moved, moved)
        + diagonal(transient + process_noise.of_dynamic(design, noise)),
        once(walks + settled * total(best_gain**2)),
    )

    arrived, precision = sums.count[:sensors] > 0, total(unmix**2)
    entries = count + len(design.terms)
    shown = noise_model.NoiseEvidence(
        correction=correction[:entries],
        expected=once(total(gain[:, :entries] ** 2)),
        transient=transient,
        of_means=total(unmix * white.innovation) ** 2 / precision,
        white_share=arrived * averaged * precision,
    )
    is_noise = used * ((search.wait <= 0) & ~sighting.suspected & (total(1.0 * arrived) > 0))
    basis = basis_at(design, position(design, dynamic + (ended - before.dynamic) / 2))
    after = Memory(
        dynamic=dynamic,
        augmented=augmented,
        covariance=covariance,
        search=revision.search,
        slopes=slopes,
        basis=before.basis + slopes.weight * (basis - before.basis),
        travel=travel,
        noise=noise_model.learn(design, gains, told, noise, shown, is_noise),
        colour=colour.learn(
            before.colour, white.innovation[:, 0], is_noise * arrived, noise.blocks
        ),
        blocks=before.blocks + 1,
        turn=jnp.where(before.turn + 1 < len(faults), before.turn + 1, 0.0),
    )
    after = _without_ended(design, after)
    return after, belief_of(design, gains, after, suspended)


def _without_ended(design: Design, memory: Memory) -> Memory:
    """A fault that is surely small, and may be 0, is taken to be just that; one in a block."""
    P, count = memory.covariance, len(design.thresholds)
    size, variance = memory.augmented[:count], jnp.array([P.augmented[j, j] for j in range(count)])
    reach = _ENDED * jnp.sqrt(jnp.maximum(variance, 0.0))
    limits = np.array(design.thresholds)
    ended = (
        (abs(size) < reach) & (reach < limits) & (reach > _EXACT * limits) & ~memory.search.applied
    )
    chosen = once(jnp.where(ended & (memory.turn == np.arange(count)), _ENDED / reach, 0.0))
    augmented = once(total(chosen[:, None] * P.augmented[:count]))
    dynamic, off = once(total(chosen[:, None] * P.crossed.T[:count])), total(chosen * size)
    return memory._replace(
        dynamic=memory.dynamic - off * dynamic,
        augmented=jnp.where(
            jnp.pad(chosen, (0, len(augmented) - count)) > 0,
            0.0,
            memory.augmented - off * augmented,
        ),
        covariance=Covariance(
            P.dynamic - dynamic[:, None] * dynamic[None],
            P.crossed - dynamic[:, None] * augmented[None],
            P.augmented - augmented[:, None] * augmented[None],
        ),
    )


def _loose(design: Design) -> np.ndarray:
    return (_SUSPENDED_DEVIATION * np.array(design.sizes)) ** 2


def _narrowed(
    design: Design,
    before: Memory,
    outcome: Forecast,
    dynamic_gain: Array,
    augmented_gain: Array,
    keep: Array,
    learning: Scalar,
) -> Covariance:
    """By the block's readings. While nothing is learnt, the states are tied to nothing else."""
    sensors = len(design.compared)
    dynamic = outcome.covariance[sensors:, sensors:] - outer_sum(dynamic_gain, dynamic_gain)
    crossed = outcome.crossed[sensors:] - outer_sum(dynamic_gain, augmented_gain)
    augmented = before.covariance.augmented - outer_sum(augmented_gain, augmented_gain)
    return Covariance(
        jnp.where(learning, (dynamic + dynamic.T) / 2, diagonal(_loose(design))),
        jnp.where(learning, crossed * keep[None], 0.0),
        augmented * keep[None] * keep[:, None],
    )


def _widened(
    covariance: Covariance, revision: Revision, dynamic: Array, augmented: Array
) -> Covariance:
    """By the uncertainty that a final estimate leaves, and by the process noise."""
    candidates, of_jumps = revision.closed, revision.left_open
    spread = product(of_jumps, candidates.augmented)
    own = outer_sum(candidates.dynamic, product(of_jumps, candidates.dynamic))
    return Covariance(
        covariance.dynamic + own + dynamic,
        covariance.crossed + outer_sum(candidates.dynamic, spread),
        covariance.augmented + outer_sum(candidates.augmented, spread) + diagonal(augmented),
    )
