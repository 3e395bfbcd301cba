"""Comparing the record with an endpoint. What it finds goes into the record's draft.

Only a part whose sum has moved is read. Its triples are then first guessed, then looked up by the record's subjects,
and only then searched for. Each way is right if it gives the endpoint's sum.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import closing, suppress
from typing import NamedTuple

from ...reasoner.engines.literals import canonical
from ...reasoner.statements.extent import ANY, NAMED, Extent
from ...rewriter.model.terms import RDF_TYPE, Iri, Literal
from ..selection import PAGE_SIZE, EndpointError, RowSource, is_nameable
from . import reading
from .areas import Area, Item, Lookup, lookups
from .blank_parts import BlankParts
from .cutting import deepen
from .literals import is_typed
from .parts import BLANK, Content, Key, Pair, Sum, bucket_of, depth_for, is_loose, key_of
from .record import Record
from .scope import SUBJECT, Fact
from .settling import FoundPart, PartSettling
from .spool import FactSpool
from .summing import Sums, census, require_answers, sums

_SEARCHED_AT_ONCE = 50_000
# Virtuoso refuses a list of more than 4,094.
_MOST_BUCKETS = 1000


class _Glance(NamedTuple):
    key: Key
    bucket: int
    sum: Sum
    subjects: Collection[str] | None


class Comparison:
    """A place that cannot be read is left unsettled. If it stood still meanwhile, `errors` says why."""

    def __init__(self, record: Record, endpoint: RowSource, show: Callable[[str], None] = lambda _: None) -> None:
        self._record, self._header, self._endpoint, self._show = record, record.header, endpoint, show
        self._settling = PartSettling(record, endpoint)
        self.blank = BlankParts(record, endpoint, self._settling)
        self.errors: list[EndpointError] = []

    def census(self, extent: Extent) -> Counter[Key]:
        """The endpoint's places in the extent that the record covers."""
        predicates = frozenset(predicate for _, predicate in extent)
        wanted = {graph for graph, _ in extent}
        graphs: dict[tuple[frozenset[str], tuple[Iri, ...]], set[str]] = defaultdict(set)
        for one in self._header.coverage:
            own = frozenset[str](one.scope.compared_predicates)
            listed = own if ANY in predicates else own & predicates if own else predicates
            if listed or ANY in predicates:
                graphs[listed, one.scope.classes].update(g for g in one.graphs if not wanted.isdisjoint(_names(g)))
        counts = census(self._endpoint, (Area(some, *limits) for limits, some in graphs.items() if some))
        covered = (key for key in counts if is_within(key, extent) and self._header.classes(key) is not None)
        return Counter({key: counts[key] for key in covered})

    def places(self, extent: Extent) -> Counter[Key]:
        """Compare all of an extent. Returns its `census`."""
        record = self._record
        self._show("Taking the endpoint's sums")
        sizes = self.census(extent)
        keys = sorted({key for key in record.places() if is_within(key, extent)}.union(sizes))
        record.load_parts(keys)
        for key in keys:
            if (depth := depth_for(sizes[key] // 2)) > record.place(key).depth and record.is_wholly_kept(key):
                deepen(record, key, depth)
        found = self._sums(sizes)
        moved: Sums = {}
        blank: dict[Key, Sum | None] = {}
        for key in keys:
            now = self._parts(key, found, key in sizes)
            if BLANK in now:
                blank[key] = now.pop(BLANK)
            if some := {bucket: total for bucket, total in now.items() if self._must_read(key, bucket, total)}:
                moved[key] = some
        self._search(self._glance(moved), found, sizes)
        self._settling.flush()
        if blank:
            self._show("Comparing blank nodes")
            self.blank.check(blank)
        record.swept.update(keys)
        return sizes

    def _sums(self, sizes: Mapping[Key, int]) -> Sums:
        return sums(self._endpoint, self._header, sizes, {key: self._record.place(key).depth for key in sizes})

    def _parts(self, key: Key, found: Sums, has_triples: bool) -> dict[int, Sum | None]:
        """The endpoint's sum for each part that it or the record has."""
        if has_triples and key not in found:
            return dict.fromkeys(range(BLANK, 16 ** self._record.place(key).depth))
        return {**dict.fromkeys(self._record.parts(key), Sum()), **found.get(key, {})}

    def _must_read(self, key: Key, bucket: int, total: Sum | None) -> bool:
        part = self._record.part(key, bucket)
        is_same = total is not None and total == part.sum
        if is_same or not self._record.is_kept(key, bucket):
            self._record.set_unsettled(key, bucket, not is_same)
            return False
        return True

    def _glance(self, moved: Sums) -> Sums:
        """Returns the parts that have to be searched for."""
        left: Sums = defaultdict(dict)
        waiting: list[_Glance] = []
        rows = 0
        for done, (key, buckets) in enumerate(moved.items()):
            self._show(f"Compared {done / len(moved):.0%}")
            depth = self._record.place(key).depth
            for bucket, total in sorted(buckets.items()):
                content = self._record.content(key, bucket)
                if total is not None and (pairs := self._guess(content, total)) is not None:
                    self._settling.add(FoundPart(key, bucket, pairs, total))
                    continue
                subjects = {subject for subject, _ in content.pairs | content.held} if depth else None
                is_named = subjects is None or (subjects and is_nameable(key[1]) and all(map(is_nameable, subjects)))
                if total is None or total.triples > PAGE_SIZE or not is_named:
                    left[key][bucket] = total
                    continue
                if rows + total.triples > PAGE_SIZE:
                    self._look_up(waiting, left)
                    waiting, rows = [], 0
                waiting.append(_Glance(key, bucket, total, subjects))
                rows += total.triples
        self._look_up(waiting, left)
        return left

    def _guess(self, content: Content, total: Sum) -> set[Pair] | None:
        """The endpoint may have nothing, or just the record's triples, or those in their canonical spelling."""
        pairs, hashing = content.pairs, self._header.hashing
        if not total.triples:
            return set()
        if hashing and total.triples == len(pairs):
            respelled = {(s, str(canonical(Literal(value))) if is_typed(value) else value) for s, value in pairs}
            for guess in (respelled, pairs):
                if hashing.sum(guess) == total:
                    return guess
        return None

    def _look_up(self, parts: Iterable[_Glance], left: Sums) -> None:
        items: dict[Item, int] = {}
        for key, _, _, subjects in parts:
            items |= {key: 0} if subjects is None else {(*key, subject): 0 for subject in sorted(subjects)}
        pairs: dict[tuple[Key, int], set[Pair]] = defaultdict(set)
        for lookup in lookups(self._header, items, PAGE_SIZE):
            # The search tells whether the failure matters.
            with suppress(EndpointError):
                for graph, subject, predicate, value in reading.glance(self._endpoint, lookup):
                    depth = self._record.place((graph, predicate)).depth
                    pairs[(graph, predicate), bucket_of(subject, value, depth)].add((subject, value))
        for key, bucket, total, _ in parts:
            if self._header.hashing and self._header.hashing.sum(pairs[key, bucket]) == total:
                self._settling.add(FoundPart(key, bucket, pairs[key, bucket], total))
            else:
                left[key][bucket] = total

    def _search(self, moved: Sums, found: Sums, sizes: Mapping[Key, int], *, is_last: bool = False) -> None:
        """An engine may hash a literal in another spelling than it sends. That is asked for only if a sum shows it."""
        left: Sums = defaultdict(dict)
        waiting = list(self._searches(moved, sizes))
        while waiting:
            lookup, condition = waiting.pop()
            keys = [(graph or "", predicate or "") for graph, predicate in lookup.items]
            self._show(f"Reading {keys[0][1]}")
            with closing(FactSpool()) as spool:
                try:
                    read = reading.spelled_out if is_last else reading.looked_up
                    spool.extend(read(self._endpoint, lookup, condition))
                except EndpointError as error:
                    require_answers(self._endpoint)
                    if len(keys) > 1:
                        waiting += [(half, condition) for half in lookup.halves()]
                    else:
                        self._give_up(keys[0], moved[keys[0]], found, sizes[keys[0]], error)
                    continue
                for key in keys:
                    left[key] = self._take(spool, key, moved[key], is_last)
        if left := {key: buckets for key, buckets in left.items() if buckets}:
            self._search(left, found, sizes, is_last=True)

    def _searches(self, moved: Sums, sizes: Mapping[Key, int]) -> Iterator[tuple[Lookup, str]]:
        """Small places are read whole and together, and a large one for just its parts that have moved."""
        whole: dict[Item, int] = {}
        for key, buckets in moved.items():
            depth = self._record.place(key).depth
            if sizes[key] <= PAGE_SIZE or len(buckets) > min(_MOST_BUCKETS, 16**depth // 2):
                whole[key] = sizes[key]
            else:
                names = ", ".join(f'"{bucket:0{depth}x}"' for bucket in buckets)
                condition = f"FILTER (SUBSTR(MD5(STR({SUBJECT})), 1, {depth}) IN ({names}))"
                yield Lookup([key], self._header.classes(key) or ()), condition
        yield from ((lookup, "") for lookup in lookups(self._header, whole, _SEARCHED_AT_ONCE))

    def _take(
        self, spool: FactSpool, key: Key, buckets: Mapping[int, Sum | None], is_last: bool
    ) -> dict[int, Sum | None]:
        """Returns the parts whose triples do not add up to their sum."""
        left: dict[int, Sum | None] = {}
        rows_of, hashing = spool.parts(key, self._record.place(key).depth), self._header.hashing
        for bucket, total in sorted(buckets.items()):
            pairs = {(subject, value) for _, subject, value in rows_of(bucket)}
            # The sum that is stored must be of what was read, since the endpoint may have changed in between.
            own = hashing.sum(pairs) if hashing and total else None
            if own == total or is_last:
                self._settling.add(FoundPart(key, bucket, pairs, own))
            else:
                left[bucket] = total
        return left

    def _give_up(self, key: Key, buckets: Iterable[int], found: Sums, size: int, error: EndpointError) -> None:
        """Without sums, only the number of triples can tell that the place has changed, or is still changing."""
        if key in found:
            is_changing, has_changed = self._sums({key: size}).get(key, found[key]) != found[key], True
        else:
            is_changing = self.census(Extent([key]))[key] != size
            counts = self._record.place(key).counts
            has_changed = is_changing or size != counts.triples - counts.missing + counts.extra + counts.outdated
        for bucket in buckets if has_changed else ():
            self._record.set_unsettled(key, bucket, True)
        if not is_changing:
            self.errors.append(error)

    def triples(self, facts: Iterable[Fact]) -> None:
        """Compare all that their subjects have for their predicates. It costs the same in a record of any size."""
        record = self._record
        subjects: dict[tuple[Key, int], set[str]] = defaultdict(set)
        blank, whole = set(), set()
        for fact in facts:
            key, (_, subject, predicate, value) = key_of(fact), fact
            if self._header.classes(key) is None:
                continue
            if predicate == RDF_TYPE and any(one.scope.classes for one in self._header.coverage if one.covers(key)):
                # It moves its subject's other triples into the comparison, or out of it.
                whole.add((key[0], ANY))
            if is_loose(subject, value):
                blank.add(key)
            elif not record.is_kept(key, bucket := bucket_of(subject, value, record.place(key).depth)):
                record.put(key, bucket, record.part(key, bucket).unsettled())
            elif is_nameable(subject) and is_nameable(predicate):
                subjects[key, bucket].add(subject)
            else:
                whole.add(key)
        items: dict[Item, int] = {(*key, one): 1 for (key, _), some in subjects.items() for one in some}
        pairs: dict[tuple[Key, int], set[Pair]] = defaultdict(set)
        for lookup in lookups(self._header, items, PAGE_SIZE):
            for fact in reading.looked_up(self._endpoint, lookup):
                key = key_of(fact)
                pairs[key, bucket_of(fact[1], fact[3], record.place(key).depth)].add((fact[1], fact[3]))
        for (key, bucket), some in subjects.items():
            self._settling.add(FoundPart(key, bucket, pairs[key, bucket], None, some))
        self._settling.flush()
        if blank:
            self.blank.compare(dict.fromkeys(blank))
        if whole:
            self.places(Extent(whole))


def is_within(key: Key, extent: Extent) -> bool:
    return any((graph, predicate) in extent for graph in _names(key[0]) for predicate in (key[1], ANY))


def _names(graph: str) -> tuple[str, ...]:
    """What stands for this graph in an extent."""
    return (graph, NAMED, ANY) if graph else (graph, ANY)
