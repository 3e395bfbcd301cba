"""The docs' links lead somewhere, their tables match the code, and the worked example is what the reasoner says."""

import json
import re
import runpy
from pathlib import Path
from typing import get_args

import pytest
from sparql_verdict.reasoner.report import Basis
from sparql_verdict.rewriter.model.errors import Reason

from support.judging import judge, store_of

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def text_of(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def blocks(text, language):
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    broken = []
    for path, anchor in re.findall(r"\]\((?!\w+:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(f"{path}#{anchor}")
    assert broken == []


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


def test_the_generated_pages_are_up_to_date():
    pages = runpy.run_path(str(ROOT / "docs" / "reference.py"))["pages"]()
    assert [path.name for path, text in pages.items() if path.read_text(encoding="utf-8") != text] == [], "make docs"


def test_every_basis_and_reason_is_documented():
    assert [word for word in get_args(Basis) + get_args(Reason) if f"| `{word}` |" not in text_of("verdicts.md")] == []


def test_the_worked_example():
    text = text_of("verdicts.md").partition("## Empty answers")[0]
    [data], [statements] = blocks(text, "turtle"), blocks(text, "compl")
    for query, shown in zip(blocks(text, "sparql"), map(json.loads, blocks(text, "json")), strict=True):
        report, _ = judge(query, statements, store_of(data))
        assert {kind: {key: report[kind][key] for key in part} for kind, part in shown.items()} == shown
