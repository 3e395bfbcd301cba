"""Why a statement covers nothing: a name that is nearly right, or triples that are in another graph."""

from collections.abc import Sequence

from ..reasoner.engines.engine import Engine
from ..reasoner.notes.empty import look_into
from ..reasoner.notes.lookups import pattern_of
from ..reasoner.probe import Probe, run
from ..reasoner.statements.statement import Statement
from ..rewriter.model.algebra import Bgp, Pattern, Query, Select
from ..rewriter.model.answer import Row
from ..rewriter.model.errors import Stopped
from ..rewriter.trees.traverse import conjuncts, filtered, joined
from .covered import can_measure
from .selection import EndpointError, RowSource


def why_empty(endpoint: RowSource, statement: Statement, engine: Engine | None = None) -> str | None:
    """The notes that a query for its triples would get, or `None`. A query that fails is no error."""
    if not can_measure(statement):
        return None
    query = Query("ASK", Select(matches_of(statement)))

    def evaluate(probe: Probe) -> Sequence[Row]:
        try:
            return endpoint.despite(probe.despite).answer(probe.text, probe.columns)
        except EndpointError as error:
            raise Stopped("upstream", str(error)) from None

    causes, place = run(look_into(query, engine or Engine()), evaluate)
    return " ".join(note.detail for note in causes) or (place.detail if place else None)


def matches_of(statement: Statement) -> Pattern:
    """The pattern whose rows are the matches that the statement speaks of, as far as the data has them."""
    clauses = statement.clauses
    guard = clauses.guard if clauses and clauses.guard else Bgp()
    pattern = joined([*map(pattern_of, statement.pattern + statement.condition), guard])
    return filtered(pattern, *conjuncts(clauses.filter if clauses else None))
