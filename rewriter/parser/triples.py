"""Triple patterns with their abbreviations, triple terms and annotations, and property paths."""

from collections.abc import Iterator
from functools import cached_property, partial
from itertools import count
from typing import TypeAlias

from ..model.algebra import (
    AlternativePath,
    InversePath,
    NegatedPropertySet,
    Path,
    PathPattern,
    RepeatedPath,
    SequencePath,
    Triple,
)
from ..model.errors import TooComplex
from ..model.terms import RDF, BlankNode, Iri, Term, Variable
from ..trees.triple_terms import REIFIES, parts_of
from .limits import MAX_MADE_BLANK_NODES
from .terms import TermParser, is_iri, is_variable

Found: TypeAlias = list[Triple | PathPattern]

_FIRST, _REST, _NIL = (Iri.of(RDF + name) for name in ("first", "rest", "nil"))
# Quicker than the named tuple's own constructor.
_triple = partial(tuple.__new__, Triple)
_PATH_STARTS = frozenset(("a", "^", "!", "("))
_PATH_OPERATORS = frozenset("/|*+?")


class TripleParser(TermParser):
    # Set by a reifier. To an engine of RDF-star, `<< >>` and `{| |}` are about the triple itself.
    version: str | None = None
    _made_nodes = 0

    def triples_block(self) -> list[Triple]:
        """Any number of triple patterns without paths, up to the first token that does not continue them."""
        triples: list[Triple] = []
        while True:
            start = self.at
            found: Found = []
            if not self.same_subject(found):
                return triples
            for triple in found:
                if isinstance(triple, PathPattern):
                    raise self.error("a property path is not allowed here", start)
                triples.append(triple)
            if not self.accept("."):
                return triples

    def same_subject(self, found: Found) -> bool:
        """Add the patterns of one subject to `found`. False if no subject is next."""
        start = self.at
        before = len(found)
        subject = self.name() or self._other_node(found)
        if subject is None:
            return False
        # `[ :p :o ]`, `( 1 )` and `<< :s :p :o >>` are patterns already, and need no predicate.
        if len(found) == before or self._at_predicate() or self.tokens[start] == "<<(":
            self._properties(subject, found)
        return True

    def labelled_blank_node(self, label: str) -> BlankNode:
        """The node for the next token, which is `label`."""
        return BlankNode(label)

    def fresh_blank_node(self) -> BlankNode:
        return next(self._unwritten_blank_nodes)

    @cached_property
    def _unwritten_blank_nodes(self) -> Iterator[BlankNode]:
        return self._unwritten("b")

    @cached_property
    def _triple_term_nodes(self) -> Iterator[BlankNode]:
        return self._unwritten("t")

    def _unwritten(self, stem: str) -> Iterator[BlankNode]:
        written = set(self.tokens)
        for number in range(MAX_MADE_BLANK_NODES) if self.is_limited else count():
            if (node := BlankNode.of(f"{stem}{number}")) not in written:
                self._made_nodes += 1
                yield node
        raise TooComplex(f"the text has more than {MAX_MADE_BLANK_NODES} list members, `[ ]` or triple terms")

    def _at_predicate(self) -> bool:
        token = self.tokens[self.at]
        return token in self._known or is_iri(token) or is_variable(token) or token in _PATH_STARTS

    def _properties(self, subject: Term, found: Found) -> None:
        tokens = self.tokens
        while True:
            predicate = self._predicate()
            while True:
                position = len(found)
                node = self.name() or self._other_node(found)
                if node is None:
                    raise self.expected("an object")
                # A pattern goes before those of its own object, so that they stay in the order of the text.
                if isinstance(predicate, str):
                    found.insert(position, _triple((subject, predicate, node)))
                else:
                    found.insert(position, PathPattern(subject, predicate, node))
                if tokens[self.at] in ("~", "{|"):
                    self._annotations(subject, predicate, node, found)
                if tokens[self.at] != ",":
                    break
                self.at += 1
            if tokens[self.at] != ";":
                return
            while tokens[self.at] == ";":
                self.at += 1
            if not self._at_predicate():
                return

    def _other_node(self, found: Found) -> Term | None:
        """A subject or object that is neither a variable nor an IRI, if one is next."""
        token = self.tokens[self.at]
        if token == "[":
            self.open("[")
            node = self.fresh_blank_node()
            if self.tokens[self.at] != "]":
                self._properties(node, found)
            self.close("]")
            return node
        if token == "(":
            return self._collection(found)
        if token[0] == "_":
            node = self.labelled_blank_node(token)
            self.at += 1
            return node
        if token == "<<(":
            self.open("<<(")
            triple = self._inner_node(found, reified=False), self._verb(), self._inner_node(found, reified=False)
            self.close(")>>")
            return self._triple_term(triple, found)
        if token == "<<":
            self.open("<<")
            triple = self._inner_node(found, reified=True), self._verb(), self._inner_node(found, reified=True)
            reifier = self._reifier(triple, found)
            self.close(">>")
            return reifier
        return self.literal()

    def _inner_node(self, found: Found, *, reified: bool) -> Term:
        """The subject or object of a triple term or of a reified triple. Only the latter may hold a reified triple."""
        token = self.tokens[self.at]
        if token == "(" or (token == "[" and self.tokens[self.at + 1] != "]") or (token == "<<" and not reified):
            raise self.expected("a single term")
        if node := self.name() or self._other_node(found):
            return node
        raise self.expected("a term")

    def _triple_term(self, triple: tuple[Term, Term, Term], found: Found) -> BlankNode:
        node = next(self._triple_term_nodes)
        found += parts_of(node, *triple)
        return node

    def _reifier(self, triple: tuple[Term, Term, Term], found: Found) -> Term:
        """The one that `~` names next, or else a new one. It is said to reify the triple."""
        self.version = "1.2"
        reifier: Term | None = None
        if self.accept("~"):
            token = self.tokens[self.at]
            reifier = self._inner_node(found, reified=False) if token[0] in "[_" else self.name()
        reifier = reifier or self.fresh_blank_node()
        position = len(found)
        found.insert(position, Triple(reifier, REIFIES, self._triple_term(triple, found)))
        return reifier

    def _annotations(self, subject: Term, predicate: Path | Variable, object_: Term, found: Found) -> None:
        """A block is about the reifier just before it, or else about one of its own."""
        if not isinstance(predicate, str):
            raise self.error("a property path cannot have a reifier or an annotation")
        while self.tokens[self.at] in ("~", "{|"):
            reifier = self._reifier((subject, predicate, object_), found)
            if self.tokens[self.at] == "{|":
                self.open("{|")
                self._properties(reifier, found)
                self.close("|}")

    def _collection(self, found: Found) -> Term:
        self.open("(")
        head = cell = self._cell()
        while cell is not _NIL:
            member = self.name() or self._other_node(found)
            if member is None:
                raise self.expected("a term or ')'")
            rest = self._cell()
            found += Triple(cell, _FIRST, member), Triple(cell, _REST, rest)
            cell = rest
        self.close(")")
        return head

    def _cell(self) -> Term:
        return _NIL if self.tokens[self.at] == ")" else self.fresh_blank_node()

    def _predicate(self) -> Path | Variable:
        start = self.at
        name = self.name()
        if name is not None and (self.tokens[self.at] not in _PATH_OPERATORS or type(name) is Variable):
            return name
        self.at = start
        if not self._at_predicate():
            raise self.expected("a predicate")
        return self._path()

    def _path(self) -> Path:
        options: list[Path] = []
        while not options or self.accept("|"):
            steps = [self._step()]
            while self.accept("/"):
                steps.append(self._step())
            options.append(steps[0] if len(steps) == 1 else SequencePath(tuple(steps)))
        return options[0] if len(options) == 1 else AlternativePath(tuple(options))

    def _step(self) -> Path:
        inverse = self.accept("^")
        path: Path
        token = self.tokens[self.at]
        if token == "(":
            self.open("(")
            path = self._path()
            self.close(")")
        elif token == "!":
            self.at += 1
            path = self._negated_set()
        else:
            path = self._property()
        times = self.tokens[self.at]
        if times in ("*", "+", "?"):
            self.at += 1
            path = RepeatedPath(path, "*" if times == "*" else "+" if times == "+" else "?")
        return InversePath(path) if inverse else path

    def _negated_set(self) -> NegatedPropertySet:
        forward: list[Iri] = []
        inverse: list[Iri] = []
        listed = self.accept("(")
        more = not listed or self.tokens[self.at] != ")"
        while more:
            (inverse if self.accept("^") else forward).append(self._property())
            more = listed and self.accept("|")
        if listed:
            self.expect(")")
        return NegatedPropertySet(tuple(forward), tuple(inverse))
