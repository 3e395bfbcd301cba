"""What follows from a pattern having a row: the facts that the rules hand to their goals."""

from collections.abc import Iterable, Set
from typing import NamedTuple

from ...rewriter.model.algebra import (
    Aggregate,
    Bgp,
    Call,
    Exists,
    Expression,
    Extend,
    Filter,
    Graph,
    Join,
    LeftJoin,
    Minus,
    PathPattern,
    Pattern,
    RepeatedPath,
    Select,
    Service,
    Union,
    Values,
)
from ...rewriter.model.terms import FALSE, TRUE, Iri, Literal, Variable
from ...rewriter.normal.layer_selects import is_grouping, plain_columns
from ...rewriter.trees.bindings import certain, is_sliced, joinable, never_loses, possible
from ...rewriter.trees.paths import is_nullable, unfold
from ...rewriter.trees.traverse import Fresh, Renaming, conjuncts, exists_in, joined, map_arguments, mentioned, walk
from ..budget import Budget
from ..statements.statement import Quad
from .facts import NO_FACTS, Absence, Atom, Closure, Condition, Facts, Subquery
from .slices import first_key, not_past


class Scope(NamedTuple):
    """Where a pattern stands in the query.

    `outer` variables may get a value from outside it, which its own expressions do not see. `fixed` ones have been
    given theirs by an enclosing EXISTS, and are seen everywhere.
    """

    outer: frozenset[Variable] = frozenset()
    fixed: frozenset[Variable] = frozenset()
    service: Iri | None = None

    def beside(self, variables: Iterable[Variable]) -> "Scope":
        return Scope(self.outer.union(variables), self.fixed, self.service)

    def sees(self, variables: Set[Variable], operand: Pattern) -> bool:
        """Whether an expression over the operand's rows sees these variables whenever a goal has values for them."""
        unsure = variables - self.fixed - certain(operand)
        return not unsure or (unsure <= possible(operand) and self.outer.isdisjoint(unsure))


def is_repeatable(pattern: Pattern) -> bool:
    """Whether a probe to one endpoint gets the same rows for the pattern as the client's query did."""
    for node in walk(pattern):
        match node:
            case Service() | Aggregate("SAMPLE" | "GROUP_CONCAT") | Aggregate("COUNT", None, True):
                return False
            case Select() if is_sliced(node) or node.duplicates == "REDUCED" or not node.columns:
                return False
    return True


