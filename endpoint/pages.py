"""All rows of a query from an endpoint that caps its answers.

Pages by OFFSET repeat and lose rows where the engine's order is not steady or the data changes. So they count only if
their number and the sum of their hashes are those that the engine gives for the whole answer in one query. The rows
are then those of that moment, except for one chance in 10^9.
"""

import asyncio
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import chain
from typing import NamedTuple, Protocol, TypeVar

from ..rewriter.derived.pages import Layout, PagedQuery, guessed_mark, sum_of
from ..rewriter.model.algebra import Query
from ..rewriter.model.answer import Answer, Row
from ..rewriter.model.errors import Stopped
from ..rewriter.model.terms import BlankNode, Literal, RdfTerm, TripleTerm, Variable
from ..rewriter.text.printer import print_query
from .errors import NoAnswer
from .reader import Reader
from .results.result import Result
from .shapes import harmless_around
from .wholeness import Whole

_PAGE_SIZE = 10_000
_TRIES, _SAMPLE = 3, 500
_NO_HASH = "the engine does not count and hash rows, by which pages are confirmed"
# Virtuoso's refusal to sort and skip more than 10,000 rows on one level.
_SORTS_TOO_MANY = "SR353"
# Virtuoso's blank nodes keep their labels, which their hashes include.
_STEADY = "_:nodeID://"


class RowSink(Protocol):
    def extend(self, rows: Sequence[Row], /) -> None: ...


S = TypeVar("S", bound=RowSink)


class _Totals(NamedTuple):
    size: int = 0
    sum: int = 0


