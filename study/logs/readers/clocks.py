"""Which columns are times, and which of them belongs to each of the other columns."""

import re
from collections.abc import Mapping, Sequence
from itertools import groupby

import numpy as np

from study.errors import InputError
from study.logs.log import Channel, Floats, listing, plain_name
from study.logs.names import time_unit_at_end, words_of
from study.support.units import is_unit, seconds_in

_TIME_WORD = (
    r"tout|time|times|time_?stamps?|elapsed|epoch|zeit|zeitstempel|uhrzeit|temps|tiempo|tempo"
)
_TIME_NAME = re.compile(
    rf"(?:(?:rel|relative|abs|absolute|elapsed|test|unix|date)[_/]?)?(?:t|{_TIME_WORD})"
    r"(?:(?:_in_|_?/_?|_)(\w+))?"
)
_ANY_TIME_WORD = re.compile(rf"{_TIME_WORD}|\w*zeit|datetime|tijd|tid|czas|aika|время|时间")

Owners = dict[Channel, Channel]


def is_time_name(name: str) -> bool:
    match = _TIME_NAME.fullmatch(plain_name(name))
    return bool(match and (match[1] is None or seconds_in(match[1])))


def speaks_of_time(name: str) -> bool:
    """As 'Time 2', 'p_time' and 't_p' do."""
    return any(map(_ANY_TIME_WORD.fullmatch, words_of(name))) or bool(
        re.match(r"t(?![a-z]{2})", name)
    )


def stated_unit(column: Channel) -> str:
    if column.unit.strip("-") or seconds_in(column.name):
        return column.unit or column.name
    return time_unit_at_end(column.name) if speaks_of_time(column.name.lower()) else ""


def direction(values: Floats) -> int:
    """1 if the values mostly rise, -1 if they mostly fall, and otherwise 0."""
    steps = np.diff(values[np.isfinite(values)] if len(values) < 1e5 else values[:100_000])
    rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    return int(rises > 3 * falls) - int(falls > 3 * rises)


def find_owners(columns: Sequence[Channel], findings: list[str]) -> Owners:
    """The time column of each column that lacks a time."""
    tables: dict[tuple[str, int], list[Channel]] = {}
    for column in columns:
        tables.setdefault((column.group, len(column.values)), []).append(column)
    by_path = {column.path: column for column in columns}
    owners = {c: by_path[c.clock] for c in columns if c.clock in by_path}
    clocks = []
    ranks = {column: _rank(column, column is columns[0]) for column in columns}
    for table in tables.values():
        for restarting, steady in _stand_ins([c for c in table if ranks[c]]).items():
            findings.append(f"'{restarting.name}' goes back, so '{steady.name}' was taken")
            ranks[steady] = max(ranks[steady], ranks[restarting], 2)
            table.remove(restarting)
        untimed = [c for c in table if c.time is None and c not in owners]
        if paired := _pairs(untimed, ranks, findings):
            owners |= paired
        elif (best := max(ranks[column] for column in table)) > 0:
            clocks += [column for column in table if ranks[column] == best]
    shared = share_out([c for c in columns if c.time is None and c not in owners], clocks, columns)
    if used := [clock for clock in clocks if clock in shared.values()]:
        others = [c for c in clocks if c not in used and c not in owners.values()]
        if others or ranks[used[0]] == 1:
            findings.append(
                f"{'several columns look like time' if others else 'no column is plainly the time'}"
                f"; '{used[0].name}' was taken, and bench.read.time_column=NAME picks another"
            )
    return owners | shared


def share_out(
    wanting: Sequence[Channel], clocks: Sequence[Channel], columns: Sequence[Channel]
) -> Owners:
    """Each takes the nearest clock of its length: in its own group, or in one around it."""
    owners: Owners = {}
    for column in wanting:
        fitting = [clock for clock in clocks if len(clock.values) == len(column.values)]
        if not fitting or column in clocks:
            continue
        parents = [
            c for c in fitting if f"{column.group}/".startswith(f"{c.group}/") or not c.group
        ]
        if not parents and len({clock.group for clock in fitting}) > 1:
            continue
        nearest = max(parents, key=lambda clock: len(clock.group), default=fitting[0])
        namesakes = [c for c in fitting if (c.group, c.name) == (nearest.group, nearest.name)]
        on_the_left = [c for c in namesakes if columns.index(c) < columns.index(column)]
        owners[column] = on_the_left[-1] if on_the_left else nearest
    return owners


