"""Remembering which queries ran out of budget, so that the endpoint is not sent their probes again and again."""

from collections.abc import Hashable
from time import monotonic
from typing import NamedTuple

from cachetools import LRUCache

from ...rewriter.model.algebra import Bgp, Call, PathPattern, Query
from ...rewriter.model.terms import Variable
from ...rewriter.trees.traverse import walk

_FIRST_WAIT, _LONGEST_WAIT = 10.0, 600.0
# One heavy subject says little about the others, so a kind of query has more tries than one query has.
_TRIES = 1, 3
_MAX_KEPT = 4096


class _Failures(NamedTuple):
    """So many in a row, and the time before which there is no new try."""

    number: int = 0
    until: float = 0.0


class BackOff:
    """`setting` stands for all else that a proof's cost depends on, such as the version of the statements."""

    def __init__(self) -> None:
        self._failures: LRUCache[int, _Failures] = LRUCache(_MAX_KEPT)

    def wait(self, query: Query, setting: Hashable) -> float:
        """The seconds until its probes are tried again. After a wait one request tries, and the others wait on."""
        if not self._failures:
            return 0.0
        now = monotonic()
        known = [(key, tries, self._failures.get(key, _Failures())) for key, tries in _keys(query, setting)]
        if (until := max(failures.until for _, _, failures in known)) > now:
            return until - now
        for key, tries, failures in known:
            if failures.number >= tries:
                self._failures[key] = failures._replace(until=now + _FIRST_WAIT)
        return 0.0

    def note(self, query: Query, setting: Hashable, *, ran_out: bool) -> None:
        """For a query whose probes were sent."""
        for key, tries in _keys(query, setting) if ran_out or self._failures else ():
            number, until = self._failures.pop(key, _Failures())
            if ran_out:
                if (beyond := number + 1 - tries) >= 0:
                    until = monotonic() + min(_FIRST_WAIT * 2 ** min(beyond, 16), _LONGEST_WAIT)
                self._failures[key] = _Failures(number + 1, until)


def _keys(query: Query, setting: Hashable) -> list[tuple[int, int]]:
    return list(zip((hash((query, setting)), hash((_kind(query), setting))), _TRIES, strict=True))


def _kind(query: Query) -> Hashable:
    """Its operators, variables and predicates, without the other constants."""
    kind: list[Hashable] = [query.form]
    for node in walk(query.select):
        match node:
            case Bgp(triples):
                kind += [triple.predicate for triple in triples]
            case PathPattern(_, detail) | Call(detail):
                kind.append(detail)
            case _:
                kind.append(node if type(node) is Variable else type(node).__name__)
    return tuple(kind)
