"""The parts of the record. How they are cut and written is a stored format.

A *place* is a predicate in a graph. Its triples are cut by the first `depth` hexadecimal digits of the MD5 of their
subject, which an endpoint can work out too. Those with a blank node or a triple term make up one more part.
"""

import zlib
from collections.abc import Collection, Iterable, Set
from dataclasses import dataclass, field
from hashlib import blake2b, md5
from typing import Any, NamedTuple, TypeAlias

import orjson

from ...catalog.errors import StoreError
from .literals import roughly
from .scope import Fact
from .spelling import shape

# A graph and a predicate.
Key: TypeAlias = tuple[str, str]
# A subject and an object.
Pair: TypeAlias = tuple[str, str]
# The bucket of the triples with a blank node or a triple term.
BLANK = -1
# The origin of a graph's own triples. An *echo* is in a default graph that is a union, and has a named graph for it.
OWN = ""
MAX_DEPTH = 4
# A place is cut finer once its parts would have more triples than this, on average.
_LARGEST = 2048
_MARK = 8


class Sum(NamedTuple):
    """The number of some triples at the endpoint, and the sum of their hashes."""

    triples: int = 0
    total: int = 0


class Counts(NamedTuple):
    """`triples` has the `echoes` among them, and `extra` has not the `outdated`. `unsettled` counts parts."""

    triples: int = 0
    echoes: int = 0
    missing: int = 0
    doubtful: int = 0
    extra: int = 0
    outdated: int = 0
    unsettled: int = 0

    def moved(self, old: "Counts", new: "Counts") -> "Counts":
        return Counts._make(own - before + after for own, before, after in zip(self, old, new, strict=True))

    @property
    def differs(self) -> bool:
        return bool(self.missing or self.doubtful or self.extra or self.outdated)


class Part(NamedTuple):
    """Whenever the endpoint has `sum` for a part, it differs from the record as the part says.

    A part is unsettled if the endpoint is known to have another sum, and has not been read since.
    """

    sum: Sum | None = Sum()
    counts: Counts = Counts()
    serial: int = 0

    def unsettled(self, is_so: bool = True) -> "Part":
        return self._replace(counts=self.counts._replace(unsettled=int(is_so)))


class Blobs(NamedTuple):
    """A part that has triples and no `body` is of a record that is not kept."""

    differences: bytes | None = None
    withdrawn: bytes | None = None
    body: bytes | None = None


@dataclass
class Differences:
    missing: set[Pair] = field(default_factory=set)
    # The endpoint may have them, but that cannot be told.
    doubtful: set[Pair] = field(default_factory=set)
    # The endpoint has them, but not the triple that puts their subject into the class that is compared.
    unseen: set[Pair] = field(default_factory=set)
    extra: set[Pair] = field(default_factory=set)
    outdated: set[Pair] = field(default_factory=set)

    @classmethod
    def read(cls, blob: bytes | None) -> "Differences":
        return cls(**_unpacked(blob))

    def written(self) -> bytes | None:
        return _packed(vars(self))


@dataclass
class Content:
    """A part, unpacked. `withdrawn` has a mark for each triple that the record once had."""

    triples: dict[str, set[Pair]] = field(default_factory=dict)
    differences: Differences = field(default_factory=Differences)
    withdrawn: set[bytes] = field(default_factory=set)

    @classmethod
    def read(cls, blobs: Blobs) -> "Content":
        marks = blobs.withdrawn or b""
        withdrawn = {marks[at : at + _MARK] for at in range(0, len(marks), _MARK)}
        return cls(_unpacked(blobs.body), Differences.read(blobs.differences), withdrawn)

    @property
    def pairs(self) -> set[Pair]:
        """Of all origins. It must not be changed."""
        every = list(self.triples.values())
        return every[0] if len(every) == 1 else set().union(*every)

    @property
    def held(self) -> set[Pair]:
        """What the endpoint is taken to have, in the record's spelling."""
        known = self.differences
        return (self.pairs - known.missing - known.unseen) | known.extra | known.outdated

    def withdraw(self, pairs: Iterable[Pair]) -> None:
        self.withdrawn.update(map(mark, pairs))

    def written(self, body: bytes | None = None) -> tuple[Counts, Blobs]:
        """It tells outdated triples from other extra ones. Give the `body` if the triples have not changed."""
        known, pairs = self.differences, self.pairs
        beyond = known.extra | known.outdated
        known.outdated = outdated(beyond, known.missing, self.withdrawn) if beyond else set()
        known.extra = beyond - known.outdated
        echoes = len(pairs) - len(self.triples.get(OWN, ()))
        doubtful = len(known.doubtful) + len(known.unseen)
        counts = Counts(len(pairs), echoes, len(known.missing), doubtful, len(known.extra), len(known.outdated))
        return counts, Blobs(known.written(), b"".join(sorted(self.withdrawn)) or None, body or _packed(self.triples))


def outdated(extra: Iterable[Pair], missing: Collection[Pair], withdrawn: Set[bytes] = frozenset()) -> set[Pair]:
    """Labels do not last from dump to dump, so one with a blank node is outdated if it looks like such a triple."""
    subjects = {subject for subject, _ in missing}
    moved = {mark(pair) for pair in missing if is_loose(*pair)}
    return {
        pair
        for pair in extra
        if pair[0] in subjects or ((withdrawn or moved) and ((own := mark(pair)) in withdrawn or own in moved))
    }


def mark(pair: Pair) -> bytes:
    """It starts with the subject's code. An engine's respelling and rounding leave it the same."""
    subject, value = map(shape, pair)
    text = f"{subject} {roughly(value)}".encode(errors="replace")
    return code(subject).to_bytes(2) + blake2b(text, digest_size=_MARK - 2).digest()


def is_loose(subject: str, value: str) -> bool:
    """Whether the triple belongs into the `BLANK` part."""
    return subject[0] == "_" or value[0] == "_" or value.startswith("<<(")


def code(subject: str) -> int:
    return int.from_bytes(md5(subject[1:-1].encode(), usedforsecurity=False).digest()[:2])


def bucket_at(subject_code: int, depth: int) -> int:
    return subject_code >> 4 * (MAX_DEPTH - depth)


def bucket_of(subject: str, value: str, depth: int) -> int:
    return BLANK if is_loose(subject, value) else bucket_at(code(subject), depth)


def depth_for(triples: int) -> int:
    return next((depth for depth in range(MAX_DEPTH) if triples <= _LARGEST * 16**depth), MAX_DEPTH)


def key_of(fact: Fact) -> Key:
    return fact[0], fact[2]


def facts_of(key: Key, pairs: Iterable[Pair]) -> list[Fact]:
    graph, predicate = key
    return [(graph, subject, predicate, value) for subject, value in pairs]


def _packed(groups: dict[str, set[Pair]]) -> bytes | None:
    """Compressed JSON that has, for each name, a list of subjects and one of objects."""
    columns = {name: list(zip(*sorted(pairs), strict=True)) for name, pairs in sorted(groups.items()) if pairs}
    return zlib.compress(orjson.dumps(columns), 4) if columns else None


def _unpacked(blob: bytes | None) -> dict[str, set[Pair]]:
    return {name: set(zip(*columns, strict=True)) for name, columns in (read_json(blob) if blob else {}).items()}


def read_json(blob: bytes) -> Any:
    try:
        return orjson.loads(zlib.decompress(blob))
    except (zlib.error, ValueError) as error:
        raise StoreError(f"the store's record is damaged: {error}") from None
