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
from .arrangement import look_at_union
from .editing import Change, cover_new_graphs, edit, is_loose_fact, likeness
from .findings import keep_findings
from .header import Header
from .parts import Differences, Key, bucket_of, facts_of, key_of
from .record import Record
from .reporting import Reporting
from .run import OnMissing, Reconciled, findings_of, refuted, with_missing
from .scope import DEFAULT, ComparisonScope, Fact
from .spelling import labels_of, parsed
from .stand_ins import Finder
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
        look_at_union(draft, endpoint, {fact[0] for is_added, fact in changes if is_added}, are_due=True)
        earlier = _known_of_forgotten(draft)
        edit(draft, changes)
        read_back(draft, endpoint, [fact for _, fact in changes], new)
        _look_up_forgotten(draft, endpoint, [*earlier, *changes])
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


def _known_of_forgotten(draft: Record) -> list[Change]:
    """The changes of earlier patches that the endpoint had not made, where the record is not kept."""
    return [
        (is_added, fact)
        for key, place in draft.places().items()
        if place.counts.unsettled and place.counts.differs
        for known in draft.differences(key)
        for is_added, pairs in ((True, known.missing), (False, known.outdated))
        for fact in facts_of(key, pairs)
        if _forgotten_part(draft, fact)
    ]


def _forgotten_part(draft: Record, fact: Fact) -> tuple[Key, int] | None:
    at = key_of(fact), bucket_of(fact[1], fact[3], draft.place(key_of(fact)).depth)
    return at if draft.part(*at).sum is None and not draft.is_kept(*at) else None


def _look_up_forgotten(draft: Record, endpoint: RowSource, changes: Sequence[Change]) -> None:
    """Without the record's triples, the endpoint can still be asked for the patch's own."""
    echoes = [(is_added, (DEFAULT, *fact[1:])) for is_added, fact in changes if draft.header.is_echoed(fact[0])]
    due = {fact: (is_added, at) for is_added, fact in (*changes, *echoes) if (at := _forgotten_part(draft, fact))}
    present = Finder(endpoint, draft.header).present(due)
    known = {at: Differences(outdated=draft.content(*at).differences.outdated) for at in {at for _, at in due.values()}}
    for fact, (is_added, at) in due.items():
        pair, can_ask = (fact[1], fact[3]), all(map(is_nameable, fact[1:]))
        known[at].outdated.discard(pair)
        if is_added and can_ask and fact not in present:
            known[at].missing.add(pair)
        elif not is_added and (fact in present or not can_ask):
            known[at].outdated.add(pair)
    for at, differences in known.items():
        draft.note(*at, differences)


def _changes(header: Header, patch: Patch, scope: ComparisonScope) -> Iterator[Change]:
    """It notes the patch's id in the header."""
    last = header.coverage[-1] if header.coverage else None
    is_given = bool(scope.graphs or scope.union) or last is None
    is_union = scope.union if is_given or not last else last.scope.union
    default = last.default_as if last and not is_given else scope.graphs[0] if len(scope.graphs) == 1 else DEFAULT
    targets = {one.default_as for one in header.coverage if one.default_as in one.graphs}
    if not is_given and len(targets) > 1 and any(type(quad.graph_name) is ox.DefaultGraph for _, quad in patch.changes):
        raise CatalogError(
            f"{patch.name}: it has triples without a graph, and the record has such triples in several graphs; "
            "give --graph, or name the graph in the patch"
        )
    deleted = (quad.graph_name for is_added, quad in patch.changes if not is_added)
    if is_union and not scope.union and any(type(name) is not ox.DefaultGraph for name in deleted):
        raise CatalogError(
            f"{patch.name}: it deletes from one graph, and a record made with --union does not know whether another "
            "has the triple too; reconcile with a whole dump, or give --union to delete it from all"
        )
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
