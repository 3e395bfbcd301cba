"""The canonical form of FILTER and FOR. Texts and ids are stored, so those that are written out here never change."""

import pytest
from sparql_verdict.catalog.errors import CatalogError
from sparql_verdict.catalog.formats import compl
from sparql_verdict.reasoner.statements.statement import Quad, make_statement
from sparql_verdict.rewriter.model.algebra import Bgp, Call, Triple
from sparql_verdict.rewriter.model.terms import Literal, Variable

from support.statements import EX, entries, ex, statement

SUBJECT, VALUE = Variable("?s"), Variable("?o")


@pytest.mark.parametrize(
    ("written", "canonical"),
    [
        (
            "complete { ?c :label $l filter langMatches( lang(?l),'en' ) . }",
            'COMPLETE { ?s <label> ?o } WHERE { FILTER(LANGMATCHES(LANG(?o), "en")) }',
        ),
        (
            "COMPLETE { ?r :year ?y ; :value ?v } WHERE { FILTER((?y>=2020 && ?y< 2024.5)) ?r a :Row FILTER(?v!=-1) }",
            "COMPLETE { ?s <value> ?o . ?s <year> ?o2 } WHERE { ?s <http://www.w3.org/1999/02/22-rdf-syntax-ns#type> "
            "<Row> FILTER(?o != -1) FILTER(?o2 >= 2020 && ?o2 < 2024.5) }",
        ),
        (
            "COMPLETE { ?x ?y ?z FILTER((?y NOT IN(:a,:b)) || (!isIRI(?z))) }",
            "COMPLETE { ?s ?p ?o } WHERE { FILTER((?p NOT IN (<a>, <b>)) || (!ISIRI(?o))) }",
        ),
        ("COMPLETE { ?p :born ?d } FOR { ?p :born [ ] . }", "COMPLETE { ?s <born> ?o } FOR { ?s <born> [] }"),
        (
            "COMPLETE { ?o :q ?s } FOR { :a :p+ ?o ; :p? _:x {select ?o {?o :p ?p} group by ?o having(count(*)>1)} }",
            "COMPLETE { ?s <q> ?o } FOR { <a> <p>+ ?s ; <p>? _:v { SELECT ?s { ?s <p> ?v } GROUP BY ?s "
            "HAVING(COUNT(*) > 1) } }",
        ),
        (
            "COMPLETE { ?x :year ?y FILTER(?y > ?first) } FOR { ?x :since ?first }",
            "COMPLETE { ?s <year> ?o } WHERE { FILTER(?o > ?v) } FOR { ?s <since> ?v }",
        ),
        (
            "COMPLETE { ?x :p ?y FILTER(BOUND(?x) && LANG(?y) = ?l) } FOR { ?x :ok true } VALUES (?x ?l) { (:a 'de') }",
            'COMPLETE { <a> <p> ?o } WHERE { FILTER(true && LANG(?o) = "de") } '
            "FOR { VALUES ?v { <a> } { ?v <ok> true } }",
        ),
        (
            r"""COMPLETE { :a :p ?x FILTER(?x != "} ?x\n\\\u0075"@en) }""",
            r"""COMPLETE { <a> <p> ?o } WHERE { FILTER(?o != "} ?x\n\\u"@en) }""",
        ),
    ],
)
def test_the_canonical_text_reads_back_as_the_same_statement(written, canonical):
    made = statement(written)
    assert made.text.replace(EX, "") == canonical
    assert statement(compl.escaped(made.text)) == made
    assert made.clauses is not None


def test_the_stored_form_stays_as_it_is():
    made = statement('COMPLETE { :a :label ?l FILTER(LANG(?l) = "en") } FOR { :a :checked true }')
    assert made.template.text == f"NARROWED {{ COMPLETE {{ $0 <{EX}label> ?o }} }} BY $1"
    assert made.values == (ex("a"), rf'"<{EX}a> <{EX}checked> true\nLANG(?o) = \"en\""')
    assert made.id == "0972d7a2a01bf6be34d7790b1c3b0675"


