"""Which part of the data is compared."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from ...reasoner.statements.differences import Fact as Fact
from ...reasoner.statements.statement import Quad, Statement, make_statement
from ...rewriter.model.terms import RDF_TYPE, Iri, Term, Variable
from ..selection import values

DEFAULT = ""
GRAPH, SUBJECT, PREDICATE, OBJECT = map(Variable, ("?g", "?s", "?p", "?o"))


@dataclass(frozen=True)
class ComparisonScope:
    """What is empty sets no limit. With classes, `rdf:type` is always compared, since it says who the members are."""

    graphs: tuple[str, ...] = ()
    predicates: tuple[Iri, ...] = ()
    classes: tuple[Iri, ...] = ()
    # Whether all graphs of the source together are the endpoint's default graph.
    union: bool = False

    @property
    def compared_predicates(self) -> list[Iri]:
        return list(dict.fromkeys([*self.predicates, *([RDF_TYPE] if self.predicates and self.classes else [])]))

    def pattern(self, graph: str, predicate: str = PREDICATE) -> str:
        """For the triples in a graph, which may be a variable, whatever the limit on predicates."""
        triples = f"{SUBJECT} {predicate} {OBJECT}"
        if self.classes:
            triples = f"{SUBJECT} {RDF_TYPE} ?class . {triples}"
        table = values("?class", self.classes) if self.classes else ""
        return f"{table} GRAPH {graph} {{ {triples} }}" if graph else f"{table} {triples}"

    def statements(
        self, graph: str, predicate: str = PREDICATE, filters: Iterable[str] = (), value: Term = OBJECT
    ) -> Iterator[Statement]:
        """One for each class, or just one."""
        where = GRAPH if graph == GRAPH else Iri(graph) if graph else None
        promised = Quad(SUBJECT, PREDICATE if predicate == PREDICATE else Iri(predicate), value, where)
        conditions = [[Quad(SUBJECT, RDF_TYPE, one, where)] for one in self.classes] or [[]]
        return (make_statement([promised], condition, filters) for condition in conditions)


def is_blank(term: str) -> bool:
    return term[0] == "_"


def has_blank(fact: Fact) -> bool:
    return fact[1][0] == "_" or fact[3][0] == "_"
