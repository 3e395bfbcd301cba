"""Putting the data's values into a branch: what holds in the endpoint's graph can be asked there."""

from collections.abc import Sequence, Set

from ...rewriter.model.algebra import Bgp, PathPattern
from ...rewriter.model.terms import Iri, Literal, Variable
from ...rewriter.trees.bindings import certain
from ...rewriter.trees.traverse import walk
from ..goals.facts import Known, pattern_of, variables_of
from ..probe import Proof
from ..statements.statement import Quad
from .branch import Branch
from .questions import Prober, connected


def ask_waiting(branch: Branch, prober: Prober, *, anchored: bool, keeps: bool) -> Proof[list[Branch] | None]:
    """Ask for the waiting parts that hang on the branch's rows, or else for one group of those that share variables.

    With `anchored`, a group must name some subject or object, so that it is not a scan of a whole predicate.
    With `keeps`, the triples that lead straight to an open one keep their values too, which may spare later probes.
    """
    columns = set(branch.table.columns)
    starts = [part for part in branch.waiting if not columns.isdisjoint(variables_of(part))]
    starts = starts or [part for part in branch.waiting if not anchored or _names_a_node(part)][:1]
    if not starts:
        return None
    service = starts[0].service
    local = [part for part in branch.waiting if part.service == service]
    starts = [part for part in starts if part.service == service]
    parts = connected(local, set().union(*map(variables_of, starts))) or starts
    near = set().union(*map(variables_of, branch.pending)) if keeps else set()
    kept = (variables_of(part) for part in parts if type(part) is Quad and not near.isdisjoint(variables_of(part)))
    return (yield from _ask(branch, parts, service, prober, set().union(*kept)))


def ask_conditions(branch: Branch, prober: Prober) -> Proof[list[Branch] | None]:
    """Have the endpoint evaluate the conditions whose variables all have values."""
    for condition in branch.facts.conditions:
        if condition.variables.issubset(branch.table.columns):
            return (yield from _ask(branch, (), condition.service, prober))
    return None


def _ask(
    branch: Branch, parts: Sequence[Known], service: Iri | None, prober: Prober, kept: Set[Variable] = frozenset()
) -> Proof[list[Branch]]:
    maybe = set(branch.table.columns).union(*map(variables_of, parts))
    sure = set(branch.table.columns).union(*(certain(pattern_of(part)) for part in parts))
    ready = [c for c in branch.facts.conditions if c.service == service and c.variables <= maybe]
    left = tuple(c for c in branch.facts.conditions if c not in ready or not c.variables <= sure)
    after = branch._replace(
        facts=branch.facts._replace(conditions=left),
        waiting=tuple(part for part in branch.waiting if part not in parts),
    )
    tables = yield from prober.extend(branch, parts, ready, after.needed() | kept, service)
    return [after._replace(table=table) for table in tables]


def _names_a_node(part: Known) -> bool:
    for node in walk(pattern_of(part)):
        ends = [t[::2] for t in node.triples] if type(node) is Bgp else []
        ends += [(node.subject, node.object)] if type(node) is PathPattern else []
        if any(isinstance(term, Iri | Literal) for pair in ends for term in pair):
            return True
    return False
