"""The triples of files and of endpoints, in one spelling. A triple term is spelled `(...)`, and equals nothing."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from pathlib import Path

import pyoxigraph as ox

from ...catalog.decoding import Warn
from ...catalog.formats.oxigraph import from_oxigraph
from ...catalog.rdf_files import read_quads
from ...rewriter.model.answer import Row
from ...rewriter.model.terms import XSD, BlankNode, Iri, Literal, RdfTerm, TripleTerm
from ..predicates import among, predicate_groups
from ..selection import PAGE_SIZE, EndpointError, PagedRowSource, RowSource, Selection, is_nameable, stray_row
from .literals import FLOATING
from .scope import DEFAULT, GRAPH, OBJECT, PREDICATE, SUBJECT, ComparisonScope, Fact, is_blank

# The most triples with a blank node that are compared. They are held in memory.
MOST_BLANK = 300_000
_STRING = f'"^^<{XSD}string>'
_TEXT = "?verdict_text"
_IS_FLOATING = f"isLiteral({OBJECT}) && ({' || '.join(f'DATATYPE({OBJECT}) = {one}' for one in FLOATING)})"
_FEW_GRAPHS = 20
_TRIPLE_TERM = re.compile(r"[\s<{]")


def file_facts(
    paths: Iterable[Path], base: str | None, scope: ComparisonScope, graphs: Counter[str], warn: Warn
) -> Iterator[Fact]:
    """Counts each graph's triples in `graphs`, whatever their predicate."""
    wanted = frozenset(scope.compared_predicates)
    # One string for each, which the spool then writes once.
    shared: dict[str, str] = {}
    for path in paths:
        for quad in read_quads(path, warn, base):
            name = quad.graph_name
            graph = DEFAULT if scope.union or type(name) is ox.DefaultGraph else str(name)
            graphs[graph] += 1
            predicate = str(quad.predicate)
            if not wanted or predicate in wanted:
                graph, predicate = shared.setdefault(graph, graph), shared.setdefault(predicate, predicate)
                yield graph, str(quad.subject), predicate, _parsed(quad.object)


def _parsed(term: object) -> str:
    if type(term) is ox.Triple:
        return f"({term})"
    text = str(term)
    # Oxigraph escapes more characters than we do, and has base directions.
    return str(from_oxigraph(term)) if "\\" in text or text.endswith(("--ltr", "--rtl")) else text


def own_facts(endpoint: RowSource, scope: ComparisonScope, own: Iterable[str]) -> set[Fact]:
    """What the engine's `own` graphs may add to the default graph."""
    return {(DEFAULT, *fact[1:]) for graph in own for fact in ground_facts(endpoint, scope, graph)}


def ground_facts(endpoint: RowSource, scope: ComparisonScope, graph: str) -> Iterator[Fact]:
    """Those without a blank node. Raises `EndpointError` unless they are all."""
    groups: Sequence[Sequence[Iri]] | None = [[predicate] for predicate in scope.compared_predicates]
    if not groups and isinstance(endpoint, PagedRowSource):
        groups = predicate_groups(endpoint, scope.pattern(graph), PREDICATE, PAGE_SIZE)
    for group in groups or [[]]:
        if len(group) == 1 and is_nameable(group[0]):
            yield from _ground(endpoint, graph, scope.pattern(graph, group[0]), str(group[0]))
        else:
            pattern = scope.pattern(graph)
            yield from _ground(endpoint, graph, among(PREDICATE, group, pattern) if group else pattern, None)


def _ground(endpoint: RowSource, graph: str, pattern: str, predicate: str | None) -> Iterator[Fact]:
    """An engine may round floating-point numbers in results and not in STR, so those are asked for again."""
    columns: list[str] = [SUBJECT, OBJECT] if predicate else [SUBJECT, OBJECT, PREDICATE]
    ground = f"{pattern} FILTER (!isBlank({SUBJECT}) && !isBlank({OBJECT}))"
    floating = tuple(FLOATING) if isinstance(endpoint, PagedRowSource) else ()
    put_off = 0
    for row in endpoint.rows(Selection(columns, ground)):
        value = _spelled(row[1])
        if value[0] == '"' and value.endswith(floating):
            put_off += 1
        else:
            yield graph, _spelled(row[0]), predicate or _spelled(row[2]), value
    if put_off:
        exact = f"{ground} FILTER ({_IS_FLOATING}) BIND (STR({OBJECT}) AS {_TEXT})"
        for row in endpoint.rows(Selection([*columns, _TEXT], exact)):
            put_off -= 1
            yield graph, _spelled(row[0]), predicate or _spelled(row[2]), _exact(row[1], row[-1])
    if put_off > 0:
        raise EndpointError("the endpoint gave fewer floating-point numbers when it was asked for those alone")


