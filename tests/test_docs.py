"""The examples in the manual run as they are written, and its links lead somewhere."""

import re
import shlex
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")), *ROOT.glob("calibrations/*.md")]


def blocks(page, language):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    found = re.findall(rf"^```{language}\n(.*?)^```", text, re.MULTILINE | re.DOTALL)
    assert found
    return found


@pytest.mark.parametrize("page", ["bench-file.md", "optimize.md", "runs.md", "hold.md"])
def test_commands(cli, page):
    for line in "".join(blocks(page, "sh")).splitlines():
        command, _, file = line.partition(" > ")
        printed = cli(*shlex.split(command)[1:])
        assert printed.status == 0, (line, printed.err)
        if file:
            Path(file).write_text(printed.out, encoding="utf-8")


def test_scripts(capsys):
    exec("\n".join(blocks("python.md", "python")), {})
    assert capsys.readouterr().out.count("Superposed paths beat the best single one") == 2


def test_bench_files(cli):
    whole, *parts = blocks("bench-file.md", "toml")
    without_upper = re.sub(r"^upper = \{.*$", "", whole, flags=re.MULTILINE)
    for text in (whole, "\n".join([without_upper, *parts])):
        Path("bench.toml").write_text(text, encoding="utf-8")
        assert cli("optimize", "bench.toml", "--exact", "--json").json["advantage"]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target, anchor in re.findall(
        r"\]\(([^):#]*)#?([^):]*)\)", page.read_text(encoding="utf-8")
    ):
        found = page.parent / target if target else page
        assert found.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", found.read_text(encoding="utf-8"), re.MULTILINE)
            slugs = [re.sub(r"[^\w -]", "", one.lower()).replace(" ", "-") for one in headings]
            assert anchor in slugs, (target, anchor)
