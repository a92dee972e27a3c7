"""Takes runs through their FMUs, and again those that were lost when another one crashed."""

import sys
from collections import Counter
from collections.abc import Callable
from typing import Any, Self

import numpy as np

from study.fmi.instances import Exchange, Instances
from study.fmi.sharing import TOGETHER, sharing_of

_MOST_PROCESSES = 64  # of one FMU at a time
_FEWER = 8  # after a crash, the runs that were lost share a process with this many times fewer


class Session:
    """One attempt. `company` has the most runs with which each may share a process; 0 skips it."""

    def __init__(self, company: np.ndarray) -> None:
        self.company, self.again = company, np.zeros_like(company)
        self.instances: dict[str, Instances] = {}  # by the part that the FMU plays
        self.failures: dict[int, str] = {}
        self.error: BaseException | None = None  # of ours, which cannot pass through JAX's loop

    def start(self, part: str, exchange: Exchange, starts: np.ndarray) -> Instances:
        if part in self.instances:
            self.instances.pop(part).close()
        runs, most, copies = np.flatnonzero(self.company * (self.again == 0)), 1, False
        if len(runs) > 1:
            most, copies, _ = sharing_of(exchange, starts[runs[0]])
        sizes = np.minimum(self.company[runs], most)
        groups = [
            runs[sizes == size][first : first + size].tolist()
            for size in np.unique(sizes)[::-1]
            for first in range(0, (sizes == size).sum(), size)
        ]
        for later in groups[_MOST_PROCESSES:]:
            self.again[later] = self.company[later]
        self.instances[part] = Instances(exchange, starts, groups[:_MOST_PROCESSES], copies)
        return self.instances[part]

    def close(self) -> None:
        """A run is blamed for a crash only if it had its process to itself."""
        for instances in self.instances.values():
            instances.close()
            for culprit, runs in instances.lost:
                if len(runs) > 1:
                    self.again[runs], self.again[culprit] = max(len(runs) // _FEWER, 1), 1
            name = instances.exchange.fmu.name
            self.failures |= {run: f"{name} {cause}" for run, cause in instances.causes.items()}
        self.instances = {}
        self.failures = {run: x for run, x in self.failures.items() if not self.again[run]}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def until_done(
    wanted: np.ndarray, attempt: Callable[[Session], Any], merge: Callable
) -> tuple[Any, dict[int, str]]:
    """The results, and why each run failed that did.

    `merge(taken, new, old)` gives the new results of the runs that are `taken`, and else the old.
    """
    company, results = TOGETHER.most_in_a_process * wanted.ravel(), None
    failures: dict[int, str] = {}
    while company.any():
        with Session(company) as session:
            found = attempt(session)
        results = found if results is None else merge(company > 0, found, results)
        company, failures = session.again, failures | session.failures
    return results, failures


def follow(
    exchange: Exchange, starts: np.ndarray, inputs: np.ndarray
) -> tuple[np.ndarray, dict[int, str]]:
    """Runs with no loop around them. Inputs and outputs are along (sample, run, variable)."""

    def attempt(session: Session) -> np.ndarray:
        instances = session.start("alone", exchange, starts)
        rows = np.empty((len(inputs) + 1, len(starts), len(exchange.outputs) + 1))
        rows[0] = instances.outputs()
        for row, given in zip(rows[1:], inputs, strict=True):
            instances.advance(True, given)
            row[:] = instances.outputs()
        return rows[..., :-1]

    return until_done(
        np.ones(len(starts), bool), attempt, lambda taken, *both: np.where(taken[:, None], *both)
    )


def tell(failures: dict[int, str]) -> None:
    for cause, count in Counter(failures.values()).most_common(3):
        print(f"In {count:,} run(s), {cause}", file=sys.stderr)
