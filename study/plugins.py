"""Finds a plant, a controller or an observer by name: a built-in one, or the user's own."""

import hashlib
import importlib
import sys
import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import TypeVar

from study.errors import InputError, StudyError, unknown_name

Found = TypeVar("Found")

_received: ContextVar[Mapping[str, bytes]] = ContextVar("received")
_own_files: set[str] = set()  # of the user's code that has been loaded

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
        return built_in[name]
    found = _attribute(name, source_of(name))
    if not isinstance(found, kind):
        raise InputError(f"{what} '{name}' is not a study.{kind.__name__}")
    return found


def source_of(name: str) -> bytes | None:
    """The text of the user's file or module that `name` refers to, if it refers to one."""
    place, _, _ = name.rpartition(":")
    if not place:
        return None
    if name in _received.get({}):
        return _received.get()[name]
    path = Path(place if place.endswith(".py") else _import(place).__file__ or place)
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


@contextmanager
def received(sources: Mapping[str, bytes]) -> Iterator[None]:
    """Lets a worker use files that exist only where the study was started."""
    token = _received.set({name: text for name, text in sources.items() if ".py:" in name})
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
        if not (own := [frame for frame in frames if frame.filename in _own_files]):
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


@cache
def _attribute(name: str, source: bytes) -> object:
    """Cached, because compiled loops are cached by the identity of their plant and observer."""
    place, _, attribute = name.rpartition(":")
    module = _execute(place, source) if place.endswith(".py") else _import(place)
    _own_files.add(module.__file__ or place)
    if not hasattr(module, attribute):
        raise InputError(f"{place} defines no '{attribute}'")
    found = getattr(module, attribute)
    try:
        return found() if isinstance(found, type) else found
    except TypeError as error:
        raise InputError(f"cannot make a {attribute}: {error}") from None


@cache
def _execute(path: str, source: bytes) -> ModuleType:
    module = ModuleType(f"study_plugin_{hashlib.sha256(source).hexdigest()[:12]}")
    module.__file__ = path
    sys.modules[module.__name__] = module  # dataclasses look their module up
    try:
        exec(compile(source, path, "exec"), module.__dict__)
    except Exception as error:
        raise InputError(f"{path} fails to load: {type(error).__name__}: {error}") from error
    return module


def _import(module: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(f"cannot import {module}: {error}") from None
