"""`suggestions`: one statement for all rows of the leaves that a goal has left, in place of one for each row.

It promises the leaves' targets wherever the rest of the query holds, with the query's filters and with each value that
all the rows share. That closes the leaves on any data, and promises nothing that the query has no use for.
"""

from collections.abc import Collection, Hashable, Iterable, Iterator, Sequence
from contextlib import suppress
from typing import cast

from ...rewriter.model.algebra import Call, Expression, Pattern, Values
from ...rewriter.model.errors import Stopped
from ...rewriter.model.terms import Constant, Iri, Term, Variable
from ...rewriter.trees.traverse import joined
from ..budget import Budget
from ..goals.dataset import Graphs
from ..goals.facts import Closure, Goal, Subquery, pattern_of, variables_of
from ..goals.plan import Plan
from ..report import MAX_GAPS, Suggestion
from ..saturation.branch import Branch
from ..saturation.questions import connected
from ..statements.index import MemoryIndex
from ..statements.promise import Promise, replaced
from ..statements.statement import Quad, Statement
from ..verdicts.gaps import can_be_named, context_of, placed, with_inner
from ..wording.meaning import meaning
from .implication import implying

# The alternatives of a UNION beside the targets each get their own condition, up to this many.
_FEW_ALTERNATIVES = 3
_MAX_LISTED = 100


def find_suggestions(
    leaves: Iterable[tuple[Goal, Branch]], plan: Plan, budget: Budget, *, with_data: bool
) -> tuple[Suggestion, ...]:
    """Those that close the most gaps come first. Only `with_data` can a statement have a FOR."""
    assert plan.normal is not None
    texts: dict[Statement, str] = {}
    gaps: dict[Statement, set[Hashable]] = {}
    for group in _groups(leaves):
        own = set(_gaps(group))
        general = _general(group, plan.graphs, may_ask=with_data and plan.graphs == Graphs())
        for promise in placed(general, plan.graphs, plan.normal.fresh):
            if stated := _stated(promise):
                texts.setdefault(*stated)
                gaps.setdefault(stated[0], set()).update(own)
    with suppress(Stopped):
        # The longer of two is as a rule the narrower, and so the one to go.
        for statement in sorted(texts, key=lambda one: -len(one.condition)) if 1 < len(texts) <= MAX_GAPS else ():
            others = MemoryIndex(other for other in gaps if other != statement)
            if wider := implying(statement, others, plan.engine, budget):
                gaps[wider[0]] |= gaps.pop(statement)
    found = (Suggestion(statement, texts[statement], meaning(statement), len(own)) for statement, own in gaps.items())
    return tuple(sorted(found, key=lambda suggestion: -suggestion.gaps))


def _stated(promise: Promise) -> tuple[Statement, str] | None:
    """A statement may not have every filter that a query may."""
    for attempt in (promise, Promise(promise.pattern, promise.condition)):
        with suppress(ValueError):
            return attempt.statement(), attempt.text
    return None


def _groups(leaves: Iterable[tuple[Goal, Branch]]) -> Iterator[list[Branch]]:
    """Leaves that one statement can close: each has all the targets of the others among its atoms."""
    families: dict[Hashable, dict[Hashable, list[Branch]]] = {}
    for goal, outer in leaves:
        for leaf in with_inner(outer):
            if any(type(atom) is Quad for atom in leaf.targets):
                family = families.setdefault(goal if leaf is outer else (goal, leaf.targets), {})
                family.setdefault(frozenset(leaf.atoms), []).append(leaf)
    for alternatives in families.values():
        if len(alternatives) <= _FEW_ALTERNATIVES:
            yield from alternatives.values()
        else:
            yield [leaf for some in alternatives.values() for leaf in some]


def _general(leaves: Sequence[Branch], graphs: Graphs, *, may_ask: bool) -> Promise:
    first = leaves[0]
    targets = list(dict.fromkeys(atom for leaf in leaves for atom in leaf.targets if type(atom) is Quad))
    contexts = [{*context_of(leaf, graphs), *leaf.targets} for leaf in leaves]
    context = [quad for quad in dict.fromkeys(context_of(first, graphs)) if all(quad in own for own in contexts)]
    values = _values(leaves)
    fixed: dict[Term | None, Term] = {variable: cells[0] for variable, cells in values.items() if len(cells) == 1}

    pattern = tuple(dict.fromkeys(replaced(targets, fixed)))
    promised = set().union(*map(variables_of, pattern))
    condition = [quad for quad in connected(replaced(context, fixed), promised) if type(quad) is Quad]
    free = promised.union(*map(variables_of, condition))
    filters = [
        test.expression
        for test in first.facts.conditions
        if test.variables and test.variables <= free and all(test in leaf.facts.conditions for leaf in leaves)
    ]
    filters += _listed(leaves, {variable: cells for variable, cells in values.items() if variable in free})
    guard = _reached(leaves, free) if may_ask else None
    return Promise(pattern, condition, filters, guard)


def _values(leaves: Sequence[Branch]) -> dict[Variable, list[Constant]]:
    """All the values of each variable that has one with a name in every row."""
    values = {}
    for column in leaves[0].table.columns:
        if all(column in leaf.table.columns for leaf in leaves):
            cells = list(dict.fromkeys(cell for leaf in leaves for (cell,) in leaf.table.project([column])))
            if len(cells) <= _MAX_LISTED and all(map(can_be_named, cells)):
                values[column] = cast(list[Constant], cells)
    return values


def _listed(leaves: Sequence[Branch], values: dict[Variable, list[Constant]]) -> Iterator[Expression]:
    """The query's own lists of IRIs, which no triple could say, less what is closed already."""
    tables = [part.pattern for part in leaves[0].facts.known if type(part) is Subquery]
    listed = {variable for table in tables if type(table) is Values for variable in table.variables}
    for variable, cells in values.items():
        if variable in listed and all(type(cell) is Iri for cell in cells):
            yield Call("IN", (variable, *sorted(cells)))


def _reached(leaves: Sequence[Branch], free: Collection[Variable]) -> Pattern | None:
    """A condition cannot have a path, but a FOR can. One from a constant says which nodes the statement is about."""
    paths = [
        path
        for path in leaves[0].facts.settled
        if type(path) is Closure
        and path[3:] == (None, None)
        and path.path.times == "+"
        and {type(path.subject), type(path.object)} == {Iri, Variable}
        and variables_of(path).issubset(free)
        and all(path in leaf.facts.settled for leaf in leaves)
    ]
    return joined(map(pattern_of, paths)) if paths else None


def _gaps(leaves: Iterable[Branch]) -> Iterator[Hashable]:
    """A key for each gap, which is the same whatever goal it is met in."""
    for leaf in leaves:
        terms = [term for atom in leaf.targets if type(atom) is Quad for term in atom]
        columns = [term for term in terms if type(term) is Variable and term in leaf.table.columns]
        outline = tuple(term in columns if type(term) is Variable else term for term in terms)
        yield from ((outline, row) for row in leaf.table.project(columns))
