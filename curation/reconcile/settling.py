"""From the triples that an endpoint has in some parts to the differences of those parts."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from typing import NamedTuple

from ..selection import AT_ONCE, RowSource
from .areas import Item, lookups
from .header import Header
from .literals import settle
from .parts import BLANK, Content, Differences, Key, Pair, Part, Sum, facts_of
from .reading import looked_up
from .record import Record
from .scope import DEFAULT, Fact
from .stand_ins import Finder

_HELD = 50_000


class FoundPart(NamedTuple):
    """All that the endpoint has in a part, with its sum, or else all that it has there for some `subjects`."""

    key: Key
    bucket: int
    pairs: set[Pair]
    sum: Sum | None
    subjects: Collection[str] | None = None


class PartSettling:
    """Parts wait for `flush`, so that they share the queries about their literals."""

    def __init__(self, record: Record, endpoint: RowSource) -> None:
        self._record, self._endpoint = record, endpoint
        self._finder = Finder(endpoint, record.header)
        self._waiting: list[FoundPart] = []
        self._held = 0

    def add(self, found: FoundPart) -> None:
        self._waiting.append(found)
        self._held += len(found.pairs) + self._record.part(found.key, found.bucket).counts.triples
        if self._held > _HELD:
            self.flush()

    def flush(self) -> None:
        waiting, self._waiting, self._held = self._waiting, [], 0
        blobs = [self._record.blobs(found.key, found.bucket) for found in waiting]
        contents = list(map(Content.read, blobs))
        failures = self._finder.failures
        for found, old, content, new in zip(
            waiting, blobs, contents, self._differences(waiting, contents), strict=True
        ):
            part = self._record.part(found.key, found.bucket)
            if found.subjects is None:
                content.differences, total = new, found.sum
            else:
                total = self._amend(content, new, found.subjects, part.sum)
            # A doubt that comes from a failed query must not last.
            total = None if new.doubtful and self._finder.failures > failures else total
            counts, written = content.written(old.body)
            new_part = Part(total, counts).unsettled(found.subjects is not None and bool(part.counts.unsettled))
            is_same = (new_part, written) == (part._replace(serial=0), old)
            # What was looked up is written even if it is the same, which tells an older reading that it is too late.
            if not is_same or found.subjects is not None:
                self._record.put(found.key, found.bucket, new_part, written)

    def _amend(self, content: Content, new: Differences, subjects: Collection[str], total: Sum | None) -> Sum | None:
        """Returns the sum, moved by our own hashes. If the engine's differ, it is wrong, and a check reads the part."""
        before = content.held
        for kind, pairs in vars(content.differences).items():
            pairs.difference_update([pair for pair in pairs if pair[0] in subjects])
            pairs.update(getattr(new, kind))
        after, hashing = content.held, self._record.header.hashing
        if total is None or hashing is None:
            return None
        come, gone = hashing.sum(after - before), hashing.sum(before - after)
        return Sum(total.triples + come.triples - gone.triples, total.total + come.total - gone.total)

    def _differences(self, parts: list[FoundPart], contents: list[Content]) -> list[Differences]:
        source: set[Fact] = set()
        endpoint: set[Fact] = set()
        owners: dict[Fact, int] = {}
        for at, (found, content) in enumerate(zip(parts, contents, strict=True)):
            ours = content.pairs if found.subjects is None else {p for p in content.pairs if p[0] in found.subjects}
            subjects = {subject for subject, _ in ours ^ found.pairs}
            # The literals of blank nodes are asked for by counting, which needs them all.
            is_all_needed = found.bucket == BLANK and subjects
            for side, pairs in ((source, ours), (endpoint, found.pairs)):
                facts = facts_of(found.key, (pair for pair in pairs if is_all_needed or pair[0] in subjects))
                side.update(facts)
                owners.update(dict.fromkeys(facts, at))
        missing, extra, doubtful = settle(source, endpoint, lambda partners: self._finder.stand_ins(partners, endpoint))
        header = self._record.header
        # The triples of a member that has lost its class were not read. They stay exceptions, but may be there.
        is_by_class = any(one.scope.classes for one in header.coverage)
        unseen = self._finder.present(fact for fact in missing if is_by_class and header.classes((fact[0], fact[2])))
        kinds = {"missing": missing - unseen, "doubtful": doubtful, "unseen": unseen, "extra": extra - self._own(extra)}
        differences: dict[int, Differences] = defaultdict(Differences)
        for kind, some in kinds.items():
            for fact in some:
                getattr(differences[owners[fact]], kind).add((fact[1], fact[3]))
        return [differences[at] for at in range(len(parts))]

    def _own(self, extra: Iterable[Fact]) -> set[Fact]:
        """The triples that an engine comes with are never extra."""
        own = self._record.header.own
        predicates = {predicate for graph, _, predicate, _ in extra if graph == DEFAULT} if own else set()
        items: dict[Item, int] = {(graph, one): 1 for graph in own for one in sorted(predicates)}
        found = (fact for lookup in lookups(Header(), items, AT_ONCE) for fact in looked_up(self._endpoint, lookup))
        return {(DEFAULT, *fact[1:]) for fact in found}
