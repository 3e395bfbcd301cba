"""From a limit on a node's values to statements.

If reality gives a node at most n values and the data has n, then the data has them all, since it holds no false fact
and different names are taken for different things. A node with more than n shows that the limit is not true of it, and
gets no statement.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from ...rewriter.model.terms import Constant, Iri, RdfTerm, Variable
from ...rewriter.text.printer import print_term
from .rules import NODE, Candidate, Data, DerivationRule, RuleBasis, any_of, differ, unknown

# Up to this many members are asked for one by one, which an engine does faster than it counts.
_FEW = 12


class Limit(NamedTuple):
    """Each node in `scope` has at most `most` values for the predicate, or for its inverse, in reality.

    The scope is one node, or a pattern for `NODE` in the data, or empty for any node. It leaves out the `exceptions`.
    If there are `members`, they are the only values that there can be.
    """

    predicate: Iri
    most: int
    scope: Iri | str = ""
    inverse: bool = False
    members: tuple[Constant, ...] = ()
    exceptions: tuple[Iri, ...] = ()

    @property
    def node(self) -> Iri | Variable:
        return self.scope if type(self.scope) is Iri else NODE

    @property
    def nodes(self) -> str:
        """The scope as the start of a pattern."""
        return "" if type(self.scope) is Iri else self.scope

    def link(self, value: str) -> str:
        return f"{value} {self.predicate} {self.node}" if self.inverse else f"{self.node} {self.predicate} {value}"

    @property
    def allowed(self) -> str:
        """A pattern for the nodes in scope, each with every `?value` that counts towards the limit."""
        members = f"VALUES ?value {{ {' '.join(map(print_term, self.members))} }}" if self.members else ""
        return f"{members} {self.nodes} {self.link('?value')} ."


def rule_of(data: Data, name: str, limits: Callable[[], Iterable[Limit]], basis: RuleBasis) -> DerivationRule:
    def candidates() -> Iterator[Candidate]:
        # Any node at all has no values only if there is no such triple, which is not said of one node or another.
        found = [one for one in dict.fromkeys(limits()) if (one.scope or one.most)]
        wanted = [limit for limit in found if data.wants(limit.predicate)]
        if len(wanted) < len(found):
            data.skipped["--predicate leaves the property out"] += len(found) - len(wanted)
        yield from _general(data, wanted) if data.general else (c for one in wanted for c in _each(data, one))

    return data.rule(name, candidates, basis)


def _each(data: Data, limit: Limit) -> Iterator[Candidate]:
    nodes: list[RdfTerm | None]
    if limit.members:
        named = "" if limit.node is NODE else f"BIND ({limit.node} AS {NODE})"
        present = Counter(node for node, _ in data.rows(f"{NODE} ?value", f"{limit.allowed} {named}"))
        nodes = [node for node, count in present.items() if count == limit.most]
        if len(nodes) < len(present):
            data.skipped["the data has only some of the listed values"] += len(present) - len(nodes)
            if not nodes:
                return
    elif type(limit.node) is Iri:
        nodes = [limit.node]
    else:
        nodes = [node for (node,) in data.rows(NODE, limit.allowed if limit.most else limit.nodes)]
    if not nodes:
        data.skipped["the data has no value that the property's limit applies to"] += 1
    exceptions = set(limit.exceptions)
    for node in nodes:
        if node in exceptions:
            data.skipped["the subject is an exception to the constraint"] += 1
        else:
            yield from data.values_of(node, limit.predicate, limit.most, limit.inverse)


def _general(data: Data, limits: Sequence[Limit]) -> Iterator[Candidate]:
    """A limit on one node has a statement of its own, so that no proof about other nodes asks the data for it."""
    groups: dict[tuple[Iri, bool, Iri | Variable], dict[Limit, list[str]]] = {}
    for limit in limits:
        unscoped = limit._replace(scope="") if limit.node is NODE else limit
        groups.setdefault((limit.predicate, limit.inverse, limit.node), {}).setdefault(unscoped, []).append(limit.nodes)
    for key, scopes in groups.items():
        guards = [_guard(limit if "" in some else limit._replace(scope=any_of(some))) for limit, some in scopes.items()]
        yield data.values_for(guards, *key)


def _guard(limit: Limit) -> str:
    """A pattern for the nodes that have reached the limit and not passed it."""
    another = limit.link("?another")
    if limit.node is not NODE:
        known = f"SELECT (COUNT(DISTINCT ?value) AS ?known) {{ {limit.allowed} FILTER (!{unknown('?value')}) }}"
        every = f"SELECT (COUNT(DISTINCT ?another) AS ?all) {{ {another} }}"
        pattern = f"{{ {known} }} {{ {every} }} FILTER (?known = {limit.most} && ?all = {limit.most})"
    elif not limit.most:
        pattern = f"{limit.nodes} FILTER NOT EXISTS {{ {another} }}"
    elif limit.most == 1:
        others = f"FILTER NOT EXISTS {{ {limit.link('?one')} . {another} FILTER {differ('?one', '?another')} }}"
        pattern = f"{limit.allowed} FILTER (!{unknown('?value')}) {others}"
    else:
        members = list(map(print_term, limit.members))
        if 0 < len(members) <= _FEW:
            full = " ".join([limit.nodes, *(f"{limit.link(member)} ." for member in members)])
        else:
            count = f"GROUP BY {NODE} HAVING (COUNT(DISTINCT ?value) = {limit.most})"
            full = f"{{ SELECT {NODE} {{ {limit.allowed} }} {count} }}"
        wrong = " && ".join(differ("?another", member) for member in members) or unknown("?another")
        pattern = f"{full} FILTER NOT EXISTS {{ {another} FILTER ({wrong}) }}"
    return f"{pattern} FILTER ({NODE} NOT IN ({', '.join(limit.exceptions)}))" if limit.exceptions else pattern
