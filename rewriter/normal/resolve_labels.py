"""The label service: labels that only add columns are left out, and those that decide anything become triples.

`bind_labels` turns the service into a BIND for each label. Once the query is layered, `resolve_labels` replaces each
label that decides something by a pattern that changes whenever the label could. Any other label is replaced by its
subject, so that a row with another subject is still another row.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, cast

from ..model.algebra import (
    Aggregate,
    Bgp,
    Call,
    Column,
    Expression,
    Extend,
    Filter,
    Graph,
    Join,
    LeftJoin,
    Minus,
    PathPattern,
    Pattern,
    Select,
    Service,
    Triple,
    Union,
    Values,
)
from ..model.terms import Iri, Variable
from ..trees.bindings import is_sliced, possible
from ..trees.traverse import Fresh, Node, children, joined, map_children, map_exists, mentioned, operators, walk
from . import Unsupported
from .layer_selects import Level, grouping, is_grouping, plain_columns
from .reads import determined, follows_from_row, read_by

# A call with this name has a subject and a predicate for each place that the label may come from.
_LABEL = "label of"
# One row for a label that no triple gives. REDUCED keeps the stand-in out of probes: its rows are not the service's.
_FALLBACK = Select(Bgp(), (), "REDUCED")
_Sources = Mapping[tuple[Iri | Variable, Iri], None]


@dataclass(frozen=True, eq=False)
class LabelService:
    """A SERVICE that adds label columns and no rows. `suffixes` maps a column's ending to the predicate behind it."""

    name: Iri
    parameter_subject: Iri
    suffixes: Mapping[str, Iri]


def bind_labels(
    select: Select, service: LabelService, fresh: Fresh, template: Sequence[Triple] = (), *, may_drop: bool = False
) -> Select:
    """The variables of a CONSTRUCT's `template` ask for labels as the columns of a SELECT do.

    With `may_drop`, which is for the outermost level of a query with one SERVICE, columns that are only shown go.
    """
    names = mentioned(select) | mentioned(Bgp(tuple(template))) if template else mentioned(select)
    top = select.pattern if type(select.pattern) is Filter else None
    body = select.pattern if top is None else top.pattern
    last: dict[Variable, _Sources] = {}
    strip = _Stripping(service, fresh, names, _mentioned_outside(body, service.name), last).strip
    body = strip(body, True)
    taken = possible(body)
    if may_drop and (shown := _only_shown(select, last) - taken):
        select = _without(select, shown)
        last = {label: sources for label, sources in last.items() if label not in shown}
    for label, sources in last.items():
        call = _call(sources)
        body = _with_label(body, label, call, fresh) if label in taken else Extend(body, label, call)
    body = body if top is None else Filter(body, map_exists(top.condition, strip))
    return cast(Select, map_children(select, lambda _: body, lambda expression: map_exists(expression, strip)))


def _only_shown(select: Select, labels: Mapping[Variable, _Sources]) -> set[Variable]:
    """The labels that nothing reads, and that are columns, and so keys of any grouping, beside their subjects.

    Most are, and `resolve_labels` would come to the same with far more work.
    """
    if select.values or select.limit == 0 or not (shown := (columns := plain_columns(select)) & labels.keys()):
        return set()
    read: list[Node] = [column.expression for column in select.columns or () if column.expression is not None]
    read += select.having
    read += [key.expression for key in select.order_by] if is_sliced(select) else ()
    read += [select.pattern.condition] if type(select.pattern) is Filter else ()
    if any(key.alias or type(key.expression) is not Variable for key in select.group_by):
        return set()
    nodes = [node for expression in read for node in walk(expression)]
    if select.group_by and any(type(node) is Aggregate and node.distinct and not node.argument for node in nodes):
        return set()
    subjects = {label: {node for node, _ in sources if type(node) is Variable} for label, sources in labels.items()}
    shown.difference_update([node for node in nodes if type(node) is Variable], *subjects.values())
    return {label for label in shown if subjects[label] <= columns - labels.keys()}


def _without(select: Select, labels: Set[Variable]) -> Select:
    """Where a label has an IRI as its subject and is the only key, it stays a key: a group needs a member."""
    columns = tuple([column for column in select.columns or () if column.variable not in labels])
    keys = tuple([key for key in select.group_by if key.expression not in labels]) or select.group_by
    order = tuple([key for key in select.order_by if key.expression not in labels])
    return Select(select.pattern, columns, select.duplicates, keys, select.having, order, select.limit, select.offset)


class _Stripping(NamedTuple):
    """Takes the service out of one level's pattern. The labels that wait for the end are put into `last`."""

    service: LabelService
    fresh: Fresh
    names: Set[Variable]
    inside: Set[Variable]
    last: dict[Variable, _Sources]

    def strip(self, pattern: Pattern, for_all_rows: bool = False) -> Pattern:
        """A label waits for the end only if all rows get it and the patterns around it do not read it."""
        service, fresh, last, strip = self.service, self.fresh, self.last, self.strip
        match pattern:
            case Bgp():
                return pattern
            case Select():
                return bind_labels(pattern, service, fresh)
            case Service(service.name, request):
                here = []
                for label, sources in _labels(request, self.names, service).items():
                    if for_all_rows and label not in self.inside:
                        last[label] = {**last.get(label, {}), **sources}
                    else:
                        here.append(_with_label(Bgp(), label, _call(sources), fresh))
                return joined(here)
            case LeftJoin(left, Service(service.name) as right, None):
                return joined([strip(left, for_all_rows), strip(right, for_all_rows)])
            case LeftJoin(left, right, test):
                return LeftJoin(strip(left, for_all_rows), strip(right), test and map_exists(test, strip))
            case Minus(left, right):
                return Minus(strip(left, for_all_rows), strip(right))
        passes_all = for_all_rows and isinstance(pattern, Join | Extend | Filter)
        return map_children(pattern, lambda child: strip(child, passes_all), lambda test: map_exists(test, strip))


