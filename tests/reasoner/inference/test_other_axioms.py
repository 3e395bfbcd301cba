"""What bears on the entailed answer besides the ontology's axioms: those in the data, annotations and rules."""

import owlrl
import pytest
import rdflib
from sparql_verdict.reasoner.budget import Budget
from sparql_verdict.reasoner.inference.accounting import Inference
from sparql_verdict.reasoner.probe import run
from sparql_verdict.reasoner.report import Completeness, Report, Soundness
from sparql_verdict.rewriter.model.errors import Stopped

from support.judging import OXIGRAPH
from support.ontologies import PROLOGUE, both, brief, certificates_for, judge, ontology, parsed, some, store_of, swrl

AXIOMS = f"""
    :school a owl:Ontology . :age a owl:DatatypeProperty .
    :Graduate rdfs:subClassOf :Student . :Student rdfs:subClassOf :Person . :enrolled rdfs:domain :Graduate .
    :Tutor owl:equivalentClass {both(":Student", some(":teaches"))} .
"""
REWRITING = Inference(ontology(AXIOMS), rewrites=True)
DATA = ":ann a :Student ; :name 'Ann' . :bob :name 'Bob' ."
ALL = "COMPLETE { ?s ?p ?o } COMPLETE { GRAPH ?g { ?s ?p ?o } }"
STUDENTS = "SELECT ?x { ?x a :Student }"
OTHERS = "SELECT ?x { ?x :name ?n MINUS { ?x a :Student } }"


def verdicts(report):
    return tuple(report[key].get("reason", report[key]["status"]) for key in ("completeness", "soundness"))


def judged(query, data, inference=REWRITING, statements=ALL):
    return judge(inference, query, statements, store_of(data))[0]


@pytest.mark.parametrize(
    ("axiom", "named"),
    [
        (":Doctoral rdfs:subClassOf :Student .", ":Doctoral rdfs:subClassOf :Student"),
        (":Doctoral rdfs:subClassOf :Graduate .", ":Doctoral rdfs:subClassOf :Graduate"),
        (":Student owl:equivalentClass :Pupil .", "owl:equivalentClass :Pupil"),
        (":mentors rdfs:range :Student .", ":mentors rdfs:range"),
        (":joined rdfs:subPropertyOf :enrolled .", ":joined rdfs:subPropertyOf"),
        (":enrolled owl:inverseOf :admits .", "owl:inverseOf :admits"),
        (":enrolled a owl:SymmetricProperty .", "owl:SymmetricProperty"),
        (":enrolled owl:propertyChainAxiom ( :attends :partOf ) .", "( :attends :partOf )"),
        (f"{some(':sits')} rdfs:subClassOf :Student .", "owl:onProperty :sits"),
        (":Student owl:unionOf ( :Fresher :Senior ) .", "( :Fresher :Senior )"),
        (":Student owl:oneOf ( :bob ) .", "owl:oneOf"),
        (":Young rdfs:subClassOf [ owl:unionOf ( :Student :Child ) ] .", ":Young rdfs:subClassOf"),
        (f":bob a {some(':enrolled')} .", "owl:onProperty :enrolled"),
        (":ann owl:sameAs :bob .", ":ann owl:sameAs :bob"),
        (":mail a owl:InverseFunctionalProperty .", "owl:InverseFunctionalProperty"),
        (":Person owl:hasKey ( :name ) .", "owl:hasKey"),
        (":below rdfs:subPropertyOf rdfs:subClassOf .", ":below rdfs:subPropertyOf"),
        (":Mutual rdfs:subClassOf owl:SymmetricProperty .", ":Mutual rdfs:subClassOf"),
        (":set owl:imports :elsewhere .", "owl:imports :elsewhere"),
        (":Shape <http://www.w3.org/ns/shacl#rule> :rule .", "shacl#rule"),
        (swrl([":sits ?x ?y"], [":Student ?x"]), ":sits(?var-x, ?var-y) - :Student(?var-x)"),
        (":schema { :Doctoral rdfs:subClassOf :Student }", ":Doctoral rdfs:subClassOf :Student"),
    ],
)
def test_an_axiom_in_the_data_is_named_and_withholds_the_claims_that_it_threatens(axiom, named):
    report = judged(STUDENTS, DATA + axiom)
    assert verdicts(report) == ("inference", "sound") and report["inference"]["method"] == "none"
    assert any(named in brief(text) for text in report["inference"]["unhandled"]), report
    assert verdicts(judged(OTHERS, DATA + axiom)) == ("inference", "inference")


