"""Which fault has jumped, and how far: a generalised likelihood ratio (GLR) test.

The filter assumes that no fault jumps. For each fault, a *candidate* says how the filter's error
would look by now, had that fault jumped by one usual size at the likeliest moment (Willsky and
Jones, 1976). One set of candidates *watches* for the next jump, and one *weighs* the last.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from study.maths import Scalar
from study.numerics.vectors import once
from study.observers.tracking.algebra import largest, outer_sum, product, total
from study.observers.tracking.design import Design
from study.observers.tracking.hypotheses import JumpEstimate, JumpPrior, evidence, weigh
from study.support.gains import Gains

_FEWEST_BLOCKS, _WEIGHED_BLOCKS = 3.0, 30.0  # after a jump is found, and after it is applied
_MOST_BLOCKS = 1500.0  # for which one is weighed
_SETTLED_BLOCKS = 300.0  # after that, until a fault that cannot walk is held
_APPLIED, _KEPT, _DECIDED = 0.002, 0.01, 0.001  # probabilities of being wrong
_SUSPECTED = 5.0  # log odds against a jump, below which its innovations are not learnt as noise
_SECOND_FAULT = 1.0  # the further share of the threshold that it needs


class Candidates(NamedTuple):
    dynamic: Array  # these two are the error μ, with a row for each fault
    augmented: Array
    score: Array  # d = Σ Gᵀ S⁻¹ ν, where G = H μ
    information: Array  # C = Σ Gᵀ S⁻¹ G


class Search(NamedTuple):
    """All but the first two are of the last jump that was found. Times are in blocks."""

    watched: Candidates
    unchanged: Array  # for how long no jump of each fault has been applied
    candidates: Candidates
    estimate: JumpEstimate  # its size is 0 unless it is applied
    applied: Scalar
    age: Scalar
    wait: Scalar  # until the next jump is looked for

    @property
    def closing(self) -> Scalar:
        """Nothing more is to be learnt by weighing it."""
        absent = self.estimate.absent
        decided = largest(jnp.minimum(absent, 1 - absent)) < _DECIDED
        return (decided & (self.wait <= 0)) | (self.age > _MOST_BLOCKS)

    @property
    def jumped(self) -> Array:
        """Which faults are a part of what is applied."""
        return self.applied & (self.estimate.absent < 1 - _DECIDED)


class Effects(NamedTuple):
    """What each fault's jump would do to a block."""

    new: Array  # if it came at the block's start
    watched: Array
    weighed: Array


class Sighting(NamedTuple):
    """What one block shows of the next jump."""

    innovation: Array  # these two are whitened,
    shown: Effects
    temper: Array  # and count by this factor, with a row for each sensor
    restart: Array  # which candidates give way to a new one that fits better
    found: Scalar
    suspected: Scalar


class Revision(NamedTuple):
    """What the test gives the filter after a block."""

    search: Search
    further: Array  # the sizes to apply, beyond those that were
    closed: Candidates  # these two are the uncertainty that P takes over
    left_open: Array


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
    return Search(watched, row, nothing, estimate, zero > 0, zero, zero)


def settled(gains: Gains, search: Search) -> Array:
    """Which faults stay as they are, until they jump again. One that may walk never does.

    Over a long time, the model's errors would move them further than the noise ever did.
    """
    return (search.unchanged >= _SETTLED_BLOCKS) & (gains["fault_walk"] == 0)


def _prior(design: Design, gains: Gains, faults: Array) -> JumpPrior:
    """A second fault needs more proof, and one that is there may change in any way."""
    thresholds = np.array(design.thresholds)
    absent = 1.0 * (abs(faults) <= thresholds)
    second = absent * (total(absent) < len(absent))
    return JumpPrior(
        against=gains["surprise"] * (1 + _SECOND_FAULT * second),
        sign=absent * np.array(design.fault_signs),
        least=absent * thresholds / usual_sizes(design, gains),
    )


