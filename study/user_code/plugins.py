"""Finds a part, such as a plant or an observer, by name: a built-in one, or the user's own."""

import traceback
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import TypeVar

from study.errors import InputError, StudyError, unknown_name
from study.support import provenance
from study.support.words import is_fmu
from study.user_code import loading, own_files

Found = TypeVar("Found")

_received: ContextVar[Mapping[str, bytes]] = ContextVar("received")

_UNTRACEABLE = {
    "TracerArrayConversionError": (
        "NumPy cannot take the loop's values. For a matrix product write "
        "study.maths.multiply(B, x), and for a function study.maths.namespace(x).sin(x)"
    ),
    "TracerBoolConversionError": (
        "`if`, `min` and `max` cannot decide on the loop's values. "
        "Write study.maths.namespace(x).where(x > 0, a, b), .minimum or .maximum"
    ),
    "ConcretizationTypeError": (
        "the math module, float() and NumPy arrays cannot take the loop's values. "
        "Use tuples, and write study.maths.namespace(x).sin(x)"
    ),
}


def find(what: str, name: str, built_in: Mapping[str, Found], kind: type[Found]) -> Found:
    """`name` is a key of `built_in`, `path/to/file.py:attribute` or `module:attribute`."""
    if ":" not in name:
        if name not in built_in:
            raise unknown_name(what, name, built_in)
        provenance.SHIPPED_PARTS.setdefault(built_in[name], f"{what} {name}")
        return built_in[name]
    found = loading.load(name, source_of(name) or b"", sent=name in _received.get({}))
    if not isinstance(found, kind):
        raise InputError(f"{what} '{name}' is not a study.{kind.__name__}")
    return found


def is_python(name: str) -> bool:
    """Whether a part is the user's own Python."""
    return ":" in name and not is_fmu(name)


def source_of(name: str) -> bytes | None:
    """What defines the user's own part, if `name` refers to one."""
    if not places_of([name]):
        return None
    return _received.get()[name] if name in _received.get({}) else loading.source_of(name)


def places_of(names: Iterable[str]) -> list[str]:
    """The file or the module of each part that is the user's own."""
    return [place for name in names if (place := loading.place_of(name))]


def files_of(names: Iterable[str]) -> list[Path]:
    """The user's files behind these parts: Python, and the data that it has read so far."""
    files = (file for place in places_of(names) for file in own_files.used_by(place)[::-1])
    return list(dict.fromkeys(files))


def python_of(names: Collection[str]) -> list[str]:
    """Where the user's code for these parts is. None of it runs to find that out."""
    files = (file for file in files_of(names) if file.suffix == ".py" or is_fmu(file.name))
    unfound = (f"the module {place}" for place in places_of(names) if not own_files.locate(place))
    return list(dict.fromkeys([*map(str, files), *unfound]))


@contextmanager
def received(sources: Mapping[str, bytes]) -> Iterator[None]:
    """Lets a worker use files that exist only where the study was started."""
    token = _received.set({name: text for name, text in sources.items() if loading.travels(name)})
    try:
        yield
    finally:
        _received.reset(token)


@contextmanager
def blamed() -> Iterator[None]:
    """Turns an error in the user's code into a short one, with their file and line."""
    try:
        yield
    except StudyError:
        raise
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        if not (own := [frame for frame in frames if own_files.is_watched(frame.filename)]):
            raise
        kinds = (type(cause).__name__ for cause in (error, error.__cause__, error.__context__))
        advice = next(filter(None, map(_UNTRACEABLE.get, kinds)), None)
        place, problem = own[-1], advice or in_short(error)
        raise InputError(
            f"{place.filename}, line {place.lineno}: {problem}\n    {place.line}"
        ) from error


def in_short(error: Exception) -> str:
    first_line, *_ = f"{error}\n".splitlines()
    return f"{type(error).__name__}: {first_line:.300}"
