"""RDF terms and variables.

Each is a `str` holding its own SPARQL spelling (`<iri>`, `"text"@en`, `?x`, `_:b`), so terms hash, compare and
print at the speed of strings, and two kinds never compare equal. Build them with `of`, which escapes.
"""

import re
from functools import cached_property
from typing import Self, TypeAlias

XSD = "http://www.w3.org/2001/XMLSchema#"
RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"

_WRITABLE_IRI = re.compile(r'<[A-Za-z][A-Za-z0-9+.-]*:[^<>"{}|^`\\\x00-\x20]*>')
_DOT_SEGMENT = re.compile(r"<?(?:[^?#]*/|[^:/?#]*:)?\.\.?(?:[/?#>]|\Z)")
_ESCAPES = str.maketrans({"\\": "\\\\", '"': '\\"', "\n": "\\n", "\r": "\\r", "\t": "\\t"})
_UNESCAPES = {"n": "\n", "r": "\r", "t": "\t"}
_ESCAPED = re.compile(r"\\(.)")


class Iri(str):
    __slots__ = ()

    @classmethod
    def of(cls, value: str) -> Self:
        return cls(f"<{value}>")

    @property
    def value(self) -> str:
        return self[1:-1]

    @property
    def is_writable(self) -> bool:
        """Whether it is absolute and free of what SPARQL forbids in an IRI. Endpoints return some that are not."""
        return _WRITABLE_IRI.fullmatch(self) is not None

    @property
    def is_portable(self) -> bool:
        """Whether every engine reads it as written in a query. Some take the dot segments out of `<a/../b>`."""
        return self.is_writable and not has_dot_segment(self)


class Literal(str):
    """A literal as spelled: `"a"` and `"a"^^xsd:string` differ here, as they do on some endpoints."""

    __slots__ = ()

    @classmethod
    def of(cls, lexical: str, language: str | None = None, datatype: Iri | None = None) -> Self:
        suffix = f"@{language}" if language else f"^^{datatype}" if datatype else ""
        if "\\" in lexical or '"' in lexical or not lexical.isprintable():
            lexical = lexical.translate(_ESCAPES)
        return cls(f'"{lexical}"{suffix}')

    @property
    def lexical(self) -> str:
        quoted = self[1 : self.rindex('"')]
        return _ESCAPED.sub(lambda escape: _UNESCAPES.get(escape[1], escape[1]), quoted)

    @property
    def language(self) -> str | None:
        """All that follows the `@`, so with the base direction if there is one, as in `ar--rtl`."""
        suffix = self.rpartition('"')[2]
        return suffix[1:] if suffix.startswith("@") else None

    @property
    def direction(self) -> str | None:
        return self[-3:] if self.endswith(("--ltr", "--rtl")) else None

    @property
    def datatype(self) -> Iri | None:
        suffix = self.rpartition('"')[2]
        return Iri(suffix[2:]) if suffix.startswith("^^") else None


class BlankNode(str):
    __slots__ = ()

    @classmethod
    def of(cls, label: str) -> Self:
        return cls(f"_:{label}")


class TripleTerm(str):
    """A triple as a value, in a result or in VALUES. A pattern holds one in another way: see `triple_terms`."""

    @classmethod
    def of(cls, subject: "Term", predicate: "Term", object_: "Term") -> Self:
        term = cls(f"<<( {subject} {predicate} {object_} )>>")
        term.parts = subject, predicate, object_
        return term

    @cached_property
    def parts(self) -> "tuple[Term, Term, Term]":
        """Of a term that was made from its spelling, as a copy of one in VALUES is."""
        subject, predicate, rest = self[4:-4].split(" ", 2)
        return Iri(subject), Iri(predicate), TripleTerm(rest) if rest.startswith("<<(") else constant(rest)


class Variable(str):
    __slots__ = ()

    @classmethod
    def of(cls, name: str) -> Self:
        return cls(f"?{name}")

    @property
    def name(self) -> str:
        return self[1:]


Constant: TypeAlias = Iri | Literal
RdfTerm: TypeAlias = Iri | Literal | BlankNode | TripleTerm
Term: TypeAlias = RdfTerm | Variable

RDF_TYPE = Iri.of(RDF + "type")
TRUE = Literal.of("true", datatype=Iri.of(XSD + "boolean"))
FALSE = Literal.of("false", datatype=Iri.of(XSD + "boolean"))


def constant(spelling: str) -> Constant:
    """The term whose spelling was stored as a plain string."""
    return Iri(spelling) if spelling[0] == "<" else Literal(spelling)


def has_dot_segment(iri: str) -> bool:
    """Whether `.` or `..` is a segment of the path. The IRI may be relative, and may have its brackets."""
    return ("/." in iri or ":." in iri or "." in iri[:2]) and _DOT_SEGMENT.match(iri) is not None
