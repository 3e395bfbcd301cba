"""Proofs on an endpoint that differs from its source: a loss costs what it touches, and an outdated triple too."""

import pyoxigraph as ox
import pytest
from sparql_verdict.catalog.formats.compl import parse_statements
from sparql_verdict.curation.reconcile import warranting
from sparql_verdict.curation.reconcile.scope import ComparisonScope
from sparql_verdict.reasoner.budget import Budget
from sparql_verdict.reasoner.goals.plan import plan_query
from sparql_verdict.reasoner.prove import prove_from_statements
from sparql_verdict.reasoner.report import Difference
from sparql_verdict.reasoner.saturation import placing, routes
from sparql_verdict.reasoner.verdicts import outdated
from sparql_verdict.rewriter.model.terms import Iri

from support import case_differences
from support.judging import OXIGRAPH, judge, store_of
from support.records import SetRecord, facts_in, index_of

EX = "PREFIX : <http://example.org/> PREFIX rdf: <http://www.w3.org/1999/02/22-rdf-syntax-ns#>\n"


def report(query, shared, missing="", old="", extra="", stated="", is_stated=True, probes=None, **settings):
    """The source has the `shared` and the `missing` triples, and once had the `old` ones."""
    endpoint = EX + shared + old + extra
    record = SetRecord(facts_in(EX + shared + missing), facts_in(endpoint), facts_in(EX + old), **settings)
    index = index_of(record, parse_statements(EX + stated), is_stated=is_stated)
    store = store_of("")
    store.extend(ox.parse(endpoint, ox.RdfFormat.TRIG))
    return judge(EX + query, index, store, advice=True, probes=probes)[0]


def verdicts(found):
    return " ".join(found[key].get("reason", found[key]["status"]) for key in ("completeness", "soundness"))


def differences(found):
    return sorted(f"{one['kind']} {one['triple'].replace('http://example.org/', '')}" for one in found["differences"])


LINKS = ":a :p :x , :z . :b :p :y . :c :p :x . :x :size 3 . :y :size 7 . :a :kind :K . :b :kind :L . "
LOST_LINKS = ":a :p :y . :b :p :x . :z :size 9.5 . "
RECORDS = (
    ":a :made _:a1 . _:a1 :by _:a2 . _:a2 :agent :ann . _:a1 :at 1 . "
    ":b :made _:b1 . _:b1 :by _:b2 . _:b2 :agent :bob ; :tool :saw . _:b1 :at 2 . :c :made _:c1 . _:c1 :at 3 . "
)
TREE = ":a :in :b . :c :in :d . :d :in :top . :e :in :other . :x a :a . :y a :e . "
LISTS = (
    ":a :list _:1 . _:1 rdf:first 1 . _:2 rdf:first 2 . "
    ":b :list _:3 . _:3 rdf:first 3 ; rdf:rest _:4 . _:4 rdf:first 4 . "
)


