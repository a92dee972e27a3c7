"""Columns that say whether the readings beside them are good."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from study.errors import InputError
from study.logs.log import Channel, counted, listing
from study.logs.names import words_of
from study.logs.readers.long_format import is_value_name
from study.logs.settings import ReadOptions

_QUALITY = {"quality", "qualität", "qualitaet", "qualité", "qual", "qc", "qf"}
_VALID = {"valid", "validity", "gültig"}
_STATUS = {"status", "statuscode", "flag", "flags", "q"}
_FILLERS = {"opc", "ua", "da", "data", "code", "is", "signal", "tag", "value"}
_FLAG_WORDS = _QUALITY | _VALID | _STATUS

_GOOD, _UNCERTAIN, _BAD, _UNKNOWN = range(4)
_WORDS = {
    _GOOD: re.compile(r"(?:probably.)?good|gut|ok|valid|gültig|yes|normal|$"),
    _UNCERTAIN: re.compile(r"uncertain|unsicher|questionable|suspect"),
    _BAD: re.compile(r"(?:probably.)?bad|schlecht|invalid|ungültig|not.?(?:good|valid)"),
}


def without_bad_readings(
    channels: Sequence[Channel], findings: list[str], options: ReadOptions
) -> list[Channel]:
    tables: dict[tuple[str, int], list[Channel]] = {}
    for channel in channels:
        tables.setdefault((channel.group, len(channel.values)), []).append(channel)
    kept = {channel: channel for channel in channels}
    for table in tables.values():
        flags = [c for c in table if _FLAG_WORDS & {*words_of(c.name)} and c.unit in ("", "-")]
        for flag in flags:
            targets = _targets(flag, flags, table)
            try:
                if not targets or (grades := _grades(flag, options)) is None:
                    continue
            except InputError as error:
                if any(map(is_value_name, targets)):  # which holds every channel
                    raise
                kept |= {c: replace(kept[c], problem=f"is in doubt: {error}") for c in targets}
                continue
            for grade, fate in ((_BAD, "bad, taken as missing"), (_UNCERTAIN, "uncertain, kept")):
                if count := np.count_nonzero(grades == grade):
                    findings.append(
                        f"{listing(targets)}: '{flag.name}' marks {counted(int(count), 'row')} as "
                        f"{fate}; bench.read.good lists the flags to keep"
                    )
            for c in targets:
                kept[c] = replace(kept[c], values=np.where(grades == _BAD, np.nan, kept[c].values))
    return list(kept.values())


def _targets(flag: Channel, flags: Sequence[Channel], table: Sequence[Channel]) -> list[Channel]:
    """The channel in the flag's name, or else those between it and the flag before."""
    readings = [c for c in table if c not in flags and not c.problem and not c.stamps]
    if rest := set(words_of(flag.name)) - _FLAG_WORDS - _FILLERS:
        extra = {c: {*words_of(c.name)} - rest for c in readings if rest <= {*words_of(c.name)}}
        if not all(map(str.isdigit, rest)):
            return sorted(extra, key=lambda c: len(extra[c]))[:1]
    readings = [c for c in readings if is_value_name(c)] or readings
    leads = bool(readings) and table.index(flags[0]) < table.index(readings[0])
    order, targets = list(table[::-1] if leads else table), list[Channel]()
    for column in reversed(order[: order.index(flag)]):
        if column in flags and targets:
            break
        targets += [column] if column in readings else []
    return sorted(targets, key=table.index)


def _grades(flag: Channel, options: ReadOptions) -> np.ndarray | None:
    """Of each row; None if the column is no flag after all, such as an operating state."""
    words = set(words_of(flag.name))
    is_status = not words & (_QUALITY | _VALID)
    if flag.texts is not None:
        distinct, rows = np.unique(flag.texts.astype(str), return_inverse=True)
        cells = [cell.lower() for cell in distinct.tolist()]
        grades = [_grade_of_word(cell) for cell in cells]
        if is_status and _BAD not in grades and _UNCERTAIN not in grades:
            return None
        if not is_status and any(c and g == _GOOD for c, g in zip(cells, grades, strict=True)):
            grades = [_BAD if grade == _UNKNOWN else grade for grade in grades]
    else:
        codes, rows = np.unique(flag.values, return_inverse=True)
        known = codes[np.isfinite(codes)]
        if not len(known) or len(known) > 32 or (known % 1).any():
            return None
        cells = [f"{code:.0f}" if np.isfinite(code) else "" for code in codes]
        scheme = _grades_of_codes([int(code) for code in known], bool(words & _VALID), is_status)
        if is_status and not scheme:
            return None
        grades = [scheme.get(int(cell), _UNKNOWN) if cell else _GOOD for cell in cells]
    if good := {str(cell).lower() for cell in options.good}:
        grades = [_GOOD if cell in good or not cell else _BAD for cell in cells]
    elif (not is_status and 2 <= grades.count(_UNKNOWN) <= 5) or set(grades) == {_BAD}:
        raise InputError(
            f"'{flag.name}' holds {', '.join(filter(None, cells))}, and none is known to mark a "
            f"good reading; list those that do, as in 'bench.read.good=[{cells[rows[0]]}]'"
        )
    return np.array(grades)[rows]


def _grade_of_word(cell: str) -> int:
    if re.fullmatch("0x[0-9a-f]{8}", cell):
        return min(int(cell, 16) >> 30, _BAD)
    return next((grade for grade, word in _WORDS.items() if word.match(cell)), _UNKNOWN)


def _grades_of_codes(codes: Sequence[int], is_switch: bool, is_status: bool) -> dict[int, int]:
    """Empty if the codes follow no known scheme."""
    if is_switch and set(codes) <= {0, 1}:
        return {0: _BAD, 1: _GOOD}
    # OPC UA has the severity in the top two of 32 bits, and OPC DA in the top two of the low byte.
    severities = {code: min(code % 2**32 >> 30, _BAD) for code in codes}
    if any(severities.values()) and all(c == 0 or abs(c) >= 2**16 for c in codes):
        return severities
    if {192, 216} & set(codes) and not (is_status and any(c % 4 or c >> 6 == 2 for c in codes)):
        return {code: (_BAD, _UNCERTAIN, _GOOD, _GOOD)[code >> 6 & 3] for code in codes}
    return {}
