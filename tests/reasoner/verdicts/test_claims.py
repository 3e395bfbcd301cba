"""One module makes every claim, and anyone may withdraw one."""

import ast
from pathlib import Path

import pytest
from sparql_verdict.catalog.formats.compl import parse_statements
from sparql_verdict.reasoner.advice.elaborate import elaborate
from sparql_verdict.reasoner.budget import Budget
from sparql_verdict.reasoner.goals.plan import plan_query
from sparql_verdict.reasoner.probe import without_probes
from sparql_verdict.reasoner.prove import prove_from_statements
from sparql_verdict.reasoner.statements.index import MemoryIndex
from sparql_verdict.reasoner.verdicts.claims import withdrawn

from support.judging import OXIGRAPH

ROOT = Path(__file__).parents[3]
FOLDERS = "catalog", "cli", "console", "curation", "endpoint", "proxy", "reasoner", "api"


def claims_in(source):
    """The lines of the calls that could make a claim, or turn a verdict into one."""
    for call in ast.walk(ast.parse(source)):
        if not isinstance(call, ast.Call):
            continue
        name = getattr(call.func, "id", getattr(call.func, "attr", None))
        given = {word.arg: ast.unparse(word.value) for word in call.keywords}
        # To empty one of these is to withdraw it.
        given = {
            key: value for key, value in given.items() if key not in ("bounds", "missing_only_where") or value != "()"
        }
        if name in ("Completeness", "Soundness"):
            if not call.args or ast.unparse(call.args[0]) != "'unknown'" or "missing_only_where" in given:
                yield call.lineno
        elif name in ("Report", "replace") and {"status", "missing_only_where", "bounds", "unproven"} & given.keys():
            yield call.lineno


def test_only_one_module_makes_claims():
    files = (file for folder in FOLDERS for file in (ROOT / folder).rglob("*.py"))
    making = {file.relative_to(ROOT).as_posix() for file in files if any(claims_in(file.read_text(encoding="utf-8")))}
    # The second has the public classes, which only copy a report.
    assert making == {"reasoner/verdicts/claims.py", "api/_report.py"}


@pytest.mark.parametrize(
    "line",
    [
        "Completeness('complete')",
        "report.Soundness(status)",
        "Soundness(status='partial')",
        "replace(verdict, status='sound')",
        "replace(verdict, missing_only_where=places)",
        "replace(verdict, unproven=())",
        "Report(one, other, bounds=bounds)",
    ],
)
def test_each_way_to_make_a_claim_is_seen(line):
    assert list(claims_in(line)) == [1]


def report_on(query, statements):
    index, budget = MemoryIndex(parse_statements(statements)), Budget()
    state = prove_from_statements(plan_query(query, OXIGRAPH), index, budget, with_data=False)
    return without_probes(elaborate(state.report, state, index, budget, with_data=False))


@pytest.mark.parametrize(
    ("query", "which", "reasons"),
    [
        ("{ ?s <x:p> ?o }", {}, ("changing", None)),
        ("{ ?s <x:p> ?o }", {"monotone": True}, ("changing", "changing")),
        ("{ ?s <x:q> ?o }", {"monotone": True}, ("uncovered", "changing")),
        ("{ ?s <x:p> ?o MINUS { ?o <x:p> ?s } }", {}, ("changing", "changing")),
        ("{ ?s <x:p> ?o MINUS { ?o <x:p> ?s } }", {"soundness": False}, ("changing", None)),
        ("{ ?s <x:p> ?o MINUS { ?o <x:p> ?s } }", {"completeness": False}, (None, "changing")),
    ],
)
def test_a_withdrawn_claim_gets_the_reason(query, which, reasons):
    report = withdrawn(report_on(f"SELECT * {query}", "COMPLETE { ?s <x:p> ?o }"), "changing", **which)
    assert (report.completeness.reason, report.soundness.reason) == reasons
    assert report.has_claim == (None in reasons)


@pytest.mark.parametrize(
    ("query", "key"),
    [
        ("SELECT (COUNT(*) AS ?n) { ?s <x:p> ?o }", "bounds"),
        ("SELECT * { VALUES ?s { <x:a> <x:b> } ?s <x:p> ?o }", "missing_only_where"),
    ],
)
def test_the_lesser_claims_are_withdrawn_too(query, key):
    report = report_on(query, "COMPLETE { <x:a> <x:p> ?o }")
    assert key in str(report.to_json())
    assert key not in str(withdrawn(report, "changing").to_json())
