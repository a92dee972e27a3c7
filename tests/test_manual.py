"""The README and the docs, as far as they can be checked without running a study."""

import re
import shlex

import pytest
from support import ROOT

from study.cli.jobs import collect_jobs
from study.cli.main import COMMANDS

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SHELL_LINES = [
    line
    for page in PAGES
    for block in re.findall(r"```bash\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)
    for line in block.splitlines()
]


def test_each_line_can_be_pasted_into_zsh():
    """At its prompt, a bare bracket is a file pattern and # starts no comment."""
    assert SHELL_LINES
    assert not [line for line in SHELL_LINES if re.search(r"[\[#]", re.sub(r"'.*?'", "", line))]


@pytest.mark.slow
@pytest.mark.parametrize(
    "line",
    [
        line
        for line in dict.fromkeys(SHELL_LINES)
        if line.startswith("study ") and not re.search("--help|--cfg|--config-dir outputs", line)
    ],
)
def test_a_command_has_a_valid_config(cli, line):
    _, command, *arguments = shlex.split(line)
    if "my_conf" in arguments:
        cli("init")
    assert command in COMMANDS
    assert collect_jobs(command, arguments, pytest.fail)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^#)]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w ]", "", h).lower().replace(" ", "-") for h in headings]
