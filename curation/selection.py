"""Asking an endpoint for all rows of a pattern, and knowing that they are all."""

import hashlib
import re
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from copy import copy
from itertools import chain
from math import ceil
from typing import NamedTuple, Self

from ..catalog.errors import CatalogError
from ..endpoint.shapes import shapes_in
from ..rewriter.model.answer import Row
from ..rewriter.model.terms import BlankNode, Iri, Literal, RdfTerm, has_dot_segment
from ..rewriter.parser import parse_query
from ..rewriter.text.printer import print_term

PAGE_SIZE = 10_000
# The rows of one VALUES clause. Virtuoso takes no more than 4,094.
AT_ONCE = 2000
TOTAL = "?verdict_total"
_LINES = "?verdict_lines"
# The most rows or keys that are held in memory.
_HELD = 500_000
_FEW_PAGES = 3


class EndpointError(CatalogError):
    """The endpoint gave no answer, or one that may not be whole."""


class TooMany(EndpointError):
    def __init__(self, most: int) -> None:
        super().__init__(f"the answer has more than {most:,} rows")


class Selection(NamedTuple):
    """The distinct values of some variables in a group pattern."""

    variables: Sequence[str]
    pattern: str
    # A BASE declaration and FROM clauses, which have to stand in the outermost query.
    base: str = ""
    dataset: str = ""

    @property
    def distinct(self) -> str:
        """As a sub-select. Some engines get one wrong that names a variable which its pattern lacks."""
        used = [variable for variable in self.variables if re.search(rf"[?$]{variable[1:]}\b", self.pattern)]
        return f"SELECT DISTINCT {' '.join(used or self.variables)} WHERE {{ {self.pattern} }}"

    def where(self, condition: str) -> "Selection":
        return self._replace(pattern=f"{{ {self.pattern} }} FILTER ({condition})")

    def query(self, columns: str, pattern: str) -> str:
        return f"{self.base} SELECT {columns} {self.dataset} WHERE {{ {pattern} }}".strip()


class RowSource(ABC):
    # A count of rows that bind nothing is held against the rows themselves.
    _despite = frozenset({"counted-empty-row"})

    @abstractmethod
    def answer(self, query: str, variables: Sequence[str]) -> list[Row]:
        """The rows of one answer, which is free of errors but may have stopped at a row cap."""

    @abstractmethod
    def rows(self, selection: Selection, most: int | None = None) -> Iterator[Row]:
        """Each row once. They are known to be all only when the iterator ends without `EndpointError`.

        More than `most` rows are an error too.
        """

    def allowing(self, pattern: str) -> Self:
        """One that also sends queries with the wrong shapes that this pattern has. Others are an `EndpointError`."""
        with suppress(ValueError):
            return self.despite(shapes_in(parse_query(f"ASK {{ {pattern} }}")))
        return self

    def despite(self, shapes: Iterable[str]) -> Self:
        """The same for shapes by their names."""
        other = copy(self)
        other._despite |= frozenset(shapes)
        return other

    def count(self, selection: Selection) -> int:
        return self.number(selection.query(f"(COUNT(*) AS {TOTAL})", selection.distinct))

    def number(self, query: str) -> int:
        """The value of `TOTAL` in the one row of this query."""
        match self.answer(query, [TOTAL]):
            case [(count,)]:
                return whole(count)
            case []:
                # Some engines give no row for the count of nothing.
                return 0
        raise EndpointError("the endpoint did not answer a count with one number")