class Assumptions:
    def __init__(self, fresh: Fresh, budget: Budget) -> None:
        self._fresh = fresh
        self._budget = budget

    def split(self, pattern: Pattern, service: Iri | None) -> tuple[list[Atom], list[Pattern]]:
        """The atoms of a join, and its other parts."""
        atoms: list[Atom] = []
        others: list[Pattern] = []
        graph, leaf = (pattern.name, pattern.pattern) if type(pattern) is Graph else (None, pattern)
        match leaf:
            case Bgp(triples):
                atoms = [Quad(*triple, graph, service) for triple in triples]
            case PathPattern(subject, RepeatedPath() as path, object):
                atoms = [Closure(subject, path, object, graph, service)]
            case PathPattern(subject, path, object):
                return self.split(unfold(subject, path, object, graph, self._fresh), service)
            case Join(parts):
                for part in parts:
                    more_atoms, more_others = self.split(part, service)
                    atoms += more_atoms
                    others += more_others
            case Service(Iri() as name, inner):
                atoms, remote = self.split(inner, name)
                others = [Service(name, part) for part in remote]
            case _:
                others = [pattern]
        return atoms, others

    def in_world(self, pattern: Pattern, scope: Scope) -> Facts:
        """The facts about a row that the pattern has in a possible world."""
        return self._facts(pattern, scope, settled=False)

    def in_data(self, pattern: Pattern, scope: Scope) -> Facts:
        """The facts about a row that the pattern has in the endpoint's graph."""
        return self._facts(pattern, scope, settled=True)

    def _facts(self, pattern: Pattern, scope: Scope, *, settled: bool) -> Facts:
        self._budget.spend()
        match pattern:
            case Values():
                return Facts(tables=(pattern,))
            case Join(parts):
                facts, scope = NO_FACTS, scope.beside(possible(pattern))
                for part in parts:
                    facts = facts.plus(self._facts(part, scope, settled=settled))
                return facts
            case Service(Iri() as name, inner):
                return self._facts(inner, scope._replace(service=name), settled=settled)
            case Bgp() | PathPattern() | Graph() if not (settled and _may_stand_still(pattern)):
                atoms, others = self.split(pattern, scope.service)
                own = Facts(settled=tuple(atoms), known=tuple(atoms)) if settled else Facts(assumed=tuple(atoms))
                return own.plus(self._facts(joined(others), scope, settled=settled)) if others else own
        if settled and is_repeatable(pattern) and joinable(pattern, scope.fixed):
            facts = _not_to_be_asked(self._parts(pattern, scope, settled=True, probed=True))
            return facts._replace(known=(Subquery(pattern, scope.service),))
        return self._parts(pattern, scope, settled=settled, probed=False)

    def _parts(self, pattern: Pattern, scope: Scope, *, settled: bool, probed: bool) -> Facts:
        def inside(inner: Pattern, scope: Scope) -> Facts:
            if probed and isinstance(inner, LeftJoin | Minus | Filter | Extend):
                return self._parts(inner, scope, settled=True, probed=True)
            return self._facts(inner, scope, settled=settled)

        match pattern:
            case Union(branches):
                return Facts(choices=(tuple(inside(branch, scope) for branch in branches),))
            case LeftJoin(left, right):
                return inside(left, scope.beside(possible(right)))
            case Minus(left, right):
                return inside(left, scope).plus(self.not_subtracted(left, right, scope, settled=settled))
            case Filter(inner, condition):
                return inside(inner, scope).plus(self.holds(condition, inner, scope, settled=settled))
            case Extend(inner, variable, expression):
                return inside(inner, scope.beside([variable])).plus(assigned(variable, expression))
            case Select() if pattern.group_by or not is_grouping(pattern):
                layer = Renaming(self._fresh, plain_columns(pattern)).pattern(pattern)
                assert type(layer) is Select
                facts = self._facts(layer.pattern, scope, settled=settled)
                return facts.plus(self.before_cut(layer, scope, taken=True)) if settled else facts
        return NO_FACTS

    def before_cut(self, layer: Select, scope: Scope, *, taken: bool = False) -> Facts:
        """The facts about a row that changes a slice by coming or going, or with `taken` about a row of the slice.

        Inside EXISTS an engine may cut anew for each outer row, so there is no one cut.
        """
        if not layer.order_by or not is_sliced(layer) or layer.duplicates or scope.fixed:
            return NO_FACTS
        key, rows = first_key(layer)
        if not (read := mentioned(key)) or not scope.sees(read, rows) or not is_repeatable(layer.pattern):
            return NO_FACTS
        ends = [(layer.offset + layer.limit - 1, True)] if layer.limit else []
        ends += [(layer.offset, False)] if taken and layer.offset else []
        return Facts(absences=tuple(not_past(layer, key, *end, self._fresh, scope.service) for end in ends))

    def holds(self, condition: Expression | None, operand: Pattern, scope: Scope, *, settled: bool) -> Facts:
        """The facts about a row of the operand that passes a filter."""
        facts = NO_FACTS
        for conjunct in conjuncts(condition):
            match conjunct:
                case Exists(inner):
                    more = self._exists(inner, operand, scope, settled=settled)
                case Call("!", (Exists(inner),)):
                    linked = mentioned(inner) & (possible(operand) | scope.fixed)
                    more = NO_FACTS
                    if scope.sees(linked, operand):
                        more = self.no_substituted_match(inner, linked, scope, in_world=not settled)
                case _ if table := _listed_iris(conjunct):
                    more = Facts(tables=(table,))
                case _:
                    more = self.true(extreme(conjunct, True), operand, scope)
            facts = facts.plus(more)
        return facts

    def true(self, expression: Expression | None, operand: Pattern, scope: Scope) -> Facts:
        """The fact that an expression without EXISTS is true of a row of the operand."""
        if expression is None or not scope.sees(variables := mentioned(expression), operand):
            return NO_FACTS
        return Facts(conditions=(Condition(expression, frozenset(variables), scope.service),))

    def _exists(self, inner: Pattern, operand: Pattern, scope: Scope, *, settled: bool) -> Facts:
        linked = mentioned(inner) & (possible(operand) | scope.fixed)
        if not linked <= certain(operand) | scope.fixed or any(map(_may_stand_still, walk(inner))):
            return NO_FACTS
        within = Scope(frozenset(), frozenset(linked), scope.service)
        return self._facts(Renaming(self._fresh, linked).pattern(inner), within, settled=settled)

    def not_subtracted(self, left: Pattern, right: Pattern, scope: Scope, *, settled: bool) -> Facts:
        """The facts about a row that survives a MINUS."""
        linked = possible(left) & possible(right)
        if not linked & certain(right) or not scope.sees(linked, left):
            return NO_FACTS
        return self.no_partner(right, None, linked, scope, in_world=not settled)

    def no_substituted_match(self, inner: Pattern, linked: Set[Variable], scope: Scope, *, in_world: bool) -> Facts:
        """The fact that an EXISTS is false."""
        pattern, condition = (inner.pattern, inner.condition) if type(inner) is Filter else (inner, None)
        if not joinable(pattern, linked):
            return NO_FACTS
        return self.no_partner(pattern, condition, linked, scope, in_world=in_world)

    def no_partner(
        self, pattern: Pattern, condition: Expression | None, linked: Set[Variable], scope: Scope, *, in_world: bool
    ) -> Facts:
        """The fact that no row of the pattern joins and meets the condition.

        When that is known of a possible world, it carries over to the data only if more data cannot remove a match.
        """
        whole = pattern if condition is None else Filter(pattern, condition)
        if (in_world and not never_loses(whole)) or not joinable(pattern, scope.fixed):
            return NO_FACTS
        linked = {*linked, *(scope.fixed & mentioned(whole))}
        renaming = Renaming(self._fresh, linked)
        pattern, condition = renaming.pattern(pattern), condition and renaming.expression(condition)
        conjunctions = self._conjunctions(pattern, scope.service) if in_world and condition is None else []
        probed = pattern if is_repeatable(whole) else None
        return Facts(absences=(Absence(probed, condition, frozenset(linked), scope.service, tuple(conjunctions)),))

    def _conjunctions(self, pattern: Pattern, service: Iri | None) -> list[tuple[Quad, ...]]:
        """Sets of triples, a match of any of which is a match of the pattern."""
        if type(pattern) is Union:
            return [quads for branch in pattern.branches for quads in self._conjunctions(branch, service)]
        atoms, others = self.split(pattern, service)
        quads = tuple(atom for atom in atoms if isinstance(atom, Quad))
        return [quads] if not others and len(quads) == len(atoms) else []


