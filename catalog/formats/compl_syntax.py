"""The grammar of `.compl` files, on top of SPARQL's triples.

File      ::= ( PrefixDecl | BaseDecl | VersionDecl | Statement )*
Statement ::= 'COMPLETE' Group ( 'WHERE' Group )? ( 'FOR' GroupGraphPattern )?
              Detail* ( 'VALUES' DataBlock Detail* )? '.'?
Group     ::= '{' TriplesBlock? ( ( ( 'GRAPH' VarOrIri | 'SERVICE' Iri ) Group | Filter ) '.'? TriplesBlock? )* '}'
Detail    ::= ( 'AUTHOR' | 'TIME' | 'SOURCE' | 'NOTE' | 'EXPIRES' | ... ) ( Literal | Iri )
"""

from collections.abc import Iterator
from typing import NamedTuple

from ...reasoner.statements.clauses import Texts, escaped, spelled, variables_in
from ...reasoner.statements.statement import MAX_TRIPLES, Quad, make_statement
from ...rewriter.model.errors import TooComplex
from ...rewriter.model.terms import Constant, Iri, Literal, Term, Variable
from ...rewriter.parser.iris import is_absolute
from ...rewriter.parser.lexer import END, UNREADABLE
from ...rewriter.parser.terms import is_iri
from ...rewriter.parser.triples import TripleParser
from ..entry import Details, Entry, read_detail, storable
from ..forms import Form

DETAIL_KEYWORDS = {name.upper(): name for name in Details._fields}
_NEXT = ("COMPLETE", "PREFIX", "BASE", "VERSION", END)
_REMEMBERED_NAMES = 10_000


class Written(NamedTuple):
    """A statement with its variables as they were written."""

    pattern: list[Quad]
    condition: list[Quad]
    filters: tuple[str, ...] = ()
    guard: str | None = None

    @property
    def variables(self) -> list[Variable]:
        terms = (term for quad in self.pattern + self.condition for term in quad)
        variables = [term for term in terms if type(term) is Variable]
        return list(dict.fromkeys(variables + variables_in(Texts(self.filters, self.guard))))


