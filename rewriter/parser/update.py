"""SPARQL Update: its operations, their data and their templates."""

from collections.abc import Iterable, Iterator
from typing import Literal as OneOf

from ..model.algebra import Bgp, Dataset, Graph, Triple
from ..model.terms import BlankNode, Iri, Term, TripleTerm, Variable
from ..model.update import (
    Clear,
    Create,
    DeleteData,
    GraphTriple,
    InsertData,
    Load,
    Modify,
    Transfer,
    Update,
    UpdateStep,
)
from ..trees.traverse import joined
from ..trees.triple_terms import folded
from .escapes import check_comments
from .lexer import END
from .query import QueryParser

_Blocks = list[tuple[Iri | Variable | None, list[Triple]]]
_TRANSFERS: dict[str, OneOf["ADD", "COPY", "MOVE"]] = {"ADD": "ADD", "COPY": "COPY", "MOVE": "MOVE"}


class UpdateParser(QueryParser):
    def update(self) -> Update:
        if "\r" in self._text:
            check_comments(self._text, self._error_at)
        steps: list[UpdateStep] = []
        labels: set[Term] = set()
        self.prologue()
        while self.tokens[self.at] != END:
            start, self._scope = self.at, set()
            self._blank_nodes.clear()
            steps.append(step := self._operation())
            if type(step) is InsertData:
                own = {term for term in terms_within(step.quads) if type(term) is BlankNode}
                if shared := own & labels:
                    raise self.error(f"the blank node {min(shared)} is already used in an earlier INSERT DATA", start)
                labels |= own
            if self.accept(";"):
                self.prologue()
            elif self.tokens[self.at] != END:
                raise self.expected("';' or the end of the update")
        return Update(tuple(steps), self.ambiguous, self.version)

    def _operation(self) -> UpdateStep:
        verb = self.peek()
        if verb in ("INSERT", "DELETE", "WITH"):
            return self._of_triples()
        if verb not in ("LOAD", "CREATE", "CLEAR", "DROP", *_TRANSFERS):
            raise self.expected("INSERT, DELETE, WITH, LOAD, CREATE, CLEAR, DROP, ADD, COPY or MOVE")
        self.at += 1
        silent = self.accept("SILENT")
        if verb == "LOAD":
            return Load(self.iri(), self._named_graph() if self.accept("INTO") else None, silent)
        if verb == "CREATE":
            return Create(self._named_graph(), silent)
        if verb in _TRANSFERS:
            source = self._graph_or_default()
            self.expect("TO")
            return Transfer(_TRANSFERS[verb], source, self._graph_or_default(), silent)
        if self.accept("NAMED"):
            return Clear("NAMED", silent)
        if self.accept("ALL"):
            return Clear("ALL", silent)
        return Clear(None if self.accept("DEFAULT") else self._named_graph(), silent)

    def _named_graph(self) -> Iri:
        self.expect("GRAPH")
        return self.iri()

    def _graph_or_default(self) -> Iri | None:
        if self.accept("DEFAULT"):
            return None
        self.accept("GRAPH")
        return self.iri()

    def _of_triples(self) -> UpdateStep:
        verb, form = self.peek(), self.tokens[self.at + 1].upper()
        if form == "DATA" and verb != "WITH":
            self.at += 2
            if verb == "INSERT":
                return InsertData(self._quads("INSERT DATA", Variable)[0])
            return DeleteData(self._quads("DELETE DATA", Variable, BlankNode)[0])
        if (verb, form) == ("DELETE", "WHERE"):
            self.at += 2
            quads, blocks = self._quads("DELETE WHERE", BlankNode)
            parts = [Graph(name, Bgp(tuple(triples))) if name else Bgp(tuple(triples)) for name, triples in blocks]
            return Modify(quads, (), joined(parts))
        graph = self.iri() if self.accept("WITH") else None
        if self.peek() not in ("DELETE", "INSERT"):
            raise self.expected("DELETE or INSERT")
        delete = self._quads("DELETE", BlankNode)[0] if self.accept("DELETE") else ()
        insert = self._quads("INSERT")[0] if self.accept("INSERT") else ()
        default: list[Iri] = []
        named: list[Iri] = []
        while self.accept("USING"):
            (named if self.accept("NAMED") else default).append(self.iri())
        self.expect("WHERE")
        base = None if self.base is None else Iri.of(self.base)
        return Modify(delete, insert, self._group(), graph, Dataset(tuple(default), tuple(named)), base)

    def _quads(self, clause: str, *forbidden: type) -> tuple[tuple[GraphTriple, ...], _Blocks]:
        """As they are written, and as patterns hold them."""
        start = self.at
        self.open("{")
        blocks: _Blocks = [(None, self.triples_block())]
        while self.accept("GRAPH"):
            name = self.variable_or_iri()
            self.open("{")
            blocks.append((name, self.triples_block()))
            self.close("}")
            self.accept(".")
            blocks.append((None, self.triples_block()))
        self.close("}")
        # A template's blank nodes are its own, whatever their labels.
        self._blank_nodes.clear()
        quads = tuple([GraphTriple(*triple, name) for name, triples in blocks for triple in folded(triples)])
        for term in (*(name for name, _ in blocks), *terms_within(quads)):
            if type(term) in forbidden:
                raise self.error(
                    f"{clause} cannot have a {'variable' if type(term) is Variable else 'blank node'}", start
                )
        return quads, blocks


def terms_within(quads: Iterable[Iterable[Term | None]]) -> Iterator[Term]:
    """Their terms, with those of a triple term in its place."""
    for quad in quads:
        for term in quad:
            if type(term) is TripleTerm:
                yield from terms_within([term.parts])
            elif term is not None:
                yield term
