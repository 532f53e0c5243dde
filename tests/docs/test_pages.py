"""The manual's links lead somewhere, and it stays short."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]


def read(path):
    return path.read_text(encoding="utf-8")


def links(page):
    for target, anchor in re.findall(r"\]\(([^):#]*)#?([^):]*)\)", read(page)):
        yield (page.parent / target).resolve() if target else page, anchor


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_links(page):
    for target, anchor in links(page):
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", read(target), re.MULTILINE)
            slugs = [re.sub(r"[^\w -]", "", one.lower()).replace(" ", "-") for one in headings]
            assert anchor in slugs, target


def test_the_readme_lists_every_page():
    assert {page.resolve() for page in PAGES[1:]} <= {target for target, _ in links(PAGES[0])}


def test_the_pages_that_the_code_names_exist():
    folders = ("photonet", "drivers", "simulators", "calibrations", "benchmarks")
    code = "".join(read(path) for folder in folders for path in (ROOT / folder).rglob("*.py"))
    named = set(re.findall(r"docs/[\w/-]+\.md", code))
    assert named and not [name for name in named if not (ROOT / name).exists()]


@pytest.mark.parametrize(
    ("pages", "most"),
    [([DOCS / "tutorial.md", *DOCS.glob("tasks/*.md")], 5_800), (PAGES, 21_000)],
    ids=["tutorial and tasks", "all"],
)
def test_length(pages, most):
    assert sum(len(read(page).split()) for page in pages) < most
