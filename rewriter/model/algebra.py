"""The SPARQL algebra (section 18 of the specification) as immutable data.

Two departures keep trees shallow and printable: joins, unions, `&&` and `||` take any number of operands, and one
`Select` node holds the grouping, projection and solution modifiers of a query level. A triple term is held as more
triples in a pattern (see `triple_terms`), and as a call of TRIPLE in an expression.
"""

from __future__ import annotations

from dataclasses import field
from typing import Literal as OneOf
from typing import NamedTuple, TypeAlias

from .immutable import immutable
from .terms import Constant, Iri, Literal, Term, TripleTerm, Variable

# Property paths


@immutable
class InversePath:
    path: Path


@immutable
class SequencePath:
    steps: tuple[Path, ...]


@immutable
class AlternativePath:
    options: tuple[Path, ...]


@immutable
class RepeatedPath:
    step: Path
    times: OneOf["*", "+", "?"]


@immutable
class NegatedPropertySet:
    forward: tuple[Iri, ...]
    inverse: tuple[Iri, ...]


Path: TypeAlias = Iri | InversePath | SequencePath | AlternativePath | RepeatedPath | NegatedPropertySet

# Expressions


@immutable
class Call:
    """An operator or a built-in function.

    `name` is the operator's symbol or the upper-case keyword. `&&` and `||` have two or more arguments; `!` has
    one; `+` and `-` have one or two. `IN` and `NOT IN` have the tested value first, then the list.
    """

    name: str
    arguments: tuple[Expression, ...]


@immutable
class FunctionCall:
    """A cast, an extension function or a custom aggregate."""

    function: Iri
    arguments: tuple[Expression, ...]
    distinct: bool = False


@immutable
class Exists:
    """`NOT EXISTS` is the operator `!` applied to this."""

    pattern: Pattern


@immutable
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


@immutable
class Bgp:
    """With no triples it is the empty group, which has one empty row."""

    triples: tuple[Triple, ...] = ()


@immutable
class PathPattern:
    """A triple pattern whose predicate is more than one IRI."""

    subject: Term
    path: Path
    object: Term


@immutable
class Join:
    parts: tuple[Pattern, ...]


@immutable
class LeftJoin:
    left: Pattern
    right: Pattern
    condition: Expression | None = None


@immutable
class Union:
    branches: tuple[Pattern, ...]


@immutable
class Minus:
    left: Pattern
    right: Pattern


@immutable
class Filter:
    """The filters of one group are joined by `&&`."""

    pattern: Pattern
    condition: Expression


@immutable
class Extend:
    pattern: Pattern
    variable: Variable
    expression: Expression


@immutable
class Values:
    """`None` is UNDEF."""

    variables: tuple[Variable, ...]
    rows: tuple[tuple[Constant | TripleTerm | None, ...], ...]


@immutable
class Graph:
    name: Iri | Variable
    pattern: Pattern


@immutable
class Service:
    name: Iri | Variable
    pattern: Pattern
    silent: bool = False


@immutable
class Column:
    """`?variable`, or `(expression AS ?variable)`."""

    variable: Variable
    expression: Expression | None = None


@immutable
class GroupKey:
    expression: Expression
    alias: Variable | None = None


@immutable
class OrderKey:
    expression: Expression
    descending: bool = False


@immutable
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


@immutable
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
