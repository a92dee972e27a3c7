"""What the `study` command and its workers may do to their process, and a library may not."""

import atexit
import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from threading import Event, Thread

is_ours = False
_needed_later: list[str] = []


def take_over() -> None:
    global is_ours
    is_ours = True
    # Importing and tracing make millions of objects, which the collector would search in vain.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)


def will_need(*modules: str) -> None:
    if is_ours:
        _needed_later.extend(modules)


@contextmanager
def importing_meanwhile() -> Iterator[None]:
    """XLA compiles and runs without Python's lock, which leaves it free for `will_need`."""
    ended = Event()

    def load() -> None:
        while _needed_later and not ended.is_set():
            with suppress(Exception):  # whoever needs the module will meet the error
                import_module(_needed_later.pop(0))

    if not _needed_later:
        yield
        return
    (thread := Thread(target=load, daemon=True)).start()
    try:
        yield
    finally:
        ended.set()
        thread.join()  # two threads that import at once may each see half of a module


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