@pytest.mark.parametrize(
    ("shared", "missing", "intact", "hit"),
    [
        (LINKS, LOST_LINKS, "?s :p :x ; :kind :K", "?s :p :x ; :kind :L"),
        (LINKS, LOST_LINKS, "?s :p ?o VALUES (?s ?o) { (:a :x) (:b :y) }", "?s :p ?o VALUES (?s ?o) { (:a :y) }"),
        (LINKS, LOST_LINKS, "?s :size ?n FILTER(?n < 9)", "?s :size ?n FILTER(?n > 9)"),
        (LINKS, LOST_LINKS, ":b :p/:size ?n FILTER(?n > 5)", ":a :p/:size ?n FILTER(?n > 8)"),
        (LINKS, LOST_LINKS, ":c ?p ?o", ":z ?p ?o"),
        (LINKS, LOST_LINKS, "?s :size 09.75", "?s :size 09.50"),
        (RECORDS, "_:a2 :tool :axe .", ":b :made/:by/:tool ?t", ":a :made/:by/:tool ?t"),
        (RECORDS, "_:a2 :tool :axe .", "[] :agent :bob ; :tool ?t", "[] :agent :ann ; :tool ?t"),
        (RECORDS, "_:a2 :tool :axe .", "[] :at ?n ; :by/:tool ?t FILTER(?n > 1)", "[] :at 1 ; :by/:tool ?t"),
        (RECORDS, "_:a2 :tool :axe .", "?e :made/:tool ?t", "?e :made/:by/:tool ?t"),
        (
            RECORDS,
            "_:a2 :tool :axe .",
            "?r :tool ?t { ?r :agent :bob } UNION { ?r :at 1 }",
            "?r :tool ?t { ?r :agent ?w } UNION { ?r :at 1 }",
        ),
        (RECORDS, "_:c1 :by _:c2 . _:c2 :agent :cy .", "?e :made/:by/:agent :bob", "?e :made/:by/:agent :cy"),
        (TREE, ":b :in :c .", "?s a/:in* :other", "?s a/:in* :top"),
        (TREE, ":b :in :c . :top :in :roof .", ":e :in+ ?o", ":a :in+ :roof"),
        (TREE, ":b :in :c .", ":d (:in|^a)* ?o", ":top (^:in|a)* ?o"),
        (TREE, ":new :size 1 .", "?s a ?c . ?c :in* ?o", "?s :in* ?o"),
        (LISTS, "_:1 rdf:rest _:2 .", ":b :list/rdf:rest*/rdf:first ?n", ":a :list/rdf:rest*/rdf:first ?n"),
        (
            "GRAPH :g { :a :p 1 } GRAPH :h { :a :p 2 }",
            "GRAPH :g { :b :p 3 }",
            "GRAPH ?g { :a :p ?o }",
            "GRAPH ?g { ?s :p 3 }",
        ),
    ],
)
def test_a_gap_is_closed_unless_a_missing_triple_matches_it(shared, missing, intact, hit):
    assert verdicts(report(f"SELECT * {{ {intact} }}", shared, missing)) == "complete sound"
    found = report(f"SELECT * {{ {hit} }}", shared, missing)
    assert verdicts(found) == "uncovered sound"
    assert found["differences"]
    assert not found.get("suggestions")
    assert not any(gap["suggestion"] for gap in found["completeness"]["gaps"])


def test_a_report_names_only_the_missing_triples_in_its_way():
    assert differences(report("SELECT * { ?s :kind :K ; :p ?o }", LINKS, LOST_LINKS)) == ["missing <a> <p> <y> ."]
    assert differences(report("SELECT * { :a :in+ ?o }", TREE, ":b :in :c . :e :in :f .")) == ["missing <b> <in> <c> ."]
    [named] = report("SELECT * { GRAPH ?g { ?s :p 3 } }", "GRAPH :g { :a :p 1 }", "GRAPH :g { :b :p 3 }")["differences"]
    assert named["graph"] == "http://example.org/g"


def test_a_difference_is_n_triples_whatever_the_engine_calls_a_blank_node():
    fact = "", "_:nodeID://b1-x.", "<urn:_:a/b>", '<<( _:a/b <urn:p> "_:c/d \\" _:e/f" )>>'
    [quad] = ox.parse(Difference("extra", fact).triple, ox.RdfFormat.N_TRIPLES)
    assert (quad.predicate.value, quad.object.object.value) == ("urn:_:a/b", '_:c/d " _:e/f')


def test_a_report_names_at_most_a_hundred():
    found = report("SELECT * { ?s :p ?o }", LINKS, "".join(f":s{at} :p :x . " for at in range(150)))
    assert (len(found["differences"]), found["differences_capped"]) == (100, True)


def test_a_report_names_the_extra_triple_that_keeps_a_predicate_unstated():
    found = report("SELECT * { ?s :p ?o }", LINKS, extra=":a :p :w .")
    assert (verdicts(found), differences(found)) == ("uncovered sound", ["extra <a> <p> <w> ."])


@pytest.mark.parametrize("stated", ["COMPLETE { :a :p ?o }", "COMPLETE { ?s :p ?o } WHERE { FILTER(?s != :c) }"])
def test_a_statement_that_the_record_refutes_proves_nothing(stated):
    assert verdicts(report("SELECT * { :a :p ?o }", LINKS, LOST_LINKS, stated=stated)) == "uncovered sound"


def test_triples_that_are_too_many_to_list_cost_their_predicate_alone(monkeypatch):
    monkeypatch.setattr(warranting, "MOST_KNOWN", 1)
    lost = {"shared": LINKS, "missing": LOST_LINKS, "old": ":c :kind :K , :L ."}
    assert verdicts(report("SELECT * { ?s :size ?n FILTER(?n < 9) }", **lost)) == "complete sound"
    assert verdicts(report("SELECT * { :c :p ?o }", **lost)) == "complete sound"
    assert verdicts(report("SELECT * { :a :p :x }", **lost)) == "complete sound"
    assert verdicts(report("SELECT * { :a :p ?o }", **lost)) == "uncovered sound"
    assert verdicts(report("SELECT * { :a :kind ?k }", **lost)) == "complete outdated"


