"""Shows runs a second and the time left: a bar on a terminal, else an occasional line."""

import sys
from time import monotonic
from types import TracebackType
from typing import Self

from tqdm import tqdm

_SECONDS_BETWEEN_LINES = 30.0


class Progress:
    def __init__(self, total: int, done: int) -> None:
        self._total, self._done, self._done_before = total, done, done
        self._began = self._last_line = monotonic()
        self._bar = tqdm(
            total=total, initial=done, unit=" runs", leave=False, disable=not sys.stderr.isatty()
        )

    def advance(self, runs: int) -> None:
        self._done += runs
        self._bar.update(runs)
        now = monotonic()
        if self._bar.disable and now - self._last_line >= _SECONDS_BETWEEN_LINES:
            self._last_line = now
            rate = (self._done - self._done_before) / (now - self._began)
            line = f"{self._done:,} of {self._total:,} runs"
            if rate:
                left = tqdm.format_interval((self._total - self._done) / rate)
                print(f"{line}, {rate:,.0f} runs/s, {left} left", file=sys.stderr, flush=True)
            else:
                print(f"{line}, waiting for the first batch", file=sys.stderr, flush=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: type[BaseException] | BaseException | TracebackType | None) -> None:
        self._bar.close()
