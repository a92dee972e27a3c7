"""What the filter carries from one block of readings to the next, and what it makes known."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from study.maths import Scalar, Vector
from study.numerics.vectors import once
from study.observers.tracking import colour, glr, noise_model
from study.observers.tracking.algebra import largest, total
from study.observers.tracking.colour import Colour
from study.observers.tracking.design import Design
from study.observers.tracking.linear import MeanSlopes, basis_at, position, terms_at
from study.observers.tracking.noise_model import NoiseModel
from study.observers.tracking.screening import ChannelSums
from study.observers.tracking.terms import UNIFORM
from study.support.gains import Gains

_FIRST_DEVIATION = 0.3  # of a state's size
_SURE = 3.0  # standard deviations
_RIVALS = 10.0  # so that a fault is sure only if 99 % of the probability has it
_LEAST_DEVIATION = 1e-3  # of a fault's alarm threshold
_MOST_SHARE_IN_NAMING = 0.1


class BlockSums(NamedTuple):
    """Sums over the readings of one block."""

    dynamic: Vector
    given: Vector
    channels: tuple[ChannelSums, ...]
    outside: Scalar  # readings outside the trusted region


class Covariance(NamedTuple):
    dynamic: Array
    crossed: Array  # a row for each dynamic state
    augmented: Array


class Travel(NamedTuple):
    anchor: Array  # the operating point, up to its jitter
    last: Scalar  # how far that moved in the last block,
    recent: Scalar  # and in the last few


class Memory(NamedTuple):
    dynamic: Array  # these two at the block's start, with the jumps that are applied
    augmented: Array
    covariance: Covariance  # without those jumps
    search: glr.Search
    slopes: MeanSlopes
    basis: Array  # of the shapes in this block, averaged like the slopes
    travel: Travel
    noise: NoiseModel
    colour: Colour
    blocks: Scalar  # in single precision it stops at 2²⁴,
    turn: Scalar  # so this has its own count: the fault that may be found to have ended


class Belief(NamedTuple):
    """What the readings of the next block are predicted from, and what is reported meanwhile."""

    dynamic: Vector
    terms: Vector
    deviations: Vector  # of the dynamic states, the faults, and each θ with no sensor
    noise: Vector  # the variance of one reading, for each channel
    unclear: Scalar
    suspended: Scalar


def start(design: Design, gains: Gains, dynamic: Vector) -> tuple[Memory, Belief]:
    scale, point = gains["prior_scale"], position(design, jnp.array(dynamic))
    variances = (
        (_FIRST_DEVIATION * np.array(design.sizes)) ** 2,
        (scale * design.each("deviation")) ** 2,
    )
    crossed = jnp.zeros(tuple(map(len, variances)))
    outcomes = len(design.compared) + len(design.sizes)
    memory = Memory(
        dynamic=jnp.array(dynamic),
        augmented=jnp.array(design.each("mean")),
        covariance=Covariance(jnp.diag(variances[0]), crossed, jnp.diag(variances[1])),
        search=glr.start(design, gains),
        slopes=MeanSlopes(jnp.zeros((len(design.terms), outcomes)), jnp.ones(())),
        basis=basis_at(design, point),
        travel=Travel(point, jnp.zeros(()), jnp.zeros(())),
        noise=noise_model.start(design, gains),
        colour=colour.start(len(design.compared)),
        blocks=jnp.zeros(()),
        turn=jnp.zeros(()),
    )
    return memory, belief_of(design, gains, memory, jnp.zeros((), bool))


def belief_of(design: Design, gains: Gains, memory: Memory, suspended: Scalar) -> Belief:
    search, count = memory.search, len(design.thresholds)
    told = sum(term.kind in ("fault", "unknown") for term in design.terms)
    parts = (memory.covariance.dynamic, len(design.sizes)), (memory.covariance.augmented, told)
    variance = jnp.array([part[i, i] for part, length in parts for i in range(length)])
    variance = once(jnp.maximum(variance + glr.open_variance(search, told), 0.0))
    size, faults = (
        abs(memory.augmented[:count]),
        slice(len(design.sizes), len(design.sizes) + count),
    )
    share = gains["prior_scale"] * design.size_error
    of_size = (share * size) ** 2 + (_LEAST_DEVIATION * np.array(design.thresholds)) ** 2
    stated = (variance * _misfit(design, gains, memory)).at[faults].add(of_size)

    # A wide tolerance leaves it open how large a fault is, but not whether it is there.
    of_presence = variance[faults] + (jnp.minimum(share, _MOST_SHARE_IN_NAMING) * size) ** 2
    jumps = glr.usual_sizes(design, gains) * search.estimate.size
    sure = size**2 > _SURE**2 * (of_presence + _RIVALS * search.estimate.absent * jumps**2)
    levels = size / np.array(design.thresholds)
    unclear = ((levels > 1) & ~sure).any() | ((total(levels) > 1) & ~sure.any())
    terms, noise = terms_at(design, memory.augmented, memory.basis), tuple(memory.noise.white)
    return Belief(tuple(memory.dynamic), terms, tuple(jnp.sqrt(stated)), noise, unclear, suspended)


def _misfit(design: Design, gains: Gains, memory: Memory) -> Scalar:
    """The factor on the priors' variances that would take in every value that has been learnt."""
    bounded = design.of_kind("parameter", "bias", "gain_error") & (design.each("deviation") > 0)
    drifted = design.each("walk") ** 2 * memory.blocks * design.block_time
    edges = gains["prior_scale"] ** 2 * jnp.maximum(
        (design.each("deviation") / UNIFORM) ** 2, drifted
    )
    return largest([1.0, *(memory.augmented[i] ** 2 / edges[i] for i in np.flatnonzero(bounded))])
