"""The failures that are reported in a line or two, without a traceback."""

import re
import shlex
import sys
from collections.abc import Iterable
from difflib import get_close_matches


class StudyError(Exception):
    """The work could not be finished, for a reason that the message gives."""


class InputError(StudyError, ValueError):
    """A config, an argument or a file is at fault."""


def unknown_name(what: str, name: str, known: Iterable[str]) -> InputError:
    """The error for a name that does not exist, with the nearest one or else all of them."""
    choices = sorted(known)
    if nearest := get_close_matches(name, choices, n=1, cutoff=0.8):
        return InputError(f"unknown {what} '{name}'; did you mean '{nearest[0]}'?")
    return InputError(f"unknown {what} '{name}'; there are: {', '.join(choices) or 'none'}")


def missing_extra(purpose: str, extra: str) -> InputError:
    """Names the packages too, since someone with a wheel has no checkout to install from."""
    from importlib.metadata import requires

    parts = (line.partition(";") for line in requires("fault-study") or ())
    packages = [name.strip() for name, _, marker in parts if extra in re.findall(r"\w+", marker)]
    command = shlex.join([sys.executable, "-m", "pip", "install", *packages])
    return InputError(f"{purpose} needs the '{extra}' extra: {command}")
