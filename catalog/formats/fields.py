"""An entry from named texts, which is what a table's row and a JSON object both are."""

import re
from collections.abc import Iterator, Mapping

from ...reasoner.statements.statement import Quad, Statement, make_statement
from ...rewriter.model.errors import SparqlSyntaxError
from ...rewriter.model.terms import Iri, Variable
from ..entry import NO_DETAILS, Details, Entry, read_details
from ..errors import shorten
from .compl import subject_predicate
from .compl_syntax import StatementParser
from .limits import LIMITS, filters
from .names import Names
from .terms import read_term

TERMS = ("subject", "predicate", "object", "graph")
_DETAILS = frozenset(Details._fields)
_BEYOND_A_PAIR = frozenset(("object", "graph", *LIMITS))
_OBJECT = Variable("?o")
_UNDECLARED = re.compile("the prefix '(.*):' is not declared")


def read_fields(fields: Mapping[str, str], names: Names) -> Iterator[Entry]:
    """The fields are `text`, or `TERMS` and `LIMITS`, and details. None of them is empty. Raises `ValueError`."""
    details = NO_DETAILS
    if not _DETAILS.isdisjoint(fields):
        details = read_details({name: text for name, text in fields.items() if name in _DETAILS})
    if "text" not in fields:
        yield Entry(_from_terms(fields, names), details)
        return
    if given := [name for name in TERMS + LIMITS if name in fields]:
        raise ValueError(f"there is both a whole statement and a value for {given[0]!r}; give one or the other")
    if not (entries := _parsed(fields["text"], names)):
        raise ValueError(f"{shorten(fields['text'])} holds no statement")
    for statement, own in entries:
        yield Entry(statement, own.over(details))


def _parsed(text: str, names: Names) -> list[Entry]:
    while True:
        try:
            return list(StatementParser(text, dict(names.prefixes)).entries())
        except SparqlSyntaxError as error:
            if not (undeclared := _UNDECLARED.fullmatch(error.message)):
                raise ValueError(f"in the statement, {error}") from None
            if not names.assume(undeclared[1]):
                raise ValueError(f"in the statement, {error}; declare it with --prefix or PREFIX") from None


def _from_terms(fields: Mapping[str, str], names: Names) -> Statement:
    """An empty subject or predicate is never taken for a variable: that would promise more than anybody said."""
    if "subject" not in fields or "predicate" not in fields:
        raise ValueError(f"the {'predicate' if 'subject' in fields else 'subject'} is missing")
    subject, predicate = fields["subject"], names.predicate(fields["predicate"])
    if subject[0] != "?" and _BEYOND_A_PAIR.isdisjoint(fields):
        return Statement(subject_predicate(predicate), (names.iri(subject),))
    graph = names.iri(fields["graph"]) if "graph" in fields else None
    value = read_term(fields["object"], names) if "object" in fields else _OBJECT
    owner = read_term(subject, names)
    if "object" not in fields and owner == value:
        owner = Variable("?s")
    if type(value) is not Variable and (given := [name for name in LIMITS if name in fields]):
        raise ValueError(f"{given[0]!r} limits the object, so that must be empty or a variable")
    limits = filters(fields, value, names) if type(value) is Variable else []
    return make_statement([Quad(owner, predicate, value, graph)], (), limits)


def subject_and_predicate(statement: Statement) -> tuple[Iri, Iri] | None:
    """Those of a statement of the form `COMPLETE { subject predicate ?o }`."""
    template, values = statement
    predicate = template.pattern[0].predicate
    if type(predicate) is Iri and template == subject_predicate(predicate) and type(subject := values[0]) is Iri:
        return subject, predicate
    return None
