"""What an update may touch, as far as its text tells."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

from ...endpoint.operation import Operation
from ...reasoner.statements.extent import ANY, DEFAULT, Extent
from ...reasoner.statements.statement import Quad
from ...rewriter.model.algebra import Dataset
from ...rewriter.model.errors import SparqlSyntaxError, TooComplex
from ...rewriter.model.terms import Iri, Term
from ...rewriter.model.update import Clear, Create, DeleteData, InsertData, Load, Modify, Transfer, UpdateStep
from ...rewriter.parser import parse_update
from ...rewriter.parser.update import terms_within
from .patterns import EVERY_TRIPLE, G, O, P, S, read_by


class Outline(NamedTuple):
    """Patterns for the triples that it may take away, add and read. Without `steps`, it was not understood."""

    steps: tuple[UpdateStep, ...] | None
    removed: list[Quad]
    added: list[Quad]
    read: list[Quad]

    @property
    def touched(self) -> list[Quad]:
        return self.removed + self.added

    @property
    def names_its_triples(self) -> bool:
        return self.steps is not None and all(type(step) in (InsertData, DeleteData, Create) for step in self.steps)


NOT_UNDERSTOOD = Outline(None, list(EVERY_TRIPLE), list(EVERY_TRIPLE), [])


def outline(operation: Operation, prefixes: Mapping[str, str]) -> Outline:
    """`prefixes` are those that the engine declares itself."""
    try:
        update = parse_update(operation.text, prefixes=prefixes)
    except (SparqlSyntaxError, TooComplex):
        return NOT_UNDERSTOOD
    using = Dataset(_graphs(operation, "using-graph-uri"), _graphs(operation, "using-named-graph-uri"))
    steps = tuple(replace(step, using=using) if using and type(step) is Modify else step for step in update.steps)
    removed = [quad for step in steps for quad in removed_by(step)]
    added = [quad for step in steps for quad in added_by(step)]
    # Only the endpoint knows what it makes of a relative IRI, or of the text after a NUL.
    is_relative = any(type(term) is Iri and not term.is_writable for term in terms_within(removed + added))
    if update.ambiguous or is_relative or "\0" in operation.text:
        return NOT_UNDERSTOOD
    return Outline(steps, removed, added, [quad for step in steps for quad in _read_by(step)])


def _graphs(operation: Operation, name: str) -> tuple[Iri, ...]:
    return tuple(Iri.of(given.value) for given in operation.parameters if given.name == name and given.value)


def removed_by(step: UpdateStep) -> list[Quad]:
    match step:
        case DeleteData(quads):
            return _placed(quads)
        case Modify():
            return _placed(step.delete, step.graph)
        case Clear("ALL"):
            return list(EVERY_TRIPLE)
        case Clear(graph):
            return [_all_of(G if graph == "NAMED" else graph)]  # type: ignore[arg-type]
        case Transfer(verb, source, target) if source != target and verb != "ADD":
            return [_all_of(target), _all_of(source)] if verb == "MOVE" else [_all_of(target)]
    return []


def added_by(step: UpdateStep) -> list[Quad]:
    match step:
        case InsertData(quads):
            return _placed(quads)
        case Modify():
            return _placed(step.insert, step.graph)
        case Load(_, None):
            # A document may have graphs of its own.
            return list(EVERY_TRIPLE)
        case Load(_, graph):
            return [_all_of(graph)]
        case Transfer(_, source, target) if source != target:
            return [_all_of(target)]
    return []


def _read_by(step: UpdateStep) -> list[Quad]:
    return read_by(step.pattern) if type(step) is Modify else [_all_of(step.source)] if type(step) is Transfer else []


def _placed(quads: Iterable[tuple[Term, Term, Term, Term | None]], graph: Iri | None = None) -> list[Quad]:
    return [Quad(subject, predicate, value, own or graph) for subject, predicate, value, own in quads]


def _all_of(graph: Term | None) -> Quad:
    return Quad(S, P, O, graph)


def widened(extent: Extent, *, is_default_apart: bool) -> Extent:
    """Where the default graph may be a union, it shows any change, and a change to it may land in any graph."""

    def pairs() -> Iterator[tuple[str, str]]:
        for graph, predicate in extent:
            yield from [(ANY, predicate)] if graph in (DEFAULT, ANY) else [(graph, predicate), (DEFAULT, predicate)]

    return extent if is_default_apart else Extent(pairs())
