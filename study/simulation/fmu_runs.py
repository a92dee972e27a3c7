"""Gives a kernel the FMUs that it calls, and a status to each run in which one failed."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from study.fmi.calls import serving
from study.fmi.session import Session, tell, until_done
from study.metrics.names import Status
from study.simulation.setup import Layout


def with_fmus(layout: Layout, kernel: Callable[[], tuple], wanted: Any = np.True_) -> tuple:
    """The kernel gives its metrics first. Its results' first axes are those of `wanted`."""
    if not layout.has_fmu:
        return kernel()

    def attempt(session: Session) -> tuple:
        with serving(session):
            return kernel()

    def merge(taken: np.ndarray, *both: tuple) -> tuple:
        taken = taken.reshape(wanted.shape)
        return jax.tree.map(lambda new, old: np.where(taken.T, new.T, old.T).T, *both)

    (metrics, *rest), failures = until_done(wanted, attempt, merge)
    tell(failures)
    if failures and metrics:
        failed = np.isin(np.arange(wanted.size), list(failures)).reshape(wanted.shape)
        metrics = {name: np.where(failed, np.nan, x) for name, x in metrics.items()} | {
            "status": np.where(failed, Status.FMU_FAILED, metrics["status"]).astype(np.int8)
        }
    return metrics, *rest
