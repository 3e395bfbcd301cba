"""Reading an endpoint's triples. Each function raises `EndpointError` unless it has given all."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import NamedTuple

from ...rewriter.model.answer import Row
from ...rewriter.model.terms import XSD, BlankNode, Iri, Literal, RdfTerm
from ..predicates import among, predicate_groups
from ..selection import PAGE_SIZE, TOTAL, EndpointError, PagedRowSource, RowSource, Selection, stray_row, whole
from .areas import IS_GROUND, IS_LOOSE, NUMBER, Area, Lookup
from .hashing import HASH, Hashing, digits
from .literals import FLOATING
from .parts import Key, Sum, key_of
from .scope import DEFAULT, GRAPH, OBJECT, PREDICATE, SUBJECT, ComparisonScope, Fact, is_blank
from .spelling import labels_in, spelled

# The most triples with a blank node that are compared. They are held in memory.
MOST_BLANK = 300_000
_TOKEN = re.compile(r'<[^<> ]*>|"(?:[^"\\]|\\.)*"|\?\w+')
_BLANK_COLUMNS = (SUBJECT, PREDICATE, OBJECT, GRAPH, NUMBER)
_TEXT = "?verdict_text"
_IS_FLOATING = f"isLiteral({OBJECT}) && ({' || '.join(f'DATATYPE({OBJECT}) = {one}' for one in FLOATING)})"
_IS_TYPED = f'isLiteral({OBJECT}) && LANG({OBJECT}) = "" && DATATYPE({OBJECT}) != <{XSD}string>'


class Unpaired(EndpointError):
    """The endpoint cannot give its blank nodes with one label each, and asking again will not help."""


def glance(endpoint: RowSource, lookup: Lookup) -> Iterator[Fact]:
    """One answer, which may be cut short or rounded. Only a sum can tell that it is right."""
    columns = [NUMBER, SUBJECT, OBJECT]
    query = f"SELECT {' '.join(columns)} WHERE {{ {lookup.pattern} FILTER ({IS_GROUND}) }} LIMIT {2 * PAGE_SIZE}"
    for at, subject, value in endpoint.answer(query, columns):
        graph, predicate = lookup.key(at)
        yield graph, _term(subject), predicate, _term(value)


def looked_up(endpoint: RowSource, lookup: Lookup, condition: str = "") -> Iterator[Fact]:
    """Those without a blank node."""
    for at, subject, value in _ground(endpoint, [NUMBER, SUBJECT], f"{lookup.pattern} {condition}"):
        graph, predicate = lookup.key(at)
        yield graph, _term(subject), predicate, value


def spelled_out(endpoint: RowSource, lookup: Lookup, condition: str) -> Iterator[Fact]:
    """`looked_up`, with each typed literal as STR spells it, which is what the engine hashes."""
    pattern = f"{lookup.pattern} {condition} FILTER ({IS_GROUND}) {_text_if(_IS_TYPED)}"
    for at, subject, value, text in endpoint.rows(Selection([NUMBER, SUBJECT, OBJECT, _TEXT], pattern)):
        graph, predicate = lookup.key(at)
        yield graph, _term(subject), predicate, _exact(value, text)


def ground_facts(endpoint: RowSource, scope: ComparisonScope, graph: str) -> Iterator[Fact]:
    """Those without a blank node."""
    groups: Sequence[Sequence[Iri]] | None = [[predicate] for predicate in scope.compared_predicates]
    if not groups and isinstance(endpoint, PagedRowSource):
        groups = predicate_groups(endpoint, scope.pattern(graph), PREDICATE, PAGE_SIZE)
    for group in groups or [[]]:
        pattern = among(PREDICATE, group, scope.pattern(graph)) if group else scope.pattern(graph)
        for predicate, subject, value in _ground(endpoint, [PREDICATE, SUBJECT], pattern):
            yield graph, _term(subject), _term(predicate), value


def _ground(
    endpoint: RowSource, columns: Sequence[str], pattern: str
) -> Iterator[tuple[RdfTerm | None, RdfTerm | None, str]]:
    """Two columns and the object. An engine may round floating-point numbers in results and not in STR."""
    ground = f"{pattern} FILTER ({IS_GROUND})"
    floating = tuple(FLOATING) if isinstance(endpoint, PagedRowSource) else ()
    put_off = 0
    for first, second, term in endpoint.rows(Selection([*columns, OBJECT], ground)):
        value = _term(term)
        if value[0] == '"' and value.endswith(floating):
            put_off += 1
        else:
            yield first, second, value
    if put_off:
        exact = f"{ground} FILTER ({_IS_FLOATING}) BIND (STR({OBJECT}) AS {_TEXT})"
        for first, second, term, text in endpoint.rows(Selection([*columns, OBJECT, _TEXT], exact)):
            put_off -= 1
            yield first, second, _exact(term, text)
    if put_off > 0:
        raise EndpointError("the endpoint gave fewer floating-point numbers when it was asked for those alone")


def own_facts(endpoint: RowSource, scope: ComparisonScope, own: Iterable[str]) -> set[Fact]:
    """What the engine's `own` graphs may add to the default graph."""
    return {(DEFAULT, *fact[1:]) for graph in own for fact in ground_facts(endpoint, scope, graph)}


class BlankReading(NamedTuple):
    """The triples with a blank node or a triple term, for each area. Each node has one label throughout."""

    facts: list[list[Fact]]
    # By area and place. They count what the engine's own graphs add, as the endpoint's sums do.
    sums: dict[tuple[int, Key], Sum | None]
    wiring: int | None


