"""A SPARQL update that would make the endpoint agree with the record."""

from collections.abc import Iterable, Iterator

from ...rewriter.model.terms import constant
from ...rewriter.text.printer import print_term
from .parts import facts_of
from .record import Record
from .reporting import Reporting
from .scope import Fact, is_blank
from .spelling import is_triple_term, parts_of, triple_term


def mending_update(record: Record) -> Iterator[str]:
    """Its lines. It takes out the outdated triples and puts in the missing ones. Other extra ones may well be true."""
    reporting, missing = Reporting(record, record.header.coverage, {}), list[Fact]()
    if reporting.write_missing(missing.extend):
        yield "# Damaged structures of blank nodes are inserted whole. First delete what is left of them.\n"
    yield from _operation("DELETE DATA", _outdated(record), None)
    yield ";\n"
    yield from _operation("INSERT DATA", missing, {})


def _outdated(record: Record) -> Iterator[Fact]:
    """A default graph that is a union loses a triple with the named graph that has it."""
    facts = [
        fact
        for key, place in record.places().items()
        if place.counts.differs
        for known in record.differences(key)
        for fact in facts_of(key, sorted(known.outdated))
    ]
    echoed = {fact[1:] for fact in facts if record.header.is_echoed(fact[0])}
    return (fact for fact in facts if fact[0] or fact[1:] not in echoed)


def _operation(name: str, facts: Iterable[Fact], labels: dict[str, str] | None) -> Iterator[str]:
    """Without `labels`, no blank node can be written."""

    def written(term: str) -> str:
        if is_triple_term(term):
            return triple_term(*map(written, parts_of(term)))
        if not is_blank(term):
            return print_term(constant(term))
        if labels is None:
            raise ValueError("DELETE DATA takes no blank node")
        return labels.setdefault(term, f"_:b{len(labels)}")

    yield f"{name} {{\n"
    unwritten = 0
    for graph, *terms in facts:
        try:
            triple = " ".join(map(written, terms))
            yield f"  GRAPH {written(graph)} {{ {triple} }}\n" if graph else f"  {triple} .\n"
        except ValueError:
            unwritten += 1
    if unwritten:
        yield f"  # Triples that an update cannot name, and that are left to you: {unwritten:,}\n"
    yield "}\n"
