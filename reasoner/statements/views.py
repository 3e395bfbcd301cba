"""Indexes that are made of other indexes, and copy nothing."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Hashable, Iterable, Mapping, Set
from dataclasses import replace
from itertools import repeat

from ...rewriter.model.terms import Iri
from .differences import KnownDifferences
from .index import Filling, Index
from .statement import Statement, Template


class Forwarding(ABC):
    """Stands for another index, which may be a different one each time."""

    @abstractmethod
    def _index(self) -> Index: ...

    @property
    def version(self) -> Hashable:
        return self._index().version

    @property
    def has_narrowed(self) -> bool:
        return self._index().has_narrowed

    @property
    def has_times(self) -> bool:
        return self._index().has_times

    def templates_within(self, predicates: Set[Iri]) -> Iterable[Template]:
        return self._index().templates_within(predicates)

    def templates_about(self, predicate: Iri | None) -> Iterable[Template]:
        return self._index().templates_about(predicate)

    def narrowed_about(self, predicate: Iri | None) -> Iterable[Template]:
        return self._index().narrowed_about(predicate)

    def find(
        self, template: Template, slots: tuple[int, ...], keys: Collection[Filling], limit: int | None = None
    ) -> Iterable[Filling]:
        return self._index().find(template, slots, keys, limit)

    def times(self, statements: Collection[Statement]) -> Mapping[Statement, int]:
        return self._index().times(statements)

    def differences(self, service: Iri | None = None) -> KnownDifferences:
        return self._index().differences(service)

    def suspended(self, statements: Iterable[Statement]) -> Collection[Statement]:
        return self._index().suspended(statements)


class Since(Forwarding):
    """The statements whose time is this moment or later, in microseconds since 1970. Undated ones are left out."""

    def __init__(self, index: Index, moment: int) -> None:
        self._whole = index
        self._moment = moment

    def _index(self) -> Index:
        return self._whole

    @property
    def version(self) -> Hashable:
        return self._whole.version, "since", self._moment

    def find(
        self, template: Template, slots: tuple[int, ...], keys: Collection[Filling], limit: int | None = None
    ) -> Iterable[Filling]:
        candidates = limit
        while self._whole.has_times:
            found = list(map(Statement, repeat(template), self._whole.find(template, slots, keys, candidates)))
            recent = [one.values for one, time in self._whole.times(found).items() if time >= self._moment]
            if limit is None or candidates is None or len(recent) >= limit or len(found) < candidates:
                return recent[:limit]
            candidates *= 8
        return ()

    def differences(self, service: Iri | None = None) -> KnownDifferences:
        known = self._whole.differences(service)
        recent = {place: basis for place, basis in known.bases.items() if basis.time >= self._moment}
        return replace(known, bases=recent) if len(recent) < len(known.bases) else known
