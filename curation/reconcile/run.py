"""One comparison, from the source and the endpoint to findings and statements. It changes nothing."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import islice

from ...catalog.decoding import Warn
from ...catalog.entry import Details, Entry, now, write_time
from ...catalog.errors import CatalogError
from ...reasoner.statements.statement import Statement
from ..covered import Measurement, Stated
from ..digests import record, remeasure
from ..selection import EndpointError, RowSource, is_nameable
from .blank_nodes import Structure, pair
from .comparing import Comparison, Difference
from .dataset import misplaced, named_graphs, own_graphs, union_of
from .findings import ComparisonFindings, PredicateFinding
from .reading import MOST_BLANK, blank_facts, ground_facts, own_facts
from .scope import DEFAULT, GRAPH, PREDICATE, ComparisonScope, Fact, has_blank, is_blank
from .sources import RecordSource, SourceContent
from .spool import FactSpool, portions
from .stating import Grounds, Spoken, warranted

RULE = "reconcile"


@dataclass(frozen=True)
class Reconciled:
    findings: ComparisonFindings
    entries: list[Entry]
    # Plain statements about whole graphs and predicates that a missing triple shows to be false.
    refuted: list[Statement]
    scope: ComparisonScope
    source: str
    graphs: Collection[str]
    # Whether the endpoint's default graph may have the triples of the named graphs.
    is_union: bool


@dataclass
class Reconciliation:
    source: RecordSource
    endpoint: RowSource
    scope: ComparisonScope
    # For the statements. The source's name and the present time are the defaults.
    details: Details
    # Whether the source is the whole record, whatever else the endpoint has.
    ignore_extra: bool
    show: Callable[[str], None]
    warn: Warn
    # Is given the triples that would mend the endpoint, some at a time.
    on_missing: Callable[[Iterable[Fact]], None] | None = None

    def run(self) -> Reconciled:
        """Raises `CatalogError`."""
        started = now() // 1_000_000 * 1_000_000
        self._notes: list[str] = []
        with closing(FactSpool()) as wanted, closing(FactSpool()) as present:
            source = SourceContent(self.source, self.scope, wanted, self._counter("the source"), self.warn)
            self._own = [graph for graph in own_graphs(self.endpoint) if graph not in source.named_graphs]
            is_union, every_graph = self._merge_graphs(source), self._has_every_graph(source)
            self.show("Taking the endpoint's digest")
            outermost = {GRAPH if graph and every_graph else graph for graph in source.graphs}
            before = record(self.endpoint, (one for graph in outermost for one in self.scope.widest(graph)), few=0)
            for graph in sorted(source.graphs):
                present.extend(ground_facts(self.endpoint, self.scope, graph), self._counter("the endpoint"))
            blank = self._add_blank_nodes(source, present)
            differences = self._compare(source, present, blank)
            grounds = self._grounds(source, differences, blank is not None)
        statements = warranted(self.scope, grounds, every_graph)
        coverages = self._digests(statements, before)
        details = self.details.over(Details(time=started, source=self.source.name))._replace(rule=RULE)
        entries = [
            Entry(one, details._replace(triples=coverages[one].triples, digest=coverages[one].digest))
            for one in statements
        ]
        ids = [statement.id for statement in statements]
        findings = ComparisonFindings(
            self.source.name, write_time(started), _found(grounds, statements), self._notes, ids
        )
        refuted = list(dict.fromkeys(self._refuted(differences)))
        return Reconciled(findings, entries, refuted, self.scope, details.source or "", source.graphs, is_union)

    def _counter(self, side: str) -> Callable[[int], None]:
        return lambda count: self.show(f"Read {count:,} triples of {side}")

    def _merge_graphs(self, source: SourceContent) -> bool:
        """Whether the default graph is a union, and so lacks whatever a named graph lacks."""
        union = union_of(self.endpoint, filter(is_nameable, source.named_graphs)) if source.named_graphs else None
        if union and source.merge(union):
            how = "has the triples of its" if union.is_shown else "may stand for the source's"
            self._notes.append(f"The endpoint's default graph {how} named graphs, and was compared with them together.")
        return union is not None

    def _has_every_graph(self, source: SourceContent) -> bool:
        if source.unnamed:
            self._notes.append(f"Triples in graphs that a query cannot name were not compared: {source.unnamed:,}.")
        if self.scope.graphs or not any(source.graphs):
            return False
        if others := named_graphs(self.endpoint).difference(source.graphs, self._own):
            self._notes.append(f"Named graphs beyond the source were not compared: {len(others):,}, as {min(others)}.")
        return not others and not source.unnamed

    def _add_blank_nodes(self, source: SourceContent, present: FactSpool) -> Sequence[Fact] | None:
        """Spool the endpoint's under the source's labels. Returns the source's triples with them, or else `None`."""
        self.show("Pairing blank nodes")
        wanted = list(islice(filter(has_blank, source), MOST_BLANK + 1)) if source.has_blank_nodes else []
        try:
            if len(wanted) > MOST_BLANK:
                raise EndpointError(f"there are more than {MOST_BLANK:,} of them")
            found = blank_facts(self.endpoint, self.scope, source.graphs, self._own)
        except EndpointError as error:
            self._notes.append(f"Triples with blank nodes were not compared, and are left unstated: {error}.")
            return None
        pairs = pair(wanted, found)

        def renamed(term: str) -> str:
            # The mark keeps a node without a partner apart from one of the source that has its label.
            return pairs.get(term) or f"{term}-on-the-endpoint" if is_blank(term) else term

        present.extend((graph, renamed(s), p, renamed(o)) for graph, s, p, o in found)
        return wanted

    def _compare(
        self, source: SourceContent, present: FactSpool, blank: Sequence[Fact] | None
    ) -> Mapping[tuple[str, str], Difference]:
        own = own_facts(self.endpoint, self.scope, self._own if DEFAULT in source.graphs else ())
        comparison = Comparison(self.endpoint, bool(self.scope.classes), own)
        parts = portions(max(source.size, present.size))
        broken: set[str] = set()
        echoes: set[Fact] = set()
        for done, buckets in enumerate(parts):
            self.show(f"Compared {done / len(parts):.0%}")
            wanted = source.read(buckets)
            unread = list(filter(has_blank, wanted.facts)) if blank is None else []
            missing = comparison.add(wanted, set(present.read(buckets)), unread)
            if self.on_missing:
                self.on_missing(sorted(fact for fact in missing if not has_blank(fact)))
                broken.update(term for fact in missing for term in fact[1::2] if is_blank(term))
                echoes.update(filter(has_blank, wanted.echoes) if blank else ())
        if self.on_missing and blank and broken:
            # A file cannot name the endpoint's blank nodes, so only a whole new copy of their structure mends it.
            nodes = {node for nodes in Structure(blank).components() if not broken.isdisjoint(nodes) for node in nodes}
            self.on_missing(sorted(fact for fact in blank if not nodes.isdisjoint(fact) and fact not in echoes))
            self._notes.append(
                "The missing triples are written with all others of their blank nodes. "
                "Delete what the endpoint has left of those before you load them."
            )
        differences = comparison.differences.values()
        if not any(difference.is_in_source for difference in differences):
            raise CatalogError(f"{self.source.name} has no triples in the part that is to be compared")
        most = max(differences, key=lambda difference: difference.missing.count).missing
        if most.count and (advice := misplaced(self.endpoint, most.examples[0])):
            self._notes.append(advice)
        return comparison.differences

    def _grounds(
        self, source: SourceContent, differences: Mapping[tuple[str, str], Difference], is_all_read: bool
    ) -> list[Grounds]:
        exceeded = {
            place: Spoken() for place in differences if differences[place].is_exceeded and not self.ignore_extra
        }
        for graph, subject, predicate, value in source if any(differences[at].is_in_source for at in exceeded) else ():
            if spoken := exceeded.get((graph, predicate)):
                spoken.subjects.note(subject)
                spoken.objects.note(value)
        if exceeded:
            self._notes.append(
                "The endpoint has triples beyond the source, so that may not be the whole record. Their predicates "
                "are stated only where the source speaks, and no predicate that it lacks is stated. "
                "If it is the whole record, give --ignore-extra."
            )
        had = {predicate for (_, predicate), difference in differences.items() if difference.is_in_source}
        self._notes += [f"The source has no triple with {one}." for one in self.scope.predicates if one not in had]
        by_graph: dict[str, dict[str, Difference]] = defaultdict(dict)
        for (graph, predicate), difference in differences.items():
            by_graph[graph][predicate] = difference
        grounds = []
        for graph in sorted(source.graphs):
            own = {
                predicate: exceeded[graph, predicate] for predicate in by_graph[graph] if (graph, predicate) in exceeded
            }
            grounds.append(Grounds(graph, by_graph[graph], own, not own and (is_all_read or self.ignore_extra)))
        return grounds

    def _digests(
        self, statements: Sequence[Statement], before: dict[Statement, Measurement]
    ) -> dict[Statement, Measurement]:
        """They are of the data that was compared only if that is still as it was before."""
        self.show("Taking the statements' digests")
        coverages = before | record(self.endpoint, (one for one in statements if one not in before), few=0)
        after = remeasure(self.endpoint, ((statement, coverage.digest) for statement, coverage in before.items()))
        if any(after[statement].digest != coverage.digest for statement, coverage in before.items()):
            raise EndpointError(
                "the endpoint's data changed during the comparison; run it again when the load has ended, "
                "or limit it to the predicates that stand still"
            )
        return coverages

    def _refuted(self, differences: Mapping[tuple[str, str], Difference]) -> Iterable[Statement]:
        for (graph, predicate), difference in differences.items():
            if difference.missing.count:
                yield from ComparisonScope().statements(graph, PREDICATE)
                yield from ComparisonScope().statements(graph, predicate)


