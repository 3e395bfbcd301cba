"""The proof rules: for each operator, the goals that rule out a gained row and those that rule out a lost one.

A row comes from a derivation: a choice of triples, UNION branches and matched or unmatched OPTIONALs. A pattern can
gain a row only through a derivation that holds in a possible world and not in the data, and lose one only the other
way round. Each rule lists every way that this can happen, and passes down the facts that hold in each.
"""

from collections.abc import Iterator, Set
from itertools import product
from typing import NamedTuple

from ...rewriter.model.algebra import (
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
    Union,
    Values,
)
from ...rewriter.model.terms import FALSE, Iri, Variable
from ...rewriter.normal import Unsupported
from ...rewriter.normal.layer_selects import ignores_copies, is_grouping, keeps_order, plain_columns
from ...rewriter.normal.reads import read_by
from ...rewriter.trees.bindings import certain, is_sliced, joinable, never_loses, possible, with_bound
from ...rewriter.trees.traverse import (
    Fresh,
    Renaming,
    bound,
    conjunction,
    conjuncts,
    exists_in,
    filtered,
    joined,
    mentioned,
    negation,
)
from ..budget import Budget
from .assume import Assumptions, Scope, assigned, extreme
from .facts import NO_FACTS, Absence, Atom, Condition, Facts, Goal, Known, takes_a_step

# A negation is judged once for each way in which its variables can be bound or not, up to this many variables.
_MAX_UNSURE = 3


class Context(NamedTuple):
    """The facts about the rest of the derivation. While `every_row` is set, they hold for all rows of the answer."""

    facts: Facts = NO_FACTS
    scope: Scope = Scope()
    every_row: bool = False
    implied: tuple[Known | Absence | Condition, ...] = ()
    unbound: frozenset[Variable] = frozenset()

    def given(self, facts: Facts) -> "Context":
        implied = self.implied + facts.known + facts.absences + facts.conditions if self.every_row else self.implied
        return Context(self.facts.plus(facts), self.scope, self.every_row, implied, self.unbound)

    def beside(self, variables: Set[Variable]) -> "Context":
        return self._replace(scope=self.scope.beside(variables))

    def for_some_rows(self) -> "Context":
        return self._replace(every_row=False) if self.every_row else self


