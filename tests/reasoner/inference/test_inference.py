"""What is sent and what is claimed under an ontology, case by case."""

from collections import Counter
from dataclasses import replace

import pytest
from sparql_verdict.reasoner.engines.engine import Engine, LabelService
from sparql_verdict.reasoner.inference.accounting import Inference
from sparql_verdict.rewriter.model.algebra import Dataset
from sparql_verdict.rewriter.model.terms import Iri

from support.judging import OXIGRAPH
from support.ontologies import EX, certificates_for, judge, ontology, parsed, some, store_of

SCHOOL = ontology(f"""
    :Graduate rdfs:subClassOf :Student , {some(":takes")} .
    :audits rdfs:subPropertyOf :takes .
    :teaches rdfs:range :Course .
    :taughtBy owl:inverseOf :teaches .
    :Student owl:disjointWith :Course .
    :within a owl:TransitiveProperty .
    :Local rdfs:subClassOf [ owl:onProperty :lives ; owl:hasValue :here ] .
""")
DATA = """
    :ann a :Student , :Graduate ; :name "Ann" ; :takes :art ; :audits :art , :law .
    :bob a :Graduate , :Local ; :name "Bob" .
    :cat :name "Cat" ; :teaches :art , "a stray literal" .
    :law :taughtBy :cat .
    :g { :dan a :Student , :Graduate . :eve a :Graduate }
"""
INFERRED = ":bob a :Student . :ann :takes :law ."
STUDENTS = "SELECT ?x { ?x a :Student }"
OTHERS = "SELECT ?x { ?x :name ?n FILTER NOT EXISTS { ?x a :Student } }"
CLASS, SUBCLASS, NAMES = "COMPLETE { ?x a :Student }", "COMPLETE { ?x a :Graduate }", "COMPLETE { ?x :name ?n }"
ALL = "COMPLETE { ?s ?p ?o }"
REWRITING, NEITHER = Inference(SCHOOL, rewrites=True), Inference(SCHOOL)


def certified(query):
    return Inference(SCHOOL, certificates_for(SCHOOL, query))


def verdicts(inference, query, statements, data=DATA):
    report, _ = judge(inference, query, statements, store_of(data))
    return tuple(report[key].get("reason", report[key]["status"]) for key in ("completeness", "soundness"))


@pytest.mark.parametrize(
    ("query", "rows"),
    [
        (STUDENTS, ["x=:ann", "x=:bob"]),
        ("SELECT * { ?x a :Student }", ["x=:ann", "x=:bob"]),
        ("SELECT * { :bob a :Student }", [""]),
        ("SELECT * { ?x :takes ?c }", ["c=:art x=:ann", "c=:law x=:ann"]),
        # A row for each course with a name, and one for the graduate whose course has none.
        ("SELECT ?x { ?x :takes ?c }", ["x=:ann", "x=:ann", "x=:bob"]),
        ("SELECT * { ?x :takes [] }", ["x=:ann", "x=:ann", "x=:bob"]),
        ("SELECT DISTINCT * { ?x :takes [] }", ["x=:ann", "x=:bob"]),
        ("SELECT (COUNT(*) AS ?n) { ?x a :Student }", ["n=2"]),
        ("SELECT (COUNT(DISTINCT *) AS ?n) { ?x :audits|:takes [] }", ["n=2"]),
        ("SELECT ?x (COUNT(?c) AS ?n) { ?x :takes ?c } GROUP BY ?x", ["n=2 x=:ann"]),
        ("SELECT ?x { ?x a :Student } ORDER BY ?x OFFSET 1", ["x=:bob"]),
        ("SELECT ?c { ?c a :Course }", ["c=:art", "c=:law"]),
        ("SELECT ?x ?p { ?x :lives ?p }", ["p=:here x=:bob"]),
        ("SELECT DISTINCT ?x ?y { ?x :takes ?c . ?y :takes ?c }", ["x=:ann y=:ann", "x=:bob y=:bob"]),
        ("SELECT ?x { ?x :name ?n . ?y :name 'Bob' FILTER EXISTS { ?x :takes ?c . ?y :takes ?c } }", ["x=:bob"]),
        (OTHERS, ["x=:cat"]),
        ("SELECT ?x { ?x :name ?n MINUS { ?x :takes [] } }", ["x=:cat"]),
        ("SELECT ?x ?c { ?x a :Student OPTIONAL { ?x :takes ?c } }", ["c=:art x=:ann", "c=:law x=:ann", "x=:bob"]),
        ("SELECT ?x ?t { ?x :audits/:taughtBy ?t }", ["t=:cat x=:ann", "t=:cat x=:ann"]),
        ("SELECT ?t { :art :taughtBy+ ?t }", ["t=:cat"]),
        ("SELECT ?x { GRAPH :g { ?x a :Student } }", ["x=:dan", "x=:eve"]),
        ("SELECT * { GRAPH ?g { ?x a :Student } }", ["g=:g x=:dan", "g=:g x=:eve"]),
        ("ASK { :bob :takes [] }", [""]),
        ("CONSTRUCT { ?x a :Pupil } { ?x a :Student }", [":ann a :Pupil", ":bob a :Pupil"]),
    ],
)
def test_the_rewriting_returns_each_entailed_row_as_often_as_the_query_does(query, rows):
    report, found = judge(REWRITING, query, ALL + "COMPLETE { GRAPH ?g { ?s ?p ?o } }", store_of(DATA))
    assert Counter(found) == Counter(rows)
    assert (report["completeness"]["status"], report["soundness"]["status"]) == ("complete", "sound"), report
    assert report["inference"]["method"] == "rewriting" and report["inference"]["rewritten"]