def _found(graphs: Iterable[Grounds], statements: Iterable[Statement]) -> list[PredicateFinding]:
    """Those that lack most come first."""
    topics = {(quad.graph or DEFAULT, quad.predicate) for one in statements for quad in one.template.pattern}
    found = []
    for grounds in graphs:
        for predicate, difference in grounds.differences.items():
            stated: Stated = "part" if (grounds.graph, predicate) in topics else "none"
            if not (difference.is_damaged or predicate in grounds.exceeded):
                is_wide = not topics.isdisjoint([(grounds.graph, PREDICATE), (GRAPH, PREDICATE), (GRAPH, predicate)])
                stated = "all" if stated == "part" or is_wide else "none"
            kinds = {"missing": difference.missing, "extra": difference.extra, "doubtful": difference.doubtful}
            examples = {
                kind: [" ".join(fact[1:]) for fact in some.examples] for kind, some in kinds.items() if some.count
            }
            if not (difference.source or examples):
                continue
            missing, extra, doubtful = (some.count for some in kinds.values())
            graph = grounds.graph[1:-1] or None
            found.append(
                PredicateFinding(graph, predicate[1:-1], difference.source, missing, extra, doubtful, stated, examples)
            )
    return sorted(found, key=lambda one: (-one.missing, -one.doubtful, -one.extra, one.graph or "", one.predicate))
