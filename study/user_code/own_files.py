"""The files behind the user's own code: those that it imports, and those that it reads.

Imports are found in the text, so that they can be named before any of it runs. What is read, or
imported in a roundabout way, is noted as it happens.
"""

import ast
import importlib
import os
import site
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache, lru_cache
from importlib.machinery import PathFinder
from pathlib import Path
from types import FrameType
from typing import Any

from study.support import provenance
from study.support.words import is_fmu

Stamp = tuple[int, int] | None

_LIBRARIES = tuple(
    f"{Path(folder).resolve()}{os.sep}"
    for folder in (
        *map(sysconfig.get_path, ("stdlib", "purelib", "platlib")),
        *site.getsitepackages(),
        site.getusersitepackages(),
        str(Path(__file__).parents[1]),
        *("/proc", "/sys", "/etc"),
    )
)
_watched: dict[str, dict[Path, Stamp]] = {}  # by Python file: what it has read, and in which state
_neighbourhoods: list[str] = []  # the folders of the user's files, which we have put on sys.path
# These open their files through Python, if at all. SQLite, HDF5 and other C libraries do not.
_READ_IN_SIGHT = """
__future__ abc collections control csv dataclasses enum functools itertools jax json math numpy
operator pathlib scipy study sys types typing yaml
"""


def put_neighbours_first(file: Path) -> None:
    """Lets a file import the modules beside it: after the libraries, but before another file's."""
    folder = str(file.absolute().parent)
    others = [other for other in _neighbourhoods if other != folder]
    libraries = [place for place in sys.path if place not in _neighbourhoods]
    _neighbourhoods[:] = [place for place in (folder, *others) if place not in libraries]
    sys.path[:] = *libraries, *_neighbourhoods
    importlib.invalidate_caches()
    for name in list(sys.modules):
        if _is_a_neighbour(name, others) and PathFinder.find_spec(name.partition(".")[0], [folder]):
            del sys.modules[name]


def _is_a_neighbour(module: str, folders: list[str]) -> bool:
    spec = getattr(sys.modules.get(module), "__dict__", {}).get("__spec__")
    origin = getattr(spec, "origin", None)
    roots = (f"{folder}{os.sep}{module.partition('.')[0]}" for folder in folders)
    return bool(origin) and any(str(origin).startswith((f"{r}.", r + os.sep)) for r in roots)


def may_read_unseen(place: str) -> bool:
    """Whether it imports a library that is not known to read in sight."""
    return any(
        not level
        and name not in _READ_IN_SIGHT.split()
        and not is_own(locate(name, file.parent) or Path(__file__))
        for file in used_by(place)
        if file.suffix == ".py"
        for level, name in _imported_names(file, stamp(file))
        if "." not in name
    )


def is_file(place: str) -> bool:
    """And no module."""
    return place.endswith(".py") or is_fmu(place)


def locate(place: str, beside: Path | None = None) -> Path | None:
    """The file of `path/to/file.py` or of a module, without running it or its packages."""
    if is_file(place):
        return Path(place)
    if place in sys.modules and not (beside and _is_a_neighbour(place, _neighbourhoods)):
        file = getattr(sys.modules[place], "__file__", None)
        return Path(file) if file and place != "__main__" else None
    libraries = [folder for folder in sys.path if folder not in _neighbourhoods]
    folders, spec = [*libraries, *([str(beside)] if beside else []), *_neighbourhoods], None
    for part in place.split("."):
        try:
            spec = PathFinder.find_spec(part, folders) if part else None
        except (OSError, ValueError):
            return None
        if spec is None:
            return None
        folders = list(spec.submodule_search_locations or ())
    return Path(spec.origin) if spec and spec.origin else None


def used_by(place: str) -> list[Path]:
    """Its own file comes last, and each file after those that it needs. Libraries are left out."""
    found: dict[Path, None] = {}
    visited: set[Path] = set()

    def visit(file: Path | None) -> None:
        if file is not None and file not in visited:
            visited.add(file)
            for other in (*_imports(file), *_watched.get(str(file), ())):
                visit(other)
            found[file] = None

    parts = [] if is_file(place) else place.split(".")
    for package in (locate(".".join(parts[:depth])) for depth in range(1, len(parts))):
        visit(package if package and is_own(package) else None)
    visit(locate(place))
    return list(found)