class Pages:
    """Making one raises `Stopped`. Its methods raise what the reader does. It sends at most `max_pages` queries."""

    def __init__(self, reader: Reader, query: Query, max_rows: int | None = None) -> None:
        self._reader = reader
        self._paged = PagedQuery(query)
        self.columns = self._paged.columns
        self._despite = harmless_around(query)
        self._max_rows = max_rows
        # Set while we work out the hashes ourselves, which halves the engine's work. It says whose way we follow.
        self._like_virtuoso: bool | None = None
        self._may_guess = True
        self._left = reader.endpoint.settings.max_pages
        self._layout = Layout(nested=reader.endpoint.profile.server == "virtuoso")

    async def into(self, new_sink: Callable[[], S]) -> S:
        """A sink that has had all rows in their order. Each try takes a new one, and fills it in a thread."""
        try:
            return await self._confirmed(new_sink)
        except (NoAnswer, Stopped) as error:
            if self._layout.nested or _SORTS_TOO_MANY not in f"{error} {error.__context__}":
                raise
        self._layout = self._layout._replace(nested=True)
        return await self._confirmed(new_sink)

    async def _confirmed(self, new_sink: Callable[[], S]) -> S:
        before = await self._totals()
        for _ in range(_TRIES):
            arrived = await self._fetch(before.size, sink := new_sink())
            if arrived and arrived != before and self._like_virtuoso is not None:
                self._may_guess = False
                arrived = await self._fetch(before.size, sink := new_sink())
            after = await self._totals() if arrived and arrived != before else before
            if arrived == after:
                return sink
            # Without a total order, a LIMIT or OFFSET may choose other rows of the same data each time.
            if after == before or (self._paged.is_sliced and not self._layout.settled):
                if self._layout.settled or (arrived is None and self._paged.is_ordered):
                    raise _unjoinable(arrived, before)
                self._layout = self._layout._replace(settled=True)
                after = await self._totals() if self._paged.is_sliced else after
            before = after
        raise Stopped("truncated", "the data changed between the pages, each time that they were fetched")

    async def _totals(self) -> _Totals:
        match (await self._select(self._paged.totals(self._layout), 1)).rows:
            case []:
                # Some engines give no row for the count of nothing.
                return _Totals()
            case [(size, total)]:
                totals = _Totals(_number(size), 0 if total is None and not _number(size) else _number(total))
        if self._max_rows is not None and totals.size > self._max_rows:
            raise Stopped("budget", f"the result has more than {self._max_rows} rows")
        return totals

    async def _fetch(self, total: int, sink: RowSink) -> _Totals | None:
        """What has arrived, or `None` if several pages have terms that neither a hash nor a label tells apart."""
        size, summed, nameless, page_size = 0, 0, 0, _PAGE_SIZE
        self._like_virtuoso = None
        page: Answer | None = await self._page(0, page_size)
        if page and self._may_guess and not self._layout.settled:
            sample = replace(page, rows=page.rows[:: 1 + len(page.rows) // _SAMPLE])
            ways = (way for way in (False, True) if self._marks(sample, way) == self._marks(sample, None))
            self._like_virtuoso = next(ways, None) if sample.rows else None
        while page and page.rows:
            # The pages must show their end themselves, since a cap may apply inside the count too.
            is_short = size > 0 and len(page.rows) < page_size
            size += len(page.rows)
            is_last = size > total or size == self._paged.limit or (size == total and is_short)
            # The cap shows in the first page.
            if total - size > (page_size := len(page.rows)) * self._left:
                raise self._too_many(f"{total:,} rows in pages of {page_size:,}")
            # The engine works on the next page while this one is written.
            taking = asyncio.create_task(asyncio.to_thread(self._take, page, sink))
            try:
                page = None if is_last else await self._page(size, page_size)
            finally:
                marks, has_nameless = await taking
            summed, nameless = summed + marks, nameless + has_nameless
            if nameless > 1:
                return None
        return _Totals(size, summed)

    async def _page(self, start: int, size: int) -> Answer:
        try:
            query = self._paged.page(self._layout, start, size, marked=self._like_virtuoso is None)
            return await self._select(query, size)
        except Stopped as stop:
            if stop.reason != "too-large" or size < 8:
                raise
        return await self._page(start, size // 8)

    def _marks(self, page: Answer, like_virtuoso: bool | None) -> int:
        """The sum of the engine's hashes, or of our guesses at them."""
        if like_virtuoso is not None:
            columns = _columns(page, self._paged.hashed)
            return sum_of([guessed_mark(row, like_virtuoso) for row in zip(*columns, strict=True)])
        (marks,) = _columns(page, [self._paged.mark])
        try:
            return sum_of([(mark or "??")[1:34].partition('"')[0] for mark in marks])
        except ValueError:
            raise Stopped("upstream", _NO_HASH) from None

    def _take(self, page: Answer, sink: RowSink) -> tuple[int, bool]:
        columns, marks = _columns(page, self.columns), self._marks(page, self._like_virtuoso)
        sink.extend(list(zip(*columns, strict=True)) if columns else [()] * len(page.rows))
        odd = (column for column in columns if not {BlankNode, TripleTerm}.isdisjoint(map(type, column)))
        terms = (term for term in chain(*odd) if isinstance(term, BlankNode | TripleTerm))
        return marks, any(not term.startswith(_STEADY) for term in terms)

    async def _select(self, query: Query, keep: int) -> Answer:
        if self._left <= 0:
            raise self._too_many("the tries")
        self._left -= 1
        try:
            text = print_query(query)
        except ValueError as error:
            raise Stopped("unsupported", str(error)) from None
        answer = (await self._reader.select(text, keep, query=query, despite=self._despite, kind="page")).result.answer
        if answer is None:
            raise Stopped("upstream", "a page has more rows than were asked for")
        return answer

    def _too_many(self, what: str) -> Stopped:
        most = self._reader.endpoint.settings.max_pages
        return Stopped("budget", f"{what} take more than the {most:,} queries that max_pages allows")


async def all_rows(reader: Reader, query: Query, keep: int) -> Whole:
    """The rows of a SELECT. Raises `Stopped` if they are more than `keep`."""
    pages = Pages(reader, query, keep)
    rows: list[Row] = await pages.into(list)
    return Whole(Result(len(rows), Answer(pages.columns, rows)))


def _columns(page: Answer, names: Sequence[Variable]) -> list[Sequence[RdfTerm | None]]:
    places = {name: at for at, name in enumerate(page.columns)}
    return [[row[places[name]] for row in page.rows] if name in places else [None] * len(page.rows) for name in names]


def _number(term: RdfTerm | None) -> int:
    if type(term) is Literal and len(term) < 100 and term.lexical.isdecimal():
        return int(term.lexical)
    raise Stopped("upstream", _NO_HASH)


def _unjoinable(arrived: _Totals | None, totals: _Totals) -> Stopped:
    if arrived is None:
        detail = "several pages have blank nodes or triple terms, which this engine gives no way to match across pages"
    elif arrived.size != totals.size:
        detail = f"it counts {totals.size:,} rows, and its pages have {arrived.size:,}"
    else:
        detail = "its pages repeat some rows and lose others, even when they are sorted"
    return Stopped("truncated", detail)
