"""Wrong shapes of terms, triple patterns and paths."""

from collections.abc import Iterator, Sequence

from ...rewriter.model.algebra import (
    AlternativePath,
    Bgp,
    Call,
    Exists,
    Extend,
    Filter,
    Graph,
    InversePath,
    Join,
    LeftJoin,
    Minus,
    NegatedPropertySet,
    Path,
    PathPattern,
    RepeatedPath,
    Select,
    SequencePath,
    Union,
    Values,
)
from ...rewriter.model.terms import BlankNode, Iri, Literal, Term, Variable
from ...rewriter.trees.paths import path_iris
from ...rewriter.trees.traverse import Node, children
from ...rewriter.trees.triple_terms import PARTS
from .copies import counts_copies
from .shape import Parts, equations, shape, shared


@shared
def ends(parts: Parts) -> Iterator[Sequence[Term]]:
    """The terms of each triple pattern, and the two ends of each path."""
    for bgp in parts.of(Bgp):
        yield from bgp.triples
    for node in parts.of(PathPattern):
        yield node.subject, node.object


def _variables(terms: Sequence[Term]) -> list[Term]:
    return [term for term in terms if isinstance(term, Variable | BlankNode)]


@shape("text outside ASCII", Iri | Literal | PathPattern)
def text_outside_ascii(parts: Parts) -> bool:
    steps = (iri for node in parts.of(PathPattern) for iri in path_iris(node.path))
    return not all(term.isascii() for term in (*parts.of(Iri), *parts.of(Literal), *steps))


@shape("a number with a plus sign as an object", Literal)
def signed_object(parts: Parts) -> bool:
    signed = [literal for literal in parts.of(Literal) if literal[1] == "+" and literal.datatype]
    return bool(signed) and any(terms[-1] in signed for terms in ends(parts))


@shape("a triple term or an annotation, which it reads as RDF-star", Bgp)
def quoted_triples(parts: Parts) -> bool:
    return PARTS[0] in parts.of(Iri)


@shape("a triple pattern with one variable twice", Bgp | PathPattern)
def repeated_variable(parts: Parts) -> bool:
    repeating = (_variables(terms) for terms in ends(parts) if len(set(terms)) < len(terms))
    return any(len(set(variables)) < len(variables) for variables in repeating)


@shape("a triple pattern with one variable as its predicate and its object", Bgp)
def predicate_as_object(parts: Parts) -> bool:
    return any(type(it.object) is Variable and it.predicate == it.object for bgp in parts.of(Bgp) for it in bgp.triples)


@shape("an equation between the predicate and the object of one triple pattern", Bgp, Call)
def equated_predicate(parts: Parts) -> bool:
    pairs = [{triple.predicate, triple.object} for bgp in parts.of(Bgp) for triple in bgp.triples]
    return any({side for side in call.arguments if type(side) is Variable} in pairs for call in equations(parts))


@shape("a triple pattern without variables beside other patterns", Bgp | PathPattern)
def ground_triple(parts: Parts) -> bool:
    is_alone = len(ends(parts)) == 1 and not parts.has(Join, LeftJoin, Minus, Filter, Union, Extend)
    return not is_alone and not all(map(_variables, ends(parts)))


@shape("a literal written as a subject", Literal)
def literal_subject(parts: Parts) -> bool:
    return any(type(terms[0]) is Literal for terms in ends(parts))


def _steps(path: Path) -> Iterator[Path]:
    yield path
    match path:
        case InversePath(inner) | RepeatedPath(inner):
            yield from _steps(inner)
        case SequencePath(inners) | AlternativePath(inners):
            for inner in inners:
                yield from _steps(inner)


@shared
def _paths(parts: Parts) -> Iterator[Path]:
    return (step for node in parts.of(PathPattern) for step in _steps(node.path))


def _may_stay(path: Path) -> bool:
    match path:
        case RepeatedPath(step, times):
            return times != "+" or _may_stay(step)
        case InversePath(inner):
            return _may_stay(inner)
        case SequencePath(steps):
            return all(map(_may_stay, steps))
        case AlternativePath(options):
            return any(map(_may_stay, options))
    return False


@shared
def _staying(parts: Parts) -> Iterator[tuple[Term, Term]]:
    """The ends of each path that may take no step."""
    return ((node.subject, node.object) for node in parts.of(PathPattern) if _may_stay(node.path))


@shape("a path with *, + or ?", PathPattern)
def repeated_path(parts: Parts) -> bool:
    return RepeatedPath in map(type, _paths(parts))


def _branches(leaf: Bgp | PathPattern) -> bool:
    steps = _steps(leaf.path) if type(leaf) is PathPattern else ()
    return any(isinstance(step, AlternativePath | NegatedPropertySet) for step in steps)


@shape("a path with | or !", PathPattern)
def branching_path(parts: Parts) -> bool:
    return any(map(_branches, parts.of(PathPattern)))


@shape("a path with | whose branches can match the same triple", PathPattern)
def overlapping_branches(parts: Parts) -> bool:
    for choice in (path for path in _paths(parts) if type(path) is AlternativePath):
        iris = list(path_iris(choice))
        if len(set(iris)) < len(iris) or NegatedPropertySet in map(type, _steps(choice)):
            return True
    return False


@shape("a count or a page of rows over a path with | or !", PathPattern)
def counted_branches(parts: Parts) -> bool:
    return branching_path.found_in(parts) and counts_copies(parts.of(Select), _branches, within_graphs=True)


