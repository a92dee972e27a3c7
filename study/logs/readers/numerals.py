"""Cells of text as numbers, with either decimal mark."""

import math
import re
import sys
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from study.errors import InputError
from study.logs.log import Channel, Floats, counted
from study.logs.settings import DECIMAL_MARKS

NUMBER = re.compile(
    r"[-+]?(?:\d{1,3}(?:[,.' ’]\d{3})+(?:[.,]\d*)?|\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][-+]?\d+)?"
)
_NO_READING = re.compile(r"|-+|[-+]?(?:nan|inf|infinity)|n/?a|null|none|#n/a", re.IGNORECASE)
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(?:[,' ’]\d{3})+(?:\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(?:[.' ’]\d{3})+(?:,\d*)?"),
}
_OTHER_MARK = {".": ",", ",": "."}
_SWITCHES = {"true": 1.0, "false": 0.0}


def tidy(cell: str) -> str:
    """A cell without padding, and with plain digits, spaces and minus signs."""
    if not cell.isascii() and "²" not in cell and "³" not in cell:
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-")
    return cell.strip()


def _without_percent(cell: str) -> str:
    return tidy(cell).removesuffix("%").rstrip()


def is_missing(cell: str) -> bool:
    return bool(_NO_READING.fullmatch(cell))


class DecimalMark:
    """The one decimal mark of a file: given, or else learnt from its first fractions."""

    def __init__(self, word: str | None) -> None:
        self.given = word is not None
        self.mark = DECIMAL_MARKS[word] if word else None

    def learn(self, cells: Iterable[str], trust_points: bool = True) -> None:
        """With `trust_points`, a file of nothing but numbers like 1.234 has decimal points."""
        if self.mark:
            return
        votes, doubtful, hinted = {".": 0, ",": 0}, {}, ""
        for cell in map(_without_percent, cells):
            marks = re.findall("[.,]", cell)
            if not marks or not NUMBER.fullmatch(cell):
                if fraction := re.search(r":\d\d([.,])\d", cell):  # of a second, in a stamp
                    hinted = fraction[1]
                continue
            if _MAYBE_THOUSANDS.fullmatch(cell):
                doubtful[marks[0]] = cell
            else:
                repeated = marks.count(marks[-1]) > 1
                votes[_OTHER_MARK[marks[-1]] if repeated else marks[-1]] += 1
                if max(votes.values()) > 1000:
                    break
        if any(votes.values()):
            self.mark = max(votes, key=votes.__getitem__)
        elif list(doubtful) == [hinted] == [","]:
            self.mark = hinted
        elif cell := doubtful.get(
            ",", "" if trust_points or hinted == "." else doubtful.get(".", "")
        ):
            raise InputError(
                f"the mark in '{cell}' may set off decimals or thousands; "
                "set bench.read.decimal=comma or bench.read.decimal=point"
            )
        elif doubtful:
            self.mark = "."


class NumberColumn:
    """Collects a column, and keeps count of the cells that were not numbers."""

    def __init__(self, decimal: DecimalMark) -> None:
        self.decimal = decimal
        self.parts: list[Floats] = []
        self.unread = 0
        self.first_unread = ""
        self.problem = ""
        self.unit = ""

    def add(self, cells: Sequence[str], lines: Sequence[int]) -> None:
        mark = self.decimal.mark or "."
        joined = "\0".join(cells)
        if _OTHER_MARK[mark] not in joined and "_" not in joined:
            with suppress(ValueError):
                values = [float(cell.replace(",", ".") or "nan") for cell in cells]
                self.parts.append(np.array(values))
                return
        if not self.parts and 2 * joined.count("%") > sum(map(bool, cells)):
            self.unit = "%"  # as a spreadsheet exports cells in that format
        cells = list(map(_without_percent, cells)) if self.unit else cells
        known = {cell: self._number(tidy(cell), mark) for cell in set(cells)}
        for cell, line in zip(cells, lines, strict=True):
            if known[cell] is None:
                self._note_unread(tidy(cell), line, mark)
        self.parts.append(np.array([known[cell] for cell in cells], dtype=float))

    def finish(self, name: str) -> tuple[Channel, list[str]]:
        values = np.concatenate(self.parts or [np.empty(0)])
        self.parts.clear()
        if self.problem or not self.unread:
            return Channel(name, values, self.unit, problem=self.problem), []
        if self.unread > np.count_nonzero(np.isfinite(values)):
            return Channel(name, values, problem=f"holds text, such as {self.first_unread}"), []
        finding = (
            f"{name}: no number in {counted(self.unread, 'cell')}, taken as missing; "
            f"the first is {self.first_unread}"
        )
        return Channel(name, values, self.unit), [finding]

    def _number(self, cell: str, mark: str) -> float | None:
        if is_missing(cell):
            return math.nan
        if not NUMBER.fullmatch(cell):
            return _SWITCHES.get(cell.lower())
        other = _OTHER_MARK[mark]
        if other in cell and _MAYBE_THOUSANDS.fullmatch(cell) and not self.decimal.given:
            return None
        if _GROUPED[mark].fullmatch(cell):
            cell = re.sub(f"[{other}' ’]", "", cell)
        with suppress(ValueError):
            return None if other in cell else float(cell.replace(",", "."))
        return None

    def _note_unread(self, cell: str, line: int, mark: str) -> None:
        self.unread += 1
        self.first_unread = self.first_unread or f"{cell[:30]!r} in line {line}"
        if not self.problem and _OTHER_MARK[mark] in cell and NUMBER.fullmatch(cell):
            word = "point" if mark == "." else "comma"
            self.problem = f"has '{cell}' in line {line}, but the decimal mark is a {word}; " + (
                f"if '{_OTHER_MARK[mark]}' marks thousands, set bench.read.decimal={word}"
                if _MAYBE_THOUSANDS.fullmatch(cell)
                else "the file must use one mark throughout, the one in bench.read.decimal"
            )


class WordColumn(NumberColumn):
    """Keeps its cells too, which may name each row's channel or unit."""

    def __init__(self, decimal: DecimalMark) -> None:
        super().__init__(decimal)
        self.texts: list[str] = []

    def add(self, cells: Sequence[str], lines: Sequence[int]) -> None:
        super().add(cells, lines)
        shared = {cell: sys.intern(str(cell).strip()) for cell in set(cells)}
        self.texts += map(shared.__getitem__, cells)

    def finish(self, name: str) -> tuple[Channel, list[str]]:
        channel, findings = super().finish(name)
        texts = np.array(self.texts, dtype=object) if channel.problem else None
        return replace(channel, texts=texts), findings
