"""The number formats of a workbook's cells, which calamine does not hand on."""

import re
from pathlib import Path
from xml.etree import ElementTree
from xml.parsers import expat
from zipfile import ZipFile

from study.support.units import is_unit

PERCENT, MINUTES = "percent", "minutes:seconds"
_BUILT_IN = {"9": "0%", "10": "0.00%", "45": "mm:ss", "47": "mm:ss.0"}
_LITERAL = re.compile(r'"([^"]*)"|\\(.)|[_*].|\[[^\]hms][^\]]*\]')

Formats = dict[int, dict[int, str]]
"""By column and row, both from 0: PERCENT, MINUTES, or a unit that is shown after the number."""


def formats_of(path: Path, sheet: str) -> Formats:
    with ZipFile(path) as archive:
        meanings = _meanings(archive)
        if not meanings:
            return {}
        formats: Formats = {}
        row = column = -1

        def start(tag: str, attributes: dict[str, str]) -> None:
            nonlocal row, column
            tag, place = tag.rpartition(":")[2], attributes.get("r")
            if tag == "row":
                row, column = int(place) - 1 if place else row + 1, -1
            elif tag == "c":
                column = column_number(place.rstrip("0123456789")) - 1 if place else column + 1
                if meaning := meanings.get(attributes.get("s", "0")):
                    formats.setdefault(column, {})[row] = meaning

        parser = expat.ParserCreate()
        parser.StartElementHandler = start
        with archive.open(_part_of(archive, sheet)) as part:
            parser.ParseFile(part)
    return formats


def column_number(letters: str) -> int:
    """1 for A, 27 for AA."""
    return sum(26**i * (ord(letter) - 64) for i, letter in enumerate(letters.upper()[::-1]))


def _meanings(archive: ZipFile) -> dict[str, str]:
    """By the number of the style, for those that say something of a value."""
    if "xl/styles.xml" not in archive.namelist():
        return {}
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    own = styles.iterfind("{*}numFmts/{*}numFmt")
    codes = _BUILT_IN | {code.get("numFmtId", ""): code.get("formatCode", "") for code in own}
    used = (codes.get(xf.get("numFmtId", ""), "") for xf in styles.iterfind("{*}cellXfs/{*}xf"))
    return {str(number): meant for number, meant in enumerate(map(_meaning, used)) if meant}


def _meaning(code: str) -> str:
    code = code.partition(";")[0]
    bare = _LITERAL.sub("", code).strip().lower()
    if "%" in bare:
        return PERCENT
    if re.match(r"\[?m+\]?:s", bare):
        return MINUTES
    shown = "".join(map("".join, _LITERAL.findall(code))).strip()
    # After a last comma the number is shown in thousands, so the unit is not the stored value's.
    return shown if re.fullmatch(r"[#0,.]*[#0]|general", bare) and is_unit(shown) else ""


def _part_of(archive: ZipFile, sheet: str) -> str:
    sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    attributes = next(entry.attrib for entry in sheets if entry.get("name") == sheet)
    key = next(value for name, value in attributes.items() if name.endswith("}id"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = next(link.attrib["Target"] for link in links if link.get("Id") == key)
    return target[1:] if target.startswith("/") else f"xl/{target}"