@pytest.mark.parametrize(
    "axioms",
    [
        AXIOMS,
        ":Graduate rdfs:subClassOf :Person . :enrolled rdfs:domain :Student . :Tutor rdfs:subClassOf :Student .",
        ":Van rdfs:subClassOf :Car . :Student rdfs:subClassOf :Human . :Student owl:disjointWith :Car .",
        ":ann owl:sameAs :ann . :Student rdfs:subClassOf :Student , owl:Thing . owl:Nothing rdfs:subClassOf :Student .",
        ":age a owl:FunctionalProperty . :set owl:imports :school .",
        "rdfs:subClassOf a owl:TransitiveProperty ; rdfs:domain rdfs:Class .",
        ":Car owl:unionOf ( :Van :Taxi ) . :broken rdf:first 1 , 2 .",
    ],
)
def test_axioms_that_follow_from_the_ontology_or_concern_other_names_withhold_nothing(axioms):
    assert verdicts(judged(STUDENTS, DATA + axioms)) == ("complete", "sound")
    assert verdicts(judged(OTHERS, DATA + axioms)) == ("complete", "sound")


def test_what_a_reasoner_makes_of_the_ontology_withholds_nothing():
    axioms = ":Graduate rdfs:subClassOf :Student . :Student rdfs:subClassOf :Person . :enrolled rdfs:domain :Graduate ."
    graph = rdflib.Graph().parse(data=PROLOGUE + axioms + ":ann :enrolled :art .", format="turtle")
    owlrl.DeductiveClosure(owlrl.OWLRL_Semantics, axiomatic_triples=True).expand(graph)
    closure = "".join(f"{s.n3()} {p.n3()} {o.n3()} ." for s, p, o in graph if not isinstance(s, rdflib.Literal))
    read = ontology(axioms)
    report = judged(STUDENTS, closure, Inference(read, certificates_for(read, STUDENTS)))
    assert verdicts(report) == ("complete", "sound"), report


def test_the_axioms_are_those_of_the_query_s_dataset():
    data = ":plain { :ann a :Student } :rich { :Doctoral rdfs:subClassOf :Student }"
    assert verdicts(judged("SELECT ?x FROM :plain { ?x a :Student }", data))[0] == "complete"
    assert verdicts(judged("SELECT ?x FROM :plain FROM :rich { ?x a :Student }", data))[0] == "inference"


def test_a_triple_that_an_axiom_in_the_data_may_entail_does_not_meet_a_statement_s_condition():
    inferring, statement = Inference(ontology(AXIOMS)), "COMPLETE { ?x :name ?n } WHERE { ?x a :Adult }"
    query, data = "SELECT ?n { :bob :name ?n }", DATA + ":bob a :Adult ."
    assert verdicts(judged(query, data, inferring, statement))[0] == "complete"
    assert verdicts(judged(query, data + ":Voter rdfs:subClassOf :Adult .", inferring, statement))[0] == "inference"


def test_a_look_that_fails_or_is_cut_leaves_no_claim_that_an_axiom_could_make_false():
    def fail(probe):
        raise Stopped("upstream", "no answer")

    def too_many(probe):
        return [(None,) * len(probe.columns)] * 3

    plan, claims = REWRITING.account(parsed(OTHERS), OXIGRAPH), Report(Completeness("complete"), Soundness("sound"))
    for evaluate, reason in ((fail, "upstream"), (too_many, "budget")):
        strays = run(REWRITING.examine(plan, Budget(60, rows=2)), evaluate)
        assert verdicts(strays.withheld(claims).to_json()) == (reason, reason)


