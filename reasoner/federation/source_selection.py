"""Source selection: which sources are complete for which patterns of a query, and the fewest that suffice together.

A source is complete for a pattern if the query is proved complete and sound with that pattern sent to the source
and all others to an ideal source, which lacks nothing. The federated query is then proved like any other.
"""

from collections.abc import Iterator, Mapping, Sequence, Set
from dataclasses import dataclass, replace
from itertools import islice, product
from typing import NamedTuple

from ...rewriter.model.algebra import Aggregate, Bgp, Column, Graph, Join, PathPattern, Pattern, Query, Select, Service
from ...rewriter.model.errors import Stopped
from ...rewriter.model.terms import BlankNode, Iri, Variable
from ...rewriter.text.printer import print_pattern, print_query
from ...rewriter.trees.scope import in_scope
from ...rewriter.trees.traverse import Fresh, Renaming, joined, map_children, map_exists, mentioned, walk
from ..budget import Budget
from ..engines.engine import Engine
from ..goals.plan import plan_parsed, plan_query
from ..prove import prove_from_statements
from ..report import Report
from ..statements.index import Index, MemoryIndex
from ..statements.statement import Quad, make_statement
from .services import FederatedIndex, check_correlated, common_engine

# Ways to share the patterns out among one set of sources that are tried before the next set is.
_MAX_SHARINGS = 16
_IDEAL = Iri.of("urn:sparql-verdict:ideal")
_ANY = Quad(Variable("?s"), Variable("?p"), Variable("?o"))
_EVERYTHING = MemoryIndex([make_statement([_ANY]), make_statement([_ANY._replace(graph=Variable("?g"))])])
_NOTHING = MemoryIndex()


class CandidateSource(NamedTuple):
    """A source, and the IRI by which the federated query is to name it."""

    name: str
    service: Iri
    engine: Engine
    statements: Index


class SourceShare(NamedTuple):
    """A triple pattern, a path or a GRAPH block, with the sources that are complete for it and the one to ask."""

    pattern: str
    complete: tuple[str, ...]
    chosen: str | None = None


@dataclass(frozen=True, slots=True)
class SourceSelection:
    """`report` is that of the federated `query`, or says why there is none."""

    report: Report
    patterns: tuple[SourceShare, ...] = ()
    query: str | None = None

    @property
    def sources(self) -> list[str]:
        return list(dict.fromkeys(share.chosen for share in self.patterns if share.chosen))

    def to_json(self) -> dict[str, object]:
        patterns = [{"pattern": s.pattern, "complete": list(s.complete), "chosen": s.chosen} for s in self.patterns]
        return {"patterns": patterns, "sources": self.sources, "query": self.query, "verdict": self.report.to_json()}


def select_sources(text: str, engine: Engine, candidates: Sequence[CandidateSource], budget: Budget) -> SourceSelection:
    """`engine` is the one that will run the federated query. Among equals, earlier candidates win."""
    plan = plan_query(text, engine)
    try:
        if plan.query is None:
            assert plan.refusal is not None
            return SourceSelection(plan.refusal)
        return _Selector(plan.query, engine, candidates, budget).select()
    except Stopped as stop:
        return SourceSelection(Report.unknown(stop.reason, stop.detail))
    except RecursionError:
        return SourceSelection(Report.unknown("budget", "the query nests more deeply than the limit"))


