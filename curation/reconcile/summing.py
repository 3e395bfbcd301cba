"""What an endpoint can tell of its data without sending a triple: counts, and the sum of each part."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping

from ...rewriter.model.answer import Row
from ...rewriter.model.terms import Iri, Literal
from ..selection import TOTAL, EndpointError, RowSource, Selection, stray_row, whole
from .areas import IS_GROUND, NUMBER, Area, Item, Lookup, lookups
from .dataset import has_triples
from .hashing import HASH, Hashing
from .header import Header
from .parts import BLANK, Key, Sum
from .scope import DEFAULT, GRAPH, OBJECT, PREDICATE, SUBJECT

# A part has no sum if one of its triples has no hash, and a place has none at all if the engine fails on it.
Sums = dict[Key, dict[int, Sum | None]]
_TRIPLES_A_QUERY = 500_000
_BUCKET, _LINES, _ROWS = "?verdict_bucket", "?verdict_lines", "?verdict_rows"
_TRIES = 3


def census(endpoint: RowSource, areas: Iterable[Area]) -> Counter[Key]:
    """The places that have triples, each with about their number."""
    counts: Counter[Key] = Counter()
    for area in areas:
        patterns = list(area.patterns())
        for is_named in {is_named for is_named, _ in patterns}:
            union = " UNION ".join(f"{{ {pattern} }}" for kind, pattern in patterns if kind == is_named)
            keys = f"{PREDICATE} {GRAPH}" if is_named else PREDICATE
            query = f"SELECT {keys} (COUNT(*) AS {_ROWS}) WHERE {{ {union} }} GROUP BY {keys}"
            for count, predicate, *graph in _patiently(endpoint, Selection([_ROWS, *keys.split()], query)):
                # Some engines give one row with a zero for no group.
                if whole(count):
                    if type(predicate) is not Iri:
                        raise stray_row()
                    key = str(graph[0]) if graph else DEFAULT, str(predicate)
                    counts[key] = max(counts[key], whole(count))
    return counts


def _patiently(endpoint: RowSource, selection: Selection) -> list[Row]:
    """A write between the count and the rows makes them disagree."""
    for _ in range(_TRIES - 1):
        try:
            return list(endpoint.rows(selection))
        except EndpointError:
            require_answers(endpoint)
    return list(endpoint.rows(selection))


def require_answers(endpoint: RowSource) -> None:
    """After a failure, this tells an endpoint that is down from a query that it cannot answer."""
    has_triples(endpoint, DEFAULT)


def sums(endpoint: RowSource, header: Header, sizes: Mapping[Key, int], depths: Mapping[Key, int]) -> Sums:
    """One query is for many places. One that fails is halved, to find the place with a value that has no hash."""
    found: Sums = {}
    by_depth: dict[int, dict[Item, int]] = defaultdict(dict)
    for key, size in sizes.items():
        by_depth[depths[key]][key] = size
    for depth, items in by_depth.items() if header.hashing else ():
        waiting = list(lookups(header, items, _TRIPLES_A_QUERY))
        while waiting and header.hashing:
            lookup = waiting.pop()
            try:
                # A union has a triple once for each graph, and a subject may be of several of the classes.
                repeats = len(lookup.classes) > 1 or (header.union == "yes" and not lookup.items[0][0])
                # Virtuoso may never end planning the hash unless the triples come from such a sub-select.
                found |= _sums(endpoint, header.hashing, lookup, depth, repeats or header.hashing.encodes_twice)
            except EndpointError:
                require_answers(endpoint)
                waiting += lookup.halves() if len(lookup.items) > 1 else []
    return found


def _sums(endpoint: RowSource, hashing: Hashing, lookup: Lookup, depth: int, repeats: bool) -> Sums:
    """They come as the lines of one string, which no row cap cuts."""
    pattern = lookup.pattern
    if repeats:
        pattern = f"{{ {Selection([NUMBER, SUBJECT, PREDICATE, OBJECT], pattern).distinct} }}"
    bucket = f"SUBSTR(MD5(STR({SUBJECT})), 1, {depth})" if depth else '"0"'
    groups = (
        f"SELECT {NUMBER} {_BUCKET} (COUNT(*) AS ?all) (COUNT({HASH}) AS ?hashed) (SUM(COALESCE({HASH}, 0)) AS ?sum) "
        f'WHERE {{ {pattern} BIND (IF({IS_GROUND}, {bucket}, "{BLANK}") AS {_BUCKET}) {hashing.binding} }} '
        f"GROUP BY {NUMBER} {_BUCKET}"
    )
    line = ', " ", '.join(f"STR({cell})" for cell in (NUMBER, _BUCKET, "?all", "?hashed", "?sum"))
    query = (
        f'SELECT (GROUP_CONCAT(CONCAT({line}); SEPARATOR=",") AS {_LINES}) (COUNT(*) AS {TOTAL}) '
        f"WHERE {{ {{ {groups} }} FILTER (?all > 0) }}"
    )
    rows = endpoint.answer(query, [_LINES, TOTAL])
    if len(rows) != 1:
        raise EndpointError("the endpoint did not answer a sum with one row")
    [(text, total)] = rows
    lines = text.lexical.split(",") if type(text) is Literal and text.lexical else []
    found: Sums = {lookup.key(Literal.of(str(at))): {} for at in range(len(lookup.items))}
    try:
        for number, name, *cells in (line.split(" ") for line in lines):
            triples, hashed, value = map(int, cells)
            found[lookup.key(Literal.of(number))][int(name, 16)] = Sum(triples, value) if hashed == triples else None
    except ValueError:
        raise EndpointError("the endpoint garbled a list of sums") from None
    if sum(map(len, found.values())) != whole(total):
        raise EndpointError("the endpoint cut a list of sums short")
    return found
