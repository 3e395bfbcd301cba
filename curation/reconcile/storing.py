"""Putting a run's statements in the place of those of earlier runs."""

from typing import NamedTuple

from ...catalog.entry import Entry, now
from ...catalog.store.listing import StatementFilter
from ...catalog.store.store import Store
from ...rewriter.model.terms import Iri, Variable
from .findings import keep_findings
from .run import RULE, Reconciled
from .scope import DEFAULT


class Changes(NamedTuple):
    entries: list[Entry]
    withdrawn: list[Entry]
    # Statements that somebody else made, and that the missing triples refute. They are not ours to remove.
    refuted: list[Entry]


def changes(store: Store, outcome: Reconciled) -> Changes:
    """A statement that somebody else has made, and that is in force, stays theirs."""

    def theirs(statement_id: str) -> Entry | None:
        record = store.get(statement_id)
        is_theirs = record and record.entry.details.rule != RULE and record.entry.details.in_force(now())
        return record.entry if record and is_theirs else None

    stated = {entry.statement for entry in outcome.entries}
    earlier = (record.entry for record in store.records(StatementFilter(rule=RULE)))
    return Changes(
        [entry for entry in outcome.entries if not theirs(entry.statement.id)],
        [entry for entry in earlier if entry.statement not in stated and _is_superseded(entry, outcome)],
        [entry for statement in outcome.refuted if (entry := theirs(statement.id))],
    )


def _is_superseded(entry: Entry, outcome: Reconciled) -> bool:
    """Either this run has compared all that the statement is about, or it has found a difference in part of that."""
    scope, (statement, details) = outcome.scope, entry
    _, predicate, _, graph, _ = statement.pattern[0]
    classes = {quad.object for quad in statement.condition}
    is_any = type(graph) is Variable
    # The same source may have lost a graph.
    has_graph = (graph or DEFAULT) in outcome.graphs or (not scope.graphs and details.source == outcome.source)
    if (
        (has_graph or (is_any and not scope.graphs and any(outcome.graphs)))
        and (not scope.predicates or predicate in scope.compared_predicates)
        and (not scope.classes or (classes and classes.issubset(scope.classes)))
    ):
        return True
    return any(
        (bool(found.graph) if is_any else found.graph == (graph and graph[1:-1]) or (not graph and outcome.is_union))
        and (type(predicate) is Variable or predicate == Iri.of(found.predicate))
        for found in outcome.findings.predicates
        if found.differs and found.stated != "all"
    )


def apply(store: Store, outcome: Reconciled, planned: Changes, by: str | None) -> None:
    """The statements change in one transaction."""
    withdrawn = [entry.statement.id for entry in planned.withdrawn]
    store.replace(planned.entries, withdrawn, by=by, reason=f"a comparison with {outcome.source} took its place")
    keep_findings(store, outcome.findings)