class _Selector:
    def __init__(self, query: Query, engine: Engine, candidates: Sequence[CandidateSource], budget: Budget) -> None:
        nodes = walk(query.select)
        if Service in map(type, nodes):
            raise Stopped("unsupported", "the query already has a SERVICE clause")
        if query.dataset:
            raise Stopped("unsupported", "FROM does not reach into a SERVICE clause; name the graph with GRAPH")
        self._query = _without_blank_nodes(query) if BlankNode in map(type, nodes) else query
        self._engine = engine
        self._candidates = candidates
        self._budget = budget
        self._parts: dict[Iri, Pattern] = {}
        self._marked = self._mark(self._query.select)

    def _mark(self, pattern: Pattern) -> Pattern:
        """Puts each part that can go to a source of its own into a SERVICE clause with a number for a name."""
        match pattern:
            case Bgp(triples) if len(triples) != 1:
                return joined([self._mark(Bgp((triple,))) for triple in dict.fromkeys(triples)])
            case Bgp() | PathPattern() | Graph():
                mark = Iri.of(f"part:{len(self._parts)}")
                self._parts[mark] = pattern
                return Service(mark, pattern)
        return map_children(pattern, self._mark)

    def select(self) -> SourceSelection:
        ideal = CandidateSource("", _IDEAL, self._engine, _EVERYTHING)
        all_ideal = dict.fromkeys(self._parts, ideal)
        if not (report := self._prove(all_ideal)[1]).proved:
            verdict = report.soundness if report.completeness.status == "complete" else report.completeness
            if verdict.reason and verdict.detail:
                raise Stopped(verdict.reason, verdict.detail)
            raise Stopped("unsupported", "no statements could prove this query on any data")
        # A path of length zero may be complete at a source only together with the triples that mention its nodes.
        alone = [source for source in self._candidates if self._prove(dict.fromkeys(self._parts, source))[1].proved]
        complete = [
            [one for one in self._candidates if one in alone or self._prove(all_ideal | {mark: one})[1].proved]
            for mark in self._parts
        ]
        shares = [
            SourceShare(print_pattern(part), tuple(source.name for source in sources))
            for part, sources in zip(self._parts.values(), complete, strict=True)
        ]
        if not all(complete):
            return SourceSelection(Report.unknown("uncovered", "no source is complete for some pattern"), tuple(shares))
        for chosen in self._sharings(complete):
            query, report = self._prove(dict(zip(self._parts, chosen, strict=True)))
            if report.proved:
                shares = [share._replace(chosen=source.name) for share, source in zip(shares, chosen, strict=True)]
                return SourceSelection(report, tuple(shares), print_query(query))
        return SourceSelection(
            Report.unknown("uncovered", "the sources were not proved complete together"), tuple(shares)
        )

    def _sharings(self, complete: Sequence[Sequence[CandidateSource]]) -> Iterator[tuple[CandidateSource, ...]]:
        """A source for each part: the fewest sources first, and among those the one that can take most parts."""
        names = [[source.name for source in sources] for sources in complete]
        seen: set[frozenset[str]] = set()
        for size in range(len(self._candidates) + 1):
            for cover in self._covers(names, frozenset(), size):
                if cover not in seen:
                    seen.add(cover)
                    load = {name: sum(name in some for some in names) for name in cover}
                    options = [
                        sorted((source for source in sources if source.name in cover), key=lambda s: -load[s.name])
                        for sources in complete
                    ]
                    yield from islice(product(*options), _MAX_SHARINGS)

    def _covers(self, names: Sequence[Sequence[str]], taken: frozenset[str], room: int) -> Iterator[frozenset[str]]:
        """The sets that add at most `room` sources to `taken` and have one for every part."""
        self._budget.spend(len(names))
        left = [some for some in names if taken.isdisjoint(some)]
        if not left:
            yield taken
        elif room:
            for name in min(left, key=len):
                yield from self._covers(left, taken | {name}, room - 1)

    def _prove(self, chosen: Mapping[Iri, CandidateSource]) -> tuple[Query, Report]:
        sources = {source.service: source for source in chosen.values()}
        select = map_children(self._marked, lambda pattern: _named(pattern, chosen))
        select = _gathered_below(select)
        assert type(select) is Select
        query = replace(self._query, select=select)
        check_correlated(query)
        engine = common_engine(self._engine, *(source.engine for source in sources.values()))
        index = FederatedIndex(query, _NOTHING, {service: source.statements for service, source in sources.items()})
        state = prove_from_statements(plan_parsed(query, engine, services=sources.keys()), index, self._budget)
        # A proof that was stopped says nothing against a source.
        self._budget.spend()
        if not state.cacheable:
            obstacle = state.gains.obstacle or state.losses.obstacle
            raise Stopped(*(obstacle or ("upstream", "the statements in force are not known at the moment")))
        return query, state.report


def _named(pattern: Pattern, chosen: Mapping[Iri, CandidateSource]) -> Pattern:
    if type(pattern) is Service and type(pattern.name) is Iri:
        return Service(chosen[pattern.name].service, pattern.pattern)
    return map_children(pattern, lambda child: _named(child, chosen))


def _gathered(pattern: Pattern) -> Pattern:
    """As few SERVICE clauses as may be: all of a pattern that needs one source is sent there."""
    if len(services := _services(pattern)) == 1:
        return Service(min(services), _unwrapped(pattern))
    if type(pattern) is Join:
        return _by_source([_gathered(part) for part in pattern.parts])
    return _gathered_below(pattern)


def _gathered_below(pattern: Pattern) -> Pattern:
    return map_children(pattern, _gathered, lambda expression: map_exists(expression, _gathered_in_exists))


def _gathered_in_exists(pattern: Pattern) -> Pattern:
    """Filters stay here, where the outer row's values are."""
    pattern = map_children(pattern, _gathered_in_exists)
    return _by_source(pattern.parts) if type(pattern) is Join else pattern


def _by_source(parts: Sequence[Pattern]) -> Pattern:
    merged: dict[object, Pattern] = {}
    for at, part in enumerate(parts):
        key = part.name if type(part) is Service else at
        if type(part) is Service and type(earlier := merged.get(key)) is Service:
            part = Service(part.name, joined([earlier.pattern, part.pattern]))
        merged[key] = part
    return joined(merged.values())


def _services(pattern: Pattern) -> Set[Iri | Variable]:
    return {node.name for node in walk(pattern) if type(node) is Service}


def _unwrapped(pattern: Pattern) -> Pattern:
    return pattern.pattern if type(pattern) is Service else map_children(pattern, _unwrapped)


def _without_blank_nodes(query: Query) -> Query:
    """One blank node cannot stand in two SERVICE clauses. The variables that take their place must not show."""
    if any(type(node) is Aggregate and node.distinct and node.argument is None for node in walk(query.select)):
        raise Stopped("unsupported", "COUNT(DISTINCT *) would count the query's blank nodes once they are variables")

    def listed(pattern: Pattern) -> Pattern:
        pattern = map_children(pattern, listed)
        if type(pattern) is Select and pattern.columns is None:
            return replace(pattern, columns=tuple(map(Column, in_scope(pattern))))
        return pattern

    select = listed(query.select) if query.form == "SELECT" else map_children(query.select, listed)
    variables = mentioned(select) | {term for triple in query.template for term in triple if type(term) is Variable}
    select = Renaming(Fresh.avoiding(variables), variables).pattern(select)
    assert type(select) is Select
    return replace(query, select=select)