def test_a_store_that_keeps_no_triples_lists_none():
    facts = facts_in(EX + LINKS)
    known = warranting.warranted(
        [
            SetRecord(
                facts | facts_in(EX + ":a :kind :M ."), facts | facts_in(EX + ":a :kind :N . :q :p :r ."), is_kept=False
            )
        ]
    ).known
    assert {term for part in known[:6] for fact in part for term in fact[1::2]} == {"*"}


def test_a_blank_node_s_triples_beyond_the_scope_are_not_taken_to_be_absent():
    scope = ComparisonScope(predicates=(Iri("<http://example.org/tool>"),))
    source, endpoint = facts_in(EX + "_:a2 :tool :axe . _:b2 :tool :saw ."), facts_in(EX + "_:b2 :tool :saw .")
    index = index_of(SetRecord(source, endpoint, scope=scope), parse_statements(EX + "COMPLETE { ?s :agent ?o }"))
    found, _ = judge(EX + "SELECT * { [] :agent :ann ; :tool ?t }", index, store_of(EX + RECORDS))
    assert verdicts(found) == "uncovered sound"


BAND = (
    ":band :member :m1 , :m2 . :m1 :town :ulm . :m2 :town :hof . :m3 :town :ulm . :ulm :in :de . :solo :member :m9 . "
)
LEFT = ":band :member :m3 . "


@pytest.mark.parametrize("ignore_extra", [False, True])
@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("SELECT * { :band :member ?m }", "complete outdated"),
        ("SELECT * { ?s ?p ?o }", "complete outdated"),
        ("ASK { :band :member :m3 }", "complete outdated"),
        ("CONSTRUCT WHERE { ?b :member ?m }", "complete outdated"),
        ("SELECT * { :band :member/:town/:in* ?where }", "complete outdated"),
        ("SELECT * { :band (:member|:town)+ ?x }", "complete outdated"),
        ("SELECT * { ?m :town ?t FILTER NOT EXISTS { :band :member ?m } }", "outdated sound"),
        ("SELECT * { ?m :town ?t MINUS { ?b :member ?m } }", "outdated sound"),
        ("SELECT * { ?m :town ?t OPTIONAL { ?b :member ?m } }", "outdated outdated"),
        ("SELECT (COUNT(*) AS ?n) { :band :member ?m }", "outdated outdated"),
        ("SELECT * { :band :member ?m } ORDER BY DESC(?m) LIMIT 1", "outdated outdated"),
        ("SELECT * { ?m :town ?t MINUS { ?b :member ?m } } ORDER BY ?m LIMIT 1", "outdated outdated"),
        ("SELECT * { ?m :town ?t }", "complete sound"),
        ("SELECT * { :solo :member ?m }", "complete sound"),
        ("SELECT * { :solo :member+ ?m }", "complete sound"),
        ("SELECT * { ?b :member ?m . ?m :town :hof }", "complete sound"),
        ("SELECT * { ?b :member ?m FILTER(?m != :m3) }", "complete sound"),
        ("SELECT * { ?m :town :hof FILTER NOT EXISTS { ?b :member ?m } }", "complete sound"),
        ("SELECT (COUNT(*) AS ?n) { ?b :member/:town :hof }", "complete sound"),
    ],
)
def test_an_outdated_triple_takes_the_claims_that_it_could_spoil(query, expected, ignore_extra):
    found = report(query, BAND, old=LEFT, ignore_extra=ignore_extra)
    assert verdicts(found) == expected
    assert differences({"differences": []} | found) == ["outdated <band> <member> <m3> ."] * ("outdated" in expected)


def test_an_overwritten_value_is_outdated_and_its_successor_missing():
    found = report("SELECT * { :m4 :town ?t }", BAND, missing=":m4 :town :hof .", extra=":m4 :town :ulm .")
    assert verdicts(found) == "uncovered outdated"
    assert differences(found) == ["missing <m4> <town> <hof> .", "outdated <m4> <town> <ulm> ."]


