"""A check of the record by hand, told as `statements verify` tells of any statement."""

from collections.abc import Iterable
from contextlib import closing

from ...catalog.entry import Entry
from ...catalog.store.store import Store
from ...reasoner.statements.extent import ALL_DATA, Extent
from ..covered import Measurement
from ..selection import RowSource
from ..verify import Finding
from .counting import covered, places_of
from .parts import Counts
from .record import Record
from .upkeep import check, compare


def changed_statements(store: Store, endpoint: RowSource, entries: Iterable[Entry], *, dry_run: bool) -> list[Finding]:
    """Those of the record's statements under which the endpoint has a new difference. They are narrowed at once."""
    with closing(Record(store.record)) as draft, closing(Record(store.record)) as stored:
        before = stored.places()
        if errors := compare(draft, endpoint, ALL_DATA):
            raise errors[0]
        worse = {
            key
            for key, buckets in draft.drafted.items()
            if any(draft.blobs(key, at).differences != stored.blobs(key, at).differences for at in buckets)
            or draft.place(key).counts.unsettled
            if not (key in before and _is_mended(before[key].counts, draft.place(key).counts))
        }
        changed = [entry for entry in entries if not worse.isdisjoint(places_of(entry.statement, worse))]
        counts = covered(draft, (entry.statement for entry in changed))
        moved = ALL_DATA if draft.header.epoch != draft.epoch else Extent(draft.drafted)
    if not dry_run:
        check(store, endpoint, moved)
    return [Finding(entry, Measurement(counts.get(entry.statement, 0), "", False)) for entry in changed]


def _is_mended(before: Counts, after: Counts) -> bool:
    return before != after and all(new <= old for old, new in zip(before, after, strict=True))
