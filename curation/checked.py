"""When the endpoint was last compared with all that a store says of it."""

from collections.abc import Iterable
from typing import Literal, TypeAlias

from ..catalog.store.store import Store

# The statements that follow from the record, and those with a digest.
Watched: TypeAlias = Literal["record", "digests"]
WATCHED: tuple[Watched, ...] = ("record", "digests")


def note_check(store: Store, began: float, of: Iterable[Watched] = WATCHED) -> None:
    """For one that has gone through, and has taken what it found out of force. `began` is in seconds since 1970."""
    for kind in of:
        if began > last_check(store, kind):
            store.set_note(f"checked {kind}", repr(began))


def last_check(store: Store, of: Watched) -> float:
    return float(store.note(f"checked {of}") or 0)
