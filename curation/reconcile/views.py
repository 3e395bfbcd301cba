"""One coverage of the record, as `warranting` reads it."""

from collections.abc import Collection, Iterable, Iterator
from functools import cached_property

from .header import RunCoverage
from .parts import BLANK, Key, facts_of
from .record import Record
from .scope import Fact
from .warranting import Kind, PlaceTally, Warrant, warranted


class CoverageView:
    def __init__(self, record: Record, coverage: RunCoverage) -> None:
        self._record, self.coverage = record, coverage
        self.scope, self.graphs = coverage.scope, coverage.graphs
        # A source without named graphs says nothing of those, and another run may know of one that the endpoint lacks.
        has_all = not any(record.header.graphs - coverage.graphs)
        self.every_graph = coverage.every_graph and any(coverage.graphs) and has_all
        self.ignore_extra, self.is_kept = coverage.ignore_extra, coverage.is_kept
        self.is_default_apart = record.is_default_apart
        self.is_all_read = record.header.blank_fault is None

    def tallies(self) -> dict[Key, PlaceTally]:
        return self._tallies

    @cached_property
    def _tallies(self) -> dict[Key, PlaceTally]:
        record, tallies = self._record, {}
        for key, place in record.places().items():
            triples, _, missing, doubtful, extra, outdated, unsettled = place.counts
            if (triples or extra or outdated or unsettled) and self.coverage.covers(key):
                if missing and extra and record.part(key, BLANK).counts.differs:
                    extra = sum(len(known.extra) for known in record.differences(key))
                    outdated += place.counts.extra - extra
                tallies[key] = PlaceTally(bool(triples), missing + doubtful, extra, outdated, bool(unsettled))
        return tallies

    def differences(self, place: Key, kind: Kind) -> Iterator[Fact]:
        for known in self._record.differences(place):
            pairs = known.doubtful | known.unseen if kind == "doubtful" else getattr(known, kind)
            yield from facts_of(place, sorted(pairs))

    def facts(self, place: Key) -> Iterable[Fact]:
        return self._record.facts(place)

    def has_subjects(self, graph: str, subjects: Collection[str]) -> Collection[str]:
        return self._record.subjects_among(graph, subjects)

    def blank_facts(self) -> Iterable[Fact]:
        return (fact for fact in self._record.blank_facts() if self.coverage.covers((fact[0], fact[2])))


def warrant_of(record: Record) -> Warrant:
    return warranted(CoverageView(record, coverage) for coverage in record.header.coverage)


def coverage_of(view: object) -> RunCoverage:
    assert isinstance(view, CoverageView)
    return view.coverage
