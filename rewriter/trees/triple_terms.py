"""Triple terms in patterns.

`?r rdf:reifies <<( ?s :p ?o )>>` is held as four triples. The first, the host, has a node in the place of the term.
The other three, the parts, give that node its subject, predicate and object. So whatever looks for variables and
constants in triples finds those of a triple term too.

A part is not a triple of the graph, and cannot be asked for without its host. No text can spell its predicate, so a
part that is written out as a triple by mistake is refused and not answered with no rows. Before any reasoning the parts
are `opened` into filters, and for a probe those are `closed` again.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, Generic, NamedTuple, TypeAlias, TypeVar, cast

from ..model.algebra import Bgp, Call, Expression, Extend, Filter, Graph, Join, PathPattern, Pattern, Triple
from ..model.terms import RDF, RDF_TYPE, Iri, Term, TripleTerm, Variable
from .bindings import certain
from .traverse import Fresh, conjuncts, joined, map_children, mentioned

REIFIES = Iri.of(RDF + "reifies")
PARTS = Iri("<|1subject>"), Iri("<|2predicate>"), Iri("<|3object>")
ACCESSORS = "SUBJECT", "PREDICATE", "OBJECT"

Definitions: TypeAlias = Mapping[Term, Sequence[Term]]
# A triple, or a tuple that begins as one.
_T = TypeVar("_T", bound=tuple[Any, ...])


def parts_of(node: Term, subject: Term, predicate: Term, object_: Term) -> list[Triple]:
    return [Triple(node, PARTS[0], subject), Triple(node, PARTS[1], predicate), Triple(node, PARTS[2], object_)]


def is_part(triple: tuple[Any, ...]) -> bool:
    return triple[1] in PARTS


def parts_within(hosts: Iterable[_T], triples: Iterable[_T]) -> list[_T]:
    """Those of the triples that are parts of the hosts' triple terms, at any depth."""
    left = [triple for triple in triples if triple[1] in PARTS]
    nodes = {term for host in hosts for term in (host[0], host[2])} if left else set()
    found: list[_T] = []
    while near := [part for part in left if part[0] in nodes]:
        found += near
        left = [part for part in left if part[0] not in nodes]
        nodes = {part[2] for part in near}
    return found


def definitions(triples: Iterable[tuple[Any, ...]]) -> Definitions:
    """The subject, predicate and object of each node that has parts. Raises `ValueError` unless it has one of each."""
    found: dict[Term, dict[Term, Term]] = {}
    for node, predicate, value, *_ in triples:
        if predicate in PARTS and found.setdefault(node, {}).setdefault(predicate, value) != value:
            raise ValueError("a triple term has a part twice")
    if any(len(parts) < 3 for parts in found.values()):
        raise ValueError("a triple term lacks a part")
    return {node: [parts[name] for name in PARTS] for node, parts in found.items()}


def as_expression(term: Term, defined: Definitions) -> Expression:
    """The call that makes a node's triple term. Any other term stays as it is."""
    if term not in defined:
        return cast(Expression, term)
    return Call("TRIPLE", tuple([as_expression(part, defined) for part in defined[term]]))


class Opened(NamedTuple, Generic[_T]):
    """The triples match where the `hosts` do and the `tests` hold. `inside` has the variables that no host binds."""

    hosts: list[_T]
    tests: list[Expression]
    inside: dict[Variable, Expression]


def opened(triples: Sequence[_T], given: Collection[Term] = ()) -> Opened[_T]:
    """Nodes must be variables. The tests may also read the `given` ones. Raises `ValueError` for a part without a host.

    The tests are those of stored statements, so their form must not change.
    """
    defined, hosts = definitions(triples), [triple for triple in triples if not is_part(triple)]
    if len(hosts) + len(parts_within(hosts, triples)) < len(triples):
        raise ValueError("a triple term is apart from its triple")
    bound = {term for host in hosts for term in host}
    tests: list[Expression] = []
    inside: dict[Variable, Expression] = {}

    def take_apart(node: Term, value: Expression) -> None:
        tests.append(Call("ISTRIPLE", (value,)))
        for accessor, term in zip(ACCESSORS, defined[node], strict=True):
            part = Call(accessor, (value,))
            if term in defined:
                take_apart(term, part)
                continue
            other = cast(Expression, term)
            if type(term) is Variable and term not in bound:
                first = inside.setdefault(term, part)
                other = term if term in given else first
            if other is not part:
                tests.append(Call("SAMETERM", (part, other)))

    for node in dict.fromkeys(term for host in hosts for term in (host[0], host[2]) if term in defined):
        take_apart(node, cast(Variable, node))
    return Opened(hosts, tests, inside)


