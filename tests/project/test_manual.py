"""The manual's pages do what they say."""

import re

import pytest
from support.builds import ROOT
from support.pages import follow

# The README and the tutorial run from the installed packages, in test_build_install.py.
PAGES = [
    "docs/skeleton.md",
    "docs/python.md",
    *sorted(f"docs/how-to/{page.name}" for page in ROOT.glob("docs/how-to/*.md")),
]


@pytest.mark.parametrize("page", PAGES)
def test_a_page_runs_as_printed(page, tmp_path):
    assert follow(page, tmp_path) > 0


def anchors(page):
    text = re.sub(r"```.*?```", "", page.read_text(), flags=re.S)
    titles = re.findall(r"^#+ (.*)", text, re.M)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


def test_every_link_leads_somewhere():
    pages = [ROOT / "README.md", *ROOT.glob("docs/**/*.md"), *ROOT.glob("fortran_examples/*.md")]
    broken = []
    for page in pages:
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name} links to {path}#{anchor}")
    assert not broken


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text()
    pages = (page.relative_to(ROOT).as_posix() for page in ROOT.glob("docs/**/*.md"))
    assert not [page for page in pages if f"]({page}" not in readme]


def test_every_module_that_is_named_exists():
    named = (
        path
        for page in ROOT.glob("docs/**/*.md")
        for path in re.findall(r"`(?:pytest -s )?(\w+/[\w/]+\.(?:py|f90))`", page.read_text())
    )
    folders = (ROOT, ROOT / "difplug")
    assert not [path for path in named if not any((each / path).exists() for each in folders)]
