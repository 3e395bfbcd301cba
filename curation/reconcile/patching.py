"""Applying patches of the source to the record, and comparing just their triples."""

from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from copy import deepcopy
from dataclasses import replace
from itertools import chain

import pyoxigraph as ox

from ...catalog.entry import Entry, now, write_time
from ...catalog.errors import CatalogError
from ...catalog.patches import Patch
from ...catalog.store.store import Store
from ..selection import RowSource, is_nameable
from .editing import Change, cover_new_graphs, edit, is_loose_fact, likeness
from .findings import keep_findings
from .header import Header
from .record import Record
from .reporting import Reporting
from .run import OnMissing, Reconciled, findings_of, refuted, with_missing
from .scope import DEFAULT, ComparisonScope
from .spelling import labels_of, parsed
from .storing import plan
from .upkeep import read_back, transact
from .views import coverage_of, warrant_of

_NO_LIMIT = ComparisonScope()


def last_patch(store: Store) -> str | None:
    """The id of the last patch that the record has had since it was read."""
    head = store.record.head()
    return Header.read(head[1]).last_patch if head else None


def apply_patches(
    store: Store,
    endpoint: RowSource,
    patches: Sequence[Patch],
    scope: ComparisonScope = _NO_LIMIT,
    *,
    dry_run: bool = False,
    on_missing: OnMissing | None = None,
) -> Reconciled:
    """All of them or, if it raises `CatalogError`, none. The findings are those of the whole record.

    Their graphs are mapped to the endpoint's as those of the last full run were, unless the `scope` says otherwise.
    """
    if not store.record.head():
        raise CatalogError("the store has no record that a patch could change; reconcile with a whole dump first")
    outcomes: list[Reconciled] = []

    def work(draft: Record) -> list[Change]:
        before = deepcopy(draft.header)
        by_patch = [list(_changes(draft.header, patch, scope)) for patch in patches]
        _require_known_labels(draft, patches, by_patch)
        changes = list(chain.from_iterable(by_patch))
        new = cover_new_graphs(draft, changes, only_if_empty=False)
        edit(draft, changes)
        read_back(draft, endpoint, [fact for _, fact in changes], new)
        # The file of missing triples is written once, and before anything is stored.
        outcomes.append(_outcome(store, draft, before, patches, changes, None if outcomes else on_missing))
        return changes

    if dry_run:
        with closing(Record(store.record)) as draft:
            work(draft)
        return outcomes[-1]
    transact(store, work)
    with suppress(CatalogError):
        keep_findings(store, outcomes[-1].findings)
    return replace(outcomes[-1], is_stored=True)


def _changes(header: Header, patch: Patch, scope: ComparisonScope) -> Iterator[Change]:
    """It notes the patch's id in the header."""
    last = header.coverage[-1] if header.coverage else None
    is_given = bool(scope.graphs or scope.union) or last is None
    is_union = scope.union if is_given or not last else last.scope.union
    default = last.default_as if last and not is_given else scope.graphs[0] if len(scope.graphs) == 1 else DEFAULT
    if patch.prev and header.last_patch and patch.prev != header.last_patch:
        raise CatalogError(
            f"{patch.name}: it follows the patch {patch.prev}, but the last one was {header.last_patch}; "
            "apply those in between first, or reconcile with a whole dump"
        )
    header.last_patch = patch.id or header.last_patch
    for is_added, (subject, predicate, value, name) in patch.changes:
        graph = default if is_union or type(name) is ox.DefaultGraph else str(name)
        yield is_added, (graph, str(subject), str(predicate), parsed(value))


def _require_known_labels(draft: Record, patches: Sequence[Patch], by_patch: Sequence[Sequence[Change]]) -> None:
    """A deletion with another label than the record's would leave the withdrawn triple in the record."""
    if not any(is_loose_fact(fact) for changes in by_patch for is_added, fact in changes if not is_added):
        return
    facts = list(draft.blank_facts())
    known, alike = {label for fact in facts for label in labels_of(fact)}, set(map(likeness, facts))
    for patch, changes in zip(patches, by_patch, strict=True):
        for is_added, fact in changes:
            if is_added:
                known.update(labels_of(fact))
            elif (unknown := set(labels_of(fact)) - known) and likeness(fact) in alike:
                raise CatalogError(
                    f"{patch.name}: it deletes a triple of the blank node {min(unknown)}, and the record has no node "
                    "with that label. Only the labels of a dump's first file are kept; reconcile with a whole dump."
                )


def _outcome(
    store: Store,
    draft: Record,
    before: Header,
    patches: Sequence[Patch],
    changes: Sequence[Change],
    on_missing: OnMissing | None,
) -> Reconciled:
    coverage, warrant = draft.header.coverage, warrant_of(draft)
    triples = {key: place.counts.triples - place.counts.echoes for key, place in draft.places().items()}
    reporting = Reporting(draft, coverage, triples)
    notes = []
    graphs = {one.began: one.graphs for one in coverage}
    if unnamed := sum(bool(graph) and not is_nameable(graph) for _, (graph, *_) in changes):
        notes.append(
            f"Changes to graphs that a query cannot name, as one named by a blank node, were not compared: {unnamed:,}."
        )
    if any(old.graphs - graphs.get(old.began, set()) for old in before.coverage):
        notes.append("A class has a new member, whose earlier triples the record lacks. Reconcile that class again.")
    name = patches[-1].name if len(patches) == 1 else f"{len(patches):,} patches"
    findings = findings_of(reporting, warrant, coverage, warrant.statements, f"the record after {name}", notes)
    withdrawn = plan(store.record, warrant, deepcopy(draft.header), before, None).withdrawn
    entries = [Entry(statement, coverage_of(view).details) for statement, view in warrant.statements.items()]
    findings = replace(findings, time=write_time(now() // 1_000_000 * 1_000_000))
    outcome = Reconciled(findings, entries, withdrawn, refuted(store, reporting.damaged()), False)
    return with_missing(outcome, reporting, on_missing) if on_missing else outcome
