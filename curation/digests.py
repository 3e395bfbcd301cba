"""The triples that statements cover on the endpoint now, as a number and a digest.

A few triples are read and hashed here, which gives the same digest on most engines. For many, the endpoint makes the
digest itself: see `sums`.
"""

import hashlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cache

from ..catalog.entry import Details, Entry, now
from ..catalog.errors import CatalogError, shorten
from ..catalog.life_cycle import Transition, after
from ..catalog.store.staging import batches
from ..reasoner.engines.literals import canonical
from ..reasoner.statements.statement import Quad, Statement
from ..rewriter.model.answer import Row
from ..rewriter.model.terms import BlankNode, Literal, RdfTerm, Term, TripleTerm, Variable
from .covered import NUMBER, Batch, Measurement, batched, can_measure, variables_of
from .selection import RowSource, Selection, TooMany, stray_row
from .sums import SUMMED, can_sum, summed, way_to_sum

__all__ = ["WINDOW", "Measurement", "can_measure", "is_digest", "measure", "record", "remeasure", "with_digests"]

# Digests are stored and exported, so another way of making them needs another name.
READ = "v1:"
# Statements are measured together if they share a template, so a wide window means fewer queries.
WINDOW = 20_000
_FEW = 2000
_SKOLEM = "/.well-known/genid/"


def is_digest(text: str | None) -> bool:
    return text is not None and text.startswith((READ, *SUMMED))


def with_digests(
    endpoint: RowSource,
    entries: Iterable[Entry],
    warn: Callable[[str], None],
    most: int | None = None,
    *,
    only_counted: bool = False,
) -> Iterator[Entry]:
    """The entries in their order, each held against the endpoint, or only those that say what they cover.

    One that has a digest keeps it, since that is what it was made for, and is suspended if the triples are others.
    One that comes marked as stale gets none, which would vouch for damaged data. Raises `CatalogError` if one says
    how many triples it covers and the endpoint has fewer, or without a digest any other number.
    """
    for window in batches(entries, WINDOW):
        local = [entry for entry in window if can_measure(entry.statement)]
        if only_counted:
            local = [entry for entry in local if entry.details.triples is not None]
        first = record(
            endpoint, (s for s, details in local if (details.digest, details.stale) == (None, None)), most=most
        )
        in_force = (entry for entry in local if is_digest(entry.details.digest) and entry.details.in_force(now()))
        again = remeasure(endpoint, ((s, details.digest or "") for s, details in in_force), most)
        differing = 0
        for statement, details in window:
            if (details.digest, details.stale) == (None, None) and (found := first.get(statement)):
                if details.triples not in (None, found.triples):
                    raise _miscounted(statement, details, found)
                details = details._replace(triples=found.triples, digest=found.digest)
            elif details.in_force(now()) and details.digest and (found := again.get(statement)):
                if found.triples < (details.triples or 0):
                    raise _miscounted(statement, details, found)
                if found.digest != details.digest:
                    details, differing = after(details, Transition(statement.id, "lost"), now()), differing + 1
            yield Entry(statement, details)
        if differing:
            warn(
                f"Statements whose digests are of other triples than the endpoint has are suspended: {differing:,}. "
                "If they hold for this endpoint, `statements verify --accept` puts them in force."
            )


def _miscounted(statement: Statement, details: Details, found: Measurement) -> CatalogError:
    return CatalogError(
        f"{shorten(statement.text)} says TRIPLES {details.triples}, and the endpoint has {found.triples}. "
        "Mend the data or the number; nothing was stored."
    )


def record(
    endpoint: RowSource, statements: Iterable[Statement], *, few: int = _FEW, most: int | None = None
) -> dict[Statement, Measurement]:
    """Digests that are cheap to check again. A query's triples are read if they are `few`, or cannot be summed."""
    way = cache(lambda: way_to_sum(endpoint))

    def cheapest(batch: Batch) -> list[Measurement]:
        if few:
            with suppress(TooMany):
                return _read(endpoint, batch, few)
        if can_sum(batch) and (name := way()):
            coverages, all_hashed = summed(endpoint, batch, name)
            if all_hashed:
                return coverages
        return _read(endpoint, batch, most)

    return {
        s: found for batch in batched(statements) for s, found in zip(batch.statements, cheapest(batch), strict=True)
    }


