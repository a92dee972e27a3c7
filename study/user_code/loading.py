"""Runs the user's own code: once, and again whenever a file behind it has changed."""

import hashlib
import importlib
import sys
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from types import ModuleType
from typing import Any
from uuid import uuid4

import psutil

from study.errors import InputError, StudyError
from study.support import process
from study.support.words import is_fmu
from study.user_code import own_files
from study.user_code.own_files import Stamp

_SESSION = "__main__"  # a notebook's cells, or the script that was started
_MOST_BYTES = 2 * 10**9


@dataclass
class _Loaded:
    """Its parts are kept, because a compiled loop is known by the identity of its parts."""

    module: Any
    stamps: dict[Path, Stamp]
    parts: dict[str, object] = field(default_factory=dict)
    last_used_in: str = field(default_factory=lambda: command)


_loaded: dict[tuple[str, bytes], _Loaded] = {}
command: str = uuid4().hex
_imported: dict[Path, Stamp] = {}  # each module's file, as it was when it last ran


def start_command(token: str | None = None) -> None:
    """Code that may read files unseen runs anew in each command. A worker is given the token."""
    global command
    command = token or uuid4().hex


def place_of(name: str) -> str:
    """The file or the module of a part that is the user's own; otherwise nothing."""
    return name if is_fmu(name) else name.rpartition(":")[0]


def travels(name: str) -> bool:
    """Whether workers get it with each task, and so need not import it."""
    return own_files.is_file(place_of(name)) or name.startswith(f"{_SESSION}:")


def source_of(name: str) -> bytes:
    """The text of its file. What has no file is serialised, as Dask does with any task."""
    place, attribute = place_of(name), name.rpartition(":")[2]
    if place == _SESSION:
        import cloudpickle

        try:
            return cloudpickle.dumps(_defined(sys.modules[place], place, attribute))
        except (TypeError, cloudpickle.pickle.PicklingError) as error:
            raise InputError(f"{name} cannot be sent to workers: {error}") from None
    path = own_files.locate(place) or Path(getattr(_import(place), "__file__", None) or place)
    try:
        return _large(path, own_files.stamp(path)) if is_fmu(place) else path.read_bytes()
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from None


@lru_cache(maxsize=4)
def _large(path: Path, state: Stamp) -> bytes:
    if state and state[1] > _MOST_BYTES:
        raise ValueError(f"it is over {_MOST_BYTES / 1e9:g} GB")
    return path.read_bytes()


def load(name: str, source: bytes, sent: bool = False) -> object:
    """A class is made into an instance. `sent` says that the source came from the driver."""
    place, _, attribute = name.rpartition(":")
    key = (name if place == _SESSION else place), source
    if key not in _loaded or _has_changed(place, _loaded[key]):
        earlier = [other for other in _loaded if other[0] == key[0]]
        for other in earlier:
            del _loaded[other]
        if earlier and "jax" in sys.modules:
            _forget_compiled_loops()
        process.has_run_own_code = True
        _loaded[key] = _run(place, attribute, source, sent, again=bool(earlier))
    loaded = _loaded[key]
    if attribute not in loaded.parts:
        found = _defined(loaded.module, place, attribute)
        try:
            loaded.parts[attribute] = found() if isinstance(found, type) else found
        except StudyError:
            raise
        except Exception as error:
            raise InputError(f"cannot make a {attribute}: {error}") from None
    return loaded.parts[attribute]


def _forget_compiled_loops() -> None:
    """A function may be the same object as before, and yet read other values."""
    import jax

    from study.numerics.compiler import compiled

    compiled.cache_clear()
    jax.clear_caches()


def _has_changed(place: str, loaded: _Loaded) -> bool:
    if loaded.last_used_in != command and own_files.may_read_unseen(place):
        return True
    loaded.last_used_in = command
    loaded.stamps = own_files.as_read(place) | loaded.stamps
    return any(own_files.stamp(file) != state for file, state in loaded.stamps.items())


def _run(place: str, attribute: str, source: bytes, sent: bool, again: bool) -> _Loaded:
    if place == _SESSION:
        import cloudpickle

        module = ModuleType(place) if sent else sys.modules[place]
        if sent:
            setattr(module, attribute, cloudpickle.loads(source))
        return _Loaded(module, {})
    if place.endswith(".py"):
        own_files.put_neighbours_first(Path(place))
    files = [file for file in own_files.used_by(place) if file.suffix == ".py"]
    stamps = {file: own_files.stamp(file) for file in files}
    stale = again or any(_may_be_outdated(file, stamps[file]) for file in files)
    own_files.watch(files if stale else [f for f in files if not own_files.is_watched(str(f))])
    try:
        for imported in filter(None, map(_module_of, files if stale else ())):
            # Python takes a file of the same size, edited within a second, for unchanged.
            with suppress(OSError, TypeError):
                Path(imported.__spec__.cached).unlink()
            importlib.reload(imported)
        module = _execute(place, source) if place.endswith(".py") else _import(place)
    except StudyError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(f"{place} fails to load: {type(error).__name__}: {error}") from error
    _imported.update(stamps)
    stamps.pop(Path(place), None)  # its text is compared instead
    return _Loaded(module, stamps)


def _may_be_outdated(file: Path, state: Stamp) -> bool:
    """Of a module that the user imported, only the time of its last edit can tell."""
    if file in _imported:
        return _imported[file] != state and _module_of(file) is not None
    is_recent = state is not None and state[0] / 1e9 > psutil.Process().create_time()
    return is_recent and _module_of(file) is not None


def _module_of(file: Path) -> Any:
    specs = ((m, getattr(m, "__dict__", {}).get("__spec__")) for m in list(sys.modules.values()))
    found = (m for m, spec in specs if spec and spec.origin == str(file) and m.__name__ != _SESSION)
    return next(found, None)


def _defined(module: Any, place: str, attribute: str) -> object:
    if not hasattr(module, attribute):
        raise InputError(f"{place} defines no '{attribute}'")
    return getattr(module, attribute)


def _execute(path: str, source: bytes) -> ModuleType:
    module = ModuleType(f"study_plugin_{hashlib.sha256(source).hexdigest()[:12]}")
    module.__file__ = path
    sys.modules[module.__name__] = module  # dataclasses look their module up
    exec(compile(source, path, "exec"), module.__dict__)
    return module


def _import(module: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except (ImportError, TypeError, ValueError) as error:
        raise InputError(f"cannot import {module}: {error}") from None