def _mentioned_outside(pattern: Pattern, service: Iri) -> set[Variable]:
    nodes: list[Node | None] = [pattern]
    for node in nodes:
        if node and not isinstance(node, str) and not (type(node) is Service and node.name == service):
            nodes += children(node)
    return {node for node in nodes if type(node) is Variable}


def _labels(request: Pattern, names: Set[Variable], service: LabelService) -> Mapping[Variable, _Sources]:
    """The labels that the body of the service asks for, and those that a name does, as `?itemLabel` for `?item`."""
    if type(request) is not Bgp:
        raise Unsupported("the label service is given more than triple patterns")
    labels: dict[Variable, dict[tuple[Iri | Variable, Iri], None]] = defaultdict(dict)
    for triple in request.triples:
        match triple:
            case (service.parameter_subject, _, value) if type(value) is not Variable:
                pass
            case (Variable() | Iri() as node, Iri() as predicate, Variable() as label) if (
                node != service.parameter_subject
            ):
                labels[label][node, predicate] = None
            case _:
                raise Unsupported(
                    "the label service is given something other than a constant setting or a label to find"
                )
    # The longest ending wins.
    suffixes = tuple(sorted(service.suffixes, key=len, reverse=True))
    for label in sorted([name for name in names if name.endswith(suffixes)]):
        for suffix in suffixes:
            if label.endswith(suffix) and (subject := Variable(label.removesuffix(suffix))) in names:
                labels[label][subject, service.suffixes[suffix]] = None
                break
    return labels


def _call(sources: _Sources) -> Call:
    return Call(_LABEL, tuple(term for source in sources for term in source))


def _with_label(rows: Pattern, label: Variable, call: Call, fresh: Fresh) -> Pattern:
    """One sample of a subject's labels, or any other value: the service picks a language and has a fallback."""
    samples = []
    for subject, predicate in zip(call.arguments[::2], call.arguments[1::2], strict=True):
        assert isinstance(subject, Iri | Variable) and type(predicate) is Iri
        text = fresh(label)
        columns = (*map(Column, mentioned(subject)), Column(label, Aggregate("SAMPLE", text)))
        samples.append(grouping(Bgp((Triple(subject, predicate, text),)), columns))
    return LeftJoin(rows, Union((*samples, _FALLBACK)))


def resolve_labels(level: Level, fresh: Fresh) -> tuple[Level, tuple[Variable, ...]]:
    """The level without the columns that are only labels and decide nothing, and those columns."""
    if _LABEL not in [node.name for node in operators(level.body) if type(node) is Call]:
        return level, ()
    nodes = operators(level.layer)
    idle = _idle(nodes, _made_of_labels(nodes))
    ignored = tuple(column for column in level.columns if column in idle)
    columns = [column for column in level.columns if column not in idle]
    body = _resolved(idle, fresh, level.body)
    # A row whose other columns do not show whose label it has gets a column for that, which no answer has.
    for column in sorted(set(ignored) - determined(set(level.columns), level.body)) if ignored else ():
        columns.append(fresh(column))
        body = Extend(body, columns[-1], column)
    return level._replace(body=body, columns=tuple(columns)), ignored


def _resolved(idle: Set[Variable], fresh: Fresh, pattern: Pattern) -> Pattern:
    node = map_children(pattern, partial(_resolved, idle, fresh))
    if type(node) is not Extend or type(call := node.expression) is not Call or call.name != _LABEL:
        return node
    if node.variable in idle:
        return Extend(node.pattern, node.variable, Call("COALESCE", call.arguments[::2]))
    return _with_label(node.pattern, node.variable, call, fresh)


def _made_of_labels(nodes: Sequence[Node]) -> set[Variable]:
    """The variables that, wherever they get a value, get a label or something computed from labels alone."""
    assigned: dict[Variable, list[Expression]] = defaultdict(list)
    others: set[Node | None] = set()
    for node in nodes:
        match node:
            case Extend(_, variable, expression):
                assigned[variable].append(expression)
            case Bgp() | PathPattern():
                others.update(children(node))
            case Values(variables):
                others.update(variables)
            case Graph(name):
                others.add(name)
            case Select(_, columns):
                others.update(column.variable for column in columns or () if column.expression)
    found: set[Variable] = set()

    def is_label(expression: Expression) -> bool:
        if type(expression) is Call and expression.name == _LABEL:
            return True
        return bool(read := mentioned(expression)) and read <= found and follows_from_row(expression)

    while more := {name for name in assigned.keys() - others - found if all(map(is_label, assigned[name]))}:
        found |= more
    return found


def _idle(nodes: Sequence[Node], labels: Set[Variable]) -> set[Variable]:
    """Those of the labels that no operator reads, that merge no rows, and from which nothing else is computed."""
    idle = set(labels)
    computed = []
    for node in nodes if labels else ():
        if type(node) is Extend and node.variable in labels:
            computed.append(node)
        elif type(node) is not Bgp:
            idle -= read_by(node)
        if type(node) is Select and (node.duplicates or is_grouping(node)):
            keys = plain_columns(node)
            idle -= keys - determined(keys, node.pattern)
    while read := idle & set().union(*(read_by(node) for node in computed if node.variable not in idle)):
        idle -= read
    return idle
