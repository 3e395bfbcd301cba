"""The triples that statements cover on the endpoint now, as a number and a digest.

A few triples are read and hashed here, which gives the same digest on most engines. For many, the endpoint makes the
digest itself: see `sums`.
"""

import hashlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cache

from ..catalog.entry import Entry
from ..catalog.errors import CatalogError, shorten
from ..catalog.store.staging import batches
from ..reasoner.engines.literals import canonical
from ..reasoner.statements.statement import Quad, Statement
from ..rewriter.model.answer import Row
from ..rewriter.model.terms import BlankNode, Literal, RdfTerm, Term, Variable
from .covered import NUMBER, Batch, Measurement, batched, can_measure, variables_of
from .selection import RowSource, Selection, TooMany, stray_row
from .sums import SUMMED, allows_sums, can_sum, summed

__all__ = ["WINDOW", "Measurement", "can_measure", "is_digest", "measure", "record", "remeasure", "with_digests"]

# Digests are stored and exported, so another way of making them needs another name.
READ = "v1:"
# Statements are measured together if they share a template, so a wide window means fewer queries.
WINDOW = 20_000
_FEW = 2000
_SKOLEM = "/.well-known/genid/"


def is_digest(text: str | None) -> bool:
    return text is not None and text.startswith((READ, SUMMED))


def with_digests(endpoint: RowSource, entries: Iterable[Entry], most: int | None = None) -> Iterator[Entry]:
    """The entries in their order. One that has a digest keeps it, since that is what it was made for.

    Raises `CatalogError` if one says how many triples it covers, and the endpoint has another number.
    """
    for window in batches(entries, WINDOW):
        wanted = [statement for statement, details in window if details.digest is None and can_measure(statement)]
        measured = record(endpoint, wanted, most=most)
        for statement, details in window:
            if details.digest is None and (coverage := measured.get(statement)):
                if details.triples not in (None, coverage.triples):
                    raise CatalogError(
                        f"{shorten(statement.text)} says TRIPLES {details.triples}, and the endpoint has "
                        f"{coverage.triples}. Mend the data or the number; nothing was stored."
                    )
                details = details._replace(triples=coverage.triples, digest=coverage.digest)
            yield Entry(statement, details)


def record(
    endpoint: RowSource, statements: Iterable[Statement], *, few: int = _FEW, most: int | None = None
) -> dict[Statement, Measurement]:
    """Digests that are cheap to check again. A query's triples are read if they are `few`, or cannot be summed."""
    is_allowed = cache(lambda: allows_sums(endpoint))

    def cheapest(batch: Batch) -> list[Measurement]:
        if few:
            with suppress(TooMany):
                return _read(endpoint, batch, few)
        if can_sum(batch) and is_allowed():
            coverages, all_hashed = summed(endpoint, batch)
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


def remeasure(endpoint: RowSource, digests: Iterable[tuple[Statement, str]]) -> dict[Statement, Measurement]:
    """Each statement in the way that its digest was made."""
    is_summed = {statement: digest.startswith(SUMMED) for statement, digest in digests}
    measured = measure(endpoint, (statement for statement in is_summed if not is_summed[statement]))
    for batch in batched(filter(is_summed.get, is_summed)):
        measured.update(zip(batch.statements, summed(endpoint, batch)[0], strict=True))
    return measured


def _read(endpoint: RowSource, batch: Batch, most: int | None) -> list[Measurement]:
    variables = variables_of(batch.template.pattern)
    tallies = [_Tally(statement.pattern, variables) for statement in batch.statements]
    for number, *row in endpoint.rows(Selection([NUMBER, *variables], batch.pattern()), most):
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
            terms = [_spelling(values.get(term, term)) for term in quad[:4]]
            if self._seen is not None:
                if (key := _hash(terms)) in self._seen:
                    continue
                self._seen.add(key)
            self._triples += 1
            # The label of a blank node holds for one answer only.
            self._sum += _hash(["_:" if term.startswith("_:") else term for term in terms])

    def coverage(self) -> Measurement:
        return Measurement(self._triples, f"{READ}{self._sum % (1 << 128):032x}", self._anonymous)


def _spelling(term: Term | None) -> str:
    return canonical(term) if type(term) is Literal else term or ""


def _hash(terms: Iterable[str]) -> int:
    return int.from_bytes(hashlib.sha256("\t".join(terms).encode()).digest()[:16])
