"""The rows that section 18 of the SPARQL specification gives a query, worked out bottom-up with no optimisation.

It is the second opinion on which an engine's wrong shapes rest. Oxigraph evaluates single expressions and aggregates.
"""

from collections import Counter
from dataclasses import replace
from functools import lru_cache

import pyoxigraph as ox
from sparql_verdict.rewriter.model import algebra as a
from sparql_verdict.rewriter.model.terms import FALSE, TRUE, XSD, BlankNode, Iri, Literal, Variable
from sparql_verdict.rewriter.parser import parse_query
from sparql_verdict.rewriter.text.printer import print_query
from sparql_verdict.rewriter.trees.traverse import map_arguments, select_expressions, walk

_CALCULATOR, _V = ox.Store(), Variable("?v")


def term_of(node):
    """A constant of Oxigraph's as ours."""
    if node is None or isinstance(node, ox.NamedNode):
        return node and Iri.of(node.value)
    plain = node.language or node.datatype.value == XSD + "string"
    return Literal.of(node.value, node.language, None if plain else Iri.of(node.datatype.value))


def standard_rows(text, trig, *, counts_each_graph=False):
    """The answer as a bag. With `counts_each_graph` the default graph is all graphs together, with duplicates."""
    query, graphs = parse_query(text), _graphs(trig)
    named = {name: triples for name, triples in graphs.items() if name}
    default = [t for triples in graphs.values() for t in triples] if counts_each_graph else graphs.get(None, [])
    if query.dataset:
        default = [triple for name in set(query.dataset.default) for triple in named.get(name, ())]
        default = default if counts_each_graph else list(set(default))
        named = {name: named.get(name, []) for name in query.dataset.named}
    rows = _Evaluation(default, named, {}).rows(query.select)
    return Counter(frozenset(row.items()) for row in ([{}] if query.form == "ASK" and rows else rows))


@lru_cache(16)
def _graphs(trig):
    graphs = {}
    for *triple, graph in set(ox.parse(trig, ox.RdfFormat.TRIG)):
        name = None if isinstance(graph, ox.DefaultGraph) else term_of(graph)
        graphs.setdefault(name, []).append(tuple(map(term_of, triple)))
    return graphs


@lru_cache(1 << 16)
def _calculated(select):
    return [term_of(row[0]) for row in _CALCULATOR.query(print_query(a.Query("SELECT", select)))]


def _merged(one, other):
    return one | other if all(one.get(name, value) == value for name, value in other.items()) else None


def _joined(left, right):
    return [row for one in left for other in right if (row := _merged(one, other)) is not None]


def _assigned(row, variable, value):
    return row if value is None else row | {variable: value}


