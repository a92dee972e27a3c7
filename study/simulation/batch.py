"""Runs of (magnitude, seed, sample) at once: one jitted loop over time, under three vmaps.

`vmap` batches only what depends on its axis. So all magnitudes share their noise and everything
before the onset, and all seeds share the plant, with no code here that says so.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from study.maths import Scalar, Vector
from study.numerics import noise
from study.numerics.compiler import as_one_kernel, compiled
from study.simulation.setup import Layout, Values
from study.simulation.step import Run, State

_AXES = ("magnitude", "seed", "sample")


class Batch(NamedTuple):
    root_seed: Any
    samples: Any  # indices, which with the seeds pick the noise
    seeds: Any
    magnitudes: Any  # each one number, or a row with the size of every fault
    drawn: Mapping[str, Any]  # knob → a value for each sample


class Recording(NamedTuple):
    """Which signals to keep, and how often. Metrics are the same whatever is recorded."""

    every: int
    signals: tuple[str, ...] | None = None  # None keeps them all


def run_batch(
    layout: Layout,
    values: Values,
    batch: Batch,
    recording: Recording,
    lane: tuple[int, int, int] | None = None,
) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """Metrics along (sample, magnitude, seed), and signals along those and time.

    With `lane`, a (sample, magnitude, seed) position in the batch, only that run is recorded.
    """
    metrics, signals = compiled(_run_batch, layout, recording)(values, _typed(layout, batch), lane)
    if lane is None:
        signals = {name: np.moveaxis(signal, 2, 0) for name, signal in signals.items()}
    return {name: np.moveaxis(metric, 2, 0) for name, metric in metrics.items()}, signals


def compile_batch(layout: Layout, values: Values, batch: Batch, recording: Recording) -> None:
    """What the first `run_batch` would do before it runs."""
    compiled(_run_batch, layout, recording)(values, _typed(layout, batch), None, run=False)


def run_alone(
    layout: Layout, values: Values, batch: Batch
) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """A batch of one run, with every signal. It is far quicker to trace than `run_batch`."""
    whole = layout._replace(healthy_steps=0, frozen=False)  # there is nothing to share
    return compiled(_run_alone, whole)(values, _typed(layout, batch))


def _run_alone(layout: Layout, values: Values, batch: Batch) -> tuple[dict, dict]:
    _, sample, seed, sizes, drawn = jax.tree.map(lambda entries: jnp.ravel(entries)[0], batch)
    run = Run(layout, values, drawn, sizes, noise.run_key(batch.root_seed, sample, seed))
    loop, indices = partial(lax.scan, partial(run.step, faulty=True)), jnp.arange(layout.steps)
    state, signals = as_one_kernel(loop, run.start(), indices.astype(jnp.int32))
    return run.finish(state), signals


def _typed(layout: Layout, batch: Batch) -> Batch:
    return Batch(
        np.uint32(batch.root_seed),
        np.asarray(batch.samples, dtype=np.uint32),
        np.asarray(batch.seeds, dtype=np.uint32),
        tuple(layout.faults.rows(batch.magnitudes).T.copy()),
        {name: np.asarray(draws, dtype=float) for name, draws in batch.drawn.items()},
    )


def _run_batch(
    layout: Layout, recording: Recording, values: Values, batch: Batch, lane: Any
) -> tuple[dict[str, jax.Array], dict[str, jax.Array]]:
    def one(sizes: Vector, seed: Scalar, sample: Any) -> tuple[dict, dict]:
        index, drawn = sample
        run = Run(layout, values, drawn, sizes, noise.run_key(batch.root_seed, index, seed))
        return _run(run, recording, lane)

    # The sample is the innermost axis: the longest, and the one that is vectorised.
    for axis in reversed(_AXES):
        in_axes = tuple(0 if other == axis else None for other in _AXES)
        one = jax.vmap(one, in_axes, out_axes=(0, 0 if lane is None else None), axis_name=axis)
    return one(batch.magnitudes, batch.seeds, (batch.samples, batch.drawn))


def _run(run: Run, recording: Recording, lane: Any) -> tuple[dict, dict]:
    layout, every = run.layout, recording.every
    state, records = run.start(), []
    for start, stop, faulty in _stretches(layout):
        step = jax.jit(partial(run.step, faulty=faulty))  # so that it is traced once
        block = partial(_block, step, recording, lane, start, stop)
        blocks = jnp.arange(start // every, -(-stop // every))
        state, record = as_one_kernel(partial(lax.scan, block), state, blocks)
        # A stretch that starts between two records has one too many.
        records.append({name: kept[int(start % every > 0) :] for name, kept in record.items()})
    return run.finish(state), jax.tree.map(lambda *parts: jnp.concatenate(parts), *records)


def _stretches(layout: Layout) -> list[tuple[int, int, bool]]:
    """(start, stop, faulty) of each part of the run that has a loop of its own."""
    parts = [(0, layout.healthy_steps, False), (layout.healthy_steps, layout.steps, True)]
    return [part for part in parts if part[0] < part[1]]


def _block(
    step: Callable,
    recording: Recording,
    lane: Any,
    start: int,
    stop: int,
    state: State,
    block: Scalar,
) -> tuple[State, dict[str, Scalar]]:
    """Records one sample and advances to the next record.

    The record comes from a step of its own, so that the inner loop compiles to the same code,
    and rounds the same way, whatever is recorded.
    """
    first = jnp.maximum(block * recording.every, start).astype(jnp.int32)
    last = jnp.minimum((block + 1) * recording.every, stop).astype(jnp.int32)
    _, signals = step(state, first)
    record = {name: jnp.asarray(signals[name]) for name in recording.signals or signals}
    if lane is not None:
        record = {name: _pick(signal, lane) for name, signal in record.items()}
    state = lax.fori_loop(first, last, lambda index, now: step(now, index)[0], state)
    return state, record


def _pick(signal: Scalar, lane: Any) -> Scalar:
    for axis, position in zip(("sample", "magnitude", "seed"), lane, strict=True):
        signal = lax.psum(jnp.where(lax.axis_index(axis) == position, signal, 0.0), axis)
    return signal
