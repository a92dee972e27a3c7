"""The noise that each block adds. It decides what is taken for a fault, and what is learnt."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from study.observers.tracking.algebra import tiny, total
from study.observers.tracking.design import Design
from study.observers.tracking.memory import Memory, Travel
from study.observers.tracking.noise_model import NoiseModel
from study.observers.tracking.screening import ChannelSums
from study.support.gains import Gains

_RECENT_TRAVEL = 0.85  # what is left of it after a block
_SLACK = 0.01  # of an axis: movements smaller than this are jitter, not travel
_LEAST_MOVEMENT = 1e-9  # of a state's size in a block, which keeps the covariance positive


def of_compared(noise: NoiseModel, sums: ChannelSums) -> tuple[Array, Array]:
    """The variances of a block's mean reading: from its white noise, and from its timing."""
    sensors = len(noise.averaging)
    count = jnp.maximum(sums.count[:sensors], tiny(sums.count) ** 0.5)  # of none, no weight
    return noise.averaging * noise.white[:sensors] / count, (sums.timing[:sensors] / count) ** 2


def of_driving(design: Design, noise: NoiseModel, sums: ChannelSums, intervals: Array) -> Array:
    """The model takes each change late, and goes on with the last value while none comes."""
    late = sums.roughness / 2 * ((intervals + design.of_channels("delay")) / design.block) ** 2
    lost = (design.of_channels("size") * sums.overdue / design.block) ** 2
    return (jnp.maximum(noise.white * intervals / design.block, late) + lost)[
        len(design.compared) :
    ]


def of_shaped(design: Design, gains: Gains, travel: Travel) -> Array:
    """A quick change of load takes the plant far from where its shapes were learnt."""
    variation = gains["prior_scale"] * design.each("variation")[list(design.shaped)]
    return (gains["caution"] * variation * travel.recent**2) ** 2


def of_movement(design: Design, gains: Gains, before: Memory, ended: Array) -> Array:
    """A model is worst in transients, and an input's time is known only to half a sample."""
    share = jnp.maximum(gains["transient_error"], 0.5 / design.block)
    return before.noise.transient * (share * (ended - before.dynamic)) ** 2


def of_dynamic(design: Design, noise: NoiseModel) -> Array:
    return noise.steady + (_LEAST_MOVEMENT * np.array(design.sizes)) ** 2


def travelled(before: Travel, point: Array) -> Travel:
    anchor = jnp.clip(before.anchor, point - _SLACK, point + _SLACK)
    last = total(abs(anchor - before.anchor))
    return Travel(anchor, last, _RECENT_TRAVEL * before.recent + last)


def of_augmented(design: Design, gains: Gains, before: Memory, travel: Travel) -> Array:
    """Drift goes with time, and a shape's walk with the distance that the operating point moves.

    So what a change of load brings is taken for an error of the model, and not for a fault. A fault
    walks only once it is there: otherwise every drift would be shared with it.
    """
    scale, faults = gains["prior_scale"], len(design.thresholds)
    walks = scale * design.each("walk")
    for i in np.flatnonzero(design.of_kind("unknown")):
        # A θ that no reading shows is still within its range.
        term, is_it = design.terms[i], np.arange(len(walks)) == i
        inside = before.covariance.augmented[i, i] < (scale * term.deviation) ** 2
        walks = jnp.where(is_it, inside * term.walk, walks)
    own = (gains["fault_walk"] * before.augmented[:faults]) ** 2 / design.response_time
    rates = walks**2 + jnp.pad(own, (0, len(walks) - faults))
    learnt = jnp.pad(before.noise.step, (0, len(walks) - len(design.terms)))
    shapes = (scale * gains["shape_walk"] * design.each("variation")) ** 2
    return design.block_time * rates + learnt + shapes * travel.last
