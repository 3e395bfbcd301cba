"""The rules of the normal form, in their order. `tests/rewriter/normal/` shows each on examples."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, cast

from ..model.algebra import Bgp, Call, Exists, Graph, LeftJoin, Minus, Pattern, Query, Select, Service, Union
from ..model.terms import BlankNode, Iri, Variable
from ..trees.traverse import Fresh, Renaming, mentioned, operators, walk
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


class Given(NamedTuple):
    """The query as it was written, with the nodes of its `walk` by their `kinds`, and what the request adds."""

    query: Query
    kinds: Mapping[type, Sequence[Any]]
    is_hint: Callable[[Iri], bool]
    labels: LabelService | None
    named: tuple[Iri, ...] | None


class NormalRule(NamedTuple):
    """It changes nothing unless the query has a node of one of these `kinds` and meets the further `condition`."""

    name: str
    kinds: tuple[type, ...]
    apply: Callable[[NormalForm, Given], NormalForm]
    condition: Callable[[Given], bool] | None = None


def _on_body(change: Callable[[Any, NormalForm, Given], Pattern | None]) -> Callable[[NormalForm, Given], NormalForm]:
    """Until `layer_selects` the body is the query's own `Select`. A check returns nothing."""

    def apply(form: NormalForm, given: Given) -> NormalForm:
        body = change(form.level.body, form, given)
        return form if body is None else NormalForm(Level(body, *form.level[1:]), *form[1:])

    return apply


def _has_hints(given: Given) -> bool:
    return any(map(given.is_hint, given.kinds.get(Iri, ())))


def _has_labels(given: Given) -> bool:
    return given.labels is not None and given.labels.name in given.kinds.get(Iri, ())


def _negates(given: Given) -> bool:
    kinds = given.kinds
    return Minus in kinds or Exists in kinds or "BOUND" in [call.name for call in kinds.get(Call, ())]


def _has_triple_terms(given: Given) -> bool:
    return PARTS[0] in given.kinds.get(Iri, ())


@_on_body
def _drop_hints(select: Select, _: NormalForm, given: Given) -> Pattern:
    return replace(select, pattern=drop_hints(select.pattern, given.is_hint))


def _bind_labels(form: NormalForm, given: Given) -> NormalForm:
    assert given.labels is not None
    is_alone = len(given.kinds[Service]) == 1
    select = bind_labels(
        cast(Select, form.level.body), given.labels, form.fresh, given.query.template, may_drop=is_alone
    )
    return NormalForm(Level(select, *form.level[1:]), (), form.fresh)


def _layer_selects(form: NormalForm, given: Given) -> NormalForm:
    """ASK is DISTINCT with no columns, over the rows that its modifiers leave."""
    select = cast(Select, form.level.body)
    services = tuple([node for node in operators(select) if type(node) is Service]) if Service in given.kinds else ()
    level = layer_selects(Select(select, (), "DISTINCT") if given.query.form == "ASK" else select, form.fresh)
    return NormalForm(level, (), form.fresh, services)


def _resolve_labels(form: NormalForm, given: Given) -> NormalForm:
    """The columns that are gone, here or in `bind_labels`, are the ignored ones."""
    level, ignored = resolve_labels(form.level, form.fresh)
    if written := given.query.select.columns:
        ignored = tuple([column.variable for column in written if column.variable not in level.columns])
    return NormalForm(level, ignored, form.fresh, form.services)


@_on_body
def _open_triple_terms(body: Pattern, form: NormalForm, _: Given) -> Pattern:
    return open_triple_terms(body, form.level.columns + form.level.order)


_NEGATIONS = Minus, Exists, LeftJoin
RULES = (
    NormalRule("drop_hints", (Bgp,), _drop_hints, _has_hints),
    NormalRule("bind_labels", (Service,), _bind_labels, _has_labels),
    NormalRule("check_correlation", (Exists,), _on_body(lambda select, *_: check_correlation(select))),
    NormalRule(
        "check_graph_variables",
        (Graph,),
        _on_body(lambda _, __, given: check_graph_variables(walk(given.query.select))),
    ),
    NormalRule("layer_selects", (Select,), _layer_selects),
    NormalRule("resolve_labels", (Service,), _resolve_labels, _has_labels),
    NormalRule("drop_unread", (Select,), lambda form, _: NormalForm(drop_unread(form.level), *form[1:])),
    NormalRule(
        "name_blank_nodes",
        (BlankNode,),
        _on_body(lambda body, form, _: Renaming(form.fresh, mentioned(body)).pattern(body)),
    ),
    NormalRule(
        "unify_negations", _NEGATIONS, _on_body(lambda body, form, _: unify_negations(body, form.fresh)), _negates
    ),
    NormalRule("open_triple_terms", (BlankNode,), _open_triple_terms, _has_triple_terms),
    NormalRule("minimise_negations", _NEGATIONS, _on_body(lambda body, *_: minimise_negations(body)), _negates),
    NormalRule("push_graphs", (Graph,), _on_body(lambda body, _, given: push_graphs(body, given.named))),
    NormalRule("tag_branches", (Union,), _on_body(lambda body, form, _: tag_branches(body, form.fresh))),
    NormalRule("at_stake", (LeftJoin,), lambda form, _: form._replace(at_stake=at_stake(form.level))),
)


def normalise(
    query: Query,
    kinds: Mapping[type, Sequence[Any]],
    is_hint: Callable[[Iri], bool],
    labels: LabelService | None,
    named: tuple[Iri, ...] | None,
    rules: Sequence[NormalRule] = RULES,
) -> NormalForm:
    """`kinds` is the `walk` of the query `by_kind`. Raises `Unsupported`."""
    given, present = Given(query, kinds, is_hint, labels, named), kinds.keys()
    made = [term for triple in query.template for term in triple if type(term) is Variable] if query.template else ()
    form = NormalForm(
        Level(query.select, (), False, (), None, 0), (), Fresh.avoiding([*kinds.get(Variable, ()), *made])
    )
    for _, needed, apply, condition in rules:
        if not present.isdisjoint(needed) and (condition is None or condition(given)):
            form = apply(form, given)
    return form
