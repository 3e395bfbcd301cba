"""Open leaves that stay open whatever the data is, so that no probe is sent for them.

This only decides whether a proof is worth trying. A mistake here costs a probe or a proof, and makes no claim false.
"""

from ...rewriter.model.algebra import Bgp, Extend, Pattern, Select, Values
from ...rewriter.model.terms import Iri, Term, Variable
from ...rewriter.normal.layer_selects import Level, is_grouping
from ...rewriter.trees.paths import path_leaves
from ..budget import Budget
from ..goals.facts import Atom, Subquery, variables_of
from ..saturation.branch import Branch
from ..statements.index import Index
from ..statements.statement import Quad
from .outcome import can_push_out


def is_doomed(leaf: Branch, index: Index, budget: Budget) -> bool:
    """Whether a new term can stand in a triple that no statement is about, and no data can rule out the rest."""
    budget.spend()
    facts = leaf.facts
    if not all(type(part) is Subquery and _has_a_row(part.pattern) for part in leaf.waiting):
        return False
    if facts.choices:
        rest = leaf._replace(facts=facts._replace(choices=facts.choices[1:]))
        return any(is_doomed(rest.given(option), index, budget) for option in facts.choices[0])
    given = set(leaf.table.columns).union(*map(variables_of, leaf.waiting), *(one.variables for one in facts.tables))
    confined = given.union(*(condition.variables for condition in facts.conditions))
    predicates = {predicate for atom in leaf.pending for predicate in _predicates(atom)}
    # The endpoint may find a condition false, or a match for something that has to be absent.
    may_close = any(condition.variables <= given for condition in facts.conditions) or any(
        absence.linked <= given or any(_is_partly_in(quads, predicates) for quads in absence.conjunctions)
        for absence in facts.absences
    )
    return (
        not may_close
        and predicates.isdisjoint(confined)
        and any(not variables_of(target) <= confined for target in leaf.targets)
        and not is_stated(predicates, index)
    )


def spoils_every_row(level: Level) -> bool:
    """Whether a row that may be gained leaves none sound: it can push one out, or the only row is a total."""
    body = level.body
    while type(body) is Extend:
        body = body.pattern
    return can_push_out(level) or (type(body) is Select and is_grouping(body) and not body.group_by and not body.having)


def is_stated(predicates: set[Term], index: Index) -> bool:
    """A statement has a bearing only through a predicate."""
    topics: list[Iri | None] = [None, *(term for term in predicates if type(term) is Iri)]
    return any(map(any, map(index.templates_about, topics))) or (
        index.has_narrowed and any(map(any, map(index.narrowed_about, topics)))
    )


def _has_a_row(pattern: Pattern) -> bool:
    if type(pattern) is Extend:
        return _has_a_row(pattern.pattern)
    return bool(pattern.rows) if type(pattern) is Values else pattern == Bgp()


def _predicates(atom: Atom) -> list[Term]:
    return [atom.predicate] if isinstance(atom, Quad) else [p for p in path_leaves(atom.path) if type(p) is Iri]


def _is_partly_in(quads: tuple[Quad, ...], predicates: set[Term]) -> bool:
    return len(quads) > 1 and any(type(quad.predicate) is Variable or quad.predicate in predicates for quad in quads)
