"""Statements with triple terms and base directions, in every format and store, and before the first release."""

import subprocess
import sys

import pytest
from sparql_verdict.catalog.errors import CatalogError
from sparql_verdict.catalog.formats.compl import parse_statements
from sparql_verdict.catalog.formats.registry import FORMATS
from sparql_verdict.rewriter.model.terms import RDF

from support.servers import clean_environment
from support.statements import EX, command, unpack_first_release

PREFIXES = f"PREFIX : <{EX}> PREFIX rdf: <{RDF}> "
DIRECTED = 'COMPLETE { ?s :name "x"@ar--rtl }'
NEWER = [
    "COMPLETE { :a :p ?o {| :since ?y |} }",
    'COMPLETE { GRAPH :g { ?r :says <<( [] ?p <<( :a :name "x\\n"@ar--rtl )>> )>> } }',
    "COMPLETE { ?s :p ?o } FOR { << ?s :p ?any >> :checked true }",
    "COMPLETE { ?s :p ?o FILTER(?o != <<( ?s :q 1 )>> && hasLANGDIR(?o)) }",
    DIRECTED,
]


def statements(text):
    return parse_statements(PREFIXES + text)


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("{ ?r :says <<( ?s ?p ?o )>> }", "{ ?r :says ?t FILTER(isTRIPLE(?t)) }"),
        ("{ ?r :says <<( ?r ?p [] )>> }", "{ ?r :says ?t FILTER(sameTerm(SUBJECT(?t), ?r)) }"),
        ("{ _:r :says <<( _:r ?p [] )>> }", "{ ?r :says ?t FILTER(sameTerm(SUBJECT(?t), ?r)) }"),
        ("{ ?r :says <<( ?x ?p ?x )>> }", "{ ?r :says ?t FILTER(sameTerm(OBJECT(?t), SUBJECT(?t))) }"),
        ("{ ?r :says <<( ?s ?p ?o )>> FILTER(?o > 1) }", "{ ?r :says ?t FILTER(isTRIPLE(?t)) FILTER(OBJECT(?t) > 1) }"),
        ("{ << :a :p ?o >> :since ?y }", "{ ?r rdf:reifies <<( :a :p ?o )>> ; :since ?y }"),
        ("{ ?r :says <<( ?s ?p ?o )>> } VALUES ?p { :p }", "{ ?r :says <<( ?s :p ?o )>> }"),
        ("{ ?r :says ?t } VALUES ?t { <<( :a :p 1 )>> }", "{ ?r :says <<( :a :p 1 )>> }"),
        ("{ ?r ?p ?t FILTER(?t != ?x) ?r :q ?x } VALUES ?x { <<( :a :p 1 )>> }",
         "{ ?r ?p ?t FILTER(?t != <<( :a :p 1 )>>) ?r :q <<( :a :p 1 )>> }"),
    ],
)  # fmt: skip
def test_what_a_triple_term_promises(written, meant):
    assert statements("COMPLETE " + written) == statements("COMPLETE " + meant)


def test_each_row_of_a_template_keeps_its_own_triple_term():
    rows = statements("COMPLETE { ?r :says <<( ?s :p ?o )>> } VALUES ?s { :a :b :c }")
    assert rows == [one for name in "abc" for one in statements(f"COMPLETE {{ ?r :says <<( :{name} :p ?o )>> }}")]


def test_a_triple_term_is_no_predicate():
    with pytest.raises(CatalogError, match="cannot be a predicate"):
        statements("COMPLETE { ?s ?p ?o } VALUES ?p { <<( :a :p 1 )>> }")


def test_each_format_and_store_gives_back_the_same_statements(location, tmp_path):
    command("add", *(PREFIXES + text for text in NEWER), "--store", location)
    for number, format in enumerate(FORMATS.values()):
        command("export", "-o", file := tmp_path / f"all{format.extensions[0]}", "--store", location)
        command("import", file, "--store", copy := tmp_path / f"{number}.db")
        command("export", "-o", again := tmp_path / "again.compl", "--store", copy)
        assert set(parse_statements(again.read_text())) == set(statements(" ".join(NEWER))), file.name


def test_the_first_release_refuses_each_export(tmp_path):
    unpack_first_release(tmp_path / "sparql_verdict")
    (script := tmp_path / "old.py").write_text("from sparql_verdict.proxy.cli import main\nmain()\n")
    for number, text in enumerate((NEWER[0], DIRECTED)):
        command("add", PREFIXES + text, "--store", store := tmp_path / f"{number}.db")
        for extension in ("compl", "csv", "json", "ttl"):
            command("export", "-o", file := tmp_path / f"all.{extension}", "--store", store)
            line = [sys.executable, script, "statements", "import", file, "--store", tmp_path / "old.db"]
            done = subprocess.run(line, capture_output=True, text=True, env=clean_environment(), check=False)
            assert (done.returncode, file.name in done.stderr) == (2, True), done.stdout
