"""What the `study` command and its workers may do to their process, and a library may not."""

import atexit
import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager

is_ours = False


def take_over() -> None:
    global is_ours
    is_ours = True
    # Importing and tracing make millions of objects, which the collector would search in vain.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)


@contextmanager
def busy(activity: str) -> Iterator[None]:
    """Tells a terminal what takes the time, and wipes that line afterwards."""
    shown = is_ours and sys.stderr.isatty()
    if shown:
        print(f"\r{activity:<79}", end="\r", file=sys.stderr, flush=True)
    try:
        yield
    finally:
        if shown:
            print(" " * 79, end="\r", file=sys.stderr, flush=True)
