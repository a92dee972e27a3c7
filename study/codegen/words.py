"""Any text as an identifier, a comment or a string of C, out of which it cannot break."""

import re
import unicodedata
from collections.abc import Iterable

_SPELT = {"°": "deg", "μ": "u", "·": " ", "×": "x", "−": "-", "–": "-"}
_LONGEST = 60  # C99 tells 63 characters apart
# The keywords of C and C++, and the macros of the usual headers that are not all capitals.
_RESERVED = re.compile(
    "alignas|alignof|and|and_eq|asm|auto|bitand|bitor|bool|break|case|catch|char|class|compl"
    "|complex|concept|const|constexpr|continue|decltype|default|delete|do|double|else|enum|errno"
    "|explicit|export|extern|false|float|for|friend|goto|if|inline|int|linux|long|math_errhandling"
    "|mutable|namespace|new|noexcept|not|not_eq|nullptr|operator|or|or_eq|private|protected|public"
    "|register|requires|restrict|return|short|signed|sizeof|static|std(in|out|err)|struct|switch"
    "|template|this|throw|true|try|typedef|typeid|typename|typeof|union|unix|unsigned|using"
    "|virtual|void|volatile|while|xor|xor_eq|L_tmpnam|P_tmpdir|I|[A-Z][A-Z0-9_]*[A-Z0-9]"
)


def identifiers(names: Iterable[object]) -> list[str]:
    """One for each name, as near to it as C allows, and no two alike."""
    found: list[str] = []
    for name in names:
        word = re.sub(r"\W+", "_", _ascii(str(name)))[:_LONGEST]
        word = word if word[:1].isalpha() else f"item{word}"
        word = first = f"{word}_" if _RESERVED.fullmatch(word) else word
        number = 1
        while word in found:
            number += 1
            word = f"{first}_{number}_"
        found.append(word)
    return found


def comment(text: str) -> str:
    return f"/* {commented(text)} */"


def commented(text: str) -> str:
    """On one line, with nothing that opens or ends a comment, joins lines, or is a trigraph."""
    line = " ".join(_ascii(text).replace("\\", "/").split())
    return re.sub(r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)", " ", line)


def string(text: str) -> str:
    letters = (chr(byte) for byte in text.encode())
    escaped = (x if re.fullmatch(r"[\w /^.-]", x, re.ASCII) else f"\\{ord(x):03o}" for x in letters)
    return f'"{"".join(escaped)}"'


def _ascii(text: str) -> str:
    """Old compilers take nothing else. θ becomes theta, and m² becomes m2."""

    def spelt(letter: str) -> str:
        if letter.isascii():
            return letter if letter.isprintable() else " "
        name = unicodedata.name(letter, "")
        other = name.split()[-1].lower() if name.startswith("GREEK") else "?"
        return _SPELT.get(letter, "" if unicodedata.combining(letter) else other)

    return "".join(map(spelt, unicodedata.normalize("NFKD", text)))