class StatementParser(TripleParser):
    """Raises `SparqlSyntaxError`. Declarations change `prefixes` in place, so that they reach the next piece."""

    def __init__(self, text: str, prefixes: dict[str, str], base: str | None = None, line: int = 1) -> None:
        super().__init__(text, base=base, line=line)
        self.prefixes = prefixes
        self._filters: list[str] = []

    def entries(self) -> Iterator[Entry]:
        try:
            self.prologue()
            while self.peek() != END:
                yield from self._statement()
                self.prologue()
        except TooComplex as error:
            raise self.error(str(error), self.at - 1) from None

    def written(self) -> Written:
        """A pattern, its condition and its clauses."""
        start, self._filters = self.at, []
        self.expect("COMPLETE")
        pattern = self._group(None, None)
        if not pattern:
            raise self.error("a statement needs at least one triple pattern", start)
        condition = self._group(None, None) if self.accept("WHERE") else []
        if len({*pattern, *condition}) > MAX_TRIPLES:
            raise self.error(f"a statement may have at most {MAX_TRIPLES} triple patterns", start)
        labels, guard = {token for token in self.tokens[start : self.at] if token[0] == "_"}, None
        if self.accept("FOR"):
            first = self.at
            if self.peek() != "{":
                raise self.expected("'{'")
            guard = self._clause("FOR")[1:-1].strip()
            if shared := labels.intersection(self.tokens[first : self.at]):
                raise self.error(f"the blank node {min(shared)} cannot be shared with FOR; use a variable", first)
        written = Written(pattern, condition, tuple(self._filters), guard)
        try:
            _ = guard and written.variables
        except ValueError as error:
            raise self.error(str(error), start) from None
        return written

    def _clause(self, keyword: str) -> str:
        """The text up to the end of the next pair of brackets, with full IRIs."""
        start = end = self.at
        depth, tokens = 0, self.tokens
        if keyword == "FILTER" and "(" not in tokens[start : start + 2] and "{" not in tokens[start : start + 3]:
            raise self.expected("'(' or a function call")
        while depth > 0 or end == start or tokens[end - 1] not in (")", "}"):
            if tokens[end] in (END, UNREADABLE):
                self.at = end
                raise self.expected(f"the closing bracket of the {keyword}")
            depth += (tokens[end] in ("(", "{")) - (tokens[end] in (")", "}"))
            end += 1
        words = spelled(self, end)
        if self.base is not None and not {"IRI", "URI"}.isdisjoint(words):
            raise self.error("IRI() would read the BASE, which a statement does not keep; leave the BASE out", start)
        return escaped(" ".join(words))

    def name(self) -> Iri | Variable | None:
        name = super().name()
        if type(name) is Iri and not is_absolute(name.value):
            raise self.error(f"the IRI {name[:80]} is relative; write it in full, or declare a BASE", self.at - 1)
        return name

    def string(self) -> str:
        text = super().string()
        try:
            return storable(text, "string")
        except ValueError as error:
            raise self.error(str(error), self.at - 1) from None

    def _statement(self) -> Iterator[Entry]:
        start = self.at
        written = self.written()
        details: dict[str, str | int | None] = {}
        self._details(details)
        if self.accept("VALUES"):
            yield from self._template(written, details)
            return
        self._end()
        try:
            statement = make_statement(*written)
        except ValueError as error:
            raise self.error(str(error), start) from None
        yield Entry(statement, Details.of(details))

    def _end(self) -> None:
        """Checked before a statement is handed out, since whatever else follows might narrow it."""
        self.accept(".")
        if self.peek() not in _NEXT:
            raise self.expected("WHERE, FOR, VALUES, a detail such as AUTHOR or EXPIRES, or the next COMPLETE")

    def _group(self, graph: Term | None, service: Iri | None) -> list[Quad]:
        self.open("{")
        quads: list[Quad] = []
        while True:
            quads += [Quad(t.subject, t.predicate, t.object, graph, service) for t in self.triples_block()]
            start = self.at
            if self.accept("FILTER"):
                self._filters.append(self._clause("FILTER"))
                self.accept(".")
                continue
            if graph is None and self.accept("GRAPH"):
                inner = self._group(self.variable_or_iri(), service)
            elif graph is None and service is None and self.accept("SERVICE"):
                inner = self._group(None, self.iri())
            elif self.peek() in ("GRAPH", "SERVICE"):
                raise self.error(f"{self.peek()} cannot stand inside {'GRAPH' if graph else 'SERVICE'}")
            elif self.peek() in ("OPTIONAL", "MINUS", "BIND", "VALUES", "{"):
                raise self.expected("a triple pattern, FILTER, GRAPH or SERVICE, which is all that these braces hold")
            else:
                self.close("}")
                return quads
            if not inner:
                raise self.error("this block has no triple pattern", start)
            quads += inner
            self.accept(".")

    def _details(self, details: dict[str, str | int | None]) -> None:
        while name := DETAIL_KEYWORDS.get(self.peek()):
            if name in details:
                raise self.error(f"{self.peek()} is given twice")
            self.at += 1
            start = self.at
            value = self.iri() if is_iri(self.tokens[start]) else self.literal()
            if value is None:
                raise self.expected("a string")
            try:
                details[name] = read_detail(name, value.lexical if isinstance(value, Literal) else value.value)
            except ValueError as error:
                raise self.error(str(error), start) from None

    def _template(self, written: Written, details: dict[str, str | int | None]) -> Iterator[Entry]:
        """The rows are not collected, since there may be millions. So the details after them are read first."""
        listed = self.accept("(")
        variables = self._columns(written, listed)
        self.expect("{")
        first = self.at
        while self.tokens[self.at] not in ("}", UNREADABLE, END):
            self.at += 1
        self.expect("}")
        self._details(details)
        self._end()
        end, self.at = self.at, first
        form, shared = Form(*written, variables), Details.of(details)
        while self.tokens[self.at] != "}":
            start = self.at
            row = self._row(len(variables)) if listed else (self._value("}"),)
            constants: list[Constant] = [cell for cell in row if isinstance(cell, Iri | Literal)]
            try:
                if len(constants) == len(row):
                    statement = form.fill(constants)
                else:
                    statement = form.fill_plainly([cell or name for cell, name in zip(row, variables, strict=True)])
            except ValueError as error:
                raise self.error(str(error), start) from None
            yield Entry(statement, shared)
            if len(self._known) > _REMEMBERED_NAMES:
                self._known.clear()
        self.at = end

    def _columns(self, written: Written, listed: bool) -> list[Variable]:
        """A misspelt variable would leave the right one free, and so promise far more than was meant."""
        known = written.variables
        variables: list[Variable] = []
        while not variables or (listed and not self.accept(")")):
            variable = self.variable()
            if variable in variables:
                raise self.error(f"VALUES names {variable} twice", self.at - 1)
            if variable not in known:
                raise self.error(f"{variable} does not occur in the statement", self.at - 1)
            variables.append(variable)
        return variables
