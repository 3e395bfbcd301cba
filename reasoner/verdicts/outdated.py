"""Which claims an outdated triple could spoil: one that the endpoint has, and that is taken to be false.

Every proof takes the endpoint's triples to be true, so it holds of reality with the outdated triples added. What is
left to show is that adding them changes nothing, and the plan's goals list each way in which added triples could. If
one may stand in a goal about gained rows, a row of the answer may be false. In one about lost rows, it may hide a row.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import product
from math import inf
from typing import NamedTuple, cast

from ...rewriter.model.algebra import Bgp, NegatedPropertySet, PathPattern, Pattern, RepeatedPath
from ...rewriter.model.errors import Stopped
from ...rewriter.model.terms import Iri, Literal, Term, Variable
from ...rewriter.trees.paths import is_nullable, path_leaves, single_steps
from ...rewriter.trees.traverse import Fresh, walk
from ..budget import Budget
from ..goals.facts import Atom, Closure, Facts, Goal, takes_a_step
from ..goals.plan import Goals, Plan
from ..probe import Proof
from ..report import Difference, Report
from ..saturation.branch import Branch
from ..saturation.placing import Placer, Placings, facts_placed, placed, unified
from ..statements.clauses import split
from ..statements.differences import Basis, Fact, FactIndex, KnownDifferences, is_near
from ..statements.extent import ANY, DEFAULT, NAMED, Extent
from ..statements.index import Index
from ..statements.statement import Quad, Statement
from ..statements.support import NO_SUPPORT, Support
from . import claims
from .dependencies import Dependencies
from .outcome import Outcome, can_push_out, level_of
from .prover import STOPS, Prover

_DETAIL = "the endpoint has a triple that its source has withdrawn or replaced"
_FREE = tuple(map(Variable, ("?-s", "?-p", "?-o")))
# No statement covers it, so a branch with this target closes only when its other facts cannot hold.
_NOWHERE = Iri("<urn:sparql-verdict:nowhere>")
_OPEN = Quad(_FREE[0], _NOWHERE, _FREE[2], None, _NOWHERE)


class Exposure(NamedTuple):
    """The outdated triples that may have made a row of the answer, and those that may have hidden one.

    `support` has the statements which show that no other has.
    """

    making: tuple[Fact, ...] = ()
    hiding: tuple[Fact, ...] = ()
    support: Support = NO_SUPPORT


def outdated_for(plan: Plan, index: Index) -> dict[Iri | None, KnownDifferences]:
    """Those of each endpoint that the query may read, where a triple is outdated."""
    return {service: known for service in (None, *plan.services) if (known := index.differences(service)).outdated}


def exposure(plan: Plan, index: Index, budget: Budget, *, with_data: bool = True) -> Proof[Exposure]:
    """Depends on no answer. Where a proof fails, the triples that it was about count as taking part."""
    known = outdated_for(plan, index)
    reads = Dependencies.of(plan) if known and not plan.refusal else None
    if not reads or not any(reads.overlaps(one.outdated.extent, service) for service, one in known.items()):
        return Exposure()

    def or_all_read(facts: tuple[Fact, ...] | None = None) -> tuple[Fact, ...]:
        everywhere = (fact for service, one in known.items() for fact in _within(one.outdated, reads.at(service)))
        return tuple(everywhere) if facts is None else facts

    if plan.inference and plan.inference.method != "unaffected" and not plan.inference.rewritten:
        # What an endpoint infers from a triple is not known.
        return Exposure(or_all_read(), or_all_read())
    search = _Search(plan, index, known, budget, with_data)
    # Rows that no added triple takes away are sound if the endpoint's true triples give them, whatever it lacks.
    making = yield from search.taking_part(plan.gains, on_the_endpoint=plan.monotone)
    hiding = yield from search.taking_part(plan.losses, on_the_endpoint=False)
    return Exposure(or_all_read(making), or_all_read(hiding), search.support)


def _within(facts: FactIndex, extent: Extent) -> Iterator[Fact]:
    places = {place for place in facts.extent if extent.overlaps(Extent([place]))}
    return (fact for fact in facts if (fact[0], fact[2]) in places)


class _Search:
    def __init__(
        self, plan: Plan, index: Index, known: Mapping[Iri | None, KnownDifferences], budget: Budget, with_data: bool
    ) -> None:
        assert plan.normal is not None
        self._plan, self._index, self._known, self._budget, self._with_data = plan, index, known, budget, with_data
        self._fresh = plan.normal.fresh.apart("o")
        self._placers = {
            service: Placer(one, plan.graphs.placements, self._use, budget) for service, one in known.items()
        }
        self.support = NO_SUPPORT

    def _use(self, basis: Basis) -> None:
        self.support = self.support.using(basis.statement.template, [basis.statement.values], self._index)

    def taking_part(self, goals: Goals, *, on_the_endpoint: bool) -> Proof[tuple[Fact, ...] | None]:
        """`None` if it cannot be told which."""
        starts: dict[Goal, list[Branch]] = {}
        placings: dict[Goal, list[Placings]] = {}
        try:
            for goal in goals.within(self._budget):
                for quad, facts in self._ways(goal):
                    branch = Branch.of(way := Goal((_OPEN,), _relaxed(facts, on_the_endpoint)))
                    outdated = self._known[quad.service].outdated
                    placings[way] = self._placers[quad.service].placings(outdated, quad, branch)
                    starts[way] = [
                        start
                        for some in placings[way]
                        for start in placed(branch, quad, some, self._plan.engine, self._budget)
                    ]
        except STOPS:
            return None
        outcome = Outcome(tuple((way, start) for way, some in starts.items() for start in some))
        if outcome.leaves and self._with_data:
            proof = Prover(self._plan, self._index, self._budget).from_data(outcome, starts.__getitem__)
            if not (found := (yield from proof)).obstacle:
                outcome, self.support = found, self.support.plus(found.support)
        return tuple(
            dict.fromkeys(fact for way, leaf in outcome.leaves for fact in facts_placed(leaf.table, placings[way]))
        )

    def _ways(self, goal: Goal) -> Iterator[tuple[Quad, Facts]]:
        """Each pattern that an outdated triple may match, with what else holds then."""
        for target in goal.targets:
            if target.service in self._known:
                others = goal.facts.plus(Facts(assumed=tuple(atom for atom in goal.targets if atom != target)))
                steps = [(target, ())] if type(target) is Quad else _steps(cast(Closure, target), others, self._fresh)
                yield from ((quad, others.plus(Facts(assumed=beside))) for quad, beside in steps)


def _steps(path: Closure, others: Facts, fresh: Fresh) -> Iterator[tuple[Quad, tuple[Atom, ...]]]:
    """The triples that a match of the path may have, each with the routes that lead from its ends to the path's."""
    start, end, place = path.subject, path.object, (path.graph, path.service)
    is_fixed = path.graph is None and any(type(term) is not Variable for term in (start, end))
    if not (takes_a_step(path) or is_fixed or any(others.has_node(t, *place, settled=False) for t in (start, end))):
        # A match of length zero needs only that some triple mentions its node.
        yield Quad(fresh(), fresh(), fresh(), *place), ()
        return
    step = path.path.step
    if not (options := single_steps(step)):
        for leaf in path_leaves(step):
            yield Quad(fresh(), fresh() if isinstance(leaf, NegatedPropertySet) else leaf, fresh(), *place), ()
        return
    onward, near, far = RepeatedPath(step, "+"), fresh(), fresh()
    before: list[tuple[Term, tuple[Atom, ...]]] = [(start, ()), (near, (Closure(start, onward, near, *place),))]
    after: list[tuple[Term, tuple[Atom, ...]]] = [(end, ()), (far, (Closure(far, onward, end, *place),))]
    for (one, first), (other, last), (predicate, is_forward) in product(before, after, options):
        subject, value = (one, other) if is_forward else (other, one)
        yield Quad(subject, predicate, value, *place), first + last


