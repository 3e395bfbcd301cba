"""Putting a newly read source into the record's draft. It asks the endpoint nothing.

A part that is as it was stays, with all that is known of it. Any other is taken to be intact and gets our own sum of
its triples, so the comparison that must follow reads it only if the endpoint has another.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import replace
from functools import cache

from ...rewriter.model.terms import RDF_TYPE, Iri
from .cutting import deepen
from .header import Header, RunCoverage
from .parts import BLANK, MAX_DEPTH, OWN, Content, Key, Pair, Part, depth_for
from .record import Record
from .scope import DEFAULT
from .sources import SourceContent
from .spelling import labels_in, shape


class Drafting:
    """`new` is the record's last coverage. `triples` counts the source's own in each place that it covers."""

    def __init__(self, record: Record, source: SourceContent, new: RunCoverage) -> None:
        self._record, self._source, self._new = record, source, new
        self._earlier = replace(record.header, coverage=record.header.coverage[:-1])
        self._origins = source.origins(record.header.is_echoed)
        self._in_source = cache(self._source_members)
        self._in_record = cache(record.members)
        self.triples: Counter[Key] = Counter()
        # The places whose triples the run may have changed, and those that its blank nodes have triples in.
        self.places: set[Key] = set()
        self.reached: set[Key] = set()

    def run(self, show: Callable[[str], None]) -> None:
        record, new = self._record, self._new
        stored = record.places()
        record.load_parts(stored)
        is_echoed = any(map(record.header.is_echoed, new.graphs))
        for key in {*self._origins, *stored}:
            # A union that an earlier run has compared follows the graphs of this one.
            is_followed = is_echoed and key[0] == DEFAULT and self._earlier.classes(key) is not None
            if new.covers(key) or (is_followed and new.covers((min(new.graphs), key[1]))):
                self.places.add(key)
        for key in self.places if new.scope.classes else ():
            self._in_record(key[0], self._earlier.classes(key) or ())
        joined = self._joined()
        for done, key in enumerate(sorted(self.places)):
            show(f"Recorded {done / len(self.places):.0%}")
            self._place(key, key in joined)
        for key in joined - self.places:
            self._take_over(key)
        record.prune()

    def _joined(self) -> set[Key]:
        """The places of earlier runs into which the blank nodes in scope reach, by way of such places too.

        Labels do not last from run to run. The record would lose those links unless it takes these triples anew.
        """
        record, scope = self._record, self._new.scope
        if not (scope.graphs or scope.predicates or scope.classes):
            return set()
        places: dict[str, set[Key]] = defaultdict(set)
        labels: dict[Key, set[str]] = defaultdict(set)
        for key in self._origins:
            for pairs in self._incoming(key, MAX_DEPTH)(BLANK).values():
                labels[key].update(label for pair in pairs for term in pair for label in labels_in(term))
            for label in labels[key]:
                places[label].add(key)
        waiting = [key for key in self.places if labels.get(key)]
        self.reached.update(waiting)
        for key in waiting:
            for other in {other for label in labels[key] for other in places.pop(label, ())} - self.reached:
                self.reached.add(other)
                waiting += [other] if self._earlier.classes(other) is not None else []
        joined = {key for key in self.reached if self._earlier.classes(key) is not None}
        joined = joined if scope.classes else joined - {key for key in joined if self._new.covers(key)}
        for key in record.blank_places() if waiting else ():
            is_replaced = self._new.covers(key) and not scope.classes
            # These cannot be paired together with the new ones.
            is_apart = not self._source.has_all_blank or not (key in joined or record.is_kept(key, BLANK))
            if is_apart and not is_replaced and record.part(key, BLANK).counts.triples:
                record.forget(key, BLANK)
        return joined if self._source.has_all_blank else set()

    def _incoming(self, key: Key, depth: int) -> Callable[[int], dict[str, set[Pair]]]:
        parts = {origin: self._source.spool.parts(at, depth) for origin, at in self._origins.get(key, {}).items()}
        return lambda bucket: {
            origin: {(row[1], row[2]) for row in rows} for origin, rows_of in parts.items() if (rows := rows_of(bucket))
        }

    def _source_members(self, graph: str, classes: tuple[Iri, ...]) -> set[str]:
        incoming = self._incoming((graph, RDF_TYPE), 2)
        pairs = (pair for bucket in range(BLANK, 16**2) for some in incoming(bucket).values() for pair in some)
        return {subject for subject, name in pairs if name in classes}

    def _place(self, key: Key, is_joined: bool) -> None:
        record, new = self._record, self._new
        is_own = new.covers(key)
        is_whole = is_own and not new.scope.classes
        depth = depth_for(sum(self._source.sizes[at] for at in self._origins.get(key, {}).values()))
        if depth > record.place(key).depth:
            if record.is_wholly_kept(key):
                deepen(record, key, depth)
            elif is_whole:
                record.clear(key, depth)
        depth = record.place(key).depth
        incoming = self._incoming(key, depth)
        for bucket in range(BLANK, 16**depth):
            triples = incoming(bucket)
            if not is_whole:
                triples = dict(self._in_scope(key, triples))
            self.triples[key] += len(triples.get(OWN, ())) if is_own else 0
            if bucket == BLANK and is_joined:
                self._take_over(key)
            elif is_whole:
                self._replace(key, bucket, triples)
            elif record.is_kept(key, bucket):
                self._merge(key, bucket, triples)
            elif not self._stays_out(key):
                self._replace(key, bucket, triples)
            else:
                record.forget(key, bucket)

    def _stays_out(self, key: Key) -> bool:
        """Whether the place has triples that this run does not speak of."""
        return self._earlier.classes(key) is not None

    def _in_scope(self, key: Key, triples: Mapping[str, set[Pair]]) -> Iterator[tuple[str, set[Pair]]]:
        for origin, pairs in triples.items():
            if self._new.covers(key) or origin in self._new.graphs:
                if classes := self._new.scope.classes:
                    members = self._in_source(key[0] if self._new.covers(key) else origin, classes)
                    pairs = {pair for pair in pairs if pair[0] in members}
                yield origin, pairs

    def _merge(self, key: Key, bucket: int, triples: dict[str, set[Pair]]) -> None:
        """The run speaks only of some classes' members, or of some graphs' echoes."""
        new, others = self._new, self._earlier.classes(key)
        spoken: set[Pair] = set()
        for origin, pairs in self._record.content(key, bucket).triples.items():
            if new.covers(key) or origin in new.graphs:
                gone = pairs
                if classes := new.scope.classes:
                    members = self._in_source(key[0] if new.covers(key) else origin, classes)
                    gone = {pair for pair in pairs if pair[0] in members or (key[1] == RDF_TYPE and pair[1] in classes)}
                spoken |= gone
                pairs = pairs - gone
            if others != ():
                pairs = {pair for pair in pairs if pair[0] in self._in_record(key[0], others or ())}
            triples[origin] = triples.get(origin, set()) | pairs
        self._replace(key, bucket, triples, spoken)

    def _take_over(self, key: Key) -> None:
        triples = self._incoming(key, MAX_DEPTH)(BLANK)
        if classes := self._record.header.classes(key):
            members = self._in_source(key[0], classes) | self._record.members(key[0], classes)
            triples = {origin: {pair for pair in pairs if pair[0] in members} for origin, pairs in triples.items()}
        self._replace(key, BLANK, triples)
        self.places.add(key)

    def _replace(
        self, key: Key, bucket: int, triples: dict[str, set[Pair]], spoken: Collection[Pair] | None = None
    ) -> None:
        """What is gone was withdrawn, as far as the source has `spoken` of it."""
        record, hashing = self._record, self._record.header.hashing
        if not any(triples.values()) and record.part(key, bucket) == Part():
            return
        content, old = Content(triples), record.blobs(key, bucket)
        counts, blobs = content.written()
        if blobs.body == old.body and bucket != BLANK and record.is_kept(key, bucket):
            return
        if old.body or old.withdrawn:
            before = Content.read(old)
            content.withdrawn = before.withdrawn
            content.withdraw(_gone(before.pairs if spoken is None else spoken, content.pairs, bucket))
            counts, blobs = content.written(blobs.body)
        total = hashing.sum(content.pairs) if hashing and bucket != BLANK else None
        record.put(key, bucket, Part(total, counts).unsettled(total is None), blobs)


def _gone(before: Collection[Pair], after: set[Pair], bucket: int) -> Collection[Pair]:
    if bucket != BLANK:
        return set(before) - after
    old, new = (Counter((shape(subject), shape(value)) for subject, value in pairs) for pairs in (before, after))
    return old - new


def _is_same_source(header: Header, old: RunCoverage, new: RunCoverage) -> bool:
    """A dump's name may have its date or version. Numbered files with other graphs are parts, and no editions."""
    names = [one.details.source or "" for one in (old, new)]
    shared = (old.graphs & new.graphs) - ({DEFAULT} if header.union == "yes" else set())
    return names[0] == names[1] or bool(shared and len({re.sub("[0-9]+", "0", name) for name in names}) == 1)


def cover(header: Header, new: RunCoverage, has_triples: Callable[[str], bool]) -> None:
    """Add a coverage, and take from earlier ones what it speaks of.

    A graph that the same source no longer has stays covered while the endpoint has it, since all of it is outdated.
    """
    for old in header.coverage:
        is_contained = new.contains(old.scope)
        lost = set()
        if is_contained and new.is_dataset:
            lost = old.graphs - new.graphs if _is_same_source(header, old, new) else set()
            new.graphs.update(filter(has_triples, lost))
            old.is_dataset = old.every_graph = False
        if is_contained and (taken := old.graphs & (new.graphs | lost)):
            new.held = new.held or old.held
            # A statement about all named graphs needs them all.
            old.graphs -= taken & {DEFAULT} if old.every_graph else taken
        old.is_kept &= new.is_kept
    header.coverage = [*(old for old in header.coverage if old.graphs), new]
    header.epoch += 1
