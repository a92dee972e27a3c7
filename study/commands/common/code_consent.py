"""Finds the code that a stored study names, and says so before any of it runs."""

import os
import sys
from pathlib import Path, PureWindowsPath

from study.commands.common.config import Config
from study.commands.common.outcome import outputs_around
from study.errors import InputError
from study.support.words import is_fmu, own_code_lines
from study.sweep.settings import StudySettings
from study.sweep.store import STORE_NAME
from study.user_code import own_files, plugins
from study.user_code.loading import place_of


def with_consented_code(stored: StudySettings, store: Path, config: Config) -> StudySettings:
    """The stored settings, with each file where it now is. Nothing has run when this returns."""
    received = outputs_around(store.parent if store.name == STORE_NAME else store)
    settings = stored.changed(
        {
            f"{part}.name": _relocated(name, part, config.origin.folders, received[0])
            for part, name in stored.parts.items()
            if own_files.is_file(place_of(name))
        }
    )
    names = settings.parts.values()
    inside = [str(file) for file in plugins.files_of(names) if _lies_in(file, received)]
    if inside and not config.trust_code:
        step = "Be sure of its source" if any(map(is_fmu, inside)) else "Read it"
        raise InputError(
            f"{' '.join(own_code_lines(inside))} It came with the results, and could do anything "
            f"that you can. {step}, and add trust=true to run it"
        )
    for line in own_code_lines(plugins.python_of(names)):
        print(f"About to run {line}", file=sys.stderr, flush=True)
    return settings


def _relocated(name: str, part: str, config_folders: tuple[Path, ...], results: Path) -> str:
    """In a config folder, or else where it was, or else among the results."""
    place = place_of(name)
    written = PureWindowsPath(place)  # which takes either kind of slash
    steps = written.parts[bool(written.anchor) :]
    tails = [Path(*steps[start:]) for start in range(len(steps)) if ".." not in steps[start:]]
    tails += [Path(group, steps[-1]) for group in (part, "plant")]
    candidates = [folder / tail for folder in config_folders for tail in tails]
    candidates += [Path(place), *(results / tail for tail in tails)]
    if found := next(filter(own_files.stamp, candidates), None):
        return f"{found.absolute()}{name.removeprefix(place)}"
    raise InputError(
        f"the study's {part} was in {place!r}, which is not here: name the folder that holds it "
        "now with --config-dir DIR"
    )


def _lies_in(file: Path, folders: list[Path]) -> bool:
    """By its name or by where its links lead."""
    views = (lambda path: Path(os.path.normpath(path.absolute())), Path.resolve)
    places = [view(file) for view in views] + [file.parent.resolve() / file.name]
    roots = [view(folder) for folder in folders for view in views]
    return any(place.is_relative_to(root) for place in places for root in roots)
