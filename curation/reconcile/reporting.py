"""The findings of a run, from the record's differences."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from heapq import nsmallest
from itertools import chain

from ...reasoner.statements.statement import Statement
from ..covered import Stated
from .blank_nodes import structures
from .findings import PredicateFinding
from .header import RunCoverage
from .parts import BLANK, OWN, Key, Pair, facts_of, is_loose
from .record import Record
from .scope import DEFAULT, GRAPH, PREDICATE, Fact
from .spelling import labels_in, labels_of

_EXAMPLES = 3


class Reporting:
    """For some of the record's coverage. `triples` has the number of the source's own in each place."""

    def __init__(self, record: Record, coverage: Collection[RunCoverage], triples: Mapping[Key, int]) -> None:
        self._record, self._triples = record, triples
        self._places = {key: place for key, place in record.places().items() if any(c.covers(key) for c in coverage)}
        self._coverage = coverage
        self.outdated = 0

    def _differences(self, key: Key, kinds: Iterable[str]) -> Iterator[dict[str, set[Pair]]]:
        """What differs in a named graph differs in a union too, and is reported once."""
        record = self._record
        if not self._places[key].counts.differs:
            return
        limits = [one.scope.classes for one in self._coverage if one.covers(key)]
        classes = tuple(sorted(set(chain(*limits)))) if all(limits) else ()
        members = record.members(key[0], classes) if classes != record.header.classes(key) else None
        elsewhere: dict[str, set[int]] = defaultdict(set)
        for other in self._places if key[0] == DEFAULT and record.header.union == "yes" else ():
            if other[0] and other[1] == key[1] and self._places[other].counts.differs:
                for known in record.differences(other):
                    for kind in kinds:
                        elsewhere[kind].update(map(hash, getattr(known, kind)))
        for known in record.differences(key):
            yield {
                kind: {
                    pair
                    for pair in getattr(known, kind)
                    if hash(pair) not in elsewhere[kind] and (members is None or pair[0] in members)
                }
                for kind in kinds
            }

    def predicates(self, statements: Iterable[Statement], exceeded: Collection[Key]) -> list[PredicateFinding]:
        """Those that lack most come first."""
        topics = {(quad.graph or DEFAULT, quad.predicate) for one in statements for quad in one.template.pattern}
        found = []
        for key, place in self._places.items():
            graph, predicate = key
            counts = dict.fromkeys(("missing", "extra", "doubtful"), 0)
            examples: dict[str, list[Pair]] = defaultdict(list)
            for some in self._differences(key, (*counts, "outdated")):
                self.outdated += len(some["outdated"])
                some["extra"] |= some["outdated"]
                for kind in counts:
                    counts[kind] += len(some[kind])
                    examples[kind] = nsmallest(_EXAMPLES, [*examples[kind], *some[kind]])
            if place.counts.unsettled:
                parts = (part.counts for part in self._record.parts(key).values() if part.counts.unsettled)
                counts["doubtful"] += sum(part.triples - part.echoes - part.missing - part.doubtful for part in parts)
            is_wide = not topics.isdisjoint([(graph, PREDICATE), (GRAPH, PREDICATE), (GRAPH, predicate)])
            stated: Stated = "part" if key in topics else "none"
            if not (place.counts.missing or place.counts.doubtful or place.counts.unsettled or key in exceeded):
                stated = "all" if stated == "part" or is_wide else "none"
            shown = {kind: [f"{s} {predicate} {o}" for s, o in some] for kind, some in examples.items() if some}
            if (source := self._triples.get(key, 0)) or shown:
                missing, extra, doubtful = counts.values()
                names = graph[1:-1] or None, predicate[1:-1]
                found.append(PredicateFinding(*names, source, missing, extra, doubtful, stated, shown))
        return sorted(found, key=lambda one: (-one.missing, -one.doubtful, -one.extra, one.graph or "", one.predicate))

    def unsettled(self) -> list[Key]:
        return sorted(key for key, place in self._places.items() if place.counts.unsettled)

    def damaged(self) -> list[Key]:
        return sorted(key for key, place in self._places.items() if place.counts.missing)

    def first_missing(self) -> Fact | None:
        """One of the place that lacks most."""
        for key in sorted(self.damaged(), key=lambda key: -self._places[key].counts.missing):
            for some in self._differences(key, ["missing"]):
                if some["missing"]:
                    return facts_of(key, [min(some["missing"])])[0]
        return None

    def write_missing(self, write: Callable[[Iterable[Fact]], None]) -> bool:
        """Returns whether some have blank nodes. A file cannot name the endpoint's, so their structures go in whole."""
        broken: set[str] = set()
        for key in self.damaged():
            for some in self._differences(key, ["missing"]):
                labels = {
                    pair: [*labels_in(pair[0]), *labels_in(pair[1])] for pair in some["missing"] if is_loose(*pair)
                }
                write(facts_of(key, sorted(pair for pair in some["missing"] if not labels.get(pair))))
                broken.update(chain(*labels.values()))
        if broken:
            record = self._record
            blank: list[Fact] = []
            for key in self._places.keys() & record.blank_places():
                for origin, pairs in record.content(key, BLANK).triples.items():
                    blank += facts_of(key, pairs) if origin == OWN or (origin, key[1]) not in self._places else []
            for structure in structures(sorted(set(blank))):
                if any(not broken.isdisjoint(labels_of(fact)) for fact in structure):
                    write(structure)
        return bool(broken)
