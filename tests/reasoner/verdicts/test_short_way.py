"""The short way gives what the plain way gives."""

from hypothesis import given, settings, strategies

from support.verdicts import ask, completeness

NODE = strategies.sampled_from([":a", ":b", "?x", "?y", "?x__1", "1", "[]"])
TRIPLE = strategies.tuples(NODE, strategies.sampled_from([":p", ":q", "?x"]), NODE).map(" ".join)
FORMS = [
    "SELECT * { %s }",
    "SELECT ?y { %s }",
    "SELECT * { %s } LIMIT 1",
    "SELECT ?x { %s } OFFSET 1",
    "SELECT DISTINCT ?x { %s }",
    "SELECT * { :a :p ?x MINUS { %s } }",
    "SELECT * { GRAPH :g { %s } }",
    "SELECT * FROM :g { %s }",
]
STATED_TRIPLE = strategies.sampled_from(
    [f"{s} {p} {o}" for s in ("?s", "?o", ":a") for p in (":p", ":q", "?s") for o in ("?o", ":b", "?s", "01")]
)
STATED = strategies.one_of(
    STATED_TRIPLE.map("COMPLETE {{ {} }}".format),
    strategies.builds("COMPLETE {{ {} . {} }}".format, STATED_TRIPLE, STATED_TRIPLE),
    strategies.builds("COMPLETE {{ {} }} WHERE {{ {} }}".format, STATED_TRIPLE, STATED_TRIPLE),
    STATED_TRIPLE.map("COMPLETE {{ GRAPH :g {{ {} }} }}".format),
)


@settings(max_examples=1500)
@given(
    strategies.sampled_from(FORMS),
    strategies.lists(TRIPLE, min_size=1, max_size=3),
    strategies.lists(STATED, max_size=12),
    strategies.sampled_from([None, "", ":a :p :b , :c . :b :q :a , 1 . :c :p :b"]),
)
def test_the_verdicts_are_the_same_without_it(form, triples, stated, data):
    case = form % " . ".join(triples), "\n".join(stated), data and data + " ."
    fast, _ = ask(*case)
    plain, _ = ask(*case, short=False)
    assert (fast["completeness"], fast["soundness"]) == (plain["completeness"], plain["soundness"])
    if fast["completeness"]["status"] == "complete":
        cited, _ = ask(case[0], "\n".join(statement["text"] for statement in fast["statements"]), case[2])
        assert cited["completeness"]["status"] == "complete"


def test_a_constant_in_many_templates_is_still_found():
    stated = "\n".join(f"COMPLETE {{ ?s :kind :Film ; :z{n} ?o }}" for n in range(40))
    for n, expected in ((0, "complete/statements"), (39, "complete/statements"), (40, "unknown/uncovered")):
        assert completeness(f"SELECT * {{ ?f :kind :Film ; :z{n} ?o }}", stated) == expected