class Rules:
    def __init__(self, fresh: Fresh, budget: Budget) -> None:
        self._fresh = fresh
        self._budget = budget
        self._assume = Assumptions(fresh, budget)

    def gains(self, pattern: Pattern, context: Context) -> Iterator[Goal]:
        self._budget.spend()
        context = context.for_some_rows()
        match pattern:
            case Bgp() | PathPattern() | Graph() | Join():
                yield from self._join_gains(pattern, context)
            case Union(branches):
                for branch in branches:
                    yield from self.gains(branch, context)
            case Filter(inner, condition):
                # A new row that passes, or an old row that now passes.
                passes = self._assume.holds(condition, inner, context.scope, settled=False)
                yield from self.gains(inner, context.given(passes))
                yield from self._filter_flips(inner, condition, context, True)
            case LeftJoin(left, right, optional_condition):
                # A new left row, a new partner for an old one, or an old one that has lost its partners.
                yield from self.gains(left, context.beside(possible(right)))
                yield from self._partner_changes(left, right, optional_condition, context, True)
                yield from self._exclusion_changes(pattern, context, False)
            case Minus(left, right):
                survives = self._assume.not_subtracted(left, right, context.scope, settled=False)
                yield from self.gains(left, context.given(survives))
                yield from self._exclusion_changes(pattern, context, False)
            case Select(inner, _, "DISTINCT") if not keeps_order(pattern):
                # One more derivation of a row that is already there changes nothing, unless it moves the row.
                yield from self.gains(inner, context.given(self._not_yet_a_row(pattern, context.scope)))
            case _:
                yield from self._changes(pattern, context, True)

    def losses(self, pattern: Pattern, context: Context) -> Iterator[Goal]:
        self._budget.spend()
        if never_loses(pattern):
            return
        match pattern:
            case Join(parts):
                context = context.beside(possible(pattern))
                for at, part in enumerate(parts):
                    if not never_loses(part):
                        rest = self._assume.in_data(joined(parts[:at] + parts[at + 1 :]), context.scope)
                        yield from self.losses(part, context.given(rest))
            case Union(branches):
                for branch in branches:
                    yield from self.losses(branch, context.for_some_rows())
            case Filter(inner, condition):
                passed = self._assume.holds(condition, inner, context.scope, settled=True)
                yield from self.losses(inner, context.given(passed))
                yield from self._filter_flips(inner, condition, context, False)
            case LeftJoin(left, right, optional_condition):
                # The left row goes, a matched row's partner goes, or an unmatched row gets a partner.
                yield from self.losses(left, context.beside(possible(right)))
                yield from self._partner_changes(left, right, optional_condition, context.for_some_rows(), False)
                yield from self._exclusion_changes(pattern, context, True)
            case Minus(left):
                yield from self.losses(left, context)
                yield from self._exclusion_changes(pattern, context, True)
            case _:
                yield from self._changes(pattern, context, False)

    def _changes(self, pattern: Pattern, context: Context, gain: bool) -> Iterator[Goal]:
        """The operators whose rule reads the same in both directions."""
        same = self.gains if gain else self.losses
        match pattern:
            case Values():
                pass
            case Service(Iri() as name, inner):
                yield from same(inner, context._replace(scope=context.scope._replace(service=name)))
            case Extend(inner, variable, expression):
                # An EXISTS that changes the value turns an old row into a new one.
                context = context.given(assigned(variable, expression)).beside({variable})
                yield from same(inner, context)
                yield from self._flips(inner, expression, context, None)
            case Select() if is_sliced(pattern):
                # A change before the cut can move any row across it, so no outer value narrows it down.
                layer = Renaming(self._fresh, set()).pattern(pattern)
                assert type(layer) is Select
                context = context.for_some_rows()._replace(scope=context.scope._replace(outer=frozenset()))
                context = self.before_cut(layer, context)
                yield from self.gains(layer.pattern, context)
                yield from self.losses(layer.pattern, context)
            case Select() if is_grouping(pattern):
                yield from self._group_changes(pattern, context, gain)
            case Select(inner):
                yield from same(inner, context)
            case _:
                raise Unsupported(f"there is no rule for {type(pattern).__name__}")

    def before_cut(self, layer: Select, context: Context) -> Context:
        facts = self._assume.before_cut(layer, context.scope)
        return context.given(facts) if facts.absences else context

    def _group_changes(self, layer: Select, context: Context, gain: bool) -> Iterator[Goal]:
        """A group's row changes when a member comes or goes. A threshold is passed only one way for each."""
        keys = tuple(map(Column, sorted(plain_columns(layer))))
        if keys and not gain:
            # Only a group that exists can lose its row.
            groups = Renaming(self._fresh, plain_columns(layer)).pattern(Select(layer.pattern, keys, "DISTINCT"))
            context = context.given(self._assume.in_data(groups, context.scope))
        elif keys and layer.having:
            # A group that has passed its threshold gains nothing by growing.
            context = context.given(self._not_yet_a_row(Select(layer, keys), context.scope))
        members = layer.pattern
        if ignores_copies(layer):
            # A new member counts only if it brings a new value.
            members = Select(members, (*keys, *map(Column, sorted(read_by(layer) - plain_columns(layer)))), "DISTINCT")
        if gain or not layer.having:
            yield from self.gains(members, context)
        if not gain or not layer.having:
            yield from self.losses(layer.pattern, context.for_some_rows())

    def _join_gains(self, pattern: Pattern, context: Context) -> Iterator[Goal]:
        """Put the parts in any order. In a new derivation some part is the first that is new."""
        atoms, others = self._assume.split(pattern, context.scope.service)
        if others:
            # A slice takes no values from its neighbours, so it goes first and gives them its own.
            others.sort(key=lambda part: not (type(part) is Select and is_sliced(part)))
            context = context.beside({*possible(pattern), *(v for part in others for v in possible(part))})
        for at, part in enumerate(others):
            if type(part) is not Values:
                later = self._assume.in_world(joined(others[at + 1 :]), context.scope)
                yield from self.gains(part, context.given(later.plus(Facts(assumed=tuple(atoms)))))
            context = context.given(self._assume.in_data(part, context.scope))
        if atoms:
            self._budget.spend(len(atoms) + len(context.facts.settled) + len(context.facts.assumed))
            _check_standing_still(atoms, context)
            yield Goal(tuple(dict.fromkeys(atoms)), context.facts, context.implied, context.unbound)

    def _not_yet_a_row(self, select: Select, scope: Scope) -> Facts:
        columns = plain_columns(select) & possible(select.pattern)
        if not scope.sees(columns, select.pattern):
            return NO_FACTS
        rows = filtered(select.pattern, *map(bound, sorted(columns - certain(select.pattern))))
        return self._assume.no_partner(rows, None, columns, scope, in_world=False)

    def _filter_flips(self, rows: Pattern, condition: Expression | None, context: Context, to: bool) -> Iterator[Goal]:
        """An old row starts or stops passing: one of the conditions flips, and on the passing side all hold."""
        parts = conjuncts(condition)
        for at, part in enumerate(parts):
            if any(exists_in(part)):
                rest = conjunction(parts[:at] + parts[at + 1 :])
                flipping = context.given(self._assume.holds(rest, rows, context.scope, settled=not to))
                if (worst := extreme(part, False)) and mentioned(worst):
                    # A row that passes or fails whatever the EXISTS say cannot flip.
                    open_ended = negation(Call("COALESCE", (negation(negation(worst)), FALSE)))
                    for expression in (open_ended, extreme(part, True)):
                        flipping = flipping.given(self._assume.true(expression, rows, context.scope))
                    flipping = flipping.for_some_rows()
                yield from self._flips(rows, part, flipping, to)

    def _flips(self, rows: Pattern, expression: Expression, context: Context, to: bool | None) -> Iterator[Goal]:
        """An expression on an old row turns true, turns false or (`None`) changes: some EXISTS in it has flipped."""
        for exists, positive in exists_in(expression):
            either = to is None or positive is None
            appears, vanishes = either or positive == to, either or positive != to
            if not appears and never_loses(exists.pattern):
                continue
            shared = mentioned(exists.pattern) & possible(rows)
            for case, linked, exact in self._cases(rows, shared, context.for_some_rows() if either else context):
                if not exact and not joinable(exists.pattern, shared - linked):
                    raise Unsupported("an EXISTS reads too many variables that may be unbound")
                inner = Renaming(self._fresh, linked).pattern(exists.pattern)
                linked &= mentioned(inner)
                inside = case._replace(scope=Scope(frozenset(), frozenset(linked), context.scope.service))
                if appears:
                    absent = self._assume.no_substituted_match(inner, linked, case.scope, in_world=False)
                    yield from self.gains(inner, inside.given(absent if exact else NO_FACTS))
                if vanishes:
                    yield from self.losses(inner, inside.for_some_rows())

    def _partner_changes(
        self, left: Pattern, right: Pattern, condition: Expression | None, context: Context, gain: bool
    ) -> Iterator[Goal]:
        """An old left row gains or loses a partner: a right row comes or goes, or the condition flips for one."""
        pair = Join((left, right))
        if gain or not never_loses(right):
            meets = self._assume.holds(condition, pair, context.scope, settled=not gain)
            given = context.given(self._assume.in_data(left, context.scope.beside(possible(right))))
            yield from (self.gains if gain else self.losses)(right, given.given(meets).beside(possible(left)))
        yield from self._filter_flips(pair, condition, context.for_some_rows(), gain)

    def _exclusion_changes(self, pattern: LeftJoin | Minus, context: Context, gain: bool) -> Iterator[Goal]:
        """A left row gets its first partner, or loses its last. The partner's own variables are not the row's."""
        left, right = pattern.left, pattern.right
        condition = pattern.condition if isinstance(pattern, LeftJoin) else None
        if not gain and never_loses(filtered(right, *conjuncts(condition))):
            return
        if gain and isinstance(pattern, LeftJoin):
            flags = certain(right) - possible(left) - context.scope.outer - context.scope.fixed
            context = context._replace(unbound=context.unbound | {min(flags)}) if flags else context.for_some_rows()
        shared = (possible(right) | (mentioned(condition) if condition else set())) & possible(left)
        for rows, linked, exact in self._bindings(left, shared, context.scope):
            if isinstance(pattern, Minus) and exact and not linked & shared:
                continue
            renaming = Renaming(self._fresh, linked)
            partner = renaming.pattern(right)
            test = condition and renaming.expression(condition)
            case = context if rows is left else context.for_some_rows()
            if not exact and test:
                if any(exists_in(test)):
                    raise Unsupported("an OPTIONAL's filter reads too many variables that may be unbound")
                test = None
            if gain and exact and (isinstance(pattern, LeftJoin) or linked & shared & certain(right)):
                case = case.given(self._assume.no_partner(partner, test, linked & shared, case.scope, in_world=False))
            yield from self._partner_changes(rows, partner, test, case, gain)

    def _cases(
        self, rows: Pattern, shared: Set[Variable], context: Context
    ) -> Iterator[tuple[Context, set[Variable], bool]]:
        for case, linked, exact in self._bindings(rows, shared, context.scope):
            narrowed = context if case is rows else context.for_some_rows()
            yield narrowed.given(self._assume.in_data(case, context.scope)), linked, exact

    def _bindings(
        self, rows: Pattern, shared: Set[Variable], scope: Scope
    ) -> Iterator[tuple[Pattern, set[Variable], bool]]:
        """The rows, split by which shared variables they bind, with those variables.

        The flag is false when there are too many cases, and the unsure variables are treated as unbound in all rows.
        """
        sure = {*(shared & certain(rows)), *scope.fixed}
        unsure = sorted(shared - sure)
        if len(unsure) > _MAX_UNSURE:
            yield rows, sure, False
            return
        for choice in product((True, False), repeat=len(unsure)):
            case = rows
            for variable, is_bound in zip(unsure, choice, strict=True):
                case = with_bound(case, variable) if is_bound else Filter(case, negation(bound(variable)))
            yield case, sure | {v for v, is_bound in zip(unsure, choice, strict=True) if is_bound}, True


def _check_standing_still(atoms: list[Atom], context: Context) -> None:
    """EXISTS substitutes and a probe joins. For a path of length zero those agree only on nodes of the graph."""
    for atom in atoms if context.scope.fixed else ():
        for end in () if takes_a_step(atom) else (atom.subject, atom.object):
            known = context.facts.plus(Facts(assumed=tuple(atoms)))
            if end in context.scope.fixed and not known.has_node(end, atom.graph, atom.service, settled=False):
                raise Unsupported(
                    "a path of length zero inside EXISTS starts from a value that may not be in the graph"
                )