class PagedRowSource(RowSource):
    """An endpoint that may cut any answer short without a sign, so its rows are checked against a count.

    Paging by OFFSET makes the endpoint go over all earlier rows for each page. So rows that do not fit into one answer
    are split by the IRIs in one column. One pass lists those, packed into a few long strings that no row cap cuts, and
    each page is then a lookup of some of them in the endpoint's index.
    """

    def __init__(self, page_size: int = PAGE_SIZE) -> None:
        self._page_size = page_size

    def rows(self, selection: Selection, most: int | None = None) -> Iterator[Row]:
        total = self.count(selection)
        if most is not None and total > most:
            raise TooMany(most)
        yield from self._read(selection, total, selection.variables)

    def _read(self, selection: Selection, total: int, keys: Sequence[str]) -> Iterator[Row]:
        """`keys` are the columns that the rows may still be split by."""
        first = self._ask(selection, f" LIMIT {self._page_size}" if total > self._page_size else "")
        if len(first) == total:
            yield from first
            return
        if not 0 < len(first) < total:
            raise _miscounted(len(first), total)
        if len(first) == self._page_size >= PAGE_SIZE and total <= _HELD and _has_blank_node(first):
            # Some engines label blank nodes anew in each answer, and no cap has shown yet.
            first = self._ask(selection)
            if len(first) == total:
                yield from first
                return
        size = min(len(first), self._page_size)
        spread = {key: _iris_in(first, selection.variables.index(key)) for key in keys}
        key = max(spread, key=spread.__getitem__, default=None)
        if key is None or not spread[key] or total <= _FEW_PAGES * size:
            yield from self._slices(selection, total)
        else:
            yield from self._split(selection, total, size, key, [other for other in keys if other != key])

    def _ask(self, selection: Selection, modifiers: str = "") -> list[Row]:
        query = selection.query(f"DISTINCT {' '.join(selection.variables)}", selection.pattern)
        return self.answer(query + modifiers, selection.variables)

    def _split(self, selection: Selection, total: int, size: int, key: str, others: Sequence[str]) -> Iterator[Row]:
        rest = selection.where(f"!BOUND({key}) || !isIRI({key})")
        nameless = self.count(rest)
        listings = self._listings(selection, key, total, size)
        try:
            first = next(listings)
            usable = total > _HELD or sum(first.values()) + nameless == total
        except EndpointError:
            usable = False
        # A row in which the key is unbound would join every lookup.
        if not usable or (nameless and self.count(selection.where(f"!BOUND({key})"))):
            yield from self._slices(selection, total)
            return
        listed = 0
        for listing in chain([first], listings):
            for iris, count in packed(listing, size):
                listed += count
                yield from self._look_up(selection, key, iris, count, size, others)
        if listed + nameless != total:
            raise _miscounted(listed + nameless, total)
        if nameless:
            yield from self._read(rest, nameless, others)

    def _listings(self, selection: Selection, key: str, total: int, size: int) -> Iterator[dict[Iri, int]]:
        """The IRIs in a column, each with its number of rows, in parts that are small enough to hold."""
        parts, digest = min(256, ceil(total / _HELD)), f"MD5(STR({key}))"
        line = f'CONCAT(STR({TOTAL}), " ", STR({key}))'
        grouping = f" GROUP BY (SUBSTR({digest}, 3, 1))" if size >= 16 else ""
        for part in range(parts):
            wanted = f"isIRI({key})"
            if parts > 1:
                starts = ", ".join(f'"{start:02x}"' for start in range(part, 256, parts))
                wanted += f" && SUBSTR({digest}, 1, 2) IN ({starts})"
            counts = f"SELECT {key} (COUNT(*) AS {TOTAL}) WHERE {{ {selection.where(wanted).distinct} }} GROUP BY {key}"
            query = selection.query(f'(GROUP_CONCAT({line}; SEPARATOR="\\n") AS {_LINES})', counts) + grouping
            yield _read_listing(self.answer(query, [_LINES]))

    def _look_up(
        self, selection: Selection, key: str, iris: Sequence[Iri], count: int, size: int, others: Sequence[str]
    ) -> Iterator[Row]:
        if all(iri.is_writable for iri in iris):
            joined = selection._replace(pattern=f"{values(key, iris)} {{ {selection.pattern} }}")
            try:
                rows = self._ask(joined) if count <= size else []
                found = len(rows) if count <= size else self.count(joined)
            except EndpointError:
                if all(map(is_nameable, iris)):
                    raise
                found = None
            if found == count:
                column, wanted = selection.variables.index(key), set(iris)
                for row in rows or self._read(joined, count, others):
                    if row[column] not in wanted:
                        raise stray_row()
                    yield row
                return
        # An engine may hold IRIs that it refuses in a query, or reads as other ones. These cost a pass of their own.
        texts = ", ".join(print_term(Literal.of(iri.value)) for iri in iris)
        yield from self._read(selection.where(f"isIRI({key}) && STR({key}) IN ({texts})"), count, others)

    def _slices(self, selection: Selection, total: int) -> Iterator[Row]:
        """For a few pages, and for rows that no column splits. The rows are sorted only if the pages overlap without.

        No order is relied on: pages that leave rows out fail the count of distinct rows.
        """
        columns = " ".join(selection.variables)
        seen: set[bytes] = set()
        unsorted = selection.query(f"DISTINCT {columns}", selection.pattern)
        # Virtuoso refuses to sort and skip more than 10,000 rows on one level, but does it on two.
        for query in (unsorted, selection.query(columns, f"{selection.distinct} ORDER BY {columns}")):
            offset, has_blank_node = 0, False
            while offset <= total and (
                page := self.answer(f"{query} LIMIT {self._page_size} OFFSET {offset}", selection.variables)
            ):
                offset += len(page)
                has_blank_node = has_blank_node or _has_blank_node(page)
                # Rows of one page differ, even where the engine's rounding makes them look alike.
                alike: Counter[Row] = Counter()
                for row in page:
                    alike[row] += 1
                    mark = hashlib.blake2b(repr((row, alike[row])).encode(), digest_size=12).digest()
                    if mark not in seen:
                        seen.add(mark)
                        yield row
            if offset == len(seen) == total:
                return
            if offset < total or len(seen) > total:
                raise _miscounted(len(seen), total)
            if has_blank_node:
                break
        raise EndpointError(
            "the endpoint's pages overlap: its data is changing, its order is not stable, "
            "or its blank node labels differ between pages"
        )


