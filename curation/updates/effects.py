"""What a trusted update vouches for, worked out before it runs: its own triples, and nothing that happens beside it."""

import logging
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from ...catalog.store.store import Store
from ...reasoner.statements.extent import NO_DATA, Extent
from ...reasoner.statements.statement import Quad
from ...rewriter.model.algebra import Aggregate, Call, FunctionCall, Graph, Select, Service
from ...rewriter.model.terms import XSD, BlankNode, Iri, Term, TripleTerm, Variable
from ...rewriter.model.update import Clear, DeleteData, InsertData, Load, Modify, Transfer, UpdateStep
from ...rewriter.parser.update import terms_within
from ...rewriter.text.printer import print_pattern, print_term
from ...rewriter.trees.scope import in_scope
from ...rewriter.trees.traverse import walk
from ..reconcile import upkeep
from ..reconcile.record import reading_record
from ..reconcile.scope import Fact
from ..selection import EndpointError, RowSource, Selection
from .outline import added_by, removed_by
from .patterns import MOST, QuadSet, absent, read_by

_VARYING = frozenset({"RAND", "NOW", "UUID", "STRUUID", "BNODE", "SAMPLE", "GROUP_CONCAT"})
_ROW = "?verdict_row"
_log = logging.getLogger(__name__)


@dataclass
class Effect:
    """Of some steps, in the order in which it is applied.

    `emptied` are patterns that lose all their triples. `removed_if_gone` count only once the endpoint shows it. What
    is new among the patterns `gained` is taken from the endpoint, and `copied` is a graph with where its triples go.
    """

    copied: tuple[Iri | None, Iri | None] | None = None
    emptied: list[Quad] = field(default_factory=list)
    removed_if_gone: list[Quad] = field(default_factory=list)
    removed: dict[Quad, None] = field(default_factory=dict)
    added: dict[Quad, None] = field(default_factory=dict)
    gained: list[Quad] = field(default_factory=list)
    # Whether `removed` and `added` are all that the steps do.
    is_exact: bool = True

    @property
    def takes(self) -> list[Quad]:
        return [*self.emptied, *self.removed_if_gone, *self.removed]

    @property
    def gives(self) -> list[Quad]:
        return [*self.added, *self.gained]

    def extend(self, later: "Effect") -> None:
        for quad in later.removed:
            self.added.pop(quad, None)
        self.removed |= later.removed
        self.added |= later.added


def effects_of(steps: Sequence[UpdateStep], endpoint: RowSource) -> list[Effect]:
    """The endpoint must stand still from now until the update has run."""
    effects: list[Effect] = []
    for number, step in enumerate(steps):
        effect = _effect(step, f"{upkeep.FRESH}{number}", effects, endpoint)
        if effects and effects[-1].is_exact and effect.is_exact:
            effects[-1].extend(effect)
        else:
            effects.append(effect)
    return effects


def _effect(step: UpdateStep, stem: str, earlier: Sequence[Effect], endpoint: RowSource) -> Effect:
    match step:
        case InsertData() | DeleteData():
            return Effect(removed=_filled(removed_by(step), [{}], stem), added=_filled(added_by(step), [{}], stem))
        case Modify():
            return _of_template(step, stem, earlier, endpoint)
        case Clear() | Load():
            return Effect(emptied=removed_by(step), gained=added_by(step), is_exact=False)
        case Transfer(_, source, target) if source != target:
            return Effect((source, target), removed_by(step), gained=added_by(step), is_exact=False)
    return Effect()


def _of_template(step: Modify, stem: str, earlier: Sequence[Effect], endpoint: RowSource) -> Effect:
    """The rows that the WHERE has now are the update's, unless they vary or an earlier step changes them."""
    deleting, inserting, nodes = removed_by(step), added_by(step), walk(step.pattern)
    try:
        if any(type(node) is Service for node in nodes):
            raise EndpointError("a SERVICE is not called twice")
        rows = _rows(step, endpoint)
    except (EndpointError, ValueError) as error:
        if deleting:
            _log.warning("What a trusted update deletes will count as missing, since it is not known: %s", error)
        return Effect(gained=inserting, is_exact=False)
    removed, read = _filled(deleting, rows, stem), QuadSet(read_by(step.pattern))
    if not any(map(_varies, nodes)) and not any(read.meets(effect.takes + effect.gives) for effect in earlier):
        return Effect(removed=removed, added=_filled(inserting, rows, stem))
    template = QuadSet(deleting)
    fresh = [quad for effect in earlier for quad in effect.added if template.meets([quad])]
    return Effect(removed_if_gone=[*removed, *fresh], gained=inserting, is_exact=False)