def test_a_query_for_contradictions_still_finds_them():
    _, rows = judge(REWRITING, "SELECT ?x { ?x a :Student , :Course }", ALL, store_of(":x a :Graduate , :Course ."))
    assert rows == ["x=:x"]


@pytest.mark.parametrize("data", [DATA, DATA + INFERRED])
def test_statements_must_cover_each_query_of_the_rewriting(data):
    inference = REWRITING if data == DATA else certified(STUDENTS)
    report, _ = judge(inference, STUDENTS, CLASS, store_of(data))
    assert report["completeness"]["reason"] == "uncovered"
    assert [f"<{EX}Graduate>" in gap["suggestion"] for gap in report["completeness"]["gaps"]] == [True]
    assert verdicts(inference, STUDENTS, SUBCLASS, data) == ("uncovered", "sound")
    assert verdicts(inference, STUDENTS, CLASS + SUBCLASS, data) == ("complete", "sound")


@pytest.mark.parametrize("data", [DATA, DATA + INFERRED])
def test_a_negated_pattern_needs_the_same_statements(data):
    inference = REWRITING if data == DATA else certified(OTHERS)
    assert verdicts(inference, OTHERS, NAMES + CLASS, data) == ("complete", "uncovered")
    assert verdicts(inference, OTHERS, NAMES + CLASS + SUBCLASS, data) == ("complete", "sound")


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        (STUDENTS, ("inference", "sound")),
        (OTHERS, ("complete", "inference")),
        ("SELECT ?x { ?x :name ?n MINUS { ?x a :Student } }", ("complete", "inference")),
        ("SELECT ?x { ?x a :Student FILTER NOT EXISTS { ?x :age ?a } }", ("inference", "sound")),
        (OTHERS.replace("?x a :Student", "?x :name ?m FILTER NOT EXISTS { ?x a :Student }"), ("inference", "sound")),
        ("SELECT ?x ?s { ?x :name ?n BIND(EXISTS { ?x a :Student } AS ?s) }", ("inference", "inference")),
        ("SELECT * { ?x :name ?n OPTIONAL { ?x :taughtBy ?t } }", ("inference", "inference")),
        ("SELECT (COUNT(*) AS ?n) { ?x a :Student }", ("inference", "inference")),
        (STUDENTS + " LIMIT 1", ("inference", "sound")),
        (STUDENTS + " ORDER BY DESC(?x) LIMIT 1", ("inference", "inference")),
        (OTHERS + " LIMIT 1", ("inference", "inference")),
        ("ASK { :bob a :Student }", ("inference", "sound")),
        ("ASK { :ann a :Student }", ("complete", "sound")),
        ("SELECT ?t { :art :taughtBy+ ?t }", ("inference", "sound")),
        ("SELECT ?x { ?x :name ?n }", ("complete", "sound")),
    ],
)
def test_a_match_that_the_endpoint_may_miss_withholds_the_verdict_that_it_threatens(query, expected):
    assert verdicts(NEITHER, query, ALL) == expected


@pytest.mark.parametrize(
    ("pattern", "cause"),
    [
        ("?x a ?class", "no fixed class or property"),
        ("?x ?p :art", "no fixed class or property"),
        ("?x a owl:Thing", "no fixed class or property"),
        ("?x a/rdfs:subClassOf* :Student", "no fixed"),
        ("?x !:name :art", "no fixed property"),
        ("?x :within :art", "no finite rewriting"),
        ("?x :takes+ :art", "without a name"),
        ("?x :lives+ :here", "more than other properties"),
        ("?x :name* ?y", "every node"),
        ("?x :takes ?c { ?y :takes ?c } UNION { ?c :takes ?y }", "without a name for ?c"),
    ],
)
def test_what_has_no_exact_rewriting_is_never_complete(pattern, cause):
    report, _ = judge(REWRITING, f"SELECT ?x {{ {pattern} }}", ALL, store_of(DATA))
    assert report["completeness"]["reason"] == "inference" and cause in report["completeness"]["detail"]
    assert report["inference"]["method"] == "none"


def test_an_unbound_variable_does_not_show_that_there_is_no_individual_without_a_name():
    query = "SELECT ?x { ?x :name ?n OPTIONAL { ?x :takes ?c } FILTER(!BOUND(?c)) }"
    assert verdicts(REWRITING, query, ALL) == ("inference", "inference")