@pytest.mark.parametrize(("is_default_apart", "expected"), [(True, "sound"), (False, "outdated")])
def test_an_outdated_triple_is_so_on_both_sides_of_a_union(is_default_apart, expected):
    settings = {"is_default_apart": is_default_apart, "every_graph": False}
    for query in ("FROM :g { :band :member ?m }", "{ GRAPH ?g { :band :member ?m } }"):
        assert verdicts(report(f"SELECT * {query}", BAND, old=LEFT, **settings)) == f"uncovered {expected}"
    named = {"shared": f":g {{ {BAND} }}", "old": f":g {{ {LEFT} }}", "graphs": {"<http://example.org/g>"}}
    assert verdicts(report("SELECT * { :band :member ?m }", **named, **settings)) == f"uncovered {expected}"
    assert verdicts(report("SELECT * { :solo :member ?m }", **named, **settings)) == "uncovered sound"


def test_bounds_and_places_go_too():
    count, unstated = "SELECT (COUNT(*) AS ?n) { :band :member ?m }", {"is_stated": False}
    assert report(count, BAND, old=":x :y :z .", **unstated)["bounds"]
    assert "bounds" not in report(count, BAND, old=LEFT, **unstated)
    others = "SELECT * { ?m :town ?t FILTER NOT EXISTS { :band :member ?m } }"
    assert report(others, BAND, missing=":m5 :town :ulm .")["completeness"]["missing_only_where"]
    assert "missing_only_where" not in report(others, BAND, missing=":m5 :town :ulm .", old=LEFT)["completeness"]


def test_a_row_that_only_a_missing_and_an_outdated_triple_together_could_spoil():
    query = "SELECT * { ?b :based ?t FILTER NOT EXISTS { ?m :town ?t FILTER NOT EXISTS { ?b :member ?m } } }"
    found = report(query, ":band :based :ulm .", missing=":m3 :town :ulm .", old=LEFT)
    assert found["soundness"]["reason"] == "outdated"


@pytest.mark.parametrize("clause", ["WHERE { :band :member ?m }", "FOR { :band :member ?m }"])
def test_a_condition_that_an_outdated_triple_meets_promises_nothing(clause):
    settings = {"old": LEFT, "stated": f"COMPLETE {{ ?m :town ?t }} {clause}", "is_stated": False}
    assert verdicts(report("SELECT * { :m3 :town ?t }", BAND, **settings)) == "outdated sound"
    assert verdicts(report("SELECT * { :m1 :town ?t }", BAND, **settings)) == "complete sound"


def test_a_check_of_conditions_that_is_stopped_takes_the_claims_and_raises_nothing():
    """A step that the event loop cuts short is done again in a thread, unless it raises."""
    record = SetRecord(facts_in(EX + BAND), facts_in(EX + BAND + LEFT), facts_in(EX + LEFT))
    index = index_of(record, parse_statements(EX + "COMPLETE { ?m :town ?t } WHERE { ?m :town ?u }"), is_stated=False)
    plan = plan_query(EX + "SELECT (COUNT(*) AS ?n) { ?m :town ?t ; :town ?u }", OXIGRAPH)
    proved = prove_from_statements(plan, index, Budget()).report
    assert outdated.standing(proved, plan, outdated.Exposure(), index, Budget()).proved
    assert (
        verdicts(outdated.standing(proved, plan, outdated.Exposure(), index, Budget(steps=0)).to_json())
        == "budget budget"
    )


def test_no_probe_is_sent_for_differences_that_a_query_s_constants_rule_out():
    probes = []
    found = report(
        "SELECT * { :solo :member ?m . ?x :in :de }", BAND, ":band :member :m7 . :hof :in :at .", LEFT, probes=probes
    )
    assert (verdicts(found), probes) == ("complete sound", [])


def test_no_generated_claim_is_refuted_by_the_source():
    tally = case_differences.run(300)
    assert not tally.false_claims, str(tally)
    assert tally.counts["proved with missing"] > 0.6 * tally.counts["right with missing"] > 0
    # An answer may be right although an outdated triple takes part in it.
    assert tally.counts["proved with outdated"] > 0.5 * tally.counts["right with outdated"] > 0


@pytest.mark.parametrize(
    ("module", "name", "fault"),
    [
        (outdated, "_steps", lambda *_: ()),
        (placing.Placer, "_ways", lambda *_: []),
        (routes, "_reached", lambda path, end, iris, sender: _returning({iri: [iri] for iri in iris})),
    ],
)
def test_a_planted_fault_is_found(monkeypatch, module, name, fault):
    def stop(found):
        raise LookupError(found)

    monkeypatch.setattr(module, name, fault)
    with pytest.raises(LookupError, match=r"^Case \d+"):
        case_differences.run(2000, show=stop)


def _returning(value):
    yield from ()
    return value
