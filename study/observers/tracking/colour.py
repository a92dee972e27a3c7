"""The correlation that is left in the innovations, whatever the noise model has learnt.

A jump's score is a sum of innovations, and correlated ones add up further than white ones. So the
GLR test takes each sensor's at their long-run variance. The filter itself does not.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from study.maths import Scalar
from study.numerics.vectors import once
from study.observers.tracking.noise_model import FadingSum

_KEPT = 0.96  # of a sum of innovations, after a block with readings
_FIRST, _USUAL = 4.0, 2.0  # it starts wary, and ignores what chance may give
_OUTLIER = 4.0  # times the mean so far
_FEWEST_BLOCKS, _MOST_BLOCKS = 40.0, 1000.0  # in that mean
_MOST_TEMPERING = 3.0  # or a fault that was missed would hide every later one


class Colour(NamedTuple):
    run: FadingSum  # of each sensor's whitened innovations
    ratio: Array  # the mean χ² of that, which is 1 if they are white


def start(sensors: int) -> Colour:
    return Colour(FadingSum(jnp.zeros(sensors), jnp.zeros(sensors)), jnp.full(sensors, _FIRST))


def learn(before: Colour, innovations: Array, counts: Array, blocks: Scalar) -> Colour:
    """`counts` is 1 or 0 for each sensor, and `blocks` is how many have counted before."""
    run = before.run.after(1 - counts * (1 - _KEPT), counts * innovations, counts)
    seen = run.capped(_OUTLIER * before.ratio)
    blocks = jnp.clip(blocks, _FEWEST_BLOCKS, _MOST_BLOCKS)
    return Colour(run, before.ratio + counts * (seen - before.ratio) / blocks)


def tempering(colour: Colour) -> Array:
    """The factor on each whitened innovation."""
    return once(jnp.clip(colour.ratio / _USUAL, 1.0, _MOST_TEMPERING) ** -0.5)
