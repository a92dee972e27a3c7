"""Reaches the FMUs from inside JAX's loop, with one call for all the runs of a batch.

An FMU keeps its own state, so these calls are not pure. Each takes a *token* that the last one
gave, which keeps them in order. The loop must not take a step twice, nor use one that it drops.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from threading import RLock
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.experimental.buffer_callback import buffer_callback

from study.fmi.instances import Exchange
from study.fmi.session import Session
from study.maths import Scalar, Vector
from study.numerics.compiler import BATCH_AXES

_lock = RLock()
_sessions: list[Session] = []  # XLA calls back on any of its threads, so one serves the process


def start(part: str, exchange: Exchange, first: Vector) -> Vector:
    """The outputs, and then the token."""

    def work(session: Session, rows: np.ndarray) -> np.ndarray:
        starts = np.where(np.isfinite(rows), rows, [*(x.start for x in exchange.first), 0.0])
        return session.start(part, exchange, starts[:, :-1]).outputs()

    # `vmap` would let runs that start alike share one call, but each needs an instance.
    place: Scalar = 0.0
    for axis in BATCH_AXES:
        with suppress(NameError):
            place += jax.lax.axis_index(axis)
    return _call(work, (*first, place), len(exchange.outputs))


def advance(part: str, inputs: Vector, token: Scalar, count: int, running: Scalar = True) -> Vector:
    """`count` outputs after one sample, and the next token. No NaN reaches the FMU."""

    def work(session: Session, rows: np.ndarray) -> np.ndarray:
        session.instances[part].advance(rows[:, 0], rows[:, 1:])
        return session.instances[part].outputs()

    is_sound = jnp.isfinite(sum(inputs, token))
    found = _call(work, (is_sound & running, *inputs), count)
    return tuple(jnp.where(is_sound | ~jnp.asarray(running), x, jnp.nan) for x in found)


@contextmanager
def serving(session: Session) -> Iterator[None]:
    """A kernel must have ended before this does."""
    with _lock, jax.default_device(jax.devices("cpu")[0]):
        _sessions.append(session)
        try:
            yield
        finally:
            _sessions.pop()
    if session.error:
        raise session.error


def _call(work: Callable, row: Vector, count: int) -> Vector:
    """`pure_callback` would take over ten times as long for each call."""
    shape = jax.ShapeDtypeStruct((count + 1,), jnp.float64)
    callback = buffer_callback(partial(_answer, work), shape, vmap_method="broadcast_all")
    return tuple(callback(jnp.stack([jnp.asarray(x, jnp.float64) for x in row])))


def _answer(work: Callable, _context: Any, found: Any, given: Any) -> None:
    found, given, session = np.asarray(found), np.asarray(given), _sessions[-1]
    if not session.error:
        try:
            found[...] = work(session, given.reshape(-1, given.shape[-1])).reshape(found.shape)
            return
        except BaseException as error:
            session.error = error
    found[...] = np.nan
