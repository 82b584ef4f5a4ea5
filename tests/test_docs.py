"""The manual's examples run, and print what it says they do."""

import re
from pathlib import Path

import pytest
from reference import reference

from qmc_cli.engine.points.catalog import FAMILIES

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


@pytest.mark.slow
@every_page
def test_examples_run_as_shown(page, shell):
    for language, text in blocks(page):
        if language == "console":
            commands = re.findall(r"^\$ (.*)", text, re.M)
            assert "".join(f"$ {line}\n{shell(line)}" for line in commands) == text
        elif page.name == "recipes.md":  # test_examples.py runs these, and checks their values
            continue
        elif language == "sh" and not text.startswith("pip install"):
            shell(text)
        elif language == "python":
            exec(text, {})


@every_page
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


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
    text = (ROOT / "docs" / "guides" / "points.md").read_text(encoding="utf-8")
    for name, family in FAMILIES.items():
        best = "".join(f" `{kind}`" for kind in family.randomizations[-1:])
        assert re.search(rf"^\| `{name}` \|.*\|{best} \|$", text, re.M), name