def is_nameable(term: str) -> bool:
    """Whether every engine reads this IRI or literal in a query as itself. Some hold terms that they refuse there."""
    import pyoxigraph as ox

    try:
        if term.startswith('"'):
            literal = Literal(term)
            ox.Literal(literal.lexical, language=literal.language)
            return "\x00" not in print_term(literal) and (not literal.datatype or is_nameable(literal.datatype))
        return term.startswith("<") and bool(ox.NamedNode(term[1:-1])) and not has_dot_segment(term[1:-1])
    except ValueError:
        return False


def values(variable: str, terms: Iterable[str]) -> str:
    """Virtuoso takes thirty times as long over a table with one column, so this has a second."""
    return f"VALUES ({variable} ?verdict_beside_{variable[1:]}) {{ {' '.join(f'({term} 0)' for term in terms)} }}"


def whole(term: RdfTerm | None) -> int:
    """The value of a count or a sum."""
    if isinstance(term, Literal) and term.lexical.isdecimal():
        return int(term.lexical)
    raise EndpointError("the endpoint did not answer a count with one number")


def _iris_in(rows: Iterable[Row], column: int) -> int:
    return len({row[column] for row in rows if type(row[column]) is Iri})


def _has_blank_node(rows: Iterable[Row]) -> bool:
    return BlankNode in map(type, chain.from_iterable(rows))


def _read_listing(rows: Iterable[Row]) -> dict[Iri, int]:
    listing = {}
    for (lines,) in rows:
        for line in lines.lexical.split("\n") if isinstance(lines, Literal) and lines.lexical else ():
            count, _, iri = line.partition(" ")
            if not count.isdecimal():
                raise EndpointError("the endpoint garbled a list of IRIs")
            listing[Iri.of(iri)] = int(count)
    return listing


def packed(listing: Mapping[Iri, int], size: int) -> Iterator[tuple[list[Iri], int]]:
    """Groups with at most `size` rows, and that number. An IRI that has more is alone."""
    group: list[Iri] = []
    rows = 0
    for iri, count in sorted(listing.items()):
        if group and (rows + count > size or len(group) == AT_ONCE):
            yield group, rows
            group, rows = [], 0
        group.append(iri)
        rows += count
    if group:
        yield group, rows


def stray_row() -> EndpointError:
    return EndpointError("the endpoint gave a row that cannot belong to the query")


def _miscounted(found: int, total: int) -> EndpointError:
    return EndpointError(
        f"the endpoint counted {total:,} rows and gave {found:,}: it cuts answers short, or its data is changing"
    )