def _not_to_be_asked(facts: Facts) -> Facts:
    """What is left for the statements to match when one probe asks for the whole pattern."""
    choices = tuple(tuple(map(_not_to_be_asked, choice)) for choice in facts.choices)
    return Facts(settled=facts.settled, tables=facts.tables, choices=choices)


def assigned(variable: Variable, expression: Expression) -> Facts:
    if isinstance(expression, Iri | Literal):
        return Facts(tables=(Values((variable,), ((expression,),)),))
    return NO_FACTS


def extreme(expression: Expression, best: bool) -> Expression | None:
    """The condition with each EXISTS at its best or worst for passing. `None` if one is used as a value."""
    if any(positive is None for _, positive in exists_in(expression)):
        return None

    def replaced(part: Expression, value: bool) -> Expression:
        if type(part) is Exists:
            return TRUE if value else FALSE
        flipped = type(part) is Call and part.name == "!"
        return map_arguments(part, lambda argument: replaced(argument, value != flipped))

    return replaced(expression, best)


def _listed_iris(condition: Expression) -> Values | None:
    """The table for a condition that allows one variable a few IRIs. Unlike a literal, an IRI equals only itself."""
    match condition:
        case Call("=" | "SAMETERM", (Variable() as variable, Iri() as iri) | (Iri() as iri, Variable() as variable)):
            return Values((variable,), ((iri,),))
        case Call("IN", (Variable() as variable, *options)):
            iris = [option for option in options if type(option) is Iri]
            return Values((variable,), tuple((iri,) for iri in iris)) if len(iris) == len(options) else None
        case Call("||", operands):
            tables = [table for table in map(_listed_iris, operands) if table]
            if len(tables) == len(operands) and len({table.variables for table in tables}) == 1:
                return Values(tables[0].variables, tuple(row for table in tables for row in table.rows))
    return None


def _may_stand_still(node: object) -> bool:
    """Whether this is a path that matches with no step. Engines differ on such a match for a node they lack."""
    leaf = node.pattern if type(node) is Graph else node
    return type(leaf) is PathPattern and is_nullable(leaf.path)
