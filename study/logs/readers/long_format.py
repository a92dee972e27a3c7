"""Tables with a row for each reading: a column names its channel, and one may give its unit."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from study.logs.log import Channel, Floats
from study.logs.names import words_of
from study.logs.readers.limits import check_columns
from study.support.units import split_heading

_TAG = re.compile(
    r"tag(?:name)?|name|id|channel|ch|kanal|signal|variable|var|sensor|param(?:eter)?|point|item"
    r"|key|field|metric|quantity|measurement|topic|messstelle|address|node"
)
_VALUE = re.compile(r"(?:raw )?(?:value|val|wert|messwert|valeur|valor|reading|data|column \d+)")
_UNIT = re.compile(r"(?:eng(?:ineering)? )?(?:units?|uom|einheit|unité|unidad)(?: \d+)?")


def widened(channels: Sequence[Channel], findings: list[str]) -> list[Channel]:
    """One channel for each tag. Any other table stays as it is."""
    tables: dict[int, list[Channel]] = {}
    for channel in channels:
        tables.setdefault(id(channel.time), []).append(channel)
    replaced: dict[Channel, list[Channel]] = {}
    for table in tables.values():
        if (time := table[0].time) is not None:
            replaced |= _split(table, time, findings)
    return [new for channel in channels for new in replaced.get(channel, [channel])]


def _split(table: list[Channel], time: Floats, findings: list[str]) -> dict[Channel, list[Channel]]:
    values = [c for c in table if c.texts is None and not c.problem]
    units = [c for c in table if c.texts is not None and _UNIT.fullmatch(_spelt(c))]
    unit_of: dict[Channel, Channel] = {}
    for unit in units:
        before = [c for c in values if table.index(c) < table.index(unit)]
        unit_of |= dict.fromkeys(before[-1:] or values[:1], unit)
    replaced: dict[Channel, list[Channel]] = {}
    tags = [c for c in table if c not in units and _is_tag(c, values, time, findings)]
    if not tags:
        return {c: [_with_unit(c, unit.texts)] for c, unit in unit_of.items()}
    names, codes = _combined(tags)
    values = [column for column in values if column not in tags]
    check_columns(len(names) * len(values))
    generic = list(filter(is_value_name, values))
    for code, name in enumerate(names):
        rows = np.flatnonzero(codes == code)
        own_time = time[rows]
        rows = rows[::-1] if len(rows) > 2 and (np.diff(own_time) < 0).all() else rows
        own_time = time[rows]
        for column in values:
            is_the_value = [column] in (generic, values)
            own = name if is_the_value else f"{name}/{column.name}"
            channel = Channel(own, column.values[rows], column.unit, own_time, column.group)
            texts = unit_of[column].texts if column in unit_of else None
            channel = _with_unit(channel, None if texts is None else texts[rows])
            replaced.setdefault(column, []).append(channel)
    findings.append(f"the rows were split into channels by '{tags[0].name}'")
    return replaced | {column: [] for column in (*tags, *units)}


def is_value_name(column: Channel) -> bool:
    return bool(_VALUE.fullmatch(_spelt(column)))


def _spelt(column: Channel) -> str:
    return " ".join(words_of(column.name))


def _is_tag(column: Channel, values: Sequence[Channel], time: Floats, findings: list[str]) -> bool:
    """Unlike an operating state, a tag's rows lie among those of the other tags."""
    words = words_of(column.name)
    named_so = any(map(_TAG.fullmatch, words[-1:]))
    cells: NDArray[np.generic] | None = column.texts
    if cells is None:
        if not named_so or column.unit or len(values) < 2 or (column.values % 1 != 0).any():
            return False
        cells = column.values
    changes = np.flatnonzero(cells[1:] != cells[:-1])
    kinds = len(set(cells[changes].tolist()) | {cells[-1]}) if len(changes) else 1
    if kinds < 2 or kinds > len(cells) / 2 or "" in cells[changes].tolist():
        return False
    has_value = any(map(is_value_name, values))
    if column.texts is None and not has_value and len(values) > 2:
        return False
    steps = np.diff(time)
    if np.count_nonzero(steps[changes] <= 0) > 0.5 * len(changes):
        return True
    if re.match("quality|status|state|mode|flag|comment|remark|event", _spelt(column)):
        return False
    if (named_so and has_value) or ((named_so or has_value) and len(changes) >= 2 * kinds):
        return True
    if len(changes) > len(cells) / 3:
        findings.append(
            f"'{column.name}' changes in most rows, as if it named each row's channel; "
            "if it does, call that column Tag"
        )
    return False


def _combined(tags: Sequence[Channel]) -> tuple[list[str], NDArray[np.intp]]:
    """The tags in the order of their first rows, and each row's index among them."""
    texts = [tag.texts for tag in tags if tag.texts is not None]
    cells: Sequence[Iterable[str]] = texts or [
        [f"{tag.name} {value:g}" for value in tag.values] for tag in tags
    ]
    indices: dict[tuple[str, ...], int] = {}
    codes = np.array([indices.setdefault(row, len(indices)) for row in zip(*cells, strict=True)])
    # A description beside the tag tells no channels apart, and so is no part of their names.
    for place in range(len(cells)):
        if len({row[place] for row in indices}) == len(indices):
            return [row[place] for row in indices], codes
    return ["/".join(row) for row in indices], codes


def _with_unit(channel: Channel, cells: NDArray[np.object_] | None) -> Channel:
    name, unit = (channel.name, channel.unit) if channel.label else split_heading(channel.name)
    units = [] if cells is None else sorted(set(cells.tolist()) - {""})
    if len(units) > 1:
        return replace(channel, problem=f"changes its unit, between {units[0]} and {units[1]}")
    return replace(channel, name=name, unit=next(iter(units), unit or channel.unit))