def blank_facts(
    endpoint: RowSource, scope: ComparisonScope, graphs: Collection[str], own: Collection[str]
) -> list[Fact]:
    """Those with a blank node, each of which has one label throughout. Raises `EndpointError` if that cannot be had.

    What the engine's `own` graphs add to the default graph is left out.
    """
    named = sorted(graph for graph in (*graphs, *(own if DEFAULT in graphs else ())) if graph)
    parts = [scope.pattern(DEFAULT)] if DEFAULT in graphs else []
    # With the graphs in a VALUES clause, Virtuoso never ends a lookup in this pattern.
    if len(named) <= _FEW_GRAPHS:
        parts += [f"{scope.pattern(graph)} BIND ({graph} AS {GRAPH})" for graph in named]
    else:
        parts.append(scope.pattern(GRAPH))
    if predicates := scope.compared_predicates:
        parts = [among(PREDICATE, predicates, part) for part in parts]
    pattern = " UNION ".join(f"{{ {part} FILTER (isBlank({SUBJECT}) || isBlank({OBJECT})) }}" for part in parts)
    columns = [SUBJECT, PREDICATE, OBJECT, _TEXT, *([GRAPH] if named else [])]
    selection = Selection(columns, f'{pattern} BIND (IF({_IS_FLOATING}, STR({OBJECT}), "") AS {_TEXT})')
    total = endpoint.count(selection)
    if total > MOST_BLANK:
        raise EndpointError(f"there are more than {MOST_BLANK:,} of them")
    rows = endpoint.answer(selection.query(f"DISTINCT {' '.join(columns)}", selection.pattern), columns)
    if len(rows) != total:
        rows = list(endpoint.rows(selection))
        _check_labels(endpoint, pattern, rows)
    facts = [
        (str(name[0] or "") if name else DEFAULT, _node(subject), _spelled(predicate), _exact(value, text))
        for subject, predicate, value, text, *name in rows
    ]
    passed_over = {(DEFAULT, *fact[1:]) for fact in facts if fact[0] in own}
    return [fact for fact in facts if fact[0] in graphs and fact not in passed_over]


def _check_labels(endpoint: RowSource, pattern: str, rows: Sequence[Row]) -> None:
    """An endpoint may label blank nodes anew in each page. There would then be too few labels, or too many."""
    for variable, column in ((SUBJECT, 0), (OBJECT, 2)):
        labels = {row[column] for row in rows if type(row[column]) is BlankNode}
        if len(labels) != endpoint.count(Selection([variable], pattern).where(f"isBlank({variable})")):
            raise EndpointError("they take several pages, and the endpoint's blank node labels differ between those")


def _exact(value: RdfTerm | None, text: RdfTerm | None) -> str:
    if type(value) is Literal and type(text) is Literal and value.datatype in FLOATING and text.lexical:
        return str(Literal.of(text.lexical, datatype=value.datatype))
    return _node(value)


def _node(term: RdfTerm | None) -> str:
    """The readers of results give a triple term as a blank node, whose label no real one could have."""
    return str(term) if term and is_blank(term) and not _TRIPLE_TERM.search(term) else _spelled(term)


def _spelled(term: RdfTerm | None) -> str:
    if term is None:
        raise stray_row()
    if type(term) is not Literal:
        return f"({term})" if type(term) in (BlankNode, TripleTerm) else str(term)
    if term[-1] == ">":
        return term[: 1 - len(_STRING)] if term.endswith(_STRING) else str(term)
    end = term.rindex('"')
    return term[:end] + term[end:].lower()
