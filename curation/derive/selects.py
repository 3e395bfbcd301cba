"""The rule that fills a template with the rows of the user's SELECT."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from ...catalog.errors import CatalogError, located
from ...catalog.formats.compl import escaped
from ...catalog.formats.compl_syntax import StatementParser, Written
from ...catalog.forms import Form
from ...reasoner.statements.statement import make_statement, write_statement
from ...rewriter.model.algebra import Dataset, Query
from ...rewriter.model.errors import SparqlSyntaxError, TooComplex
from ...rewriter.parser import parse_query
from ...rewriter.parser.lexer import END
from ...rewriter.parser.terms import TermParser
from ...rewriter.text.operation import service_targets
from ...rewriter.text.printer import print_query
from ...rewriter.trees.bindings import certain
from ...rewriter.trees.scope import in_scope
from ..selection import Selection
from .rules import SELECT, Candidate, Data, DerivationRule, constant


def select(data: Data, text: str, name: str, template: str, prefixes: Mapping[str, str]) -> DerivationRule:
    """The template may use the query's prefixes. Raises `CatalogError`."""
    query = _query(text, name, prefixes)
    declarations = TermParser(text, prefixes=prefixes)
    declarations.prologue()
    written = _template(template, declarations.prefixes, declarations.base)
    variables = in_scope(query.select)
    if not variables:
        raise CatalogError(f"{name}: the query selects no variable")
    if unused := [variable for variable in variables if variable not in written.variables]:
        # A misspelt variable would leave the right one free, and so promise far more than was meant.
        raise CatalogError(
            f"{name}: {unused[0]} does not occur in the template; select only the variables that fill it"
        )
    if data.is_local and service_targets(print_query(query)):
        raise CatalogError(f"{name}: with --data the query may not name a SERVICE")
    rule = escaped(f"{SELECT}{write_statement(*written)} for {print_query(query)}")
    if data.general:
        general = _general(query, name, written)
        return DerivationRule(rule, lambda: [general])
    form = Form(*written, variables)

    def candidates() -> Iterator[Candidate]:
        for row in data.endpoint.rows(_selection(query)):
            cells = [cell for term in row if (cell := constant(term, data.is_local))]
            try:
                if len(cells) < len(row):
                    raise ValueError(row)
                yield Candidate(form.fill(cells), None)
            except ValueError:
                data.skipped["a cell is unbound, a blank node, a rounded value or a literal in place of an IRI"] += 1

    return DerivationRule(rule, candidates)


def _general(query: Query, name: str, written: Written) -> Candidate:
    """The query becomes the FOR clause. An unbound cell would leave its variable free, so such rows are left out."""
    if query.dataset or query.base or written.guard:
        raise CatalogError(f"{name}: with --general the query may have no FROM or BASE, and the template no FOR")
    maybe = sorted(set(in_scope(query.select)) - certain(query.select))
    guard = " ".join([f"{{ {print_query(query)} }}", *(f"FILTER (BOUND({variable}))" for variable in maybe)])
    try:
        return Candidate(make_statement(*written._replace(guard=guard)), None)
    except ValueError as error:
        raise CatalogError(f"{name}: {error}") from None


def _query(text: str, name: str, prefixes: Mapping[str, str]) -> Query:
    try:
        query = parse_query(text, prefixes=prefixes)
    except SparqlSyntaxError as error:
        raise located(name, error.line, error.message, error.column) from None
    except TooComplex as error:
        raise CatalogError(f"{name}: {error}") from None
    if query.form != "SELECT":
        raise CatalogError(f"{name}: this is not a SELECT query")
    return query


def _template(text: str, prefixes: dict[str, str], base: str | None) -> Written:
    try:
        parser = StatementParser(text, prefixes, base)
        parser.prologue()
        written = parser.written()
        if parser.peek() != END:
            raise parser.expected("the end of the template")
    except SparqlSyntaxError as error:
        raise located("the template", error.line, error.message, error.column) from None
    except TooComplex as error:
        raise CatalogError(f"the template: {error}") from None
    return written


def _selection(query: Query) -> Selection:
    clauses = [f"FROM {iri}" for iri in query.dataset.default] + [f"FROM NAMED {iri}" for iri in query.dataset.named]
    inner = print_query(replace(query, dataset=Dataset(), base=None))
    return Selection(in_scope(query.select), inner, f"BASE {query.base}" if query.base else "", " ".join(clauses))