@shape("a path that ends where it starts", PathPattern)
def closed_path(parts: Parts) -> bool:
    loops = (node.path for node in parts.of(PathPattern) if node.subject == node.object)
    return any(not (type(path) is RepeatedPath and path.times == "+" and type(path.step) is Iri) for path in loops)


@shape("a path with *, + or ? between two constants", PathPattern)
def ground_repetition(parts: Parts) -> bool:
    grounds = (node for node in parts.of(PathPattern) if not _variables((node.subject, node.object)))
    return any(RepeatedPath in map(type, _steps(node.path)) for node in grounds)


@shape("an equation on an end of a path with * or ?, or of a pattern that ends where it starts", Call)
def equated_end(parts: Parts) -> bool:
    """An engine that puts the value in the variable's place mistakes it for a value of the pattern's other end."""
    sides = [side for call in equations(parts) for side in call.arguments]
    if not (equated := {side for side in sides if type(side) is Variable}):
        return False
    meeting = (*_staying(parts), *(terms[:1] for terms in ends(parts) if terms[0] == terms[-1]))
    return not all(map(equated.isdisjoint, meeting))


@shape("a pattern that ends where it starts, in a sub-select", Select)
def loop_in_subselect(parts: Parts) -> bool:
    return any(terms[0] == terms[-1] for select in parts.of(Select)[1:] for terms in ends(parts.under(select)))


@shape("*, + or ? inside another of them", PathPattern)
def nested_repetition(parts: Parts) -> bool:
    repeated = (path.step for path in _paths(parts) if type(path) is RepeatedPath)
    return any(RepeatedPath in map(type, _steps(step)) for step in repeated)


@shape("a path with * or ? inside GRAPH", Graph, PathPattern)
def zero_length_in_graph(parts: Parts) -> bool:
    return any(any(map(_may_stay, _paths(parts.under(graph)))) for graph in parts.of(Graph))


@shape("a path with *, + or ? inside GRAPH with a variable", Graph, PathPattern)
def repetition_in_any_graph(parts: Parts) -> bool:
    return any(repeated_path.found_in(parts.under(it)) for it in parts.of(Graph) if type(it.name) is Variable)


@shape("a path with * or ? between two variables that no pattern before or beside it binds", PathPattern)
def free_zero_length(parts: Parts) -> bool:
    """The engine matches it only at the nodes that its steps mention."""
    free = [it for it in parts.of(PathPattern) if _may_stay(it.path) and len(_variables((it.subject, it.object))) == 2]
    later = [it.right for it in parts.of(LeftJoin)] + [it.right for it in parts.of(Minus)]
    later += [it.pattern for it in parts.of(Exists)]
    for path in free:
        apart = {id(node) for side in later if path not in (nodes := parts.under(side).nodes) for node in nodes}
        leaves: list[Node] = [
            *parts.of(Bgp),
            *parts.of(Values),
            *(it for it in parts.of(PathPattern) if it not in free),
        ]
        bound = {term for leaf in leaves if id(leaf) not in apart for term in children(leaf)}
        if bound.union(extend.variable for extend in parts.of(Extend)).isdisjoint((path.subject, path.object)):
            return True
    return False


@shape("a path with + that ends at a constant and at a variable of VALUES", PathPattern, Values)
def listed_end(parts: Parts) -> bool:
    """The engine finds a route to a value that no triple has."""
    listed = {variable for values in parts.of(Values) for variable in values.variables}
    paths = (it for it in parts.of(PathPattern) if type(it.path) is RepeatedPath and not _may_stay(it.path))
    return any(len(own := _variables((it.subject, it.object))) == 1 and own[0] in listed for it in paths)


@shape("one GRAPH inside another", Graph)
def nested_graph(parts: Parts) -> bool:
    return len(parts.of(Graph)) > 1 and any(parts.under(graph.pattern).has(Graph) for graph in parts.of(Graph))


def _stays_then_steps(leaf: Bgp | PathPattern) -> bool:
    sequences = (path for path in _steps(leaf.path) if type(path) is SequencePath) if type(leaf) is PathPattern else ()
    return any(_may_stay(step) for sequence in sequences for step in sequence.steps[:-1])


@shape("a count or a page of rows over a path with a step after * or ?", PathPattern)
def counted_zero_length(parts: Parts) -> bool:
    """A node on a cycle comes once for no step, and once more for the cycle."""
    leaves = parts.of(PathPattern)
    return any(map(_stays_then_steps, leaves)) and counts_copies(
        parts.of(Select), _stays_then_steps, within_graphs=True
    )


@shape("a path with * or ? between two variables, one of which may get a value from outside the graph", PathPattern)
def zero_length_from_outside(parts: Parts) -> bool:
    """The standard matches such a path at nodes of the graph only. An engine that is handed a value does not check."""
    free = {end for both in _staying(parts) if len(_variables(both)) == 2 for end in both}
    if not free:
        return False
    outside = set(_not_from_nodes(parts))
    outside.update(end for both in _staying(parts) if not free.issuperset(both) for end in both)
    return (parts.has(Graph) and len(ends(parts)) > 1) or not free.isdisjoint(outside)


def _not_from_nodes(parts: Parts) -> Iterator[Term | None]:
    yield from (triple.predicate for bgp in parts.of(Bgp) for triple in bgp.triples)
    yield from (variable for values in parts.of(Values) for variable in values.variables)
    yield from (extend.variable for extend in parts.of(Extend))
    for select in parts.of(Select):
        yield from (column.variable for column in select.columns or () if column.expression is not None)
        yield from (key.alias for key in select.group_by)