def check_against_others(clock: Channel, others: Sequence[Channel]) -> None:
    """Refuse a clock if another, which is as plainly the time of the same rows, contradicts it."""
    if _rank(clock, False) < 4:
        return
    for other in others:
        if (other.group, len(other.values)) != (clock.group, len(clock.values)) or other.problem:
            continue
        is_plain = other.stamps == "date and clock" or is_time_name(other.name)
        if not is_plain or _rank(other, False) < 4 or not np.isfinite(clock.values).any():
            continue
        if direction(other.values) == direction(clock.values) != 0 and _clash(clock, other):
            spans = [float(np.nansum(np.abs(_steps(column)))) for column in (clock, other)]
            raise InputError(
                f"'{clock.label or clock.name}' covers {spans[0]:.6g} s, but "
                f"'{other.label or other.name}' {spans[1]:.6g} s; "
                "name the right one with bench.read.time_column=NAME"
            )


def _steps(column: Channel) -> Floats:
    return np.diff(column.values) * (seconds_in(stated_unit(column)) or 1.0)


def _clash(first: Channel, second: Channel) -> bool:
    """Whether they run at different paces for most of the log. A pause or a jump is no clash."""
    steps = np.array([_steps(first), _steps(second)]) * direction(second.values)
    steps = steps[:, (steps >= 0).all(axis=0)]
    if not steps.any(axis=1).all():
        return False
    resolution = max(own[own > 0].min() for own in steps)
    count = int(np.clip(steps.sum(axis=1).max() / resolution / 10, 1, 9))
    one, other = np.array([part.sum(axis=1) for part in np.array_split(steps, count, axis=1)]).T
    return bool(np.mean(np.abs(one - other) > 0.02 * other + 1.5 * resolution) > 0.5)


def _stand_ins(clocks: Sequence[Channel]) -> Owners:
    """For each clock that starts again, as a step's time does, one that keeps pace and goes on."""
    found: Owners = {}
    for steady in clocks if len(clocks) > 1 else ():
        way = direction(steady.values)
        steps = way * _steps(steady)
        if steady.problem or (steps < 0).any() or np.count_nonzero(steps > 0) <= 0.9 * len(steps):
            continue
        for clock in clocks:
            own = way * clock.values
            restarts = ((own[1:-1] < own[:-2]) & (own[2:] < own[:-2])).any()
            is_alike = bool(stated_unit(clock)) == bool(stated_unit(steady))
            if restarts and is_alike and direction(own) >= 0 and not _clash(clock, steady):
                found.setdefault(clock, steady)
    return found


def _rank(column: Channel, is_first: bool) -> float:
    """How surely a column is the time; 0 if it is not."""
    has_time_unit = seconds_in(stated_unit(column)) is not None
    if column.stamps and not np.isfinite(column.values).any():
        return 3 * is_time_name(column.name)
    if column.stamps:
        return 1.5 if column.stamps == "date" else 4
    if is_time_name(column.name):
        if has_time_unit:
            return 5
        if len(column.name) > 1:
            return 3
        # A lone T may as well be a temperature.
        is_temperature = is_unit(column.unit) or (column.name == "T" and not is_first)
        return 2 if not is_temperature and direction(column.values) else 0
    if not has_time_unit and (is_unit(column.unit) or not speaks_of_time(column.name)):
        return 0
    if not direction(column.values):
        return 0
    if is_first and (has_time_unit or len(words_of(column.name)[0]) > 1):
        return 2
    return 1 if direction(column.values) > 0 and _keeps_rising(column.values) else 0


