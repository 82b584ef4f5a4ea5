"""The manual's examples run, and print what it says they do."""

import re
import shutil
from pathlib import Path

import pytest
from reference import reference

from qmc_cli.engine.points.catalog import FAMILIES

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


# A block after the words "save this as `NAME`:" or the like is the content of that file.
SAVE_AS = r"(?:[Ss]ave\s(?:it|this)\sas\s`([\w.]+)`[^`:]*:\n\n)?"


def blocks(page):
    """Return the file name, if any, the language and the text of each fenced block."""
    pattern = SAVE_AS + r"^```(\w+)\n(.*?)^```"
    return re.findall(pattern, page.read_text(encoding="utf-8"), re.M | re.S)


def anchors(page):
    """Return the anchors that GitHub makes from the page's headings."""
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.M)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def links(page):
    """Return the target file and the anchor of each link or picture."""
    link = r'(?:\]\(|<img src=")([^)"#]*)#?([^)"]*)'
    found = re.findall(link, page.read_text(encoding="utf-8"))
    return [((page.parent / path).resolve() if path else page, anchor) for path, anchor in found]


@pytest.mark.slow
@every_page
def test_examples_run_as_shown(page, shell, tmp_path):
    for file_name, language, text in blocks(page):
        if file_name:
            (tmp_path / file_name).write_text(text, encoding="utf-8")
        elif "exec:ngspice" in text and not shutil.which("ngspice"):
            continue
        elif language == "console":
            commands = re.findall(r"^\$ (.*)", text, re.M)
            assert "".join(f"$ {line}\n{shell(line)}" for line in commands) == text
        elif page.name == "recipes.md":  # test_examples.py runs these, and checks their values
            continue
        elif language == "sh":
            shell(re.sub(r"(?m)^(pip install|make test).*", "", text))
        elif language == "python":
            exec(text, {})


@every_page
def test_links_lead_somewhere(page):
    for target, anchor in links(page):
        assert target.exists(), target
        assert not anchor or anchor in anchors(target), (target.name, anchor)


def test_the_readme_links_to_every_page():
    linked = {target for target, _ in links(PAGES[0])}
    assert [page.name for page in PAGES[1:] if page.resolve() not in linked] == []


def test_every_citation_in_the_code_is_among_the_references():
    entries = (ROOT / "docs" / "methods" / "references.md").read_text(encoding="utf-8").splitlines()
    citation = re.compile(r"([A-Z][\w'-]+?)(?:'s| et al\.)?,? \(?((?:19|20)\d\d[ab]?)\)")
    cited = set()
    for pattern in ("*.py", "*.[ch]pp"):
        for path in (ROOT / "qmc_cli").rglob(pattern):
            prose = re.sub(r"\s*\n\s*(#|//)?\s*", " ", path.read_text(encoding="utf-8"))
            cited.update(citation.findall(prose))
    assert len(cited) > 50
    assert [
        (author, year)
        for author, year in sorted(cited)
        if not any(author in entry and f"({year})" in entry for entry in entries)
    ] == []


def test_the_reference_is_current():
    text = (ROOT / "docs" / "reference" / "commands.md").read_text(encoding="utf-8")
    assert text == reference(), "run: make reference"


def test_the_table_of_families_matches_their_declarations():
    text = (ROOT / "docs" / "reference" / "families.md").read_text(encoding="utf-8")
    for name, family in FAMILIES.items():
        best = "".join(f" `{kind}`" for kind in family.randomizations[-1:])
        assert re.search(rf"^\| `{name}` \|.*\|{best} \|$", text, re.M), name
