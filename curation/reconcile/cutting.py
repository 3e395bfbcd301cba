"""Cutting a place that has grown into more parts."""

from collections import defaultdict
from contextlib import closing

from .parts import BLANK, Blobs, Content, Key, Part, bucket_at, code
from .record import Record
from .spool import Shelf


def deepen(record: Record, key: Key, depth: int) -> None:
    """Its triples must be kept. Each new part gets our own sum of what the endpoint is taken to have there."""
    hashing = record.header.hashing
    with closing(Shelf()) as shelf:
        old = [(at, part, shelf.put(tuple(record.blobs(key, at)))) for at, part in record.parts(key).items()]
        record.clear(key, depth)
        record.header.epoch += bool(old)
        for bucket, part, ticket in old:
            blobs = Blobs(*shelf.take(ticket))
            if bucket == BLANK:
                record.put(key, BLANK, Part(part.sum, part.counts), blobs)
                continue
            for at, content in _cut(Content.read(blobs), depth).items():
                record.put_content(key, at, content, hashing.sum(content.held) if hashing and part.sum else None)
                record.set_unsettled(key, at, bool(part.counts.unsettled))


def _cut(whole: Content, depth: int) -> dict[int, Content]:
    parts: dict[int, Content] = defaultdict(Content)
    for origin, pairs in whole.triples.items():
        for pair in pairs:
            parts[bucket_at(code(pair[0]), depth)].triples.setdefault(origin, set()).add(pair)
    for kind, pairs in vars(whole.differences).items():
        for pair in pairs:
            getattr(parts[bucket_at(code(pair[0]), depth)].differences, kind).add(pair)
    for mark in whole.withdrawn:
        parts[bucket_at(int.from_bytes(mark[:2]), depth)].withdrawn.add(mark)
    return parts