def _relaxed(facts: Facts, on_the_endpoint: bool) -> Facts:
    """What is left of the facts when it is only known that their triples hold, outdated or not."""
    atoms = tuple(filter(takes_a_step, dict.fromkeys(facts.assumed + facts.settled)))
    choices = tuple(tuple(_relaxed(option, on_the_endpoint) for option in choice) for choice in facts.choices)
    kept = Facts(tables=facts.tables, conditions=facts.conditions, choices=choices)
    return kept._replace(settled=atoms, known=atoms) if on_the_endpoint else kept._replace(assumed=atoms)


def standing(report: Report, plan: Plan, exposed: Exposure, index: Index, budget: Budget) -> Report:
    """The report without the claims that outdated triples could spoil, and with those triples among its differences."""
    if plan.refusal:
        return report
    making, hiding = exposed.making, exposed.hiding
    if exposed.support.uses and report.has_claim:
        is_dated = report.oldest is not None and exposed.support.oldest > -inf
        oldest = int(min(exposed.support.oldest, report.oldest or inf)) if is_dated else None
        report = replace(report, support=report.support.plus(exposed.support), oldest=oldest)
    if making or hiding:
        # A false row takes a true one's place in a slice, and a hidden one would take the place of a later one.
        lacks, has_false = bool(hiding) or report.sliced, bool(making) or can_push_out(level_of(plan))
        report = claims.withdrawn(report, "outdated", _DETAIL, completeness=lacks, soundness=has_false, monotone=True)
        report = replace(report, bounds=())
    # Without the data, a condition is matched only in a row that a query without negation really has.
    is_spared = plan.monotone and report.completeness.basis == "statements" and not report.sliced
    try:
        if breaking := () if is_spared else tuple(_breaking(report.support, plan, index, budget)):
            report = claims.withdrawn(report, "outdated", _DETAIL)
    except Stopped as stop:
        breaking, report = (), claims.withdrawn(report, stop.reason, stop.detail)
    facts = ((DEFAULT, *fact[1:]) if fact[0] == NAMED else fact for fact in (*making, *hiding, *breaking))
    return report.with_differences(Difference("outdated", fact) for fact in facts)