ANNOTATED = """:Student a owl:Class ; rdfs:label 'student' ; :code 'S' . :bob rdfs:comment 'late' .
    rdfs:comment rdfs:subPropertyOf :remark ."""


@pytest.mark.parametrize(
    ("pattern", "named"),
    [
        ("?x rdfs:label ?l", '"student"'),
        (":Student :code ?c", '"S"'),
        ("?x :remark ?r", '"late"'),
        ("?x rdfs:label|:name ?l", '"student"'),
        (":ann rdfs:label ?l", None),
        ("?x :name ?n", None),
    ],
)
def test_an_annotation_in_the_ontology_is_a_match_that_the_endpoint_may_lack(pattern, named):
    query, read = f"SELECT * {{ {pattern} }}", ontology(ANNOTATED)
    strict = judged(query, DATA, Inference(read, rewrites=True))
    lenient = judged(query, DATA, Inference(read, rewrites=True, ignores_annotations=True))
    assert verdicts(strict) == ("inference" if named else "complete", "sound")
    assert verdicts(lenient) == ("complete", "sound")
    assert [named in text for text in strict["inference"].get("unhandled", ())] == [True] * bool(named)
    assert lenient["inference"].get("ignored") == strict["inference"].get("unhandled")


FAMILY = ":ann :parent :bob . :bob :brother :cal ; a :Tall . :dan :uncle :eli ."


@pytest.mark.parametrize(
    ("body", "head", "pattern", "rows"),
    [
        ([":parent ?x ?y", ":brother ?y ?z"], [":uncle ?x ?z"], "?x :uncle ?y", ["x=:ann y=:cal", "x=:dan y=:eli"]),
        ([":parent ?x ?y", ":Tall ?y"], [":Tall ?x", ":Lucky ?x"], ":ann a :Lucky", None),
        ([":parent ?x :bob"], [":Lucky ?x", ":Proud :bob"], "?x a :Proud", ["x=:bob"]),
        ([":Tall :bob"], [":Proud :ann"], "?x a :Proud", ["x=:ann"]),
    ],
)
def test_a_swrl_rule_is_used(body, head, pattern, rows):
    inference = Inference(ontology(swrl(body, head)), rewrites=True)
    report, found = judge(inference, f"SELECT * {{ {pattern} }}", ALL, store_of(FAMILY))
    # The second rule is recursive, and has no finite rewriting.
    assert verdicts(report) == ("complete" if rows else "inference", "sound")
    assert rows is None or sorted(found) == rows


GREATER = "[ a swrl:BuiltinAtom ; swrl:builtin :greaterThan ; swrl:arguments ( :var-y 17 ) ]"
SAME = "[ a swrl:SameIndividualAtom ; swrl:argument1 :var-x ; swrl:argument2 :var-y ]"


@pytest.mark.parametrize(
    ("body", "head", "others"),
    [
        ([":age ?x ?y", GREATER], [":Adult ?x"], "complete"),
        ([":age ?x 18"], [":Adult ?x"], "complete"),
        ([":parent ?x ?y"], [":Adult ?z"], "complete"),
        ([], [":Adult :bob"], "complete"),
        ([":twin ?x ?y"], [SAME], "inference"),
    ],
)
def test_a_swrl_rule_that_cannot_be_used_is_named(body, head, others):
    inference = Inference(ontology(swrl(body, head)), rewrites=True)
    report = judged("SELECT ?x { ?x a :Adult }", FAMILY, inference)
    assert verdicts(report)[0] == "inference" and "->" in report["inference"]["unhandled"][0]
    assert verdicts(judged("SELECT ?x { ?x a :Tall }", FAMILY, inference))[0] == others
