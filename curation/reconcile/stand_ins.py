"""Asking an engine whether it finds triples as the source spells them."""

from collections import Counter
from collections.abc import Iterable, Mapping

from ...rewriter.model.terms import constant
from ...rewriter.text.printer import print_term
from ..selection import AT_ONCE, TOTAL, EndpointError, RowSource, Selection, is_nameable, whole
from .areas import NUMBER, Item, Lookup, lookups
from .header import Header
from .scope import SUBJECT, Fact, is_blank
from .spelling import is_triple_term, parts_of, triple_term
from .summing import require_answers

_MOST_FAILURES = 100
_REMEMBERED = 100_000


class Finder:
    """`failures` counts the queries that the engine refused, as it may for a literal that is not valid for its type."""

    def __init__(self, endpoint: RowSource, header: Header) -> None:
        self._endpoint, self._header = endpoint, header
        self._known: dict[tuple[str, str], bool] = {}
        self.failures = 0

    def stand_ins(self, partners: Mapping[Fact, Fact], endpoint: Iterable[Fact]) -> dict[Fact, bool]:
        """Whether it finds each partner by the source's spelling. `endpoint` has all triples of blank subjects.

        An engine treats a term alike wherever it stands, so one triple is asked for each two spellings. No query can
        name a blank node, so there the source's spelling must find all blank subjects that have either.
        """
        if len(self._known) > _REMEMBERED:
            self._known.clear()
        witnesses: dict[tuple[str, str], Fact] = {}
        for fact, partner in partners.items():
            spellings = fact[3], partner[3]
            is_wanted = spellings not in self._known and (
                spellings not in witnesses or is_blank(witnesses[spellings][1])
            )
            if is_wanted and _item(fact):
                witnesses[spellings] = fact
        counts = self._counts(witnesses.values(), self._header)
        held = Counter((graph, predicate, value) for graph, subject, predicate, value in endpoint if is_blank(subject))
        for spellings, fact in witnesses.items():
            if fact in counts:
                wanted = sum(held[fact[0], fact[2], one] for one in spellings) if is_blank(fact[1]) else 1
                self._known[spellings] = counts[fact] >= wanted
        known = ((fact, self._known.get((fact[3], partner[3]))) for fact, partner in partners.items())
        return {fact: is_found for fact, is_found in known if is_found is not None}

    def present(self, facts: Iterable[Fact]) -> set[Fact]:
        """Those that it has, whatever the class of their subject."""
        counts = self._counts((fact for fact in facts if not is_blank(fact[1]) and _item(fact)), Header())
        return {fact for fact, count in counts.items() if count}

    def _counts(self, facts: Iterable[Fact], header: Header) -> dict[Fact, int]:
        items = {fact: item for fact in facts if (item := _item(fact))}
        counts: dict[Item, int] = {}
        waiting = list(lookups(header, dict.fromkeys(items.values(), 1), AT_ONCE))
        limit = self.failures + _MOST_FAILURES
        while waiting and self.failures < limit:
            lookup = waiting.pop()
            try:
                counts |= self._ask(lookup)
            except EndpointError:
                require_answers(self._endpoint)
                self.failures += 1
                waiting += lookup.halves() if len(lookup.items) > 1 else []
        return {fact: counts[item] for fact, item in items.items() if item in counts}

    def _ask(self, lookup: Lookup) -> dict[Item, int]:
        if lookup.items[0][2]:
            found = Selection([NUMBER], lookup.pattern)
            if self._endpoint.count(found) == len(lookup.items):
                return dict.fromkeys(lookup.items, 1)
            counts = {whole(at): 1 for (at,) in self._endpoint.rows(found)}
        else:
            subjects = Selection([NUMBER, SUBJECT], f"{lookup.pattern} FILTER (isBlank({SUBJECT}))").distinct
            query = f"SELECT {NUMBER} (COUNT(*) AS {TOTAL}) WHERE {{ {subjects} }} GROUP BY {NUMBER}"
            rows = self._endpoint.rows(Selection([NUMBER, TOTAL], query))
            counts = {whole(at): whole(count) for at, count in rows if at}
        return {item: counts.get(at, 0) for at, item in enumerate(lookup.items)}


def _item(fact: Fact) -> Item | None:
    """For a lookup, if a query can name its terms."""
    graph, subject, predicate, value = fact
    if is_nameable(predicate) and (is_blank(subject) or is_nameable(subject)) and (written := _written(value)):
        return graph, predicate, None if is_blank(subject) else subject, written
    return None


def _written(term: str) -> str | None:
    if is_triple_term(term):
        parts = list(map(_written, parts_of(term)))
        return triple_term(*filter(None, parts)) if all(parts) else None
    return print_term(constant(term)) if is_nameable(term) else None
