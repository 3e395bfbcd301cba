"""An entity's values by graph and property, and a class's members, each with what the reasoner proves of it."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, TypeAlias

from ..endpoint.results.writing import term_json
from ..proxy.protocol.problems import Problem
from ..reasoner.notes.empty import look_into
from ..reasoner.statements.extent import ANY, NAMED
from ..rewriter.model.algebra import Bgp, Query, Select, Triple
from ..rewriter.model.errors import Stopped
from ..rewriter.model.terms import Iri, RdfTerm, Variable
from .asking import Asker, Rows, has_graphs
from .covering import CoveredValues, covered_values, in_graph

_Values: TypeAlias = dict[Iri, set[RdfTerm]]
_Differences: TypeAlias = dict[Iri, list[dict[str, str | None]]]

MAX_TRIPLES = 20_000
MAX_MEMBERS = 10_000
MAX_JUDGED_GRAPHS = 10
_SHOWN_VALUES = 500
_SHOWN_MEMBERS = 50


async def describe(asker: Asker, entity: Iri, stated: Sequence[Iri]) -> dict[str, object]:
    """The default graph's part, with those of the named graphs under `graphs`.

    `stated` are the properties that statements speak of. Those proved complete are listed even without values.
    """
    own, cut = await asker.select(f"SELECT DISTINCT ?p ?o WHERE {{ {entity} ?p ?o }} LIMIT {MAX_TRIPLES}", whole=True)
    text = f"SELECT DISTINCT ?g ?p ?o WHERE {{ GRAPH ?g {{ {entity} ?p ?o }} }} LIMIT {MAX_TRIPLES}"
    named = await _in_named_graphs(asker, text)
    default, graphs = _by_graph(own).get(None, {}), []
    known = await asker.source.browsing.run(_differences, asker, entity)
    # A graph may have lost all that it had of the entity.
    in_named = {Iri(graph): _Values() for graph in known if graph} | _by_graph(named.rows)
    by_graph = sorted((str(name), values) for name, values in in_named.items() if name)
    for place, (name, values) in enumerate(by_graph):
        graph = Iri(name)
        is_judged = name.startswith("<") and graph.is_writable and place < MAX_JUDGED_GRAPHS and not named.doubt
        part = await _part(asker, entity, graph, values, stated, known.get(name, {}), is_judged=is_judged)
        # Where the default graph is the union of the others, they add nothing to it.
        repeats = all(objects <= default.get(predicate, set()) for predicate, objects in values.items())
        repeats = repeats and known.get(name, {}).keys() <= known.get("", {}).keys()
        graphs.append(part | {"graph": name.strip("<>"), "repeats": repeats})
    part = await _part(asker, entity, None, default, stated, known.get("", {}), is_judged=not cut)
    unknown = None if own or named.rows or known or cut or named.doubt else await _unknown(asker, entity)
    return part | {"cut": cut, "graphs": graphs, "graphs_cut": named.doubt, "unknown": unknown}


def _differences(asker: Asker, entity: Iri) -> dict[str, _Differences]:
    """By graph. Does I/O. Who may not read the triples still sees that the property has lost some."""
    known, found = asker.source.catalogue.index.differences(), dict[str, _Differences]()
    for kind, facts in (("missing", known.missing), ("outdated", known.outdated)):
        for fact in facts.having(1, entity):
            graph, _, predicate, value = fact
            if fact not in known.doubtful and predicate.startswith("<") and graph not in (ANY, NAMED):
                shown = None if asker.is_withheld or value == ANY else value
                found.setdefault(graph, {}).setdefault(Iri(predicate), []).append({"kind": kind, "value": shown})
    return found


async def _unknown(asker: Asker, entity: Iri) -> dict[str, str | None] | None:
    """For an entity without values: what is said of an IRI that the data has nowhere else either."""
    query = Query("ASK", Select(Bgp((Triple(entity, Variable("?p"), Variable("?o")),))))
    with suppress(Stopped):
        notes, _ = await asker.run(partial(look_into, query, asker.source.engine))
        return next(({"near": note.near} for note in notes if note.kind == "unknown-term"), None)
    return None


async def _in_named_graphs(asker: Asker, text: str) -> Rows:
    """An endpoint that refuses GRAPH still has a default graph to show."""
    try:
        return await asker.select(text, whole=True) if has_graphs(asker.source) else Rows([])
    except Problem as problem:
        return Rows([], problem.cause)


def _by_graph(rows: Sequence[Mapping[str, RdfTerm]]) -> dict[RdfTerm | None, _Values]:
    graphs: dict[RdfTerm | None, _Values] = {}
    for row in rows:
        if type(predicate := row.get("p")) is not Iri or "o" not in row:
            raise Problem(502, "The endpoint gave a row that cannot belong to the query.")
        graphs.setdefault(row.get("g"), {}).setdefault(predicate, set()).add(row["o"])
    return graphs


async def _part(
    asker: Asker,
    entity: Iri,
    graph: Iri | None,
    values: _Values,
    stated: Sequence[Iri],
    known: _Differences,
    *,
    is_judged: bool,
) -> dict[str, Any]:
    covered, is_everything = CoveredValues(), False
    if is_judged:
        # Where every property is complete, a list of those without values would say nothing.
        state = await asker.from_statements(f"SELECT DISTINCT ?p ?o WHERE {{ {in_graph(f'{entity} ?p ?o', graph)} }}")
        is_everything = state.report.completeness.status == "complete" and not await asker.doubt(state)
        asked = dict.fromkeys([*values, *(() if is_everything else stated)])
        covered = await covered_values(asker, asked, entity, None, graph)
    properties = [
        {
            "iri": predicate.value,
            "complete": predicate in covered.values and predicate not in known,
            "differences": known.get(predicate, [])[:_SHOWN_VALUES],
            "size": len(values.get(predicate, ())),
            "values": list(map(term_json, sorted(values.get(predicate, ()))[:_SHOWN_VALUES])),
        }
        for predicate in sorted({*values, *covered.values, *known})
    ]
    used = [statement.id for statement in covered.used]
    return {"properties": properties, "everything": is_everything, "doubt": covered.doubt, "used": used}


async def share(asker: Asker, class_: Iri, predicate: Iri) -> dict[str, object]:
    """Of the members that the endpoint has, those whose values of the property are proved complete.

    A class with no member in the default graph is measured in a named graph that has one.
    """
    membership, graph = f"?s {Iri.of(asker.source.profile.class_property)} {class_}", None

    async def members_in(graph: Iri | None) -> Rows:
        text = f"SELECT DISTINCT ?s WHERE {{ {in_graph(membership, graph)} }} LIMIT {MAX_MEMBERS}"
        return await asker.select(text, whole=True)

    rows, doubt = await members_in(None)
    if not rows and not doubt:
        found, _ = await _in_named_graphs(asker, f"SELECT ?g WHERE {{ GRAPH ?g {{ {membership} }} }} LIMIT 1")
        if graph := next((name for row in found if type(name := row.get("g")) is Iri and name.is_writable), None):
            rows, doubt = await members_in(graph)
    members = sorted({member for row in rows if type(member := row.get("s")) is Iri})
    covered = await covered_values(asker, members, None, predicate, graph)
    return {
        "members": len(rows),
        "complete": len(covered.values),
        "open": [member.value for member in members if member not in covered.values][:_SHOWN_MEMBERS],
        "graph": graph and graph.value,
        "cut": doubt,
        "doubt": covered.doubt,
    }
