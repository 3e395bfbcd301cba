"""The rewrites in their order. Each runs only when the query has what it is about."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

from ..model.algebra import Bgp, Call, Exists, Graph, LeftJoin, Minus, Pattern, Query, Select, Service, Union
from ..model.terms import BlankNode, Iri, Variable
from ..trees.traverse import Fresh, Node, Renaming, mentioned, walk
from ..trees.triple_terms import PARTS
from .check_correlation import check_correlation
from .drop_hints import drop_hints
from .drop_unread import at_stake, drop_unread
from .layer_selects import Level, layer_selects
from .minimise_negations import minimise_negations
from .open_triple_terms import open_triple_terms
from .push_graphs import check_graph_variables, push_graphs
from .resolve_labels import LabelService, bind_labels, resolve_labels
from .tag_branches import tag_branches
from .unify_negations import unify_negations


class NormalForm(NamedTuple):
    """`services` are the query's clauses, the label service apart. `at_stake` stands in for the body in losing rows."""

    level: Level
    ignored: tuple[Variable, ...]
    fresh: Fresh
    services: tuple[Service, ...] = ()
    at_stake: Pattern | None = None


def normalise(
    query: Query,
    nodes: Sequence[Node],
    is_hint: Callable[[Iri], bool],
    labels: LabelService | None,
    named: tuple[Iri, ...] | None,
) -> NormalForm:
    """`nodes` is the `walk` of the query. Raises `Unsupported`."""
    kinds = set(map(type, nodes))
    fresh = Fresh.avoiding([node for node in chain(nodes, *query.template) if type(node) is Variable])
    select = query.select
    if any(map(is_hint, {node for node in nodes if type(node) is Iri})):
        select = replace(select, pattern=drop_hints(select.pattern, is_hint))
    if labelled := labels and Service in kinds and labels.name in nodes:
        select = bind_labels(select, labels, fresh, query.template)
    if Exists in kinds:
        check_correlation(select)
    if Graph in kinds:
        check_graph_variables(nodes)

    services = tuple(node for node in walk(select) if type(node) is Service) if Service in kinds else ()

    level = _as_ask(select, fresh) if query.form == "ASK" else layer_selects(select, fresh)
    ignored: tuple[Variable, ...] = ()
    if labelled:
        level, ignored = resolve_labels(level, fresh)
    if type(level.body) is not Bgp:
        level = drop_unread(level)
    body = level.body
    if BlankNode in kinds:
        body = Renaming(fresh, mentioned(body)).pattern(body)
    if negates := Minus in kinds or Exists in kinds or (LeftJoin in kinds and _tests_binding(nodes)):
        body = unify_negations(body, fresh)
    if BlankNode in kinds and PARTS[0] in nodes:
        body = open_triple_terms(body, level.columns + level.order)
    if negates:
        body = minimise_negations(body)
    if Graph in kinds:
        body = push_graphs(body, named)
    if Union in kinds:
        body = tag_branches(body, fresh)
    level = level if body is level.body else level._replace(body=body)
    return NormalForm(level, ignored, fresh, services, at_stake(level) if LeftJoin in kinds else None)


def _tests_binding(nodes: Sequence[Node]) -> bool:
    return any(type(node) is Call and node.name == "BOUND" for node in nodes)


def _as_ask(select: Select, fresh: Fresh) -> Level:
    """ASK is DISTINCT with no columns, over the rows that its modifiers leave."""
    return layer_selects(Select(select, (), "DISTINCT"), fresh)
