import pytest
from sparql_verdict.catalog.formats.compl import parse_statements
from sparql_verdict.reasoner.wording.meaning import meaning, to_be_labelled
from sparql_verdict.rewriter.text.prefixes import shortened

EX = "http://example.org/"


def stated(text):
    [statement] = parse_statements(f"PREFIX : <{EX}> COMPLETE {text}")
    return statement


@pytest.mark.parametrize(
    ("text", "sentence"),
    [
        ("{ ?s ?p ?o }", "The data has every fact there is: whatever it does not say is not so."),
        ("{ GRAPH :census { :ulm ?p ?o } }", "The graph “census” has every fact about “ulm”."),
        ("{ SERVICE :x { ?c a :Town } }", f"The source {EX}x has every “Town”."),
        (
            "{ :lux :language :french }",
            "The data is right about whether “lux” has the “language” “french”: if it does not say so, it is not so.",
        ),
        (
            "{ ?c :language :french } WHERE { ?c a :State }",
            "The data lists every “State” whose “language” is “french”.",
        ),
        (
            "{ ?c :language ?l } WHERE { :eu :member ?c }",
            "The data has every “language” value of every “member” value of “eu”.",
        ),
        (
            '{ ?c :label ?l } WHERE { ?c a :Concept FILTER(LANG(?l) = "en") }',
            'The data has, for every “Concept”, every “label” value that is in the language "en".',
        ),
        (
            "{ ?s ?p ?o } WHERE { FILTER(?p NOT IN (:a, :b, :c, :d, :e, :f)) }",
            "The data has every fact whose property is none of “a”, “b”, “c”, “d” and 2 others.",
        ),
        (
            "{ ?p :born ?d } FOR { ?p :born [] }",
            "The data has every “born” value of everything that (in the data) has a “born” value.",
        ),
        (
            "{ ?r a :Row ; :year ?y } WHERE { FILTER(2020 <= ?y) }",
            "The data has every case in which X is a “Row” and has the “year” Y, provided that Y is at least 2020.",
        ),
        (
            "{ ?p :amount ?a . ?x :price ?p ; a :Tool ; :name ?n } FOR { ?x :partOf+ :kit }",
            "The data has every case in which X is a “Tool” and has the “name” Y and the “price” Z, and Z has the "
            "“amount” U, provided that in the data X leads to “kit” by one or more “partOf” steps.",
        ),
        (
            "{ ?f :actor ?a } WHERE { ?f :director ?a }",
            "The data has every case in which X has the “actor” Y, provided that X has the “director” Y.",
        ),
        (
            "{ ?c :name ?n } WHERE { FILTER(STRLEN(?n) > 2) } FOR { :top (:a|:b)* ?c }",
            "The data has every case in which X has the “name” Y, provided that (STRLEN(Y) > 2) is true and the data "
            "matches { “top” (“a”|“b”)* X }.",
        ),
    ],
)
def test_sentence(text, sentence):
    assert meaning(stated(text)) == sentence


@pytest.mark.parametrize("pattern", ["?s :p ?o", "?s :p :k", "?s a :k", "?s ?p ?o", "GRAPH ?g { ?s :p ?o }"])
def test_no_condition_is_left_out(pattern):
    conditions = [
        "?s a :A",
        "?s :b ?x",
        "?x :c :C",
        "?y :d ?s",
        ":E :e ?z",
        "GRAPH :G { ?s :f :F }",
        "FILTER(?s != :H)",
    ]
    sentences = set()
    for chosen in range(1 << len(conditions)):
        where = " . ".join(condition for at, condition in enumerate(conditions) if chosen >> at & 1)
        sentence = meaning(stated(f"{{ {pattern} }} WHERE {{ {where} }}" if where else f"{{ {pattern} }}"))
        assert all(f"“{name}”" in sentence for name in "AbcCdEeGfFH" if f":{name}" in where), sentence
        sentences.add(sentence)
    assert len(sentences) == 1 << len(conditions)


def test_labels_stand_for_iris_and_namesakes_are_told_apart():
    statement = stated("{ ?x :P36 :Q90 } WHERE { ?x :P36 :Q830149 }")
    assert {iri.value for iri in to_be_labelled([statement])} == {EX + "P36", EX + "Q90", EX + "Q830149"}
    sentence = meaning(statement, {EX + "P36": "capital", EX + "Q90": "Paris", EX + "Q830149": "Paris\n"})
    assert "“capital” “Paris”" in sentence
    assert f"“Paris” ({EX}Q90)" in sentence


def test_a_long_list_makes_no_long_sentence():
    listed = " ".join(f":item{number}" for number in range(5000))
    statement = stated(f"{{ ?s :p ?o }} FOR {{ VALUES ?s {{ {listed} }} }}")
    assert len(meaning(statement)) < 400
    assert len(to_be_labelled([statement])) < 30


def test_prefixes_shorten_only_what_reads_back():
    used = {}
    text = f'<{EX}a/b> <{EX}p> "<{EX}p>" . <{EX}a/b.> <{EX}x%40y> <{EX}>'
    short = shortened(text, {"": EX, "a": EX + "a/", "other": "urn:x:"}, used)
    assert short == f'a:b :p "<{EX}p>" . <{EX}a/b.> :x%40y :'
    assert used == {"a": EX + "a/", "": EX}
