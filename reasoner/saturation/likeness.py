"""Which terms of two columns might be the same term, when each may have come a different way.

A term may be written in the query, read from a probe's JSON, or read from the answer's XML or TSV. On the way numbers
are rounded and blanks are changed. Terms get different keys only where no such change can explain the difference.
"""

import math
import re
from collections.abc import Hashable, Iterable

from ...rewriter.model.terms import BlankNode, Iri, Literal, RdfTerm
from ..engines.literals import Unsure, is_exact, likeness, moment_of, xsd_name

# What a format or a character set may drop, add or put in the place of something else.
_CHANGEABLE = re.compile("[\\s\x00-\x1f\x7f-\x9f?\\\\\ufffd-\uffff]+|&#x?[0-9A-Fa-f]+;")
# What is left of a letter that went through another character set.
_GARBLED = re.compile("[?\ufffd]|[\xc2-\xf4][\x80-\xbf]")
# TSV may leave the quotes off a string, which is then read as one of these.
_BARE = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?|true|false")
# Engines write six digits at least, and a stand-in serves for all numbers with the same six.
_RELATIVE, _ABSOLUTE = 3e-5, 1e-6
_LARGEST_FLOAT = 3.4e38
_TIMES = ("dateTime", "date", "gYearMonth", "gYear", "time")


def keys_of(cells: Iterable[RdfTerm | None]) -> dict[RdfTerm | None, Hashable]:
    """A key for each cell, shared by all that an engine might match with it or write in its place."""
    keys: dict[RdfTerm | None, Hashable] = {}
    literals: dict[RdfTerm | None, Literal] = {}
    for cell in dict.fromkeys(cells):
        term = cell.as_read if type(cell) is Unsure else cell
        if type(term) is Literal:
            literals[cell] = term
        else:
            keys[cell] = steady(term) if type(term) is Iri else BlankNode if term else None
    return keys | _literal_keys(literals)


def steady(text: str) -> str:
    return _CHANGEABLE.sub("", text)


def looks_garbled(cells: Iterable[str | None]) -> bool:
    return _GARBLED.search("".join(filter(None, cells))) is not None


def in_ascii(cell: RdfTerm | None) -> RdfTerm | None:
    """The term without the characters that a character set may lack."""
    return cell if cell is None or cell.isascii() else type(cell)(cell.encode("ascii", "ignore").decode())


def _literal_keys(literals: dict[RdfTerm | None, Literal]) -> dict[RdfTerm | None, Hashable]:
    keys: dict[RdfTerm | None, Hashable] = {}
    numbers: dict[RdfTerm | None, float] = {}
    others: dict[RdfTerm | None, Literal] = {}
    is_rounded = False
    for cell, literal in literals.items():
        if literal.datatype is None or xsd_name(literal) == "string":
            text, language = steady(literal.lexical), literal.language
            if language or not _BARE.fullmatch(text):
                keys[cell] = text, language and language.lower()
            else:
                numbers[cell] = _rough_value(text)
        elif likeness(literal) != "^^":
            numbers[cell] = _rough_value(literal.lexical)
            is_rounded = is_rounded or not is_exact(literal)
            if _is_ill_formed(literal):
                return dict.fromkeys(literals, Literal)
        elif type(cell) is Unsure or moment_of(literal):
            others[cell] = literal
        else:
            # Nobody knows what an engine makes of it.
            return dict.fromkeys(literals, Literal)
    # An engine may keep a value of its own datatype as a number, and TSV may leave the quotes off a date.
    bare = {literal.lexical for literal in others.values()}
    if (numbers and any(xsd_name(literal) not in _TIMES for literal in others.values())) or (
        bare and any(literals[cell].lexical in bare for cell in (*keys, *numbers))
    ):
        return dict.fromkeys(literals, Literal)
    runs = _runs(numbers.values()) if is_rounded else {}
    return keys | {cell: runs.get(value, value) for cell, value in numbers.items()} | _moment_keys(others)


def _is_ill_formed(number: Literal) -> bool:
    """An engine may make a whole number of `"1.5"^^xsd:integer`."""
    return xsd_name(number) not in ("decimal", "float", "double") and _rough_value(number.lexical) % 1 != 0


def _rough_value(lexical: str) -> float:
    """All that is not a finite float counts as one value."""
    value = float({"true": "1", "false": "0"}.get(lexical, lexical))
    return value if abs(value) < _LARGEST_FLOAT else math.inf


def _runs(values: Iterable[float]) -> dict[float, float]:
    """For each number, the first of a run of near ones. Any fixed grid would have a line between two roundings."""
    firsts: dict[float, float] = {}
    last = math.nan
    for value in sorted(set(values)):
        is_near = math.isclose(value, last, rel_tol=_RELATIVE, abs_tol=_ABSOLUTE)
        firsts[value], last = firsts[last] if is_near else value, value
    return firsts


def _moment_keys(literals: dict[RdfTerm | None, Literal]) -> dict[RdfTerm | None, Hashable]:
    """Dates and times are told apart only if all are exact, of one datatype, and all have a zone or none has."""
    moments = {cell: moment_of(literal) if is_exact(literal) else None for cell, literal in literals.items()}
    sorts = {moment and (literals[cell].datatype, moment.zoned) for cell, moment in moments.items()}
    are_apart = len(sorts) == 1 and None not in sorts
    return {cell: (moment if are_apart else "^^") for cell, moment in moments.items()}