def closed(pattern: Pattern) -> Pattern:
    """The same rows, from a triple term wherever a filter ties the parts of one to other variables.

    An engine joins on the variables of a term, but tests a filter on every pair of rows.
    """
    if not isinstance(pattern, Bgp | PathPattern):
        pattern = map_children(pattern, closed, lambda expression: expression)
    if type(pattern) is not Filter:
        return pattern
    inner = joined([pattern.pattern])
    leaves = [leaf for leaf in (inner.parts if type(inner) is Join else (inner,)) if type(leaf) is not PathPattern]
    triples = [triple for leaf in leaves for triple in _own_triples(leaf)]
    # A term can be written only in the place of an object, and only once for a variable that is nothing else there.
    taken = {term for triple in triples for term in triple[:2]} | {v for leaf in leaves for v in _graph_name(leaf)}
    nodes = {triple.object for triple in triples} - taken
    known: dict[Variable, dict[str, Term]] = {}
    for test in conjuncts(pattern.condition):
        match test:
            case Call("SAMETERM", (Call(name, (Variable() as node,)), Iri() | Variable() as term)) if name in ACCESSORS:
                if node in nodes and (type(term) is Iri or term in certain(inner)):
                    known.setdefault(node, {})[name] = term
    fresh, parts = Fresh.avoiding(mentioned(pattern)), []
    for node, terms in known.items():
        if Variable in map(type, terms.values()) and known.keys().isdisjoint(terms.values()):
            parts += parts_of(node, *[terms.get(name) or fresh() for name in ACCESSORS])
    return Filter(joined([inner, Bgp(tuple(parts))]), pattern.condition) if parts else pattern


def _graph_name(pattern: Pattern) -> tuple[Term, ...]:
    return (pattern.name,) if type(pattern) is Graph else ()


def folded(triples: Sequence[_T], defined: Definitions | None = None) -> Sequence[_T]:
    """The triples as they are written: without parts, and with a `TripleTerm` in the place of each node.

    Such a term may hold variables, so the result is only for writing and showing.
    """
    if not (defined := definitions(triples) if defined is None else defined):
        return triples
    return [
        tuple.__new__(type(triple), (_whole(triple[0], defined), triple[1], _whole(triple[2], defined), *triple[3:]))
        for triple in triples
        if triple[1] not in PARTS
    ]


def _whole(term: Term, defined: Definitions) -> Term:
    return TripleTerm.of(*[_whole(part, defined) for part in defined[term]]) if term in defined else term


def written_out(pattern: Pattern) -> Pattern:
    """For the printer: a basic pattern or a join with its own triples `folded`. Raises `ValueError`."""
    if type(pattern) is not Bgp and type(pattern) is not Join:
        return pattern
    members = pattern.parts if type(pattern) is Join else (pattern,)
    triples = [triple for member in members for triple in _own_triples(member)]
    if not (defined := definitions(triples)):
        return pattern
    hosts = [triple for triple in triples if not is_part(triple)]
    if len(hosts) + len(parts_within(hosts, triples)) < len(triples):
        raise ValueError("a triple term cannot be written apart from its triple")
    if not (named := [node for node in defined if type(node) is Variable]):
        return Join(tuple([_folded(member, defined) for member in members]))
    # A node that is a variable may be read elsewhere, so it is given the term that was matched.
    others: list[Pattern] = []
    hosting: list[Pattern] = []
    for member in members:
        for single in [Bgp((triple,)) for triple in member.triples] if type(member) is Bgp else [member]:
            is_host = any(subject in defined or object_ in defined for subject, _, object_ in _own_triples(single))
            (hosting if is_host else others).append(_folded(single, defined))
    matched: Pattern = Join(tuple(hosting))
    for node in named:
        matched = Extend(matched, node, as_expression(node, defined))
    return Join((*others, matched))


def _own_triples(pattern: Pattern) -> Sequence[Triple]:
    """A path counts as a triple with its two ends."""
    if type(pattern) is PathPattern:
        return [Triple(pattern.subject, RDF_TYPE, pattern.object)]
    leaf = pattern.pattern if type(pattern) is Graph else pattern
    return leaf.triples if type(leaf) is Bgp else ()


def _folded(pattern: Pattern, defined: Definitions) -> Pattern:
    match pattern:
        case PathPattern(subject, path, object_):
            return PathPattern(_whole(subject, defined), path, _whole(object_, defined))
        case Bgp(triples):
            return Bgp(tuple(folded(triples, defined)))
        case Graph(name, Bgp((_, *_)) as inner):
            return Bgp() if (left := _folded(inner, defined)) == Bgp() else Graph(name, left)
    return pattern
