"""What all rules share: where they look, and what they propose."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import NamedTuple, TypeGuard

from ...catalog.forms import Form
from ...reasoner.statements.statement import Quad, Statement, make_statement
from ...rewriter.model.answer import Row
from ...rewriter.model.terms import XSD, Constant, Iri, Literal, RdfTerm, Variable
from ...rewriter.text.printer import print_term
from ..selection import PagedRowSource, RowSource, Selection

# The node whose values are complete, in the patterns of all rules.
NODE = Variable("?node")
_PREDICATE, _OTHER = Variable("?predicate"), Variable("?other")
_WHOLE_NUMBER = re.compile(r"\+?[0-9]{1,18}(?:\.0*)?")
# Engines round these when they write them, and a statement about the rounded value is another statement.
_ROUNDED = frozenset(Iri.of(XSD + name) for name in ("double", "float", "decimal", "dateTime", "time"))


# How the name of a rule starts that is a query of the user's.
SELECT = "select "


class Candidate(NamedTuple):
    statement: Statement
    # The statement holds if the data has exactly this many triples for it. `None` if it holds in any case.
    expected: int | None


class RuleBasis(NamedTuple):
    """What a rule rests on, in words and as a pattern. It is part of the schema, or else of the data."""

    what: str
    pattern: str
    in_schema: bool = True


class DerivationRule(NamedTuple):
    # Recorded with each statement, and how a later run of the same rule finds them.
    name: str
    candidates: Callable[[], Iterable[Candidate]]
    basis: RuleBasis | None = None

    @property
    def flag(self) -> str:
        return "--" + self.name.partition(" ")[0]


@dataclass
class Data:
    """Where the rules look, and what they had to pass over."""

    endpoint: RowSource
    graph: Iri | None = None
    # If there are any, only statements about these are derived.
    predicates: frozenset[Iri] = frozenset()
    # Where axioms, SHACL shapes and constraints are, if not on the endpoint.
    schema: RowSource | None = None
    # Whether to make one statement with FOR for each predicate.
    general: bool = False
    skipped: Counter[str] = field(default_factory=Counter)

    def __post_init__(self) -> None:
        quads = (self._quad(NODE, _PREDICATE, inverse) for inverse in (False, True))
        self._forms = [Form([quad], [], (), None, [NODE, _PREDICATE]) for quad in quads]

    @property
    def is_local(self) -> bool:
        """Whether the data is in files, whose literals come back exactly."""
        return not isinstance(self.endpoint, PagedRowSource)

    def scoped(self, pattern: str) -> str:
        return f"GRAPH {self.graph} {{ {pattern} }}" if self.graph else pattern

    def rows(self, variables: str, pattern: str) -> Iterator[Row]:
        return self.endpoint.rows(Selection(variables.split(), self.scoped(pattern)))

    def schema_rows(self, variables: str, pattern: str, *, also_data: bool = False, allowing: str = "") -> list[Row]:
        """From the schema's files or, without any, from the default graph and the graph of the data."""
        endpoint = self.endpoint.allowing(allowing)
        rows = list((self.schema or endpoint).rows(Selection(variables.split(), pattern)))
        if also_data if self.schema else self.graph:
            rows += endpoint.rows(Selection(variables.split(), self.scoped(pattern)))
        return list(dict.fromkeys(rows))

    def rule(self, name: str, candidates: Callable[[], Iterable[Candidate]], basis: RuleBasis) -> DerivationRule:
        return DerivationRule(f"{name} in {self.graph}" if self.graph else name, candidates, basis)

    def wants(self, predicate: Iri | None) -> bool:
        return not self.predicates or predicate in self.predicates

    def values_of(self, node: RdfTerm | None, predicate: Iri, expected: int, inverse: bool = False) -> list[Candidate]:
        """The candidate for a node's values. In a statement a blank node would be a variable, so it gets none."""
        if is_name(node):
            return [Candidate(self._forms[inverse].fill((node, predicate)), expected)]
        self.skipped["the subject has no IRI that a statement can name"] += 1
        return []

    def values_for(
        self, guards: Sequence[str], predicate: Iri, inverse: bool = False, node: Iri | Variable = NODE
    ) -> Candidate:
        """The general statement for the values of each `NODE` that one of the patterns finds."""
        guard = self.scoped(any_of(guards))
        return Candidate(make_statement([self._quad(node, predicate, inverse)], guard=guard), None)

    def _quad(self, node: Iri | Variable, predicate: Iri | Variable, inverse: bool) -> Quad:
        return Quad(_OTHER, predicate, node, self.graph) if inverse else Quad(node, predicate, _OTHER, self.graph)


def any_of(patterns: Iterable[str]) -> str:
    """In an order of their own, so that a statement's id does not depend on the order of an endpoint's rows."""
    first, *others = sorted(set(patterns))
    return " UNION ".join(f"{{ {pattern} }}" for pattern in (first, *others)) if others else first


def is_name(term: RdfTerm | None) -> TypeGuard[Iri]:
    return type(term) is Iri and term.is_writable


def constant(term: RdfTerm | None, exact: bool) -> Constant | None:
    """The term, if a statement can hold it. `exact` says that it came from where no literal is rounded."""
    if type(term) is Literal and (exact or term.datatype not in _ROUNDED) and "\x00" not in term:
        try:
            print_term(term)
        except ValueError:
            return None
        return term
    return term if is_name(term) else None


def whole_number(term: RdfTerm | None) -> int | None:
    return int(Decimal(term.lexical)) if type(term) is Literal and _WHOLE_NUMBER.fullmatch(term.lexical) else None


def is_true(term: RdfTerm | None) -> bool:
    return type(term) is Literal and term.lexical in ("true", "1")


def unknown(variable: str) -> str:
    """An expression for a value that only says that there is some value. Reality may have it under a name."""
    return f'(isBlank({variable}) || (isIRI({variable}) && CONTAINS(STR({variable}), "/.well-known/genid/")))'


def differ(one: str, other: str) -> str:
    """An expression for two terms that differ in value or in spelling. Virtuoso gets `!sameTerm` wrong."""
    return f"({one} != {other} || STR({one}) != STR({other}))"
