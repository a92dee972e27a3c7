"""Refuses a config that a few lines of aliases or interpolations would blow up."""

import io
import re
from collections.abc import Callable, Iterable
from typing import Any

import yaml

from study.errors import InputError

MOST_ADDED = 100_000  # values, beyond those that are written out
_NUMBER = ("",)  # the one path that stands for every plain number
_REFERENCE = re.compile(r"\$\{(?:oc\.[\w.]+:\s*)?(\.*)([\w.\[\]-]+)")


def check_expansion(text: str, name: str) -> None:
    """Of the aliases in a YAML text."""

    def parts(node: Any) -> list[yaml.Node]:
        if isinstance(node, yaml.MappingNode):
            return [part for pair in node.value for part in pair]
        return node.value if isinstance(node, yaml.SequenceNode) else []

    if "*" in text and "&" in text:
        stream = io.StringIO(text)
        stream.name = name  # for YAML's messages
        _check(yaml.compose(stream, yaml.SafeLoader), parts, f"the aliases in {name}")


def check_interpolations(config: dict) -> None:
    """Of each `${key}` in a config that is not yet resolved."""

    def parts(path: tuple) -> Iterable[tuple]:
        value: Any = config
        for step in path:
            if isinstance(value, list) and step.isdigit() and int(step) < len(value):
                value = value[int(step)]
            else:
                value = value.get(step) if isinstance(value, dict) else None
        if isinstance(value, str):
            for dots, key in _REFERENCE.findall(value):
                yield (*(path[: -len(dots)] if dots else ()), *re.findall(r"[\w-]+", key))
        elif isinstance(value, dict | list):
            entries = value.items() if isinstance(value, dict) else enumerate(value)
            yield from (
                (*path, str(key)) if isinstance(x, str | dict | list) else _NUMBER
                for key, x in entries
            )

    _check((), parts, "the config's interpolations")


def _check(root: Any, parts: Callable[[Any], Iterable[Any]], what: str) -> None:
    sizes: dict[Any, int] = {}
    written = 0

    def size(node: Any) -> int:
        nonlocal written
        written += 1
        if node not in sizes:
            sizes[node] = 1 + sum(map(size, parts(node)))
        return sizes[node]

    try:
        added = size(root) - written
    except RecursionError:
        raise InputError(f"one of {what} refers to itself") from None
    if added > MOST_ADDED:
        raise InputError(f"{what} would add more than the limit of {MOST_ADDED:,} values")


def without_interpolation(text: str) -> str:
    """Escaped, so that OmegaConf leaves each `${…}` in it as it is."""
    return re.sub(r"(\\*)\$\{", lambda match: 2 * match[1] + r"\${", text)
