"""The manual's Python runs, its links lead somewhere, and the files that it names exist."""

import re

import pytest

from tests.paths import ROOT

MANUAL = sorted((ROOT / "docs").rglob("*.md"))
PAGES = [ROOT / "README.md", *MANUAL]
WITH_CODE = [page for page in PAGES if "```python" in page.read_text()]
FILE_SUFFIXES = (".py", ".c", ".h", ".js", ".toml", ".yml", ".md")


def page_id(page):
    return str(page.relative_to(ROOT))


def links(page):
    """The file and the anchor of each link on a page. The anchor may be empty."""
    for file, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text()):
        target = page.parent / file if file else page
        yield target.resolve(), anchor


def anchors(page):
    """The anchors that a page's headings get."""
    headings = re.findall(r"(?m)^#+ (.*)", page.read_text().lower())
    return [re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("page", WITH_CODE, ids=page_id)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    code = "".join(re.findall(r"(?s)```python\n(.*?)```", page.read_text()))
    assert "assert " in code
    exec(code, {})


@pytest.mark.parametrize("page", PAGES, ids=page_id)
def test_links_lead_somewhere(page):
    for target, anchor in links(page):
        assert target.is_file()
        if anchor:
            assert anchor in anchors(target)


def test_the_readme_links_to_every_page():
    linked = {target for target, _ in links(ROOT / "README.md")}
    assert [page_id(page) for page in MANUAL if page.resolve() not in linked] == []


def test_every_path_on_the_architecture_page_exists():
    page = (ROOT / "docs/reference/architecture.md").read_text()
    names = re.findall(r"`([\w./-]+)`", page)
    paths = [name for name in names if "/" in name or name.endswith(FILE_SUFFIXES)]
    assert paths
    assert [path for path in paths if not (ROOT / path).exists()] == []