def test_clauses_are_algebra_over_the_variables_of_the_template():
    quad = Quad(Variable("?o"), ex("p"), Variable("?s"))
    made = make_statement([quad], [], ['LANG(?s) = "en"'], f"?o {ex('ok')} ?why")
    assert made.pattern == (Quad(SUBJECT, ex("p"), VALUE),)
    assert made.clauses.filter == Call("=", (Call("LANG", (VALUE,)), Literal.of("en")))
    assert made.clauses.guard == Bgp((Triple(SUBJECT, ex("ok"), Variable("?v")),))
    assert make_statement([quad]).clauses is None


def test_each_row_of_values_keeps_the_clauses():
    made = entries("COMPLETE { ?x :p ?y FILTER(?y > 1) } VALUES ?x { :a :b :c :d }")
    assert [entry.statement for entry in made] == [
        statement(f"COMPLETE {{ :{name} :p ?y FILTER(?y > 1) }}") for name in "abcd"
    ]


@pytest.mark.parametrize(
    ("rest", "cause"),
    [
        ("WHERE { FILTER(RAND() < 0.5) }", r"FILTER cannot use RAND\(\)"),
        ("WHERE { FILTER(?o < NOW()) }", r"FILTER cannot use NOW\(\)"),
        ("WHERE { FILTER NOT EXISTS { ?s :q ?o } }", "FILTER cannot use EXISTS"),
        ("WHERE { FILTER(IF(EXISTS { ?s :q ?o }, true, false)) }", "FILTER cannot use EXISTS"),
        ("WHERE { FILTER(?typo > 1) }", r"reads \?typo, which does not occur"),
        ("WHERE { FILTER(COUNT(?o) > 1) }", "aggregate"),
        ("WHERE { FILTER(?o > ) }", "in the FILTER, expected an expression"),
        ("WHERE { FILTER() }", "in the FILTER, expected an expression"),
        ("WHERE { FILTER(?o, ?s) }", "in the FILTER, expected"),
        ("WHERE { FILTER ?o }", "expected '\\('"),
        ("WHERE { FILTER((?o > 1) ", "the closing bracket of the FILTER"),
        ("WHERE { FILTER(?o = <relative>) }", "is relative"),
        ("FOR { }", "FOR has no pattern"),
        ("FOR ?s", "expected '{'"),
        ("FOR { ?s :q ?x } FOR { ?s :r ?x }", "expected"),
        ("FOR { ?s :q ?x } WHERE { ?s :r ?x }", "expected"),
        ("FOR { BIND(UUID() AS ?s) }", r"FOR cannot use UUID\(\)"),
        ("FOR { ?s :q ?x FILTER EXISTS { FILTER(RAND() < 1) } }", r"FOR cannot use RAND\(\)"),
        ("FOR { SELECT (SAMPLE(?x) AS ?s) { ?x :q ?y } }", "SAMPLE"),
        ("FOR { SELECT ?s { ?s :q ?y } ORDER BY ?y LIMIT 3 }", "LIMIT or OFFSET"),
        ("FOR { SERVICE SILENT :other { ?s :q ?y } }", "SERVICE SILENT"),
        ("WHERE { ?s :q _:x } FOR { _:x :r ?y }", "cannot be shared with FOR"),
    ],
)
def test_what_cannot_be_a_clause_is_refused_by_name(rest, cause):
    with pytest.raises(CatalogError, match=cause):
        entries("COMPLETE { ?s :p ?o } " + rest)


@pytest.mark.parametrize(("filters", "guard"), [(["false) || (true"], None), ([], "?s ?p ?x } VALUES ?s { ")])
def test_a_text_cannot_leave_its_clause(filters, guard):
    with pytest.raises(ValueError, match="closes no bracket"):
        make_statement([Quad(SUBJECT, ex("p"), VALUE)], [], filters, guard)