def test_the_rest_of_a_pattern_is_rewritten_beside_a_variable_predicate():
    report, rows = judge(REWRITING, "SELECT ?x { ?x a :Student ; ?p 'Bob' }", ALL, store_of(DATA))
    assert rows == ["x=:bob"] and report["inference"]["rewritten"] and report["completeness"]["reason"] == "inference"


def test_axioms_that_are_not_handled_or_ignored_are_named():
    axioms = ":B rdfs:subClassOf :A . :C rdfs:subClassOf [ owl:unionOf ( :B :D ) ] . :p a owl:TransitiveProperty ."
    inference = Inference(ontology(axioms, ignore_transitivity=True), rewrites=True)
    report, rows = judge(inference, "SELECT ?x { ?x a :A }", ALL, store_of(":b a :B ."))
    assert rows == ["x=:b"] and report["completeness"]["reason"] == "inference"
    assert ["owl:unionOf" in axiom for axiom in report["inference"]["unhandled"]] == [True]
    report, _ = judge(inference, "SELECT * { ?x :p ?y }", ALL, store_of(""))
    assert report["completeness"]["status"] == "complete"
    assert report["inference"]["ignored"] == [f"<{EX}p> a owl:TransitiveProperty"]


def test_a_triple_that_may_be_inferred_does_not_meet_a_statement_s_condition():
    query = "SELECT ?n { :bob :name ?n }"
    assert verdicts(NEITHER, query, NAMES + " WHERE { ?x a :Student }", DATA + INFERRED) == ("uncovered", "sound")
    assert verdicts(NEITHER, query, NAMES + " WHERE { ?x a :Graduate }", DATA + INFERRED) == ("complete", "sound")
    assert verdicts(REWRITING, query.replace("bob", "ann"), NAMES + " WHERE { ?x a :Student }") == ("complete", "sound")


def test_a_certificate_covers_other_names_for_variables_and_individuals_but_no_other_query():
    inference, data = certified("SELECT DISTINCT ?x { ?x a :Student ; :takes :art }"), DATA + INFERRED
    report, _ = judge(inference, "SELECT ?who { ?who :takes :law ; a :Student }", ALL, store_of(data))
    assert report["completeness"]["status"] == "complete"
    assert report["inference"]["certificates"] == [inference.certificates[0].id]
    for other in ("?x a :Student", "?x a :Student ; :takes ?c", "?x a :Student ; :takes :here"):
        assert verdicts(inference, f"SELECT DISTINCT ?x {{ {other} }}", ALL, data) == ("inference", "sound")


def test_a_certificate_for_distinct_rows_does_not_say_how_often_they_occur():
    inference = certified("SELECT DISTINCT ?x { ?x :takes ?c }")
    assert verdicts(inference, "SELECT DISTINCT ?x { ?x :takes ?c }", ALL)[0] == "complete"
    assert verdicts(inference, "SELECT ?x { ?x :takes ?c }", ALL)[0] == "inference"


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("SELECT (COUNT(DISTINCT ?x) AS ?n) { ?x a :Student }", "complete"),
        ("SELECT (COUNT(?x) AS ?n) { ?x a :Student }", "inference"),
        ("SELECT (COUNT(DISTINCT ?c) AS ?n) { ?x :takes ?c }", "inference"),
        ("SELECT ?x FROM :g { ?x a :Student }", "inference"),
        ("SELECT ?x { GRAPH :g { ?x a :Student } }", "inference"),
    ],
)
def test_a_certificate_rules_out_neither_repeated_nor_invented_matches_and_is_for_one_graph(query, expected):
    assert verdicts(certified(query), query, ALL, DATA + INFERRED)[0] == expected


def test_a_certificate_is_not_used_for_the_protocol_s_dataset_another_ontology_or_axioms_that_it_left_out():
    (certificate,) = certificates_for(SCHOOL, STUDENTS)
    dataset = Dataset((Iri.of(EX + "g"),))
    assert Inference(SCHOOL, [certificate]).account(parsed(STUDENTS), OXIGRAPH, dataset).inference.method == "none"
    assert not Inference(SCHOOL, [replace(certificate, ontology="sha256:0")]).certificates
    assert not Inference(SCHOOL, [replace(certificate, ignored=("an axiom",))]).certificates


def test_what_an_engine_or_another_service_evaluates_in_its_own_way_is_left_alone():
    labels = LabelService(Iri.of(EX + "labels"), Iri.of(EX + "setting"), {"Label": Iri.of(EX + "name")})
    engine = Engine(magic_predicates=(EX + "search",), label_service=labels)
    searching = REWRITING.account(parsed("SELECT ?x { ?x a :Student ; :search 'ann' }"), engine)
    assert searching.rewriting is None and searching.refusal.completeness.reason == "unsupported"

    query = parsed("SELECT ?x { SERVICE :other { ?x a :Student } }")
    remote = REWRITING.account(query, engine, services={Iri.of(EX + "other")})
    assert remote.rewriting is None and "another service" in remote.gains.obstacle.detail

    labelled = "SELECT DISTINCT ?cLabel { ?x :takes ?c SERVICE :labels { :setting :language 'en' } }"
    assert f"<{EX}audits> ?c " in REWRITING.account(parsed(labelled), engine).rewriting
