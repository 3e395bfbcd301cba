"""A full run: the source takes its place in the record, and the endpoint is compared with all of it."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import closing, suppress
from copy import deepcopy
from dataclasses import dataclass, replace

from ...catalog.entry import Details, Entry, now, write_time
from ...catalog.errors import CatalogError
from ...catalog.rdf_files import Dump
from ...catalog.store.listing import StatementFilter
from ...catalog.store.store import Store
from ...reasoner.statements.extent import ANY, Extent
from ...reasoner.statements.statement import Statement
from ...rewriter.model.terms import Iri, Variable
from ..selection import RowSource, is_nameable
from .comparing import Comparison
from .counting import covered
from .dataset import has_triples, misplaced, named_graphs, own_graphs, union_of
from .drafting import Drafting, cover
from .findings import ComparisonFindings, PredicateFinding, keep_findings
from .hashing import hashing_of
from .header import Header, RunCoverage
from .parts import Key
from .record import Record
from .reporting import Reporting
from .scope import DEFAULT, GRAPH, PREDICATE, ComparisonScope, Fact
from .sources import RecordSource, SourceContent
from .spool import FactSpool
from .storing import RULE, FullRun, commit, plan
from .upkeep import check
from .views import coverage_of, warrant_of
from .warranting import Warrant

OnMissing = Callable[[Iterable[Fact]], None]
_NO_LIMIT, _NO_DETAILS = ComparisonScope(), Details()
_NAMED = 5


@dataclass(frozen=True)
class Reconciled:
    findings: ComparisonFindings
    entries: list[Entry]
    withdrawn: list[Entry]
    # Statements that somebody else made, and that the missing triples refute. They are not ours to remove.
    refuted: list[Entry]
    is_stored: bool


def reconcile(
    store: Store | None,
    source: RecordSource,
    endpoint: RowSource,
    scope: ComparisonScope = _NO_LIMIT,
    details: Details = _NO_DETAILS,
    *,
    ignore_extra: bool = False,
    keep_record: bool = True,
    dry_run: bool = False,
    show: Callable[[str], None] = lambda _: None,
    on_missing: OnMissing | None = None,
) -> Reconciled:
    """Raises `CatalogError`, and has then stored nothing. Nor is anything stored of a dump that was not read whole.

    The source's name and the present time are the defaults of the statements' `details`. `on_missing` is given the
    triples that would mend the endpoint, some at a time.
    """
    tables = store.record if store else None
    head, began = (tables.head(), tables.clock()) if tables else (None, now())
    details = details.over(Details(time=now() // 1_000_000 * 1_000_000, source=source.name))._replace(rule=RULE)
    with closing(FactSpool()) as spool:
        content = SourceContent(source, scope, spool, lambda triples: show(f"Read {triples:,} triples of the source"))
        while True:
            with closing(Record(tables)) as draft:
                new = RunCoverage(scope, set(content.names.values()), details, began, ignore_extra, keep_record)
                if tables and not dry_run:
                    _require_latest(draft.header, new, tables.clock())
                run = _Run(draft, content, endpoint, new, source.name, show)
                outcome, full = run.outcome(store, head[0] if head else 0)
                if on_missing:
                    outcome = with_missing(outcome, run.reporting, on_missing)
                    on_missing = None
                if isinstance(source.origin, Dump):
                    outcome = _with_left_out(outcome, source.origin)
                if not store or dry_run or outcome.findings.unread:
                    return outcome
                show("Storing the record")
                with store.record.writing() as writing:
                    committed = commit(writing, draft, "unsettle", run=full)
            if committed:
                # What is stored is true as it is, so the run has not failed if these do.
                with suppress(CatalogError):
                    keep_findings(store, outcome.findings)
                    check(store, endpoint, Extent(committed.late))
                return replace(outcome, withdrawn=committed.withdrawn, is_stored=True)


def _require_latest(header: Header, new: RunCoverage, clock: int) -> None:
    """The run that began later has the later source. A time that has not come yet is from a clock that was wrong."""
    if any(new.began < old.began <= clock and _overlap(old, new) for old in header.coverage):
        raise CatalogError("a run that began later has compared this part already, so nothing was stored")


class _Run:
    def __init__(
        self,
        draft: Record,
        source: SourceContent,
        endpoint: RowSource,
        new: RunCoverage,
        name: str,
        show: Callable[[str], None],
    ) -> None:
        self._draft, self._source, self._endpoint, self._new, self._name = draft, source, endpoint, new, name
        self._before = deepcopy(draft.header)
        self._notes: list[str] = []
        self._survey()
        self._drafting = Drafting(draft, source, new)
        self._drafting.run(show)
        if not any(new.covers(key) and place.counts.triples for key, place in draft.places().items()):
            raise CatalogError(". ".join([f"{name} has no triples in the part that is to be compared", *self._notes]))
        self._compare(show)
        self.reporting = Reporting(draft, [new], self._drafting.triples)

    def _survey(self) -> None:
        """How the endpoint arranges its graphs, and so what the run covers."""
        header, source, endpoint, new = self._draft.header, self._source, self._endpoint, self._new
        header.own = [graph for graph in own_graphs(endpoint) if graph not in source.named_graphs | header.graphs]
        union = union_of(endpoint, filter(is_nameable, source.named_graphs))
        has_default = not new.scope.graphs or DEFAULT in new.scope.graphs
        merged = source.named_graphs - union.apart if union and has_default else ()
        # The default graph of an earlier run may stand for this one's graphs too.
        is_assumed = merged or (source.named_graphs and header.union != "no" and DEFAULT in header.graphs)
        if union is None:
            header.union = "no"
        elif union.is_shown or is_assumed:
            header.union, header.apart = "yes", sorted(union.apart.union(set(header.apart) - source.named_graphs))
        elif not header.coverage:
            header.union = "unknown"
        header.is_union_shown = not union or union.is_shown or not is_assumed
        if union and merged:
            how = "has the triples of its" if union.is_shown else "may stand for the source's"
            self._notes.append(f"The endpoint's default graph {how} named graphs, and was compared with them together.")
            new.graphs.add(DEFAULT)
        header.hashing = hashing_of(endpoint, header.hashing)
        new.is_dataset, new.is_nameable = not new.scope.graphs, not source.unnamed
        new.default_as = source.names.get(DEFAULT, DEFAULT)
        cover(header, new, lambda graph: has_triples(endpoint, graph))
        if source.unnamed:
            how = "that are named by a blank node, or " * any(graph[0] == "_" for graph in source.unnamed)
            triples = sum(source.unnamed.values())
            self._notes.append(f"Triples in graphs {how}that a query cannot name were not compared: {triples:,}.")
        if new.is_dataset and any(new.graphs):
            if others := named_graphs(endpoint).difference(new.graphs, header.own):
                self._notes.append(
                    f"Named graphs beyond the source were not compared: {len(others):,}, as {min(others)}."
                )
            new.every_graph = not others and new.is_nameable
        elif new.is_dataset:
            new.every_graph = new.is_nameable and not has_triples(endpoint, GRAPH)

    def _compare(self, show: Callable[[str], None]) -> None:
        """A place whose number of triples moves meanwhile is compared again, and is left unsettled if it goes on."""
        draft, new = self._draft, self._new
        predicates: Iterable[str] = new.scope.compared_predicates or [ANY]
        graphs = new.graphs | {DEFAULT for graph in new.graphs if draft.header.is_echoed(graph)}
        extent = Extent((graph, predicate) for graph in graphs for predicate in predicates)
        extent |= Extent(key for key in self._drafting.places if not new.covers(key))
        comparison = Comparison(draft, self._endpoint, show)
        for _ in range(2):
            before, after = comparison.places(extent), comparison.census(extent)
            extent = Extent(key for key in {*before, *after} if before[key] != after[key])
            if not extent:
                break
        if comparison.errors:
            raise comparison.errors[0]
        for key in extent:
            for bucket in draft.parts(key) or [0]:
                draft.set_unsettled(key, bucket, True)
        if fault := draft.header.blank_fault or comparison.blank.error:
            self._notes.append(f"Triples with blank nodes were not compared, and are left unstated: {fault}.")

    def outcome(self, store: Store | None, serial: int) -> tuple[Reconciled, FullRun]:
        draft, new, reporting = self._draft, self._new, self.reporting
        warrant = warrant_of(draft)
        statements = [statement for statement, view in warrant.statements.items() if coverage_of(view) is new]
        triples = covered(draft, statements)
        notes = self._notes
        if (lost := reporting.first_missing()) and (advice := misplaced(self._endpoint, lost)):
            notes.append(advice)
        had = {key[1] for key, place in draft.places().items() if place.counts.triples and new.covers(key)}
        notes = [*notes, *(f"The source has no triple with {one}." for one in new.scope.predicates if one not in had)]
        findings = findings_of(reporting, warrant, [new], statements, self._name, notes)
        full = FullRun(serial, triples, list(self._superseded(store, findings.predicates)) if store else [])
        header = deepcopy(draft.header)
        withdrawn = plan(store.record if store else None, warrant, header, self._before, full).withdrawn
        entries = [Entry(statement, new.details._replace(triples=triples.get(statement))) for statement in statements]
        return Reconciled(findings, entries, withdrawn, refuted(store, reporting.damaged()), False), full

    def _superseded(self, store: Store, found: Sequence[PredicateFinding]) -> Iterator[Entry]:
        """The statements of runs that left no record. This run has compared all of one, or found a difference in it."""
        new, scope = self._new, self._new.scope
        recorded = {name for one in self._before.coverage for name in one.stated}
        differing = [one for one in found if one.differs and one.stated != "all"]
        for stored in store.records(StatementFilter(rule=RULE)):
            statement, details = stored.entry
            _, predicate, _, graph, _ = statement.pattern[0]
            classes = {quad.object for quad in statement.condition}
            is_any = type(graph) is Variable
            # The same source may have lost a graph.
            has_graph = (graph or DEFAULT) in new.graphs or (new.is_dataset and details.source == new.details.source)
            is_compared = (
                (has_graph or (is_any and new.is_dataset and any(new.graphs)))
                and (not scope.predicates or predicate in scope.compared_predicates)
                and (not scope.classes or (classes and classes.issubset(scope.classes)))
            )
            is_refuted = any(
                (
                    bool(one.graph)
                    if is_any
                    else one.graph == (graph and graph[1:-1]) or (not graph and self._draft.is_union)
                )
                and (type(predicate) is Variable or predicate == Iri.of(one.predicate))
                for one in differing
            )
            # It stands on another pairing of the blank nodes.
            is_joined = any(
                (is_any or key[0] == (graph or DEFAULT)) and (type(predicate) is Variable or key[1] == predicate)
                for key in self._drafting.reached
            )
            if statement.id not in recorded and (is_compared or is_refuted or is_joined):
                yield stored.entry


def _overlap(one: RunCoverage, other: RunCoverage) -> bool:
    own, others = one.scope.compared_predicates, other.scope.compared_predicates
    is_apart = one.scope.classes and other.scope.classes and set(one.scope.classes).isdisjoint(other.scope.classes)
    return not (one.graphs.isdisjoint(other.graphs) or is_apart or (own and others and set(own).isdisjoint(others)))


def findings_of(
    reporting: Reporting,
    warrant: Warrant,
    coverage: Collection[RunCoverage],
    statements: Collection[Statement],
    name: str,
    notes: Iterable[str] = (),
) -> ComparisonFindings:
    notes = list(notes)
    if any(one.covers(key) for key in warrant.exceeded for one in coverage):
        notes.append(
            "The endpoint has triples beyond the source, so that may not be the whole record. Their predicates "
            "are stated only where the source speaks, and no predicate that it lacks is stated. "
            "If it is the whole record, give --ignore-extra."
        )
    if unsettled := sorted({predicate for _, predicate in reporting.unsettled()}):
        more = f" and {len(unsettled) - _NAMED:,} more" * (len(unsettled) > _NAMED)
        notes.append(
            f"These predicates were changing, and are not stated until they have been compared: "
            f"{', '.join(unsettled[:_NAMED])}{more}."
        )
    time = max((one.details.time or 0 for one in coverage), default=0)
    found = reporting.predicates(statements, warrant.exceeded)
    return ComparisonFindings(name, write_time(time), found, notes, [one.id for one in statements], reporting.outdated)


def with_missing(outcome: Reconciled, reporting: Reporting, on_missing: OnMissing) -> Reconciled:
    if not reporting.write_missing(on_missing):
        return outcome
    note = (
        "The missing triples are written with all others of their blank nodes. "
        "Delete what the endpoint has left of those before you load them."
    )
    return replace(outcome, findings=replace(outcome.findings, notes=[*outcome.findings.notes, note]))


def refuted(store: Store | None, damaged: Iterable[Key]) -> list[Entry]:
    """Others' plain statements about a whole graph or predicate that lacks a triple."""
    plain = (one for graph, name in damaged for each in (PREDICATE, name) for one in _NO_LIMIT.statements(graph, each))
    stored = store.record.entries(dict.fromkeys(one.id for one in plain)) if store else {}
    return [entry for entry in stored.values() if entry.details.rule != RULE and entry.details.in_force(now())]


def _with_left_out(outcome: Reconciled, dump: Dump) -> Reconciled:
    """A file that was not read could hold anything, so nothing is stated then."""
    unread, passed_over = ([one._asdict() for one in files] for files in (dump.unread, dump.passed_over))
    findings = replace(outcome.findings, unread=unread, passed_over=passed_over)
    if not unread:
        return replace(outcome, findings=findings)
    predicates = [replace(one, stated="none") for one in findings.predicates]
    return Reconciled(replace(findings, predicates=predicates, statements=[]), [], [], outcome.refuted, False)
