"""The failures that are reported in a line or two, without a traceback."""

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
    """The error for an optional dependency that is not installed."""
    return InputError(
        f"{purpose} needs the '{extra}' extra: run pip install '.[{extra}]' in the checkout"
    )
