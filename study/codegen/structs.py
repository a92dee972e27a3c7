"""A tree of arrays as a C struct: names become members, and a tuple of like things an array."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from study.codegen.translation.operations import C_TYPES
from study.codegen.words import comment, identifiers

Keys = tuple[Hashable, ...]


class Struct(NamedTuple):
    members: str  # their declarations
    paths: dict[Keys, str]  # of each leaf that has entries, such as `.filter.gain[2]`
    dtype: np.dtype  # with the padding that compilers add


class _Type(NamedTuple):
    lines: tuple[str, ...]  # before a member's name
    lengths: str  # after it
    dtype: np.dtype
    note: str = ""


def leaves_of(tree: Any) -> dict[Keys, Any]:
    """In JAX's order, each under the names and positions that lead to it."""
    return {tuple(map(_plain, path)): leaf for path, leaf in jax.tree.flatten_with_path(tree)[0]}


def _plain(key: Any) -> Hashable:
    return next(getattr(key, name) for name in ("name", "key", "idx") if hasattr(key, name))


def struct_of(leaves: dict[Keys, Any], describe: Callable[[Keys], str]) -> Struct:
    """Each leaf has a shape and a dtype. `describe` gives a member's comment, or nothing."""
    kinds = {keys: leaf for keys, leaf in leaves.items() if leaf.size}
    whole, paths = _type_of(list(kinds), kinds, 0, describe)
    return Struct("\n".join(whole.lines[1:-1]), paths, whole.dtype)


def _type_of(
    below: Sequence[Keys], kinds: dict[Keys, Any], depth: int, describe: Callable[[Keys], str]
) -> tuple[_Type, dict[Keys, str]]:
    if len(below[0]) == depth:
        leaf = kinds[below[0]]
        word, dtype = (C_TYPES[leaf.dtype.name],), np.dtype(leaf.dtype)
        if leaf.size == 1:
            return _Type(word, "", dtype), {below[0]: ""}
        note = f"{' by '.join(map(str, leaf.shape))}, row after row" * (len(leaf.shape) > 1)
        return _Type(word, f"[{leaf.size}]", np.dtype((dtype, leaf.size)), note), {below[0]: ""}
    keys = list(dict.fromkeys(each[depth] for each in below))
    parts = [
        _type_of([each for each in below if each[depth] == key], kinds, depth + 1, describe)
        for key in keys
    ]
    first = parts[0][0]
    if keys == list(range(len(keys))) and all(kind == first for kind, _ in parts):
        steps = [f"[{key}]" for key in keys]
        entries = np.dtype((first.dtype, (len(keys),)))
        whole = first._replace(lengths=f"[{len(keys)}]{first.lengths}", dtype=entries)
    else:
        names, lines = identifiers(keys), []
        for key, name, (kind, _) in zip(keys, names, parts, strict=True):
            note = describe((*below[0][:depth], key)) or kind.note
            last = f"{kind.lines[-1]} {name}{kind.lengths};{f' {comment(note)}' * bool(note)}"
            lines += [f"    {line}" for line in (*kind.lines[:-1], last)]
        steps = [f".{name}" for name in names]
        fields = [(name, kind.dtype) for name, (kind, _) in zip(names, parts, strict=True)]
        whole = _Type(("struct {", *lines, "}"), "", np.dtype(fields, align=True))
    pairs = zip(steps, parts, strict=True)
    return whole, {leaf: step + path for step, (_, paths) in pairs for leaf, path in paths.items()}