def watch(files: list[Path]) -> None:
    """From now on, and afresh, note what these files read."""
    _listen()
    _watched.update({str(file): {} for file in files if file.suffix == ".py"})


def is_watched(filename: str) -> bool:
    return filename in _watched


def as_read(place: str) -> dict[Path, Stamp]:
    return {k: v for file in used_by(place) for k, v in _watched.get(str(file), {}).items()}


def stamp(file: Path) -> Stamp:
    with suppress(OSError, ValueError):
        status = file.stat()
        return status.st_mtime_ns, status.st_size
    return None


def digests(files: Iterable[Path]) -> dict[str, str]:
    """By each file's own name, since its folder may differ from one machine to the next."""
    found: dict[str, set[str]] = {}
    for file in files:
        found.setdefault(file.name, set()).add(_digest(file, stamp(file)))
    return {name: "+".join(sorted(found[name])) for name in sorted(found) if found[name] != {""}}


def is_own(file: Path) -> bool:
    return not str(file.resolve()).startswith(_LIBRARIES)


@lru_cache(maxsize=256)
def _digest(file: Path, state: Stamp) -> str:
    with suppress(OSError):
        return provenance.digest([file.read_bytes()])
    return ""


def _imports(file: Path) -> Iterator[Path]:
    for level, name in _imported_names(file, stamp(file)) if file.suffix == ".py" else ():
        if level:
            stem = file.resolve().parents[min(level, len(file.resolve().parents)) - 1]
            stem = stem.joinpath(*name.split("."))
            places = [stem / "__init__.py", stem.parent / f"{stem.name}.py"][: 1 + bool(name)]
            yield from filter(Path.is_file, places)
        elif (found := locate(name, file.parent)) and is_own(found):
            yield found


@lru_cache(maxsize=256)
def _imported_names(file: Path, state: Stamp) -> list[tuple[int, str]]:
    """Each with its number of leading dots. `from a.b import c` may need a, a.b and a.b.c."""
    try:
        nodes = list(ast.walk(ast.parse(file.read_bytes())))
    except (OSError, SyntaxError, ValueError):
        return []
    names = []
    for node in nodes:
        if isinstance(node, ast.Import):
            names += [(0, alias.name) for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            prefix = f"{node.module}." if node.module else ""
            names += [(node.level, prefix + alias.name) for alias in node.names]
    steps = (
        (level, ".".join(name.split(".")[:depth]))
        for level, name in names
        for depth in range(name.count(".") + 2)
    )
    return [step for step in dict.fromkeys(steps) if step != (0, "")]


@cache
def _listen() -> None:
    sys.addaudithook(_note)


def _note(event: str, arguments: tuple[Any, ...]) -> None:
    if event not in ("open", "exec"):
        return
    runs = event == "exec"
    name = getattr(arguments[0], "co_filename", None) if runs else arguments[0]
    if not isinstance(name, str | os.PathLike) or (not runs and arguments[2] & os.O_WRONLY):
        return
    if reader := _reader(sys._getframe().f_back, through_imports=runs):
        with suppress(OSError, ValueError):
            if (file := Path(name).absolute()).is_file() and is_own(file):
                _watched[reader].setdefault(file, stamp(file))
                if runs:
                    _watched.setdefault(str(name), {})


def _reader(frame: FrameType | None, through_imports: bool) -> str | None:
    """The user's file that this happens for. What JAX or an import opens is their own affair."""
    while frame:
        if frame.f_code.co_filename in _watched:
            return frame.f_code.co_filename
        package = str(frame.f_globals.get("__name__")).partition(".")[0]
        if package in ("jax", "linecache") or (package == "importlib" and not through_imports):
            return None
        if frame.f_globals.get("__name__") == __name__:
            return None
        frame = frame.f_back
    return None