def look(
    design: Design,
    gains: Gains,
    search: Search,
    faults: Array,
    innovation: Array,
    shown: Effects,
    temper: Array,
    learning: Scalar,
) -> Sighting:
    last, looking = search.candidates, learning & (search.wait <= 0)
    prior, temper = _prior(design, gains, faults), temper[:, None]

    def scored(rows: Array) -> tuple[Array, Array]:
        return total(temper**2 * rows * innovation), total((temper * rows) ** 2)

    def tested(old: Candidates, rows: Array) -> tuple[Array, Array]:
        score, information = scored(rows)
        return old.score + score, total(old.information * np.eye(len(score))) + information

    tests = (
        scored(shown.new),
        tested(search.watched, shown.watched),
        tested(last, shown.weighed),
        tested(last, 0 * shown.weighed),
    )
    scores, informations = (once(jnp.stack(each)) for each in zip(*tests, strict=True))
    rows = JumpPrior(*(each[None] for each in prior))
    new, going_on, weighed, weighed_before = once(evidence(rows, scores, informations))
    restart, best = once(1.0 * ((new > going_on) | ~looking)) > 0, jnp.maximum(new, going_on)
    # Until it is applied, the last jump is a rival: it may only be waiting for more readings.
    odds, held = largest(best - prior.against), largest(weighed - prior.against)
    rival = jnp.where(search.applied, 0.0, largest([0.0, held, *(weighed - weighed_before)]))
    suspected = (odds > -_SUSPECTED) | (~search.applied & (held > -_SUSPECTED))
    return Sighting(innovation, shown, temper, restart, looking & (odds > rival), suspected)


def revise(
    design: Design,
    gains: Gains,
    search: Search,
    faults: Array,
    sighting: Sighting,
    shifted: Effects,
    carry: Callable[[Array, Array, Array], tuple[Array, Array]],
    used: Scalar,
) -> Revision:
    """`shifted` is what the jumps do to the outcome, and `carry` gives μ ← Φ μ − K G."""
    innovation, shown, temper, restart, found, _ = sighting

    def advanced(old: Candidates, shown: Array, shifted: Array, innovation: Array) -> Candidates:
        dynamic, augmented = carry(old.augmented, shown, shifted)
        return Candidates(
            once(dynamic),
            once(augmented),
            once(old.score + used * total(temper**2 * shown * innovation)),
            once(old.information + used * outer_sum(temper * shown, temper * shown)),
        )

    watched = advanced(
        restarted(search.watched, fresh(design, gains), restart),
        once(jnp.where(restart[None], shown.new, shown.watched)),
        jnp.where(restart[:, None], shifted.new, shifted.watched),
        innovation,
    )
    taken_off = outer_sum(shown.weighed.T, search.estimate.size[:, None])
    last = advanced(search.candidates, shown.weighed, shifted.weighed, innovation + taken_off)
    final = found | search.closing
    weighed = jax.tree.map(
        lambda new, old: once(jnp.where(found, new, jnp.where(final, 0.0, old))), watched, last
    )
    open_size = jnp.where(final, 0.0, search.estimate.size)
    judged = judge(
        search._replace(watched=watched, candidates=weighed),
        _prior(design, gains, faults - open_size * usual_sizes(design, gains)),
        found,
        used,
    )
    there = 1.0 * (final & search.jumped)
    left_open = search.estimate.covariance * there[None] * there[:, None]
    return Revision(judged, judged.estimate.size - open_size, last, left_open)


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


def judge(search: Search, prior: JumpPrior, found: Scalar, used: Scalar) -> Search:
    """Weighs the last jump anew. It was `found` in this block, or else the block was `used`."""
    was_applied, (_, _, score, information) = search.applied & ~found, search.candidates
    estimate, none = weigh(score, information, prior)
    # An alarm that names no fault is of less use, and so needs more proof.
    risk = jnp.where(was_applied, _KEPT, _APPLIED)
    applied = (largest(-estimate.absent) > -risk) | (none < risk**2)
    withheld = once(jnp.where(applied, 0.0, estimate.size))
    covariance = estimate.covariance + withheld[:, None] * withheld[None]
    wait = jnp.where(found, _FEWEST_BLOCKS, jnp.maximum(search.wait - used, 0.0))
    wait = jnp.where(applied, wait, jnp.minimum(wait, _FEWEST_BLOCKS))
    search = search._replace(
        estimate=JumpEstimate(*map(once, (estimate.size - withheld, covariance, estimate.absent))),
        applied=applied,
        age=jnp.where(found, 0.0, search.age + used),
        wait=jnp.where(applied & ~was_applied, _WEIGHED_BLOCKS, wait),
    )
    return search._replace(unchanged=jnp.where(search.jumped, 0.0, search.unchanged + used))


def open_variance(search: Search, terms: int) -> Array:
    """What the jump being weighed adds, for the dynamic states and the first terms."""
    errors = jnp.concatenate(
        [search.candidates.dynamic, search.candidates.augmented[:, :terms]], axis=1
    )
    return total(product(search.estimate.covariance, errors) * errors)
