"""RDF files as an endpoint, whose answers are never cut short."""

from collections.abc import Iterator, Sequence

import pyoxigraph as ox

from ..config.profile import built_in
from ..endpoint.results.text import term_of
from ..endpoint.shapes import checked
from ..rewriter.model.answer import Row
from ..rewriter.model.errors import Stopped
from .selection import EndpointError, RowSource, Selection, TooMany


class LocalEndpoint(RowSource):
    """Oxigraph would call a SERVICE, so no selection may name one."""

    def __init__(self, store: ox.Store) -> None:
        self._store = store

    def answer(self, query: str, variables: Sequence[str]) -> list[Row]:
        return list(self._solutions(query, variables))

    def rows(self, selection: Selection, most: int | None = None) -> Iterator[Row]:
        query = selection.query(f"DISTINCT {' '.join(selection.variables)}", selection.pattern)
        for number, row in enumerate(self._solutions(query, selection.variables)):
            if number == most:
                raise TooMany(number)
            yield row

    def _solutions(self, query: str, variables: Sequence[str]) -> Iterator[Row]:
        try:
            checked(query, built_in("oxigraph"), despite=self._despite)
            solutions = self._store.query(query)
            assert isinstance(solutions, ox.QuerySolutions)
            columns = [solutions.variables.index(ox.Variable(variable[1:])) for variable in variables]
            for solution in solutions:
                yield tuple([term_of(solution[at]) for at in columns])
        except (SyntaxError, OSError, RuntimeError, Stopped) as error:
            raise EndpointError(f"the embedded endpoint cannot answer: {error}") from None
