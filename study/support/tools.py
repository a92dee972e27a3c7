"""Runs a compiler, an emulator or a program of ours, in a folder that is then removed."""

import os
import shlex
import shutil
import subprocess
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from study.errors import StudyError

FLAGS = ("-std=c99", "-O2")
_LONGEST = 1800  # s


class ToolFailed(StudyError):
    pass


def host_compiler() -> list[str] | None:
    candidates = shlex.split(os.environ.get("CC", "")), ["cc"], ["gcc"], ["clang"]
    return next((words for words in candidates if words and shutil.which(words[0])), None)


@contextmanager
def holding(files: Mapping[str, str]) -> Iterator[Path]:
    with TemporaryDirectory(prefix="study-c-") as folder:
        for name, text in files.items():
            Path(folder, name).write_text(text, "utf-8")
        yield Path(folder)


def run_tool(folder: Path, *command: str, given: str = "") -> str:
    """What it prints."""
    name = Path(command[0]).name
    try:
        done = subprocess.run(
            command, cwd=folder, input=given.encode(), capture_output=True, timeout=_LONGEST
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise ToolFailed(f"{name} failed: {error}") from None
    if done.returncode:
        said = done.stderr.decode(errors="replace").splitlines() or [f"status {done.returncode}"]
        raise ToolFailed(f"{name} failed: {next((x for x in said if 'error' in x), said[0]):.300}")
    return done.stdout.decode(errors="replace")
