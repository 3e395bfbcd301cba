"""Goals: what is left to prove once the query's operators have been taken apart.

A goal describes one way in which a possible world could change the answer, as facts about the values of some
variables. It is proved when those facts force every one of its targets to hold in the endpoint's graph already.
Leaving a fact out only makes a goal harder to prove, never wrong.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from ...rewriter.model.algebra import Bgp, Expression, Graph, PathPattern, Pattern, RepeatedPath, Triple, Values
from ...rewriter.model.terms import Iri, Term, Variable
from ...rewriter.trees.bindings import possible
from ...rewriter.trees.paths import is_nullable
from ..statements.statement import Quad


class Closure(NamedTuple):
    """A `*`, `+` or `?` path and where it is matched."""

    subject: Term
    path: RepeatedPath
    object: Term
    graph: Term | None = None
    service: Iri | None = None


Atom: TypeAlias = Quad | Closure


@dataclass(frozen=True, slots=True, eq=False)
class Subquery:
    """The values are those of a row that this pattern has in the endpoint's graph."""

    pattern: Pattern
    service: Iri | None


Known: TypeAlias = Atom | Subquery


@dataclass(frozen=True, slots=True, eq=False)
class Condition:
    """An expression that reads no data and is true once its variables have values."""

    expression: Expression
    variables: frozenset[Variable]
    service: Iri | None


@dataclass(frozen=True, slots=True, eq=False)
class Absence:
    """The pattern has no row in the endpoint's graph that agrees on `linked` and meets the condition.

    Nor does any of `conjunctions` match in the possible world. `pattern` is `None` when it cannot be probed.
    """

    pattern: Pattern | None
    condition: Expression | None
    linked: frozenset[Variable]
    service: Iri | None
    conjunctions: tuple[tuple[Quad, ...], ...] = ()


class Facts(NamedTuple):
    # Atoms that hold in the possible world, and atoms that hold in the endpoint's graph.
    assumed: tuple[Atom, ...] = ()
    settled: tuple[Atom, ...] = ()
    # What the endpoint can be asked for values.
    known: tuple[Known, ...] = ()
    tables: tuple[Values, ...] = ()
    conditions: tuple[Condition, ...] = ()
    absences: tuple[Absence, ...] = ()
    # Of each choice, at least one alternative holds.
    choices: tuple[tuple[Facts, ...], ...] = ()

    def plus(self, other: Facts) -> Facts:
        return Facts(*map(tuple.__add__, self, other))  # type: ignore[arg-type]

    def has_node(self, term: Term, graph: Term | None, service: Iri | None, *, settled: bool) -> bool:
        """Whether a triple of the graph, or with `settled` of the endpoint's graph, must mention the term."""
        for atom in self.settled if settled else self.settled + self.assumed:
            if atom[3:] == (graph, service) and term in (atom.subject, atom.object) and takes_a_step(atom):
                return True
        return any(
            all(option.has_node(term, graph, service, settled=settled) for option in choice) for choice in self.choices
        )


NO_FACTS = Facts()


@dataclass(frozen=True, slots=True, eq=False)
class Goal:
    """`implied` are those of the facts that go without saying for the answer's rows that leave `unbound` unbound."""

    targets: tuple[Atom, ...]
    facts: Facts
    implied: tuple[Known | Absence | Condition, ...] = ()
    unbound: frozenset[Variable] = frozenset()


def takes_a_step(atom: Atom) -> bool:
    return isinstance(atom, Quad) or not is_nullable(atom.path)


def variables_of(known: Known) -> set[Variable]:
    if isinstance(known, Subquery):
        return possible(known.pattern)
    return {term for term in known if type(term) is Variable}


def pattern_of(known: Known) -> Pattern:
    leaf: Pattern
    match known:
        case Subquery(pattern):
            return pattern
        case Closure(subject, path, object):
            leaf = PathPattern(subject, path, object)
        case Quad(subject, predicate, object):
            assert isinstance(predicate, Iri | Variable)
            leaf = Bgp((Triple(subject, predicate, object),))
    return Graph(known.graph, leaf) if isinstance(known.graph, Iri | Variable) else leaf
