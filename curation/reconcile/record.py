"""The record: the source as it was last read, with every patch since, and how the endpoint differs from it."""

import json
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from typing import NamedTuple

from ...catalog.errors import StoreError
from ...catalog.store.database import Row
from ...catalog.store.record_tables import RecordTables
from ...catalog.store.schema import fingerprint
from ...catalog.store.staging import batches
from ...catalog.store.store import Store
from ...rewriter.model.terms import RDF_TYPE
from .header import Header
from .parts import BLANK, Blobs, Content, Counts, Differences, Key, Part, Sum, bucket_at, code, facts_of, outdated
from .scope import Fact
from .spool import Shelf

_LOADED_AT_ONCE = 1000


class RecordPlace(NamedTuple):
    """`swept` is the serial number at the start of the latest comparison of all its parts."""

    depth: int = 0
    serial: int = 0
    swept: int = -1
    counts: Counts = Counts()


class Record:
    """The record in some tables, with a draft over it that nothing but `flush` writes. Without tables it starts empty.

    Outside a transaction its reads may see later commits. Whoever then commits a draft looks for those: see `storing`.
    """

    def __init__(self, tables: RecordTables | None) -> None:
        head = tables.head() if tables else None
        self._tables = tables if head else None
        self.serial, self.header = (head[0], Header.read(head[1])) if head else (0, Header())
        # As they were read.
        self.epoch, self.last_patch = self.header.epoch, self.header.last_patch
        self._places: dict[Key, RecordPlace | None] = {}
        self._has_all_places = not head
        self._parts: dict[Key, dict[int, Part]] = defaultdict(dict)
        self._has_all_parts: set[Key] = set()
        self._shelf = Shelf()
        # The parts of the draft, each with the ticket of its blobs on the shelf.
        self.drafted: dict[Key, dict[int, tuple[int, int]]] = {}
        # The places whose stored parts the draft drops.
        self.cleared: set[Key] = set()
        # The places of which the draft has compared all parts.
        self.swept: set[Key] = set()

    def close(self) -> None:
        self._shelf.close()

    @property
    def is_union(self) -> bool:
        """Whether the endpoint's default graph may have the triples of its named graphs."""
        return self.header.union != "no"

    @property
    def is_default_apart(self) -> bool:
        return not self.is_union

    def places(self) -> dict[Key, RecordPlace]:
        if self._tables and not self._has_all_places:
            self._places = dict(map(_place, self._tables.places())) | self._places
            self._has_all_places = True
        return {key: place for key, place in self._places.items() if place}

    def place(self, key: Key) -> RecordPlace:
        if self._tables and not self._has_all_places and key not in self._places:
            found = dict(map(_place, self._tables.places(_id(key))))
            if found and key not in found:
                raise StoreError(f"the record has another predicate with the fingerprint of {key[1]}")
            self._places[key] = found.get(key)
        return self._places.get(key) or RecordPlace()

    def load_parts(self, keys: Iterable[Key]) -> None:
        """Many at once take fewer reads than `parts` would."""
        for batch in batches((key for key in keys if key not in self._has_all_parts), _LOADED_AT_ONCE):
            by_id = {_id(key): key for key in batch}
            for row in self._tables.parts(by_id) if self._tables else ():
                self._parts[by_id[row[0]]].setdefault(row[1], _part(row))
            self._has_all_parts.update(batch)

    def parts(self, key: Key) -> Mapping[int, Part]:
        self.load_parts([key])
        return dict(sorted(self._parts[key].items()))

    def part(self, key: Key, bucket: int) -> Part:
        known = self._parts[key]
        is_unread = bucket not in known and key not in self._has_all_parts
        if self._tables and is_unread and (row := self._tables.part(_id(key), bucket)):
            known[bucket] = _part(row)
        return known.get(bucket) or Part()

    def blobs(self, key: Key, bucket: int) -> Blobs:
        if ticket := self.drafted.get(key, {}).get(bucket):
            return Blobs(*self._shelf.take(ticket))
        is_stored = self._tables and self.part(key, bucket).serial
        row = self._tables.part(_id(key), bucket, blobs=True) if self._tables and is_stored else None
        return Blobs(*(cell and bytes(cell) for cell in row or ()))

    def content(self, key: Key, bucket: int) -> Content:
        return Content.read(self.blobs(key, bucket))

    def is_kept(self, key: Key, bucket: int) -> bool:
        return not self.part(key, bucket).counts.triples or self.blobs(key, bucket).body is not None

    def is_wholly_kept(self, key: Key) -> bool:
        return all(self.is_kept(key, bucket) for bucket in self.parts(key))

    def set_unsettled(self, key: Key, bucket: int, is_so: bool) -> None:
        part = self.part(key, bucket)
        if is_so != bool(part.counts.unsettled):
            self.put(key, bucket, part.unsettled(is_so))

    def forget(self, key: Key, bucket: int) -> None:
        """What the source has there is no longer known, until a full run replaces the part."""
        counts = Counts(max(1, self.part(key, bucket).counts.triples), unsettled=1)
        self.put(key, bucket, Part(None, counts), Blobs(withdrawn=self.blobs(key, bucket).withdrawn))

    def note(self, key: Key, bucket: int, known: Differences) -> None:
        """Some of the missing and outdated triples of a part that is forgotten."""
        part = self.part(key, bucket)
        counts = part.counts._replace(missing=len(known.missing), outdated=len(known.outdated))
        self.put(
            key, bucket, part._replace(counts=counts), self.blobs(key, bucket)._replace(differences=known.written())
        )

    def put(self, key: Key, bucket: int, part: Part, blobs: Blobs | None = None) -> None:
        """Without `blobs`, they stay as they are."""
        ticket = self._shelf.put(tuple(blobs or self.blobs(key, bucket)))
        place = self.place(key)
        self._places[key] = place._replace(counts=place.counts.moved(self.part(key, bucket).counts, part.counts))
        self._parts[key][bucket] = part
        self.drafted.setdefault(key, {})[bucket] = ticket

    def put_content(self, key: Key, bucket: int, content: Content, total: Sum | None) -> None:
        counts, blobs = content.written()
        self.put(key, bucket, Part(total, counts), blobs)

    def clear(self, key: Key, depth: int | None) -> None:
        """Drop all parts of a place, and without a `depth` the place too."""
        self._places[key] = None if depth is None else self.place(key)._replace(depth=depth, counts=Counts())
        self._parts[key] = {}
        self._has_all_parts.add(key)
        self.drafted.pop(key, None)
        self.cleared.add(key)

    def prune(self) -> None:
        """Drop the places that are no longer covered."""
        for key in self.places():
            if self.header.classes(key) is None:
                self.clear(key, None)

    def flush(self, tables: RecordTables, began: int) -> None:
        """Write the draft as the next commit, in the transaction that it was read in.

        `began` is the serial number at which the comparison of the `swept` places began.
        """
        serial, keys = self.serial + 1, self.cleared.union(self.drafted)
        if len({_id(key) for key in (*self._places, *keys)}) < len(keys.union(self._places)):
            raise StoreError("two predicates of the record have the same fingerprint")
        tables.write_head(serial, self.header.written())
        places = [(key, place) for key in keys if (place := self._places[key])]
        rows = [(_id(key), json.dumps(key), place.depth, serial, place.swept, *place.counts) for key, place in places]
        tables.write_places(list(map(_id, keys)), rows)
        tables.sweep(list(map(_id, self.swept)), began)
        tables.drop_parts(list(map(_id, self.cleared)))
        tables.write_parts(
            (_id(key), bucket, serial, *(part.sum or (None, None)), *part.counts, *self.blobs(key, bucket))
            for key, buckets in self.drafted.items()
            for bucket in buckets
            for part in [self._parts[key][bucket]]
        )

    def facts(self, key: Key) -> Iterator[Fact]:
        """Its triples at a place, echoes included."""
        for bucket, part in self.parts(key).items():
            if part.counts.triples:
                yield from facts_of(key, sorted(self.content(key, bucket).pairs))

    def blank_places(self) -> list[Key]:
        places = self.places()
        self.load_parts(places)
        return [key for key in places if BLANK in self._parts[key]]

    def blank_facts(self) -> Iterator[Fact]:
        """Its triples with a blank node or a triple term."""
        for key in self.blank_places():
            yield from facts_of(key, sorted(self.content(key, BLANK).pairs))

    def differences(self, key: Key) -> Iterator[Differences]:
        """Those of each part that has some."""
        differing = [bucket for bucket, part in self.parts(key).items() if part.counts.differs]
        if BLANK not in differing:
            yield from (Differences.read(self.blobs(key, bucket).differences) for bucket in differing)
            return
        blobs = self.blobs(key, BLANK)
        blank = Differences.read(blobs.differences)
        if not blobs.differences:
            # They could not be paired, and are not written a second time.
            blank.doubtful = Content.read(blobs).pairs
        # A value may have given way to a blank node, or the other way round.
        for bucket in differing[1:]:
            known = Differences.read(self.blobs(key, bucket).differences)
            for one, other in ((known, blank), (blank, known)):
                one.outdated |= outdated(one.extra, other.missing) if one.extra and other.missing else set()
                one.extra -= one.outdated
            yield known
        yield blank

    def subjects_among(self, graph: str, subjects: Collection[str]) -> set[str]:
        """Those that it has triples of. Where the triples are not kept, it may have any."""
        wanted = set(subjects)
        codes = {subject: code(subject) for subject in wanted if subject[0] != "_"}
        for key, place in self.places().items():
            if key[0] != graph or not place.counts.triples:
                continue
            for bucket in {BLANK, *(bucket_at(codes[one], place.depth) for one in wanted if one in codes)}:
                if wanted and self.part(key, bucket).counts.triples:
                    if not (pairs := self.content(key, bucket).pairs):
                        return set(subjects)
                    wanted.difference_update(subject for subject, _ in pairs)
        return set(subjects) - wanted

    def members(self, graph: str, classes: Collection[str]) -> set[str]:
        return {subject for _, subject, _, name in self.facts((graph, RDF_TYPE)) if name in classes}


@contextmanager
def reading_record(store: Store) -> Iterator[Record | None]:
    """The store's record at one moment, if it has one."""
    with store.record.snapshot() as tables, closing(Record(tables)) as record:
        yield record if record.serial else None


def has_record(store: Store) -> bool:
    return store.record.head() is not None


def totals(store: Store) -> Counts:
    """Over all places. What differs in a named graph and in a default graph that is a union counts twice."""
    return Counts(*store.record.totals()) if has_record(store) else Counts()


def record_statements(store: Store) -> set[str]:
    """The ids of the statements that follow from the record. They need no digest."""
    head = store.record.head()
    return {name for one in Header.read(head[1]).coverage for name in one.stated} if head else set()


def _id(key: Key) -> int:
    return fingerprint(json.dumps(key))


def _place(row: Row) -> tuple[Key, RecordPlace]:
    _, name, depth, serial, swept, *counts = row
    graph, predicate = json.loads(name)
    return (graph, predicate), RecordPlace(depth, serial, swept, Counts(*counts))


def _part(row: Row) -> Part:
    _, _, serial, summed, total, *counts = row
    return Part(None if summed is None else Sum(summed, total), Counts(*counts), serial)
