"""Adding triples to the record's draft and taking some out. It asks the endpoint nothing."""

import zlib
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Sequence
from typing import TypeAlias

import orjson

from ...reasoner.statements.extent import ANY, Extent
from ...rewriter.model.terms import RDF_TYPE
from ..selection import is_nameable
from .literals import exactly
from .parts import BLANK, OWN, Blobs, Differences, Key, Pair, bucket_of, facts_of, is_loose, key_of, read_json
from .record import Record
from .scope import DEFAULT, Fact
from .spelling import shape

# Whether it adds, and the triple.
Change: TypeAlias = tuple[bool, Fact]


def edit(record: Record, changes: Iterable[Change], *, is_compared: bool = True) -> None:
    """In their order. The endpoint is taken to be as it was, so an added triple is missing and a removed one outdated.

    Unless they are compared next, their parts lose their sums, so that the next check reads those.
    """
    header = record.header
    by_place: dict[Key, list[tuple[bool, str, Pair]]] = defaultdict(list)
    for is_added, (graph, subject, predicate, value) in changes:
        by_place[graph, predicate].append((is_added, OWN, (subject, value)))
        if header.is_echoed(graph):
            by_place[DEFAULT, predicate].append((is_added, graph, (subject, value)))
    _end_classes_that_gain(record, by_place)
    for key, some in by_place.items():
        if (classes := header.classes(key)) is None:
            continue
        members = record.members(key[0], classes) if classes and record.is_wholly_kept((key[0], RDF_TYPE)) else None
        by_bucket = defaultdict(list)
        for change in some:
            if members is None or not change[0] or change[2][0] in members:
                by_bucket[bucket_of(*change[2], record.place(key).depth)].append(change)
        for bucket, own in by_bucket.items():
            if header.is_kept(key) and record.is_kept(key, bucket):
                _edit_part(record, key, bucket, own, is_compared)
            else:
                _edit_unkept(record, key, bucket, own)


def _edit_part(
    record: Record, key: Key, bucket: int, changes: Iterable[tuple[bool, str, Pair]], is_compared: bool
) -> None:
    part, content = record.part(key, bucket), record.content(key, bucket)
    before, known = set(content.pairs), content.differences
    for is_added, origin, pair in changes:
        pairs = content.triples.setdefault(origin, set())
        pairs.add(pair) if is_added else pairs.discard(pair)
    after = content.pairs
    come, gone = after - before, before - after
    known.missing |= come - known.extra - known.outdated
    known.extra = (known.extra | known.outdated | (gone - known.missing - known.unseen)) - come
    known.outdated = set()
    for pairs in (known.missing, known.doubtful, known.unseen):
        pairs -= gone
    content.withdraw(gone)
    record.put_content(key, bucket, content, part.sum if is_compared and bucket != BLANK else None)
    record.set_unsettled(key, bucket, bucket == BLANK or bool(part.counts.unsettled))


def _edit_unkept(record: Record, key: Key, bucket: int, changes: Iterable[tuple[bool, str, Pair]]) -> None:
    """All that is still known of the part is what is false in it."""
    content, is_added = record.content(key, bucket), {pair: is_added for is_added, _, pair in changes}
    content.withdraw(pair for pair in is_added if not is_added[pair])
    record.forget(key, bucket)
    record.put(key, bucket, record.part(key, bucket), Blobs(withdrawn=content.written()[1].withdrawn))
    record.note(key, bucket, Differences(outdated={p for p in content.differences.outdated if not is_added.get(p)}))


def _end_classes_that_gain(record: Record, by_place: dict[Key, list[tuple[bool, str, Pair]]]) -> None:
    """The record of a class has not the triples that a new member had before."""

    def gains(graph: str, classes: Collection[str]) -> bool:
        added = {
            pair[0] for is_added, _, pair in by_place.get((graph, RDF_TYPE), ()) if is_added and pair[1] in classes
        }
        return bool(added) and not added <= record.members(graph, classes)

    header = record.header
    for one in header.coverage:
        if one.scope.classes and (ended := {graph for graph in one.graphs if gains(graph, one.scope.classes)}):
            one.graphs -= ended
            one.every_graph = one.is_dataset = False
            header.epoch += 1
    if header.epoch != record.epoch:
        header.coverage = [one for one in header.coverage if one.graphs]
        record.prune()


def cover_new_graphs(record: Record, changes: Iterable[Change], *, only_if_empty: bool) -> Extent:
    """A record of a whole dataset takes in the graphs that the changes add to. Returns what must then be compared.

    An update says nothing of what was in a graph before, so for one it must be known that the graph was empty.
    """
    header, covered = record.header, record.header.graphs
    graphs = {fact[0] for is_added, fact in changes if is_added and fact[0] not in covered}
    for one in header.coverage if any(graph and not is_nameable(graph) for graph in graphs) else ():
        header.epoch += one.is_nameable
        one.is_nameable = one.every_graph = False
    graphs = {graph for graph in graphs if is_nameable(graph) or not (graph or only_if_empty)}
    taking = [one for one in header.coverage if one.is_dataset and (one.every_graph or not only_if_empty)]
    for one in taking if graphs else ():
        one.graphs |= graphs
        header.epoch += 1
    return Extent((graph, ANY) for graph in (graphs if taking else ()))


def likeness(fact: Fact) -> Hashable:
    """What an update and the endpoint's triple have in common, whatever the labels and the engine's spelling."""
    graph, subject, predicate, value = fact
    return graph, shape(subject), predicate, exactly(shape(value))


def differing(record: Record, keys: Iterable[Key], *, is_missing: bool) -> Iterator[Fact]:
    """The missing triples, or those beyond the record."""
    for key in keys:
        for known in record.differences(key) if record.place(key).counts.differs else ():
            yield from facts_of(key, sorted(known.missing if is_missing else known.extra | known.outdated))


def explained(differences: Iterable[Fact], facts: Iterable[Fact], is_new: Callable[[Fact], bool]) -> list[Fact]:
    """The differences that are like these triples, one for each at most. The new ones are taken first."""
    wanted = Counter(map(likeness, facts))
    taken = []
    for fact in sorted(differences, key=is_new, reverse=True):
        if wanted[own := likeness(fact)] > 0:
            wanted[own] -= 1
            taken.append(fact)
    return taken


def is_loose_fact(fact: Fact) -> bool:
    return is_loose(fact[1], fact[3])


def write_changes(record: Record, changes: Sequence[Change]) -> bytes:
    """For a full run that is under way. A record that is not kept says only that there were some."""
    header = record.header
    is_kept = all(
        header.is_kept(key) for key in {key_of(fact) for _, fact in changes} if header.classes(key) is not None
    )
    return zlib.compress(orjson.dumps(changes if is_kept and any(one.is_kept for one in header.coverage) else None), 1)


def read_changes(body: bytes) -> list[Change] | None:
    changes = read_json(body)
    return None if changes is None else [(is_added, tuple(fact)) for is_added, fact in changes]