def _varies(node: object) -> bool:
    match node:
        case Call(name) | Aggregate(name):
            return name in _VARYING
        case FunctionCall(function):
            return not function.value.startswith(XSD)
    return type(node) is Select and (node.limit is not None or node.offset > 0)


def _rows(step: Modify, endpoint: RowSource) -> list[dict[Term, Term]]:
    terms, pattern, using = set(terms_within(step.delete + step.insert)), step.pattern, step.using
    # Each row makes blank nodes of its own, so then no two rows may be taken for one.
    makes_nodes = BlankNode in map(type, terms)
    variables = [variable for variable in in_scope(pattern) if makes_nodes or variable in terms]
    if step.graph and not using:
        if any(type(node) is Graph for node in walk(pattern)):
            pattern = Graph(step.graph, pattern)
        else:
            using = using._replace(default=(step.graph,))
    text = print_pattern(pattern)
    selection = Selection(
        variables or [_ROW],
        text if variables else f"{{ {text} }} BIND(1 AS {_ROW})",
        f"BASE {print_term(step.base)}" if step.base else "",
        " ".join(
            [*(f"FROM {print_term(g)}" for g in using.default), *(f"FROM NAMED {print_term(g)}" for g in using.named)]
        ),
    )
    # An engine that answers the pattern wrongly does so in the update too.
    rows = endpoint.allowing(text).rows(selection, MOST)
    return [{name: term for name, term in zip(variables, row, strict=False) if term is not None} for row in rows]


def _filled(template: Sequence[Quad], rows: Iterable[dict[Term, Term]], stem: str) -> dict[Quad, None]:
    """As the specification has it, a triple with an unbound variable or a term out of place is left out."""
    quads = (
        Quad._make(term and _value(term, row, f"{stem}r{number}") for term in quad)
        for number, row in enumerate(rows)
        for quad in template
    )
    return dict.fromkeys(quad for quad in quads if _is_triple(quad) and (quad.graph is None or type(quad.graph) is Iri))


def _value(term: Term, row: dict[Term, Term], stem: str) -> Term:
    if type(term) is TripleTerm:
        return TripleTerm.of(*(_value(part, row, stem) for part in term.parts))
    return BlankNode(f"{stem}_{term[2:]}") if type(term) is BlankNode else row.get(term, term)


def _is_triple(terms: Sequence[Any]) -> bool:
    subject, predicate, value = terms[:3]
    is_term = _is_triple(value.parts) if type(value) is TripleTerm else type(value) is not Variable
    return is_term and type(subject) in (Iri, BlankNode) and type(predicate) is Iri


def apply(
    effect: Effect, store: Store, endpoint: RowSource, spared: Counter[Hashable], *, is_default_apart: bool
) -> None:
    """Change the record as the endpoint was changed. Raises `CatalogError`, and may then be called again."""
    copies = _copies(store, *effect.copied) if effect.copied else None
    # Engines differ on what emptying a union takes away, and a loss in one of its graphs must not pass for that.
    is_sure = is_default_apart or any(type(quad.graph) is Variable for quad in effect.emptied)
    if emptied := Extent.of_quads(quad for quad in effect.emptied if quad.graph or is_sure):
        upkeep.adopt(store, endpoint, emptied, gains=False, losses=True)
    removed = list(facts_of([*absent(endpoint, effect.removed_if_gone), *effect.removed]))
    added = [*facts_of(effect.added), *(copies or ())]
    if removed or added:
        upkeep.vouch(store, endpoint, removed, added)
    if gained := Extent.of_quads(effect.gained) if copies is None else NO_DATA:
        upkeep.adopt(store, endpoint, gained, gains=True, losses=False, spared=spared)


def _copies(store: Store, source: Iri | None, target: Iri | None) -> list[Fact] | None:
    """From the record, so that what the endpoint has lost stays missing. `None` if that has nothing of the graph."""
    with reading_record(store) as record:
        keys = [key for key in record.places() if key[0] == (source or "")] if record else []
        return (
            [(target or "", s, p, o) for key in keys for _, s, p, o in record.facts(key)] if record and keys else None
        )


def facts_of(quads: Iterable[Quad]) -> Iterator[Fact]:
    return ((quad.graph or "", quad.subject, quad.predicate, quad.object) for quad in quads if _is_triple(quad))
