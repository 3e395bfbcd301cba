"""The prologue, single terms and VALUES."""

import re
from collections.abc import Mapping
from typing import TypeAlias, TypeVar

from ..model.algebra import Values
from ..model.errors import TooComplex
from ..model.terms import FALSE, RDF_TYPE, TRUE, XSD, Constant, Iri, Literal, TripleTerm, Variable, has_dot_segment
from .iris import is_absolute, resolve, resolves_alike
from .lexer import Lexer
from .limits import MAX_NAME_BYTES, MAX_NAMESPACE

Cell: TypeAlias = Constant | TripleTerm | None
_Text = TypeVar("_Text", bound=str)

VERSIONS = ("1.1", "1.2-basic", "1.2")
_BOOLEANS = {"TRUE": TRUE, "FALSE": FALSE}
_ESCAPE = re.compile(r"\\(.)")
_ESCAPED = {"t": "\t", "b": "\b", "n": "\n", "r": "\r", "f": "\f"}


def is_variable(token: str) -> bool:
    return token[0] in "?$" and token != "?"


def is_iri(token: str) -> bool:
    """Whether the token is an IRI in angle brackets or a prefixed name."""
    return token[-1] == ">" if token[0] == "<" else ":" in token and token[0] not in "\"'_"


def is_number(token: str) -> bool:
    return token[0] in "0123456789+-." and token[-1].isdigit()