def _keeps_rising(values: Floats) -> bool:
    steps = np.diff(values[np.isfinite(values)][:100_000])
    return bool(np.count_nonzero(steps > 0) > 0.9 * len(steps))


def _pairs(table: Sequence[Channel], ranks: Mapping[Channel, float], findings: list[str]) -> Owners:
    """The owners in a table that has several times; empty if one time serves it all."""
    table = [c for c in table if ranks[c] or c.stamps or np.isfinite(c.values).any()]
    ranked = [column for column in table if ranks[column]]
    if not ranked:
        return {}
    main = max(ranked, key=lambda column: ranks[column])
    clocks = [c for c in table if c is main or _is_own_time(c, main, ranks[c])]
    if len(clocks) < 2:
        return {}
    values = [column for column in table if column not in clocks and not ranks[column] > 1]
    values = [column for column in values if not column.stamps]
    in_order = [column for column in table if column in clocks or column in values]
    blocks = [list(block) for _, block in groupby(in_order, clocks.__contains__)]
    if blocks[0][0] not in clocks and blocks[-1][0] in clocks:
        blocks.reverse()  # each time follows its values
    owners: Owners = {}
    clock = None
    for block in blocks:
        if block[0] in clocks:
            clock = max(block, key=lambda column: ranks[column])
        else:
            owners |= dict.fromkeys(block, clock or main)
    by_place = len(set(owners.values())) > 1
    for column in values:
        named = [clock for clock in clocks if _names(clock, column, digits=not by_place)]
        if len(named) == 1:
            owners[column] = named[0]
    used = list(dict.fromkeys(owners.values()))
    if len(used) < 2:
        if not all(_in_step(clock, main) for clock in clocks) and ranks[main] > max(
            ranks[clock] for clock in clocks if clock is not main
        ):
            findings.append(
                f"{listing(clocks)} are different times; '{main.name}' was taken, and "
                "bench.read.time_column=NAME picks another"
            )
        return {}
    if not all(_are_kin(clock, used[0]) for clock in used):
        timed = (
            f"'{clock.name}' for {listing([c for c in values if owners[c] is clock])}"
            for clock in used
        )
        findings.append(
            f"several times were taken: {'; '.join(timed)}. "
            "bench.read.time_column=NAME takes one for all"
        )
    return owners


def _is_own_time(column: Channel, main: Channel, rank: float) -> bool:
    """Whether it is some channel's time, and not the main time told in another way."""
    if column.stamps == "date" or not np.isfinite(column.values).any():
        return False
    if _are_kin(column, main) and column.unit == main.unit:
        return bool(rank or direction(column.values))
    is_short = not any(map(_ANY_TIME_WORD.fullmatch, words_of(column.name)))
    if not rank or (is_short and not stated_unit(column) and stated_unit(main)):
        return False
    return _are_kin(column, main) or not _in_step(column, main)


def _in_step(first: Channel, second: Channel) -> bool:
    """Whether both mostly advance alike, as a time of day and an hour meter do."""
    spans = [float(np.nansum(np.maximum(_steps(column), 0))) for column in (first, second)]
    return abs(spans[0] - spans[1]) <= 0.02 * max(spans)


def _are_kin(first: Channel, second: Channel) -> bool:
    """Named alike but for a number or a short tag: 'Time 1' and 'Time 2', 't_p' and 't_i'."""
    one, other = (re.sub(r"[\W\d_]+", " ", column.name).split() for column in (first, second))
    if one == other:
        return True
    tags = set(one) ^ set(other)
    is_time = any(speaks_of_time(word) for word in set(one) & set(other))
    return is_time and (len(one) == len(other) or all(len(tag) == 1 for tag in tags))


def _names(clock: Channel, column: Channel, digits: bool) -> bool:
    """Whether the clock's name has the column's in it, as 't_speed' has, or else its number."""
    tags = {w for w in words_of(clock.name) if w != "t" and not _ANY_TIME_WORD.fullmatch(w)}
    tags -= {stated_unit(clock).lower()}
    if not digits and all(tag.isdigit() for tag in tags):
        return False
    return bool(tags) and tags <= set(words_of(column.name))
