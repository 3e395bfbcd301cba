"""How the reasoner finds statements: first templates, then statements by the values in their slots."""

from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping, Sequence, Set
from itertools import chain, islice, tee
from operator import itemgetter
from typing import Protocol, TypeAlias

from ...rewriter.model.terms import Constant, Iri, Term, constant
from ..engines.literals import canonical
from .differences import NO_DIFFERENCES, KnownDifferences
from .statement import Statement, Template

Filling: TypeAlias = tuple[Constant, ...]


def lookup_key(values: Sequence[Constant]) -> str:
    """What an index compares: spellings that some engine treats as one term share a key. Stores keep these keys."""
    key = "\t".join(values)
    if '"' in key:
        return "\t".join(value if isinstance(value, Iri) else canonical(value) for value in values)
    return key


class Index(Protocol):
    """The statements in force. Safe to call from any thread. Raises `IndexUnavailable` when it cannot tell."""

    @property
    def version(self) -> Hashable:
        """Differs after any change to the statements in force, an expiry included. Cheap to read."""

    @property
    def has_narrowed(self) -> bool:
        """False if no statement has FILTER or FOR. Cheap to read."""

    @property
    def has_times(self) -> bool:
        """False if no statement has a time. Cheap to read."""

    def templates_within(self, predicates: Set[Iri]) -> Iterable[Template]:
        """The plain templates whose constant predicates are all among these."""

    def templates_about(self, predicate: Iri | None) -> Iterable[Template]:
        """The plain templates that have this among their `topics`."""

    def narrowed_about(self, predicate: Iri | None) -> Iterable[Template]:
        """The narrowed templates that have this among their `topics`. `find` gives their values, the clauses last."""

    def find(
        self, template: Template, slots: tuple[int, ...], keys: Collection[Filling], limit: int | None = None
    ) -> Iterable[Filling]:
        """The values of the template's statements that, at these ascending slots, share a `lookup_key` with a key."""

    def times(self, statements: Collection[Statement]) -> Mapping[Statement, int]:
        """The time of each that is in force and has one, in microseconds since 1970. Of several, the latest."""

    def differences(self, service: Iri | None = None) -> KnownDifferences:
        """Between the endpoint, or that of a SERVICE, and its source of record."""

    def suspended(self, statements: Iterable[Statement]) -> Collection[Statement]:
        """Those of them that are held and not in force, until a check or a person restores them."""


class IndexUnavailable(Exception):
    """The statements in force are not known, so nothing may be claimed from them."""


class _Table:
    """The statements of one template. Values are kept as joined strings, a third of the size of tuples of terms."""

    __slots__ = ("by_slot", "rows", "template")

    def __init__(self, template: Template) -> None:
        self.template = template
        # A statement whose spelling is its own key is stored as None; other spellings follow their key.
        self.rows: dict[str, tuple[str, ...] | None] = {}
        self.by_slot: dict[int, dict[str, list[str]]] = {}

    def add(self, values: Filling) -> bool:
        key, spelling = lookup_key(values), "\t".join(values)
        known = (self.rows[key] or (key,)) if key in self.rows else ()
        if spelling in known:
            return False
        self.rows[key] = (*known, spelling) if known or spelling != key else None
        self.by_slot.clear()
        return True

    def fillings(self, keys: Iterable[str]) -> Iterator[Filling]:
        for key in keys:
            for spelling in self.rows[key] or (key,):
                yield tuple(map(constant, spelling.split("\t"))) if spelling else ()

    def matching(self, slots: tuple[int, ...], wanted: Iterable[str]) -> Iterator[str]:
        """The keys that have one of the wanted partial keys at these slots."""
        for partial in wanted:
            parts = list(zip(slots, partial.split("\t"), strict=True))
            for key in min((self._postings(slot).get(part, ()) for slot, part in parts), key=len):
                cells = key.split("\t")
                if all(cells[slot] == part for slot, part in parts):
                    yield key

    def _postings(self, slot: int) -> dict[str, list[str]]:
        if slot not in self.by_slot:
            postings: dict[str, list[str]] = {}
            for key in self.rows:
                postings.setdefault(key.split("\t")[slot], []).append(key)
            self.by_slot[slot] = postings
        return self.by_slot[slot]


class _Trie:
    """Tables under the sorted list of their predicates, so that a subset lookup visits only paths that exist."""

    __slots__ = ("children", "tables")

    def __init__(self) -> None:
        self.children: dict[Term, _Trie] = {}
        self.tables: list[_Table] = []

    def add(self, table: _Table) -> None:
        node = self
        for predicate in sorted(table.template.predicates):
            if predicate not in node.children:
                node.children[predicate] = _Trie()
            node = node.children[predicate]
        node.tables.append(table)

    def within(self, predicates: Set[Term]) -> list[_Table]:
        found: list[_Table] = []
        nodes = [self]
        for node in nodes:
            found += node.tables
            if children := node.children:
                nodes += [children[predicate] for predicate in predicates if predicate in children]
        return found