class TermParser(Lexer):
    """`prefixes` (name without colon to namespace) and `base` are those in force, and follow the declarations read."""

    def __init__(self, text: str, *, prefixes: Mapping[str, str] = {}, base: str | None = None, line: int = 1) -> None:
        super().__init__(text, line=line)
        self.prefixes = dict(prefixes)
        self.base = base
        # An IRI, as written, that engines take for different IRIs.
        self.ambiguous: str | None = None
        # The variables and IRIs read so far, by token. Most tokens of a query are repeats.
        self._known: dict[str, Iri | Variable] = {}
        self._name_bytes = 0

    def prologue(self) -> None:
        """Any number of PREFIX, BASE and VERSION declarations."""
        tokens = self.tokens
        while (keyword := tokens[self.at].upper()) in ("PREFIX", "BASE", "VERSION"):
            self.at += 1
            if keyword == "VERSION":
                self._version()
                continue
            self._known.clear()
            if keyword == "BASE":
                self.base = self._namespace()
                if not is_absolute(self.base):
                    raise self.error("the first BASE must be an absolute IRI", self.at - 1)
                continue
            name, colon, local = tokens[self.at].partition(":")
            if not colon or local:
                raise self.expected("a prefix such as 'ex:'")
            self.at += 1
            self.prefixes[name] = namespace = self._namespace()
            if has_dot_segment(namespace):
                self.ambiguous = tokens[self.at - 1]

    def _version(self) -> None:
        """The versions differ only in what they allow. A later one might give the same text another meaning."""
        if self.tokens[self.at].startswith(('"""', "'''")):
            raise self.expected("a short string")
        if (version := self.string()) not in VERSIONS:
            raise self.error(f"the version {version[:20]!r} is not one of {', '.join(VERSIONS)}", self.at - 1)

    def _namespace(self) -> str:
        token = self.tokens[self.at]
        if token[0] != "<" or token[-1] != ">":
            raise self.expected("an IRI in angle brackets")
        self.at += 1
        namespace = token[1:-1] if self.base is None else self._resolved(token)
        if len(namespace) > MAX_NAMESPACE:
            raise TooComplex(f"a PREFIX or BASE is longer than {MAX_NAMESPACE} characters")
        return namespace

    def _resolved(self, token: str) -> str:
        assert self.base is not None
        if not resolves_alike(token[1:-1], self.base):
            self.ambiguous = token
        return resolve(token[1:-1], self.base)

    def variable(self) -> Variable:
        token = self.tokens[self.at]
        if not is_variable(token):
            raise self.expected("a variable")
        self.at += 1
        return Variable("?" + token[1:])

    def iri(self) -> Iri:
        name = self.name()
        if type(name) is not Iri:
            self.at -= name is not None
            raise self.expected("an IRI")
        return name

    def _property(self) -> Iri:
        if self.tokens[self.at] == "a":
            self.at += 1
            return RDF_TYPE
        return self.iri()

    def _verb(self) -> Iri | Variable:
        return self._property() if self.tokens[self.at] == "a" else self.variable_or_iri()

    def variable_or_iri(self) -> Iri | Variable:
        name = self.name()
        if name is None:
            raise self.expected("a variable or an IRI")
        return name

    def name(self) -> Iri | Variable | None:
        """A variable or an IRI, if one is next."""
        token = self.tokens[self.at]
        name = self._known.get(token)
        if name is None:
            first = token[0]
            if first in "?$" and token != "?":
                self.at += 1
                name = self._known[token] = Variable(token if first == "?" else "?" + token[1:])
                return name
            if first == "<" and token[-1] == ">":
                name = Iri(token) if self.base is None else Iri.of(self._resolved(token))
            elif ":" in token and first not in "\"'_":
                prefix, _, local = token.partition(":")
                if prefix not in self.prefixes:
                    raise self.error(f"the prefix '{prefix}:' is not declared")
                name = Iri("<" + self.prefixes[prefix] + local.replace("\\", "") + ">")
            else:
                return None
            if has_dot_segment(name):
                self.ambiguous = token
            self._known[token] = self._weighed(name)
        self.at += 1
        return name

    def _weighed(self, term: _Text) -> _Text:
        """For the terms that may be far longer than their tokens."""
        self._name_bytes += len(term) if term.isascii() else 4 * len(term)
        if self._name_bytes > MAX_NAME_BYTES and self.is_limited:
            raise TooComplex(f"the IRIs take more than {MAX_NAME_BYTES >> 20} MiB when they are written out")
        return term

    def literal(self) -> Literal | None:
        """A literal, if one is next."""
        token = self.tokens[self.at]
        if token[0] in "\"'":
            lexical = self.string()
            suffix = self.tokens[self.at]
            if suffix[0] == "@":
                self.at += 1
                return Literal.of(lexical, suffix[1:])
            if suffix == "^^":
                self.at += 1
                if not is_absolute((datatype_iri := self.iri()).value):
                    self.ambiguous = datatype_iri
                return self._weighed(Literal.of(lexical, datatype=datatype_iri))
            return Literal.of(lexical)
        if is_number(token):
            self.at += 1
            datatype = "double" if "e" in token or "E" in token else "decimal" if "." in token else "integer"
            return Literal(f'"{token}"^^<{XSD}{datatype}>')
        boolean = _BOOLEANS.get(token.upper())
        self.at += boolean is not None
        return boolean

    def string(self) -> str:
        token = self.tokens[self.at]
        if token[0] not in "\"'":
            raise self.expected("a string")
        self.at += 1
        text = token[3:-3] if token.startswith(token[0] * 3) else token[1:-1]
        return _ESCAPE.sub(lambda escape: _ESCAPED.get(escape[1], escape[1]), text) if "\\" in text else text

    def values(self) -> Values:
        """What follows the keyword VALUES."""
        tokens = self.tokens
        rows: list[tuple[Cell, ...]] = []
        if tokens[self.at] != "(":
            variables = [self.variable()]
            self.expect("{")
            while tokens[self.at] != "}":
                rows.append((self._value("}"),))
        else:
            variables = self._variable_list()
            self.expect("{")
            while tokens[self.at] != "}":
                rows.append(self._row(len(variables)))
        self.at += 1
        return Values(tuple(variables), tuple(rows))

    def _variable_list(self) -> list[Variable]:
        start = self.at
        self.expect("(")
        variables = []
        while not self.accept(")"):
            variables.append(self.variable())
        if len(set(variables)) < len(variables):
            raise self.error("VALUES names a variable twice", start)
        return variables

    def _row(self, width: int) -> tuple[Cell, ...]:
        start = self.at
        self.expect("(")
        row = []
        while self.tokens[self.at] != ")":
            row.append(self._value(")"))
        self.at += 1
        if len(row) != width:
            raise self.error(f"expected as many values as VALUES has variables ({width}), found {len(row)}", start)
        return tuple(row)

    def _value(self, closing: str) -> Cell:
        value = self._ground_term()
        if value is None and not self.accept("UNDEF"):
            raise self.expected(f"an IRI, a literal, a triple term, UNDEF or '{closing}'")
        return value

    def _ground_term(self) -> Cell:
        """An IRI, a literal or a triple term without variables, if one is next."""
        if is_iri(token := self.tokens[self.at]):
            return self.iri()
        if token != "<<(":
            return self.literal()
        self.open("<<(")
        subject, predicate = self.iri(), self._property()
        if (object_ := self._ground_term()) is None:
            raise self.expected("an IRI, a literal or a triple term")
        self.close(")>>")
        return self._weighed(TripleTerm.of(subject, predicate, object_))
