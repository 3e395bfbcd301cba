"""The triples of an ontology, looked up by subject, and written out without their blank node labels."""

import hashlib
from collections.abc import Iterable, Iterator

from ..model.algebra import Triple
from ..model.terms import RDF_TYPE, BlankNode, Iri, Term, Variable
from .vocabulary import iri, short

_MAX_DEPTH = 60
_MAX_TEXT = 2000


class InvalidOntology(ValueError):
    pass


class OntologyGraph:
    def __init__(self, triples: Iterable[Triple]) -> None:
        self.triples = tuple(dict.fromkeys(triples))
        self._about: dict[Term, dict[Iri | Variable, list[Term]]] = {}
        self._texts: dict[Term, str] = {}
        for subject, predicate, value in self.triples:
            self._about.setdefault(subject, {}).setdefault(predicate, []).append(value)

    def values(self, node: Term, name: str) -> list[Term]:
        return self._about.get(node, {}).get(iri(name), [])

    def predicates(self, node: Term) -> set[str]:
        return {short(predicate) for predicate in self._about.get(node, ())}

    def is_a(self, node: Term, *kinds: str) -> bool:
        return any(short(kind) in kinds for kind in self._about.get(node, {}).get(RDF_TYPE, ()))

    def members(self, node: Term) -> list[Term]:
        """The items of an RDF list."""
        cells: dict[Term, Term] = {}
        while short(node) != "rdf:nil":
            first, rest = self.values(node, "rdf:first"), self.values(node, "rdf:rest")
            if len(first) != 1 or len(rest) != 1 or node in cells:
                raise InvalidOntology("an RDF list is broken: each cell needs one rdf:first and one rdf:rest")
            cells[node], node = first[0], rest[0]
        return list(cells.values())

    def reachable(self, node: Term) -> Iterator[Triple]:
        """The triples that spell out a blank node."""
        seen, pending = {node}, [node]
        while pending:
            subject = pending.pop()
            if type(subject) is BlankNode:
                for predicate, values in self._about.get(subject, {}).items():
                    yield from (Triple(subject, predicate, value) for value in values)
                    pending += set(values) - seen
                    seen.update(values)

    def text(self, triple: Triple) -> str:
        """The triple in Turtle, with its blank nodes spelled out."""
        return " ".join(map(self.spelled, triple))

    def spelled(self, node: Term) -> str:
        return self._text(node, ())

    def _text(self, node: Term, above: tuple[Term, ...]) -> str:
        if type(node) is not BlankNode:
            return "a" if node == RDF_TYPE else short(node)
        if node in above or len(above) > _MAX_DEPTH:
            raise InvalidOntology(f"blank nodes form a cycle, or are nested more than {_MAX_DEPTH} deep")
        if node not in self._texts:
            text = self._spell(node, (*above, node))
            # Shared nodes could double the text at each level.
            self._texts[node] = text if len(text) <= _MAX_TEXT else f"{text[:200]} … {_hash(text)} ]"
        return self._texts[node]

    def _spell(self, node: Term, above: tuple[Term, ...]) -> str:
        if self.values(node, "rdf:first"):
            return f"( {' '.join(self._text(member, above) for member in self.members(node))} )"
        about = self._about.get(node, {}).items()
        pairs = [f"{self._text(name, above)} {self._text(value, above)}" for name, values in about for value in values]
        return f"[ {' ; '.join(sorted(pairs))} ]"

    def digest(self) -> str:
        """The same for every file format, order of triples and labelling of blank nodes."""
        nested = {value for _, _, value in self.triples if type(value) is BlankNode}
        return _hash("\n".join(sorted({self.text(triple) for triple in self.triples if triple.subject not in nested})))


def _hash(text: str) -> str:
    return "sha256:" + hashlib.sha256(text.encode(errors="surrogatepass")).hexdigest()