class MemoryIndex:
    """A fixed set of statements. To change it, build another."""

    def __init__(
        self,
        statements: Iterable[Statement] = (),
        times: Mapping[Statement, int] = {},
        differences: KnownDifferences = NO_DIFFERENCES,
    ) -> None:
        self._differences = differences
        self.version: Hashable = object()
        self._times = dict(times)
        self._narrowed: dict[Iri | None, list[Template]] = {}
        self._tables: dict[Template, _Table] = {}
        self._by_topic: dict[Iri | None, list[Template]] = {}
        self._trie = _Trie()
        self._size = 0
        for template, values in statements:
            table = self._tables.get(template) or self._tables.setdefault(template, _Table(template))
            self._size += table.add(values)
        for template, table in self._tables.items():
            for topic in template.topics:
                (self._narrowed if template.narrowed else self._by_topic).setdefault(topic, []).append(template)
            if not template.narrowed:
                self._trie.add(table)
        self.has_narrowed = bool(self._narrowed)
        self.has_times = bool(self._times)

    def __len__(self) -> int:
        return self._size

    def __iter__(self) -> Iterator[Statement]:
        for template, table in self._tables.items():
            for values in table.fillings(table.rows):
                yield Statement(template, values)

    def templates_within(self, predicates: Set[Iri]) -> Iterable[Template]:
        return [table.template for table in self._trie.within(predicates)]

    def templates_about(self, predicate: Iri | None) -> Iterable[Template]:
        return self._by_topic.get(predicate, ())

    def narrowed_about(self, predicate: Iri | None) -> Iterable[Template]:
        return self._narrowed.get(predicate, ())

    def times(self, statements: Collection[Statement]) -> Mapping[Statement, int]:
        return {one: self._times[one] for one in statements if one in self._times} if self._times else {}

    def differences(self, service: Iri | None = None) -> KnownDifferences:
        return NO_DIFFERENCES if service else self._differences

    def suspended(self, statements: Iterable[Statement]) -> Collection[Statement]:
        return ()

    def find(
        self, template: Template, slots: tuple[int, ...], keys: Collection[Filling], limit: int | None = None
    ) -> Iterable[Filling]:
        table = self._tables.get(template)
        if table is None or not keys:
            return ()
        found: Iterable[str] = table.rows
        if slots:
            wanted = dict.fromkeys(map(lookup_key, keys))
            whole = len(slots) == template.width
            found = filter(table.rows.__contains__, wanted) if whole else table.matching(slots, wanted)
        return islice(table.fillings(found), limit)


def latest(times: Iterable[tuple[Statement, int]]) -> dict[Statement, int]:
    return dict(sorted(times, key=itemgetter(1)))


class CombinedIndex:
    """The statements of several indexes together."""

    def __init__(self, *indexes: Index) -> None:
        self._indexes = indexes

    @property
    def version(self) -> Hashable:
        return tuple(index.version for index in self._indexes)

    @property
    def has_narrowed(self) -> bool:
        return any(index.has_narrowed for index in self._indexes)

    @property
    def has_times(self) -> bool:
        return any(index.has_times for index in self._indexes)

    def narrowed_about(self, predicate: Iri | None) -> Iterable[Template]:
        return dict.fromkeys(chain.from_iterable(index.narrowed_about(predicate) for index in self._indexes))

    def times(self, statements: Collection[Statement]) -> Mapping[Statement, int]:
        return latest(chain.from_iterable(index.times(statements).items() for index in self._indexes))

    def differences(self, service: Iri | None = None) -> KnownDifferences:
        """Only a store has any, and an endpoint has one store."""
        found = (index.differences(service) for index in self._indexes)
        return next((known for known in found if known is not NO_DIFFERENCES), NO_DIFFERENCES)

    def suspended(self, statements: Iterable[Statement]) -> Collection[Statement]:
        copies = tee(statements, len(self._indexes))
        return {one for index, own in zip(self._indexes, copies, strict=True) for one in index.suspended(own)}

    def templates_within(self, predicates: Set[Iri]) -> Iterable[Template]:
        return dict.fromkeys(chain.from_iterable(index.templates_within(predicates) for index in self._indexes))

    def templates_about(self, predicate: Iri | None) -> Iterable[Template]:
        return dict.fromkeys(chain.from_iterable(index.templates_about(predicate) for index in self._indexes))

    def find(
        self, template: Template, slots: tuple[int, ...], keys: Collection[Filling], limit: int | None = None
    ) -> Iterable[Filling]:
        return islice(chain.from_iterable(index.find(template, slots, keys, limit) for index in self._indexes), limit)
