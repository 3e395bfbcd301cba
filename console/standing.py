"""The state of the data: what a publisher needs in order to know whether the endpoint can be relied on now."""

import time
from collections.abc import Iterable, Iterator
from contextlib import nullcontext
from itertools import islice
from typing import Any

from ..catalog.entry import write_time
from ..catalog.store.store import Store
from ..curation.checked import last_check
from ..curation.following.progress import FollowerHealth
from ..curation.reconcile.mending import mending_update
from ..curation.reconcile.parts import Key, facts_of
from ..curation.reconcile.record import Record, reading_record
from ..proxy.protocol.problems import Problem
from ..proxy.source import Source

KINDS = ("missing", "outdated", "extra", "doubtful")
_PLACES, _TRIPLES, _MENDED = 100, 20, 100_000
# A check that is due has this long to go through, beside three intervals. The alert allows the same.
_GRACE = 600


def standing(source: Source, *, has_token: bool) -> dict[str, Any]:
    """Does I/O. The source's name may be a path on the publisher's machine, so it takes the token."""
    settings, store = source.settings, source.catalogue.store
    summary = source.catalogue.summary()
    document: dict[str, Any] = {
        "statements": summary.statements,
        "suspended": summary.suspended,
        "stale": summary.stale,
        "check_every": settings.verify_every or None,
        "minutes": [minute._asdict() for minute in source.shares.minutes()],
        "sources": [],
        "fences": [],
        "places": [],
        "damaged_places": 0,
    }
    if store is None:
        return document
    with reading_record(store) as record:
        if record:
            document |= _of_record(record, has_token)
        checked = last_check(store, "record" if record else "digests")
    longest = settings.max_unchecked or (settings.verify_every and 3 * settings.verify_every + _GRACE)
    return document | {
        "checked": write_time(int(checked) * 1_000_000) if checked else None,
        "is_overdue": bool(longest and checked and time.time() - checked > longest),
        "is_source_unread": bool(settings.follow) and FollowerHealth.read(store).is_failing,
        "fences": list(_fences(store)),
    }


def mending(source: Source) -> str:
    """Does I/O. Raises `Problem` where there is no record, or more to mend than a page should fetch."""
    with reading_record(store) if (store := source.catalogue.store) else nullcontext() as record:
        if record is None:
            raise Problem(409, "There is no record of a source to mend the endpoint from.")
        if sum(place.counts.missing + place.counts.outdated for place in record.places().values()) > _MENDED:
            raise Problem(409, f"Over {_MENDED:,} triples differ. Use `statements reconcile --write-missing`.")
        return "".join(mending_update(record))


def _of_record(record: Record, has_token: bool) -> dict[str, Any]:
    places = {
        key: place.counts for key, place in record.places().items() if place.counts.differs or place.counts.unsettled
    }
    worst = sorted(places, key=lambda key: (-places[key].missing, -places[key].outdated, key))
    read = {(one.details.source if has_token else None, one.details.time) for one in record.header.coverage}
    return {
        "sources": [
            {"name": name, "read": at and write_time(at)} for name, at in sorted(read, key=lambda one: one[1] or 0)
        ],
        "damaged_places": len(places),
        "totals": {kind: sum(getattr(places[key], kind) for key in _counted(record, places)) for kind in KINDS},
        "places": [
            {"graph": key[0][1:-1] or None, "predicate": key[1][1:-1], "is_unsettled": bool(places[key].unsettled)}
            | {kind: getattr(places[key], kind) for kind in KINDS}
            | {"triples": list(islice(_triples(record, key), _TRIPLES))}
            for key in worst[:_PLACES]
        ],
    }


def _counted(record: Record, places: Iterable[Key]) -> list[Key]:
    """What differs in a named graph differs in a default graph that is their union too, and counts once."""
    in_union = {predicate for graph, predicate in places if not graph}
    return [key for key in places if not (record.header.is_echoed(key[0]) and key[1] in in_union)]


def _triples(record: Record, key: Key) -> Iterator[dict[str, str]]:
    for known in record.differences(key):
        for kind in KINDS:
            for fact in facts_of(key, sorted(getattr(known, kind))[:_TRIPLES]):
                yield {"kind": kind, "triple": " ".join(fact[1:])}


def _fences(store: Store) -> Iterator[dict[str, Any]]:
    for fence in store.fences.standing():
        predicates = sorted({predicate for _, predicate in fence.extent})
        named = [predicate[1:-1] for predicate in predicates if predicate.startswith("<")]
        yield {
            "kind": fence.kind,
            "seconds": round(fence.age),
            "is_abandoned": fence.is_abandoned,
            "predicates": named[:_TRIPLES] if len(named) == len(predicates) <= _TRIPLES else None,
            "graphs": sorted({graph[1:-1] for graph, _ in fence.extent if graph.startswith("<")})[:_TRIPLES],
        }
