import random

import pyoxigraph as ox
import pytest
from sparql_verdict.rewriter.model.algebra import (
    Bgp,
    Call,
    Column,
    Exists,
    Extend,
    Filter,
    Graph,
    GroupKey,
    Join,
    LeftJoin,
    Minus,
    Query,
    Select,
    Triple,
    Union,
    Values,
)
from sparql_verdict.rewriter.model.terms import BlankNode, Iri, Literal, Variable
from sparql_verdict.rewriter.parser import parse_query
from sparql_verdict.rewriter.text.printer import print_pattern, print_query, print_term
from sparql_verdict.rewriter.trees.scope import in_scope

from support.query_corpora import answer

VARIABLES = X, Y, Z, W = tuple(map(Variable.of, ("x", "y", "z", "none0")))
NODES = A, B, C = tuple(Iri.of(f"e:{name}") for name in "abc")
P = Iri.of("e:p")
EDGES = [(A, B), (B, C), (C, C), (A, C)]
XPY = Bgp((Triple(X, P, Y),))


@pytest.fixture(scope="module")
def store():
    store = ox.Store()
    store.update("INSERT DATA {" + "".join(f"{start} {P} {end} ." for start, end in EDGES) + "}")
    return store


def random_pattern(generator, depth):
    def inner():
        return random_pattern(generator, depth - 1)

    def condition():
        test = Call("BOUND", (generator.choice(VARIABLES),))
        return generator.choice([test, Call("!", (test,))])

    variable = generator.choice(VARIABLES)
    match generator.randrange(12) if depth else generator.randrange(4):
        case 0 | 1:
            return Bgp((Triple(variable, P, generator.choice(VARIABLES + NODES)),))
        case 2:
            return Values((variable,), ((A,), (None,)))
        case 3:
            return generator.choice([Bgp(), Values((), ((), ())), Values((), ((),))])
        case 4 | 5:
            return Join((inner(), inner()))
        case 6:
            return LeftJoin(inner(), inner(), generator.choice([None, condition()]))
        case 7:
            return Union((inner(), inner()))
        case 8:
            return Minus(inner(), inner())
        case 9:
            return Filter(inner(), condition())
        case 10:
            pattern = inner()
            return pattern if variable in in_scope(pattern) else Extend(pattern, variable, generator.choice(VARIABLES))
    columns = tuple(map(Column, generator.sample(VARIABLES, generator.randint(0, 2))))
    return Select(inner(), columns, generator.choice([None, "DISTINCT"]))


def holds(condition, row):
    if condition is None:
        return True
    [argument] = condition.arguments
    return argument in row if condition.name == "BOUND" else not holds(argument, row)


def merged(row, others):
    return [row | other for other in others if row | other == other | row]


def evaluate(pattern):
    """The rows of a pattern by the definitions in section 18.5 of the specification."""
    match pattern:
        case Bgp(()):
            return [{}]
        case Bgp([(subject, _, object_)]):
            rows = [row for start, end in EDGES for row in merged({subject: start}, [{object_: end}])]
            rows = [row for row in rows if all(row.get(node, node) == node for node in NODES)]
            return [{name: row[name] for name in row if name in VARIABLES} for row in rows]
        case Values(names, rows):
            return [{name: cell for name, cell in zip(names, row, strict=True) if cell} for row in rows]
        case Bgp(triples):
            return evaluate(Join(tuple(Bgp((triple,)) for triple in triples)))
        case Join((left, *rest)):
            others = evaluate(Join(tuple(rest))) if rest else [{}]
            return [both for row in evaluate(left) for both in merged(row, others)]
        case LeftJoin(left, right, test):
            others = evaluate(right)
            return [r for row in evaluate(left) for r in [m for m in merged(row, others) if holds(test, m)] or [row]]
        case Union(branches):
            return [row for branch in branches for row in evaluate(branch)]
        case Minus(left, right):
            others = evaluate(right)
            return [row for row in evaluate(left) if not merged(row, [o for o in others if o.keys() & row.keys()])]
        case Filter(inner, test):
            return [row for row in evaluate(inner) if holds(test, row)]
        case Extend(inner, name, source):
            return [row | {name: row[source]} if source in row else row for row in evaluate(inner)]
        case Select(inner, columns, duplicates):
            rows = [{c.variable: row[c.variable] for c in columns if c.variable in row} for row in evaluate(inner)]
            return [row for at, row in enumerate(rows) if not duplicates or row not in rows[:at]]


def bag(rows):
    return sorted(sorted(row.items()) for row in rows)


def test_any_tree_prints_to_a_text_with_its_meaning():
    generator = random.Random(0)
    for _ in range(2_000):
        pattern = random_pattern(generator, 4)
        text = print_query(Query("SELECT", Select(pattern)))
        assert bag(evaluate(parse_query(text).select.pattern)) == bag(evaluate(pattern)), text


@pytest.mark.parametrize(
    ("select", "size"),
    [
        (Select(XPY, ()), 4),
        (Select(XPY, (), "DISTINCT"), 1),
        (Select(XPY, (), limit=3), 3),
        (Select(XPY, (), group_by=(GroupKey(X),)), 3),
        (Select(XPY, (), "DISTINCT", group_by=(GroupKey(X),)), 1),
    ],
)
def test_a_select_without_columns_gives_empty_rows(store, select, size):
    for level in select, Select(Join((select, Select(Bgp(), ())))):
        assert answer(store, print_query(Query("SELECT", level))) == {frozenset(): size}


@pytest.mark.parametrize(
    ("pattern", "text"),
    [
        (Join((Values((X,), ((A,),)), XPY)), "VALUES ?x { <e:a> } ?x <e:p> ?y"),
        (Filter(XPY, Call("!", (Exists(XPY),))), "?x <e:p> ?y . FILTER NOT EXISTS { ?x <e:p> ?y }"),
        (LeftJoin(Bgp(), Select(XPY)), "OPTIONAL { SELECT * WHERE { ?x <e:p> ?y } }"),
        (Graph(A, Extend(Minus(XPY, Bgp()), Z, X)), "GRAPH <e:a> { ?x <e:p> ?y . MINUS { } BIND(?x AS ?z) }"),
        (Join((Values((), ((),)), XPY)), "?x <e:p> ?y"),
    ],
)
def test_the_text_is_plain(pattern, text):
    assert print_pattern(pattern) == text


@pytest.mark.parametrize("lexical", ['" } DROP ALL #', "\\u0022", "\\\\U00000022", "\\", "a\r\n\t\b\f'", "é👪"])
def test_a_literal_stays_text(store, lexical):
    query = Query("SELECT", Select(Bgp(), (Column(X, Literal.of(lexical)),)))
    [[value]] = store.query(print_query(query))
    assert value.value == lexical
    assert parse_query(print_query(query)) == query


@pytest.mark.parametrize(
    "term",
    [
        Iri.of("e:a> } DROP ALL #"),
        Iri.of("e:\\u003E"),
        Variable.of("x }"),
        BlankNode.of("nodeID://b1"),
        Literal.of("a", "en }"),
        Literal.of("a", datatype=Iri.of("e:a b")),
    ],
)
def test_a_term_that_cannot_be_spelled_is_refused(term):
    with pytest.raises(ValueError, match="cannot be written"):
        print_term(term)