def blank_facts(
    endpoint: RowSource, areas: Sequence[Area], own: Collection[str], hashing: Hashing | None = None
) -> BlankReading:
    """What the engine's `own` graphs add to the default graph is left out."""
    pattern = _blank_pattern(areas, own)
    total = endpoint.count(Selection(_BLANK_COLUMNS, pattern))
    if total > MOST_BLANK:
        raise Unpaired(f"there are more than {MOST_BLANK:,} of them")
    try:
        rows = _blank_rows(endpoint, pattern, _IS_TYPED if hashing else _IS_FLOATING, total)
    except EndpointError as error:
        if isinstance(error, Unpaired) or not hashing:
            raise
        # One value that STR cannot spell fails the whole query.
        rows = _blank_rows(endpoint, pattern, _IS_FLOATING, total)
    facts: list[list[Fact]] = [[] for _ in areas]
    sums: dict[tuple[int, Key], Sum | None] = {}
    nodes: Counter[str] = Counter()
    for subject, predicate, value, graph, at, text in rows:
        fact = str(graph or DEFAULT), _term(subject), _term(predicate), _exact(value, text)
        if (area := whole(at)) >= len(areas):
            raise stray_row()
        facts[area].append(fact)
        place, own_hash = (area, key_of(fact)), hashing.of(fact[1], fact[3]) if hashing else None
        so_far = sums.get(place, Sum())
        sums[place] = None if so_far is None or own_hash is None else Sum(so_far.triples + 1, so_far.total + own_hash)
        for weight, node in enumerate(fact[1::2], 1):
            if hashing and is_blank(node):
                nodes[node] += weight * hashing.number(f"{own_hash or 0}{fact[2][1:-1]}")
    passed_over = {(DEFAULT, *fact[1:]) for some in facts for fact in some if fact[0] in own}
    return BlankReading(
        [[fact for fact in some if fact not in passed_over] for some in facts],
        sums,
        sum(hashing.number(str(value)) for value in nodes.values()) if hashing else None,
    )


def _blank_rows(endpoint: RowSource, pattern: str, spelled_if: str, total: int) -> list[Row]:
    columns = [*_BLANK_COLUMNS, _TEXT]
    selection = Selection(columns, f"{pattern} {_text_if(spelled_if)}")
    rows = endpoint.answer(selection.query(f"DISTINCT {' '.join(columns)}", selection.pattern), columns)
    if len(rows) != total:
        rows = list(endpoint.rows(selection))
        _check_labels(endpoint, pattern, rows)
    return rows


def _text_if(condition: str) -> str:
    return f'BIND (IF({condition}, STR({OBJECT}), "") AS {_TEXT})'


def wiring(endpoint: RowSource, areas: Sequence[Area], own: Collection[str], hashing: Hashing) -> int:
    """A sum over the blank nodes of a hash of each one's triples. It moves if a node is split, or two swap a value."""
    # Some engines keep the leading zeros of a number until they compute with it.
    edge = digits(f"CONCAT(STR(COALESCE({HASH}, 0) + 0), STR({PREDICATE}))")
    rows = Selection(_BLANK_COLUMNS, _blank_pattern(areas, own)).distinct
    # Virtuoso groups wrongly by a copy of a variable, so each end is renamed instead. It fails on a FILTER for the end.
    ends = [
        _renamed(f"{{ {{ {rows} }} {hashing.binding} BIND ({weight} * {edge} AS ?edge) }}", end)
        for weight, end in enumerate((SUBJECT, OBJECT), 1)
    ]
    nodes = f"SELECT ?node (SUM(?edge) AS ?edges) WHERE {{ {' UNION '.join(ends)} }} GROUP BY ?node"
    total = f"COALESCE(SUM(IF(isBlank(?node), {digits('STR(?edges)')}, 0)), 0)"
    return endpoint.number(f"SELECT ({total} AS {TOTAL}) WHERE {{ {nodes} }}")


def _renamed(pattern: str, variable: str) -> str:
    """The variable becomes `?node`. The others get names that no other pattern has, but for `?edge`."""
    names = {variable: "?node", "?edge": "?edge"}
    return _TOKEN.sub(lambda it: names.get(it[0], f"{it[0]}_{variable[1:]}") if it[0][0] == "?" else it[0], pattern)


def _blank_pattern(areas: Sequence[Area], own: Collection[str]) -> str:
    return " UNION ".join(
        f"{{ {pattern} FILTER ({IS_LOOSE}) BIND ({at} AS {NUMBER}) }}"
        for at, area in enumerate(areas)
        for _, pattern in area._replace(graphs={*area.graphs, *(own if DEFAULT in area.graphs else ())}).patterns()
    )


def _check_labels(endpoint: RowSource, pattern: str, rows: Sequence[Row]) -> None:
    """An endpoint may label blank nodes anew in each page. There would then be too few labels, or too many."""
    for variable, column in ((SUBJECT, 0), (OBJECT, 2)):
        labels = {row[column] for row in rows if type(row[column]) is BlankNode}
        if len(labels) != endpoint.count(Selection([variable], pattern).where(f"isBlank({variable})")):
            raise Unpaired("they take several pages, and the endpoint's blank node labels differ between those")
    if any(row[2] and row[2][0] == "<" and labels_in(row[2]) for row in rows):
        raise Unpaired("they take several pages, and some are within triple terms")


def _exact(value: RdfTerm | None, text: RdfTerm | None) -> str:
    if type(value) is Literal and type(text) is Literal and text.lexical:
        return str(Literal.of(text.lexical, datatype=value.datatype))
    return _term(value)


def _term(term: RdfTerm | None) -> str:
    if term is None:
        raise stray_row()
    return spelled(term)
