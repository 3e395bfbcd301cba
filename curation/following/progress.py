"""What the store keeps for whoever follows the source: how a dump is to be read, and how far the record has come.

Each is a note in JSON. Keys that a later release has added are passed over.
"""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, fields
from typing import Any, ClassVar, Self

import pyoxigraph as ox

from ...catalog.formats.compl import escaped
from ...catalog.store.store import Store
from ...catalog.syntax.recognising import syntax_named
from ...rewriter.model.terms import Iri
from ..reconcile.scope import ComparisonScope

_RUNS = "reconcile options"


@dataclass
class _Kept:
    @classmethod
    def of(cls, known: dict[str, Any]) -> Self:
        return cls(**{one.name: known[one.name] for one in fields(cls) if one.name in known})


@dataclass
class DumpOptions(_Kept):
    """Those of one run of `reconcile`. IRIs are in brackets, but for `base`."""

    source: str = ""
    graphs: Sequence[str] = ()
    predicates: Sequence[str] = ()
    classes: Sequence[str] = ()
    union: bool = False
    base: str | None = None
    format: str | None = None
    skipped: Sequence[str] = ()
    ignore_extra: bool = False
    keep_record: bool = True

    @property
    def syntax(self) -> ox.RdfFormat | None:
        return syntax_named(self.format) if self.format else None

    @property
    def scope(self) -> ComparisonScope:
        predicates, classes = tuple(map(Iri, self.predicates)), tuple(map(Iri, self.classes))
        return ComparisonScope(tuple(self.graphs), predicates, classes, self.union)

    def keep(self, store: Store) -> None:
        """It takes the place of a run with the same scope, and of all if it has no limit."""
        is_limited = self.graphs or self.predicates or self.classes
        others = [run for run in _runs(store) if is_limited and run.scope != self.scope]
        store.set_note(_RUNS, json.dumps([asdict(run) for run in (*others, self)]))


def _runs(store: Store) -> list[DumpOptions]:
    return [DumpOptions.of(run) for run in json.loads(store.note(_RUNS) or "[]")]


def runs_to_repeat(store: Store, source: str) -> list[DumpOptions]:
    """Those with this source. If the store knows of only one source, this is that under another name."""
    runs = _runs(store)
    is_only = len({run.source for run in runs}) == 1
    return [run for run in runs if is_only or run.source == source] or [DumpOptions()]


@dataclass
class _Note(_Kept):
    _NAME: ClassVar[str]

    @classmethod
    def read(cls, store: Store) -> Self:
        return cls.of(json.loads(store.note(cls._NAME) or "{}"))

    def keep(self, store: Store) -> None:
        store.set_note(self._NAME, json.dumps(asdict(self)))


@dataclass
class Followed(_Note):
    _NAME = "followed"
    # The names of the dumps, and hashes of their files' marks and of their content. Only the last is the same for
    # replicas that have copies of their own.
    dumps: list[str] = field(default_factory=list)
    marks: str = ""
    content: str = ""
    # The size of each patch that the record has taken in.
    patches: dict[str, int] = field(default_factory=dict)
    # When each was written, and a hash of its content, since the next may come under the same name.
    editions: dict[str, tuple[int, str]] = field(default_factory=dict)


@dataclass
class FollowerHealth(_Note):
    _NAME = "follower"
    is_failing: bool = False
    # When the record was last seen to be up with the source, in seconds since 1970.
    current_as_of: float = 0.0


def source_name(names: Sequence[str]) -> str:
    """What the statements name as their source, from the last parts of the paths."""
    listed, more = ", ".join(names[:5]), f" and {len(names) - 5:,} more" if len(names) > 5 else ""
    return escaped(listed if len(listed) <= 240 else listed[:237] + "...") + more
