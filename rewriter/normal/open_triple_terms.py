"""Put a variable in the place of each triple term of a pattern, and say with filters which terms it may be.

`?r rdf:reifies <<( :a :p ?o )>>` becomes `?r rdf:reifies ?t` with tests of SUBJECT(?t), PREDICATE(?t) and OBJECT(?t).
A variable that only the term gives a value gets it from a BIND. So the rules and the statements meet only triples of
the graph, and no variable can be matched with the inside of a term.
"""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence, Set

from ..model.algebra import (
    Bgp,
    Expression,
    Extend,
    Filter,
    Join,
    LeftJoin,
    Minus,
    PathPattern,
    Pattern,
    Select,
    Service,
    Values,
)
from ..model.terms import Iri, Literal, Term, Variable
from ..trees.bindings import certain, possible
from ..trees.traverse import Node, bound, children, exists_in, filtered, map_children, map_exists, walk
from ..trees.triple_terms import PARTS, is_part, opened
from . import Unsupported

_MISPLACED = "a triple term in an EXISTS or a negation may get a literal as its subject or predicate"


def open_triple_terms(body: Pattern, shown: Iterable[Variable]) -> Pattern:
    """The body must have no blank nodes. `shown` are the variables that are read outside it."""
    nodes = walk(body)
    _check_places(nodes)
    mentions: Counter[object] = Counter(node for node in (*nodes, *shown) if type(node) is Variable)

    def rewritten(pattern: Pattern, outer: Set[Variable], sure: Set[Variable]) -> Pattern:
        """An enclosing EXISTS may have given values to the `outer` variables, and has to the `sure` ones."""
        if type(pattern) is Bgp:
            return _basic(pattern, mentions, outer, sure) if any(map(is_part, pattern.triples)) else pattern
        if isinstance(pattern, Select | Minus | Service):
            # These depend on which variables their operands bind, and a filter binds none.
            sure = frozenset()

        def under_exists(expression: Expression) -> Expression:
            rows: Pattern = pattern
            if isinstance(pattern, Filter | Extend):
                rows = pattern.pattern
            elif type(pattern) is LeftJoin:
                rows = Join((pattern.left, pattern.right))
            elif type(pattern) is Select:
                every = {*outer, *possible(pattern), *possible(pattern.pattern)}
                return map_exists(expression, lambda inner: rewritten(inner, every, sure))
            return map_exists(expression, lambda inner: rewritten(inner, outer | possible(rows), sure | certain(rows)))

        return map_children(pattern, lambda child: rewritten(child, outer, sure), under_exists)

    return rewritten(body, frozenset(), frozenset())


def _basic(pattern: Bgp, mentions: Mapping[object, int], outer: Set[Variable], sure: Set[Variable]) -> Pattern:
    here: Counter[Term] = Counter(term for triple in pattern.triples for term in triple)
    read = {term for term, times in here.items() if type(term) is Variable and mentions[term] > times}
    try:
        hosts, tests, inside = opened(pattern.triples, read)
    except ValueError:
        raise Unsupported("a triple term is the end of a property path, or a part of a hint") from None
    rows: Pattern = Bgp(tuple(hosts))
    assigned = [variable for variable in inside if variable in read and variable not in sure]
    for variable in assigned:
        if variable in outer:
            raise Unsupported(f"a triple term inside EXISTS holds {variable}, which the outer row may or may not give")
        rows = Extend(rows, variable, inside[variable])
    # BOUND is always true here. It lets the rules count on these variables.
    return filtered(filtered(rows, *map(bound, assigned)), *tests)


def _check_places(nodes: Sequence[Node]) -> None:
    """Oxigraph fails if a join gives a triple term a literal as subject, and in EXISTS takes that for a match."""
    triples = [triple for node in nodes if type(node) is Bgp for triple in node.triples]
    anything = {object_ for _, predicate, object_ in triples if predicate not in PARTS[:2]}
    anything.update(variable for node in nodes for variable in _computed_by(node))
    subjects = {object_ if predicate == PARTS[0] else subject for subject, predicate, object_ in triples}
    for node in nodes:
        if isinstance(node, Expression):
            continue
        rows = node
        while type(rows) is Filter:
            rows = rows.pattern
        held = [triple for triple in rows.triples if not is_part(triple)] if type(rows) is Bgp else []
        risky: dict[Term, set[Term]] = {
            PARTS[0]: anything.difference(term for triple in held for term in triple[:2]),
            PARTS[1]: (anything | subjects).difference(triple.predicate for triple in held),
        }
        tests = (test for child in children(node) if isinstance(child, Expression) for test, _ in exists_in(child))
        for leaf in (leaf for test in tests for leaf in walk(test)):
            for _, place, term in leaf.triples if type(leaf) is Bgp else ():
                if place in risky and type(term) is not Iri and (term in risky[place] or type(term) is Literal):
                    raise Unsupported(_MISPLACED)


def _computed_by(node: Node) -> Iterable[Term]:
    """The variables to which a node other than a triple may give any kind of term."""
    match node:
        case PathPattern(subject, _, object_):
            return subject, object_
        case Extend(_, variable):
            return (variable,)
        case Values(variables, rows):
            return [variable for at, variable in enumerate(variables) if any(type(row[at]) is not Iri for row in rows)]
        case Select(columns=columns, group_by=keys):
            return [c.variable for c in columns or () if c.expression] + [key.alias for key in keys if key.alias]
    return ()
