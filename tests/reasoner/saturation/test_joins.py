"""A probe leaves out what would only multiply its rows, and gives the same values."""

import random

import pytest
from sparql_verdict.reasoner.saturation.joins import lean
from sparql_verdict.rewriter.model.terms import Variable
from sparql_verdict.rewriter.parser import parse_query
from sparql_verdict.rewriter.text.printer import print_pattern

from support.judging import store_of
from support.verdicts import BASE, PREFIXES


def leaner(text, columns, first_rows=False):
    pattern = parse_query(f"{PREFIXES} ASK {{ {text} }}").select.pattern
    return print_pattern(lean(pattern, list(map(Variable, columns.split())), first_rows=first_rows))


@pytest.mark.parametrize(
    ("text", "columns", "expected"),
    [
        ("?x :p ?o . ?y :p ?o", "?y", "?y :p ?o"),
        ("?x :q ?o . ?y :p ?o", "?y", "{ SELECT DISTINCT ?o { ?x :q ?o } } ?y :p ?o"),
        (":a :p ?o . ?x :q ?o ; :r ?z", "?o", ":a :p ?o FILTER EXISTS { ?x :q ?o ; :r ?z }"),
        ("VALUES ?o { :a } ?x :q ?o", "?o", "VALUES ?o { :a } FILTER EXISTS { ?x :q ?o }"),
        # The engine may want to start from the capitals, or from France.
        ("?x :capital ?c . ?c :label ?l", "?c", None),
        ("?x :in :france ; :q ?o . :a :p ?o", "?o", None),
        ("?x :p ?o . ?y :p ?o FILTER(?x != ?y)", "?y", None),
    ],
)
def test_triples_that_nothing_reads_are_only_tested(text, columns, expected):
    pattern = parse_query(f"{PREFIXES} ASK {{ {expected or text} }}").select.pattern
    assert leaner(text, columns) == print_pattern(pattern)


def test_the_values_are_the_same():
    rng, nodes, variables = random.Random(0), [":a", ":b", ":c", ":d"], ["?v", "?w", "?x", "?y", "?z"]

    def triple(terms):
        text = f"{rng.choice(terms)} {rng.choice((':p', ':q'))} {rng.choice(terms)} ."
        return f"GRAPH :g {{ {text} }}" if rng.random() < 0.15 else text

    changed = 0
    for _ in range(600):
        store = store_of(PREFIXES + " ".join(triple(nodes) for _ in range(9)))
        text = rng.choice(["", "", "VALUES ?v { :a :b }", "VALUES ?w { :a UNDEF }"])
        text += " ".join(triple([*variables * 3, ":a"]) for _ in range(rng.randint(1, 4)))
        text += rng.choice(["", "", "FILTER(?x != :a)"])
        columns = " ".join(rng.sample(variables, rng.randint(1, 2)))
        other = leaner(text, columns, rng.random() < 0.5)
        changed += other != leaner(text, " ".join(variables))
        own, others = (
            set(map(tuple, store.query(f"{PREFIXES} SELECT {columns} {{ {one} }}"))) for one in (text, other)
        )
        assert own == others, (text, columns, other.replace(BASE, ""))
    assert changed > 100
