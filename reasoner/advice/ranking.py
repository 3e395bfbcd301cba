"""The suggestions of many queries, merged and put in the order in which they would prove the most."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import NamedTuple

from ...rewriter.model.algebra import Call, Expression
from ...rewriter.model.terms import RDF_TYPE, Iri, Term, Variable
from ...rewriter.trees.traverse import mentioned
from ..goals.facts import variables_of
from ..report import Report, Suggestion
from ..statements.promise import Promise
from ..statements.statement import Quad, Statement

_NAMES = Variable("?s"), Variable("?p"), Variable("?o"), Variable("?g")
# Statements about up to this many IRIs merge into one that lists them.
_MAX_LISTED = 20


class Needs(NamedTuple):
    """What one query, asked so many `times`, lacks. `suffice` says that nothing else keeps it from being proved."""

    suggestions: Sequence[Suggestion]
    suffice: bool
    times: int = 1


class Ranked(NamedTuple):
    """`queries` are the positions of those that need it. It `proves` so many more once those before it are stated."""

    statement: Statement
    text: str
    queries: tuple[int, ...]
    proves: int
    gaps: int


def needs_of(report: Report) -> Needs:
    """For a report that has its suggestions. A proof that ran out of budget needs no probes once they are stated."""
    reasons = {report.completeness.reason, report.soundness.reason}
    return Needs(report.suggestions, bool(report.suggestions) and reasons <= {None, "uncovered", "budget"})


def rank(needs: Iterable[Needs], limit: int = 100) -> list[Ranked]:
    """First what proves the most queries, and where none would prove one yet, what brings the most nearer to it."""
    queries = list(needs)
    suggestions = [one for query in queries for one in query.suggestions]
    merged = {one.statement: {one.statement: one.text} for one in suggestions}
    merged |= _merged({one.statement: one.text for one in suggestions if one.may_widen})
    lacking = [{whole for one in query.suggestions for whole in merged[one.statement]} for query in queries]
    texts = {statement: text for wholes in merged.values() for statement, text in wholes.items()}
    served: dict[Statement, list[int]] = {statement: [] for statement in texts}
    gaps: Counter[Statement] = Counter()
    for at, query in enumerate(queries):
        for statement in lacking[at]:
            served[statement].append(at)
        for one in query.suggestions:
            gaps.update(dict.fromkeys(merged[one.statement], one.gaps))

    def worth(statement: Statement) -> tuple[int, float]:
        hopeful = [at for at in served[statement] if queries[at].suffice]
        proves = sum(queries[at].times for at in hopeful if len(lacking[at]) == 1)
        return proves, sum(queries[at].times / len(lacking[at]) for at in hopeful)

    worths = {statement: worth(statement) for statement in texts}
    ranked: list[Ranked] = []
    while worths and len(ranked) < limit:
        best = max(worths, key=worths.__getitem__)
        ranked.append(Ranked(best, texts[best], tuple(served[best]), worths.pop(best)[0], gaps[best]))
        for at in served[best]:
            lacking[at].remove(best)
        worths.update({other: worth(other) for other in {other for at in served[best] for other in lacking[at]}})
    return ranked


def _merged(texts: dict[Statement, str]) -> dict[Statement, dict[Statement, str]]:
    """For each suggestion, the statements that stand in for it, which together imply it.

    One that is alone with its topics stays as it is. The others are taken apart into a promise for each triple, with
    the rest as its condition, and the promises about one topic become one.
    """
    parts = {statement: list(_parts(Promise.of(statement))) for statement in texts}
    owners: dict[Hashable, set[Statement]] = defaultdict(set)
    by_topic: dict[Hashable, list[Promise]] = defaultdict(list)
    for statement, own in parts.items():
        for part in own:
            owners[_topic(part)].add(statement)
            by_topic[_topic(part)].append(part)
    common = {topic: _common(some) for topic, some in by_topic.items()}
    stated = {topic: (promise.statement(), promise.text) for topic, promise in common.items()}
    return {
        statement: dict(stated[_topic(part)] for part in own)
        if any(len(owners[_topic(part)]) > 1 for part in own)
        else {statement: texts[statement]}
        for statement, own in parts.items()
    }


def _topic(part: Promise) -> Hashable:
    """Each class is a topic of its own."""
    quad = part.pattern[0]
    kind = quad.object if quad.predicate == RDF_TYPE else None
    return tuple("?" if type(term) is Variable else term for term in (quad.predicate, kind, quad.graph, quad.service))


def _parts(promise: Promise) -> Iterator[Promise]:
    """Each keeps the conditions and filters that speak of its own triple's variables alone."""
    quads = (*promise.pattern, *promise.condition)
    for quad in promise.pattern:
        own = variables_of(quad)
        condition = [other for other in quads if other != quad and set() < variables_of(other) <= own]
        part = Promise((quad,), condition, [test for test in promise.filters if mentioned(test) <= own])
        places = reversed(list(zip(quad, _NAMES, strict=False)))
        yield part.replacing({term: name for term, name in places if type(term) is Variable})


def _common(parts: Sequence[Promise]) -> Promise:
    """The narrowest promise of one triple that we can name which implies all of these."""
    terms: list[Term | None] = []
    lists: list[Expression] = []
    for at, name in enumerate(_NAMES):
        values = list(dict.fromkeys(part.pattern[0][at] for part in parts))
        # A variable that stands in two places in only some of them must not tie those places together.
        is_kept = len(values) == 1 and (type(values[0]) is not Variable or values[0] in terms)
        terms.append(values[0] if is_kept else name)
        iris = [value for value in values if type(value) is Iri]
        if not is_kept and len(values) == len(iris) <= _MAX_LISTED:
            lists.append(Call("IN", (name, *sorted(iris))))
    first = parts[0]
    condition = [quad for quad in first.condition if all(quad in part.condition for part in parts)]
    filters = [test for test in first.filters if all(test in part.filters for part in parts)]
    subject, predicate, object, graph = terms
    assert subject and predicate and object
    return Promise((Quad(subject, predicate, object, graph, first.pattern[0].service),), condition, filters + lists)
