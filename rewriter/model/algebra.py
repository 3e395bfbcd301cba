"""The SPARQL algebra (section 18 of the specification) as immutable data.

Two departures keep trees shallow and printable: joins, unions, `&&` and `||` take any number of operands, and one
`Select` node holds the grouping, projection and solution modifiers of a query level. A triple term is held as more
triples in a pattern (see `triple_terms`), and as a call of TRIPLE in an expression.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal as OneOf
from typing import NamedTuple, TypeAlias

from .terms import Constant, Iri, Literal, Term, TripleTerm, Variable

# Property paths


@dataclass(frozen=True, slots=True)
class InversePath:
    path: Path


@dataclass(frozen=True, slots=True)
class SequencePath:
    steps: tuple[Path, ...]


@dataclass(frozen=True, slots=True)
class AlternativePath:
    options: tuple[Path, ...]


@dataclass(frozen=True, slots=True)
class RepeatedPath:
    step: Path
    times: OneOf["*", "+", "?"]


@dataclass(frozen=True, slots=True)
class NegatedPropertySet:
    forward: tuple[Iri, ...]
    inverse: tuple[Iri, ...]


Path: TypeAlias = Iri | InversePath | SequencePath | AlternativePath | RepeatedPath | NegatedPropertySet

# Expressions


@dataclass(frozen=True, slots=True)
class Call:
    """An operator or a built-in function.

    `name` is the operator's symbol or the upper-case keyword. `&&` and `||` have two or more arguments; `!` has
    one; `+` and `-` have one or two. `IN` and `NOT IN` have the tested value first, then the list.
    """

    name: str
    arguments: tuple[Expression, ...]


@dataclass(frozen=True, slots=True)
class FunctionCall:
    """A cast, an extension function or a custom aggregate."""

    function: Iri
    arguments: tuple[Expression, ...]
    distinct: bool = False


@dataclass(frozen=True, slots=True)
class Exists:
    """`NOT EXISTS` is the operator `!` applied to this."""

    pattern: Pattern


@dataclass(frozen=True, slots=True)
class Aggregate:
    """`name` is the upper-case keyword. `COUNT(*)` has no argument."""

    name: str
    argument: Expression | None
    distinct: bool = False
    separator: str | None = None


Expression: TypeAlias = Iri | Literal | Variable | Call | FunctionCall | Exists | Aggregate

# Graph patterns


class Triple(NamedTuple):
    subject: Term
    predicate: Iri | Variable
    object: Term


@dataclass(frozen=True, slots=True)
class Bgp:
    """With no triples it is the empty group, which has one empty row."""

    triples: tuple[Triple, ...] = ()


@dataclass(frozen=True, slots=True)
class PathPattern:
    """A triple pattern whose predicate is more than one IRI."""

    subject: Term
    path: Path
    object: Term


@dataclass(frozen=True, slots=True)
class Join:
    parts: tuple[Pattern, ...]


@dataclass(frozen=True, slots=True)
class LeftJoin:
    left: Pattern
    right: Pattern
    condition: Expression | None = None


@dataclass(frozen=True, slots=True)
class Union:
    branches: tuple[Pattern, ...]


@dataclass(frozen=True, slots=True)
class Minus:
    left: Pattern
    right: Pattern


@dataclass(frozen=True, slots=True)
class Filter:
    """The filters of one group are joined by `&&`."""

    pattern: Pattern
    condition: Expression


@dataclass(frozen=True, slots=True)
class Extend:
    pattern: Pattern
    variable: Variable
    expression: Expression


@dataclass(frozen=True, slots=True)
class Values:
    """`None` is UNDEF."""

    variables: tuple[Variable, ...]
    rows: tuple[tuple[Constant | TripleTerm | None, ...], ...]


@dataclass(frozen=True, slots=True)
class Graph:
    name: Iri | Variable
    pattern: Pattern


@dataclass(frozen=True, slots=True)
class Service:
    name: Iri | Variable
    pattern: Pattern
    silent: bool = False


@dataclass(frozen=True, slots=True)
class Column:
    """`?variable`, or `(expression AS ?variable)`."""

    variable: Variable
    expression: Expression | None = None


@dataclass(frozen=True, slots=True)
class GroupKey:
    expression: Expression
    alias: Variable | None = None


@dataclass(frozen=True, slots=True)
class OrderKey:
    expression: Expression
    descending: bool = False


@dataclass(frozen=True, slots=True)
class Select:
    """One query level. `columns` is `None` for `SELECT *`; `values` is the trailing VALUES clause."""

    pattern: Pattern
    columns: tuple[Column, ...] | None = None
    duplicates: OneOf["DISTINCT", "REDUCED"] | None = None
    group_by: tuple[GroupKey, ...] = ()
    having: tuple[Expression, ...] = ()
    order_by: tuple[OrderKey, ...] = ()
    limit: int | None = None
    offset: int = 0
    values: Values | None = None


Pattern: TypeAlias = (
    Bgp | PathPattern | Join | LeftJoin | Union | Minus | Filter | Extend | Values | Graph | Service | Select
)

# Queries


class Dataset(NamedTuple):
    """FROM and FROM NAMED, or the protocol's `default-graph-uri` and `named-graph-uri`."""

    default: tuple[Iri, ...] = ()
    named: tuple[Iri, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.default or self.named)


NO_DATASET = Dataset()

Form: TypeAlias = OneOf["SELECT", "ASK", "CONSTRUCT", "DESCRIBE"]


@dataclass(frozen=True, slots=True)
class Query:
    """Every form keeps its WHERE clause and modifiers in `select`, with no columns unless it is a SELECT.

    `described` is empty for `DESCRIBE *`. `base` is the last BASE, which `IRI()` resolves against. An IRI stays
    relative when the query has no BASE. `ambiguous` is an IRI of the text that engines resolve in different ways, so
    that an endpoint may read another query than this. `version` is set for a query that an engine of an earlier SPARQL
    may accept with another meaning. `weight` is roughly the bytes that it takes with its normal form.
    """

    form: Form
    select: Select
    dataset: Dataset = NO_DATASET
    template: tuple[Triple, ...] = ()
    described: tuple[Iri | Variable, ...] = ()
    base: Iri | None = None
    ambiguous: str | None = field(default=None, compare=False)
    version: str | None = None
    weight: int = field(default=0, compare=False, repr=False)