class _Evaluation:
    """Inside EXISTS, `fixed` is the outer row."""

    def __init__(self, triples, named, fixed):
        self.triples, self.named, self.fixed = triples, named, fixed

    def rows(self, pattern):
        match pattern:
            case a.Bgp(triples):
                rows = [self.fixed]
                for triple in triples:
                    rows = _joined(rows, self.matches(triple, self.triples))
                return rows
            case a.PathPattern(start, path, end):
                ends = {self.fixed.get(t, t) for t in (start, end)}
                constants = {t for t in ends if isinstance(t, Iri | Literal)}
                return _joined([self.fixed], self.matches((start, end), self.pairs(path, constants)))
            case a.Join(parts):
                rows = [self.fixed]
                for part in parts:
                    rows = _joined(rows, self.rows(part))
                return rows
            case a.LeftJoin(left, right, test):
                others = self.rows(right)
                extended = ((row, _joined([row], others)) for row in self.rows(left))
                return [r for row, more in extended for r in [m for m in more if self.holds(test, m)] or [row]]
            case a.Union(branches):
                return [row for branch in branches for row in self.rows(branch)]
            case a.Minus(left, right):
                others = self.rows(right)
                return [
                    row
                    for row in self.rows(left)
                    if not any((row.keys() & o.keys()) - self.fixed.keys() and _merged(row, o) for o in others)
                ]
            case a.Filter(inner, test):
                return [row for row in self.rows(inner) if self.holds(test, row)]
            case a.Extend(inner, variable, expression):
                return [_assigned(row, variable, self.value(expression, row)) for row in self.rows(inner)]
            case a.Values(variables, cells):
                rows = [{v: cell for v, cell in zip(variables, row, strict=True) if cell} for row in cells]
                return _joined([self.fixed], rows)
            case a.Graph(name, inner):
                return [
                    row
                    for iri, triples in self.named.items()
                    for row in _joined(
                        self.matches([name], [[iri]]), _Evaluation(triples, self.named, self.fixed).rows(inner)
                    )
                ]
        return _joined([self.fixed], _Evaluation(self.triples, self.named, {}).selected(pattern))

    @staticmethod
    def matches(terms, tuples):
        found = []
        for values in tuples:
            row, cells = {}, zip(terms, values, strict=True)
            if all((row.setdefault(t, v) if isinstance(t, Variable | BlankNode) else t) == v for t, v in cells):
                found.append(row)
        return found

    def pairs(self, path, constants):
        match path:
            case Iri():
                return [(s, o) for s, p, o in self.triples if p == path]
            case a.InversePath(inner):
                return [(o, s) for s, o in self.pairs(inner, constants)]
            case a.AlternativePath(options):
                return [pair for option in options for pair in self.pairs(option, constants)]
            case a.SequencePath((first, *rest)):
                after = self.pairs(a.SequencePath(tuple(rest)) if rest[1:] else rest[0], constants)
                return [(s, end) for s, o in self.pairs(first, constants) for start, end in after if start == o]
            case a.NegatedPropertySet(forward, inverse):
                ahead = [(s, o) for s, p, o in self.triples if (forward or not inverse) and p not in forward]
                return ahead + [(o, s) for s, p, o in self.triples if inverse and p not in inverse]
        steps = set(self.pairs(path.step, constants))
        found = set(steps)
        while path.times != "?" and (more := {(s, e) for s, o in found for m, e in steps if m == o} - found):
            found |= more
        nodes = {node for triple in self.triples for node in triple[::2]} | constants
        return list(found if path.times == "+" else found | {(node, node) for node in nodes})

    def selected(self, select):
        rows = [{v: value for v, value in row.items() if type(v) is Variable} for row in self.rows(select.pattern)]
        groups = [(row, None) for row in rows]
        if select.group_by or any(a.Aggregate in map(type, walk(e)) for e in select_expressions(select)):
            members = {} if select.group_by else {(): []}
            for row in rows:
                members.setdefault(tuple(self.value(key.expression, row) for key in select.group_by), []).append(row)
            names = [key.alias or key.expression for key in select.group_by]
            groups = [({n: v for n, v in zip(names, key, strict=True) if v}, rows) for key, rows in members.items()]
        groups = [(row, group) for row, group in groups if all(self.holds(e, row, group) for e in select.having)]
        if select.values:
            groups = [(more, group) for row, group in groups for more in _joined([row], self.rows(select.values))]
        for column in select.columns or ():
            if (computed := column.expression) is not None:
                groups = [(_assigned(r, column.variable, self.value(computed, r, g)), g) for r, g in groups]
        rows = self.ordered(groups, select.order_by)
        if select.columns is not None:
            rows = [{c.variable: row[c.variable] for c in select.columns if c.variable in row} for row in rows]
        if select.duplicates:
            rows = list({frozenset(row.items()): row for row in rows}.values())
        return rows[select.offset :][: select.limit]

    def ordered(self, groups, keys):
        if not keys:
            return [row for row, _ in groups]
        names = [Variable(f"?k{at}") for at in range(len(keys))]
        cells = tuple(
            (Literal.of(str(at)), *(self.value(key.expression, row, group) for key in keys))
            for at, (row, group) in enumerate(groups)
        )
        order = tuple(replace(key, expression=name) for key, name in zip(keys, names, strict=True))
        places = _calculated(a.Select(a.Values((_V, *names), cells), (a.Column(_V),), order_by=order))
        return [groups[int(at.lexical)][0] for at in places]

    def holds(self, test, row, group=None):
        return test is None or self.value(a.Call("IF", (test, TRUE, FALSE)), row, group) == TRUE

    def value(self, expression, row, group=None):
        def filled(part):
            match part:
                case Variable():
                    return row.get(part, _V)
                case a.Call("BOUND", (variable,)):
                    return TRUE if variable in row else FALSE
                case a.Exists(pattern):
                    return TRUE if _Evaluation(self.triples, self.named, row).rows(pattern) else FALSE
                case a.Aggregate(_, None, distinct):
                    size = len({frozenset(member.items()) for member in group} if distinct else group)
                    return Literal.of(str(size), datatype=Iri.of(XSD + "integer"))
                case a.Aggregate(_, argument):
                    cells = a.Values((_V,), tuple((self.value(argument, member),) for member in group))
                    column = a.Column(Variable("?r"), replace(part, argument=_V))
                    return next(iter(_calculated(a.Select(cells, (column,)))), None) or _V
            return map_arguments(part, filled)

        return _calculated(a.Select(a.Bgp(), (a.Column(Variable("?r"), filled(expression)),)))[0]
