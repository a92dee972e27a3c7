"""One HTML file with everything in it: no script, and nothing fetched."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined

from study.files import write_text


class Picture(NamedTuple):
    description: str
    png: str  # base 64


class Code(str):
    """A cell or a paragraph to be copied and run."""


class Table(NamedTuple):
    header: Sequence[str]
    rows: Sequence[Sequence[str]]


@dataclass(frozen=True)
class Section:
    title: str
    text: Sequence[str] = ()
    tables: Sequence[Table] = ()
    pictures: Sequence[Picture] = ()
    small_pictures: bool = False


@dataclass(frozen=True)
class Page:
    """The verdict and the lines under it are also what the terminal shows."""

    title: str
    verdict: str
    good: bool | None
    lines: Sequence[str]
    sections: Sequence[Section]

    def as_part(self) -> list[Section]:
        """The page as sections of a longer one."""
        return [Section(self.title, [self.verdict, *self.lines]), *self.sections]

    def write(self, path: Path) -> None:
        templates = Environment(
            loader=PackageLoader("study.report", "."),
            autoescape=True,
            undefined=StrictUndefined,
            trim_blocks=True,
        )
        templates.tests["code"] = lambda text: isinstance(text, Code)
        write_text(path, templates.get_template("page.html").render(page=self))