def _breaking(support: Support, plan: Plan, index: Index, budget: Budget) -> Iterator[Fact]:
    """The outdated triples by which a statement may have seemed to promise a triple of the query."""
    everywhere = [known.outdated for known in outdated_for(plan, index).values()]
    wanted = list(_patterns(level_of(plan).body)) if everywhere else []
    for template, fillings in support.uses if wanted else ():
        if len(template.pattern) + len(template.condition) == 1 and not template.narrowed:
            continue
        for statement in (Statement(template, values) for values in fillings):
            budget.spend()
            for quad, binds in _grounds(statement):
                for fact in (fact for outdated in everywhere for fact in outdated.in_any_graph(quad)):
                    budget.spend()
                    if (binding := unified(quad._replace(graph=None), fact, {})) is not None:
                        promised = (_filled(one, binding if binds else {}) for one in statement.pattern)
                        if any(is_near(one, other) for one in promised for other in wanted):
                            yield fact


def _grounds(statement: Statement) -> Iterator[tuple[Quad, bool]]:
    """The patterns that must match for it to promise a triple, each with whether its values are the statement's."""
    for quad in statement.condition + (statement.pattern if len(statement.pattern) > 1 else ()):
        yield quad, True
    # A long list of exceptions takes long to parse, and has no FOR.
    if statement.template.narrowed and split(cast(Literal, statement.values[-1])).guard and statement.clauses:
        guard = statement.clauses.guard
        yield from ((quad, type(guard) is Bgp) for quad in (_patterns(guard) if guard else ()))


def _patterns(pattern: Pattern) -> Iterator[Quad]:
    """Each triple that it reads matches one of these, in some graph."""
    for node in walk(pattern):
        if type(node) is Bgp:
            yield from (Quad(*triple) for triple in node.triples)
        elif type(node) is PathPattern:
            leaves = [None] if is_nullable(node.path) else path_leaves(node.path)
            yield from (Quad(_FREE[0], leaf if type(leaf) is Iri else _FREE[1], _FREE[2]) for leaf in leaves)


def _filled(quad: Quad, binding: Mapping[Variable, str]) -> Fact:
    subject, predicate, value = (binding.get(term, ANY) if type(term) is Variable else term for term in quad[:3])
    return ANY, subject, predicate, value
