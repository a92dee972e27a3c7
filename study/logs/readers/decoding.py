"""From the bytes of a text file to its lines, a block at a time."""

import codecs
from collections.abc import Iterator
from pathlib import Path

from study.errors import InputError
from study.logs.settings import ReadOptions

BLOCK_CHARACTERS = 1 << 20

_BYTE_ORDER_MARKS = {  # UTF-32 first: its mark starts with that of UTF-16
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


class TextFile:
    """A file in any encoding and with any line ends."""

    def __init__(self, path: Path, options: ReadOptions) -> None:
        self.path = path
        self.findings: list[str] = []
        self.unfinished_line = ""
        """What follows the last line end; known once `blocks` has run out."""
        with path.open("rb") as file:
            head = file.read(BLOCK_CHARACTERS)
        self.encoding = self._find_encoding(head, options)
        self.start = head[:4096].decode(self.encoding, "replace").lstrip("\ufeff")
        sample = self.start.rstrip("\0")
        if sum(c < " " and c not in "\t\r\n" for c in sample) > 0.05 * len(sample) + 1:
            raise InputError(
                "this is neither text nor another format that is read; "
                "if it is text, name its encoding, as in bench.read.encoding=utf-16-le"
            )

    def blocks(self) -> Iterator[tuple[int, list[str]]]:
        """Whole lines, each lot with the number of its first."""
        number, rest, padded = 1, "", False
        with self.path.open(encoding=self.encoding, errors="replace") as file:
            while block := file.read(BLOCK_CHARACTERS):
                *lines, rest = (rest + block.replace("\ufeff", "")).split("\n")
                if rest.endswith("\0\0"):  # space that a logger reserved and never filled
                    rest, padded = rest.rstrip("\0") + "\0", True
                if len(rest) > BLOCK_CHARACTERS:
                    raise InputError(f"line {number + len(lines)} is too long to be a row")
                if lines:
                    yield number, lines
                    number += len(lines)
        if padded and rest.endswith("\0"):
            self.findings.append("the file is truncated: it ends in zero bytes")
        else:
            self.unfinished_line = rest.rstrip("\x1a")

    def _find_encoding(self, head: bytes, options: ReadOptions) -> str:
        for mark, encoding in _BYTE_ORDER_MARKS.items():
            if head.startswith(mark):
                return encoding
        if options.encoding:
            return "utf-16-le" if options.encoding == "utf-16" else options.encoding
        sample = head[:4096].rstrip(b"\0")
        even, odd = sample[::2].count(0), sample[1::2].count(0)
        if abs(even - odd) > len(sample) / 4:
            return "utf-16-be" if even > odd else "utf-16-le"
        try:
            codecs.getincrementaldecoder("utf-8")().decode(head)
        except UnicodeDecodeError:
            # Digits are the same in every code page, so a wrong guess can only garble names.
            self.findings.append(
                "the text is not UTF-8 and was read as Windows-1252; if names look wrong, "
                "give the code page, as in bench.read.encoding=cp1250"
            )
            return "cp1252"
        return "utf-8"
