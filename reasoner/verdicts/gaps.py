"""From open leaves to gaps: the weakest statement that we can name which closes each row of a leaf."""

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import TypeGuard

from ...rewriter.model.algebra import Expression
from ...rewriter.model.terms import Constant, Iri, Literal, Term, Variable
from ...rewriter.trees.traverse import Fresh, mentioned
from ..goals.dataset import Graphs
from ..goals.facts import variables_of
from ..report import MAX_GAPS, Gap
from ..saturation.branch import Branch
from ..saturation.questions import connected
from ..saturation.table import Table
from ..statements.promise import Promise, replaced
from ..statements.statement import MAX_TRIPLES, Quad


def find_gaps(leaves: Iterable[Branch], graphs: Graphs, fresh: Fresh) -> tuple[tuple[Gap, ...], bool]:
    """The gaps, and whether there may be more. One that another's suggestion closes too is left out."""
    kept: dict[tuple[Quad, ...], dict[frozenset[Quad | Expression], Promise]] = {}
    candidates = (one for outer in leaves for leaf in with_inner(outer) for one in _promises(leaf, graphs, fresh))
    for promise in islice(candidates, 10 * MAX_GAPS):
        own, others = frozenset((*promise.condition, *promise.filters)), kept.setdefault(promise.pattern, {})
        if not any(other <= own for other in others):
            kept[promise.pattern] = {other: some for other, some in others.items() if not own <= other} | {own: promise}
        if len(kept) > MAX_GAPS:
            break
    found = [promise for some in kept.values() for promise in some.values()]
    gaps = tuple(Gap(promise.pattern_text, promise.text, promise) for promise in found[:MAX_GAPS])
    return gaps, len(found) > MAX_GAPS or next(candidates, None) is not None


def _promises(leaf: Branch, graphs: Graphs, fresh: Fresh) -> Iterator[Promise]:
    if not (targets := [atom for atom in leaf.targets if type(atom) is Quad]):
        return
    context = context_of(leaf, graphs)
    seen: set[tuple[Quad, ...]] = set()
    for row in leaf.table.rows:
        cells = zip(leaf.table.columns, row, strict=True)
        values: dict[Term | None, Term] = {column: cell for column, cell in cells if can_be_named(cell)}
        pattern = tuple(dict.fromkeys(replaced(targets, values)))
        unknown = set().union(*map(variables_of, pattern))
        condition = [q for q in connected(replaced(context, values), unknown) if type(q) is Quad]
        if (key := (*pattern, *condition)) not in seen:
            seen.add(key)
            free = unknown.union(*map(variables_of, condition))
            filters = [c.expression for c in leaf.facts.conditions if c.variables and c.variables <= free]
            yield from placed(Promise(pattern, condition, filters), graphs, fresh)


def can_be_named(cell: Term | None) -> TypeGuard[Constant]:
    """Whether a statement can have this cell of a leaf as a constant."""
    return type(cell) is Literal or (type(cell) is Iri and cell.is_writable)


def context_of(leaf: Branch, graphs: Graphs) -> list[Quad]:
    """The triples that hold beside the targets, where a statement's condition can name their graph."""
    places = (graphs.placements(atom) for atom in leaf.facts.settled + leaf.facts.assumed if type(atom) is Quad)
    return [quads[0] for quads in places if len(quads) == 1]


def with_inner(leaf: Branch) -> Iterator[Branch]:
    """The leaf, and those that keep its paths open."""
    yield leaf
    for path, inner in leaf.within:
        if path in leaf.targets and (table := _still_open(inner.table, leaf.table)).rows:
            yield from with_inner(inner._replace(table=table))


def _still_open(inner: Table, outer: Table) -> Table:
    shared = [column for column in outer.columns if column in inner.columns]
    keys, pick = outer.project(shared), inner.picker(shared)
    return Table(inner.columns, [row for row in inner.rows if pick(row) in keys])


def placed(promise: Promise, graphs: Graphs, fresh: Fresh) -> Iterator[Promise]:
    """With the query's names and graphs. A statement cannot speak of a merge, so there each triple gets one a graph."""
    pattern, condition, filters, guard = promise.replacing(_plain_names(promise.variables, fresh))
    places = [graphs.placements(quad) for quad in pattern]
    if all(len(quads) == 1 for quads in places) and len(pattern) + len(condition) <= MAX_TRIPLES:
        promised = tuple(quads[0] for quads in places)
        yield Promise(promised, [quad for quad in condition if quad not in promised], filters, guard)
        return
    for quad in (quad for quads in places for quad in quads):
        yield Promise((quad,), (), [one for one in filters if mentioned(one) <= variables_of(quad)])


def _plain_names(variables: list[Variable], fresh: Fresh) -> dict[Term | None, Term]:
    """The query's own name for each renamed variable, with a number where two would be the same."""
    taken = set(variables)
    names: dict[Term | None, Term] = {}
    for variable in variables:
        if (stem := fresh.original(variable)) != variable:
            numbered = (Variable(f"{stem}{number}") for number in range(2, len(taken) + 3))
            names[variable] = name = next(name for name in (stem, *numbered) if name not in taken)
            taken.add(name)
    return names