def measure(
    endpoint: RowSource, statements: Iterable[Statement], most: int | None = None
) -> dict[Statement, Measurement]:
    """From the triples themselves. Raises `EndpointError` unless every answer was whole, with at most `most` rows."""
    measured: dict[Statement, Measurement] = {}
    for batch in batched(statements):
        measured.update(zip(batch.statements, _read(endpoint, batch, most), strict=True))
    return measured


def remeasure(
    endpoint: RowSource, digests: Iterable[tuple[Statement, str]], most: int | None = None
) -> dict[Statement, Measurement]:
    """Each statement in the way that its digest was made."""
    by_way: dict[str, list[Statement]] = {}
    for statement, digest in digests:
        by_way.setdefault(digest[: len(READ)], []).append(statement)
    measured: dict[Statement, Measurement] = {}
    for way, statements in by_way.items():
        for batch in batched(statements):
            found = summed(endpoint, batch, way)[0] if way in SUMMED else _read(endpoint, batch, most)
            measured.update(zip(batch.statements, found, strict=True))
    return measured


def shifted(measure: Details, before: Measurement, after: Measurement) -> tuple[int, str]:
    """The number and the digest of a statement's triples, once some of them have gone from `before` to `after`."""
    digest, triples = (
        measure.digest or "",
        max(0, (before.triples if measure.triples is None else measure.triples) - before.triples + after.triples),
    )
    way = digest[: len(READ)]
    try:
        if way == READ:
            total = sum(sign * int(one[len(way) :], 16) for sign, one in _terms(digest, before, after))
            return triples, f"{way}{total % (1 << 128):032x}"
        count, total = (
            sum(sign * int(one[len(way) :].split(":")[at]) for sign, one in _terms(digest, before, after))
            for at in (0, 1)
        )
    except (ValueError, IndexError):
        # A file may give any text as a digest, and that matches no data.
        return measure.triples or 0, digest
    return count, f"{way}{count}:{total}"


def _terms(digest: str, before: Measurement, after: Measurement) -> list[tuple[int, str]]:
    return [(1, digest), (-1, before.digest), (1, after.digest)]


def _read(endpoint: RowSource, batch: Batch, most: int | None) -> list[Measurement]:
    variables = variables_of(batch.template.pattern)
    tallies = [_Tally(statement.pattern, variables) for statement in batch.statements]
    selection = Selection([NUMBER, *variables], batch.pattern())
    for number, *row in endpoint.allowing(batch.pattern([0])).rows(selection, most):
        if None in row:
            raise stray_row()
        tallies[batch.place(number)].add(tuple(row))
    return [tally.coverage() for tally in tallies]


class _Tally:
    """The digest is the sum of the hashes of the triples, so their order does not matter."""

    def __init__(self, pattern: Sequence[Quad], variables: Sequence[Variable]) -> None:
        self._pattern = pattern
        self._variables = variables
        # With one triple pattern, distinct rows are distinct triples.
        self._seen: set[int] | None = set() if len(pattern) > 1 else None
        self._triples = self._sum = 0
        self._anonymous = False

    def add(self, row: Row) -> None:
        values: dict[Term | None, RdfTerm | None] = dict(zip(self._variables, row, strict=True))
        self._anonymous |= any(type(term) is BlankNode or _SKOLEM in (term or "") for term in row)
        for quad in self._pattern:
            terms = [values.get(term, term) for term in quad[:4]]
            if self._seen is not None:
                if (key := _hash(map(_identity, terms))) in self._seen:
                    continue
                self._seen.add(key)
            self._triples += 1
            self._sum += _hash(map(_spelling, terms))

    def coverage(self) -> Measurement:
        return Measurement(self._triples, f"{READ}{self._sum % (1 << 128):032x}", self._anonymous)


def _spelling(term: Term | None) -> str:
    """The label of a blank node holds for one answer only."""
    if type(term) is TripleTerm:
        return f"<<( {' '.join(map(_spelling, term.parts))} )>>"
    return "_:" if type(term) is BlankNode else canonical(term) if type(term) is Literal else term or ""


def _identity(term: Term | None) -> str:
    """What tells the terms of one answer apart."""
    return _spelling(term) if type(term) is Literal else term or ""


def _hash(terms: Iterable[str]) -> int:
    return int.from_bytes(hashlib.sha256("\t".join(terms).encode()).digest()[:16])
