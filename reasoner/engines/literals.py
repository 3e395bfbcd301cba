"""When two spellings of a literal are the same term, what its value is, and which terms survive a result's format."""

import math
import re
import struct
from collections.abc import Collection
from datetime import date
from fractions import Fraction
from typing import NamedTuple, Self

from ...rewriter.model.terms import XSD, BlankNode, Constant, Iri, Literal, Term, constant

_STRING = Iri.of(XSD + "string")
_BOOLEAN = Iri.of(XSD + "boolean")
_INTEGER = Iri.of(XSD + "integer")
_DECIMAL = Iri.of(XSD + "decimal")
_TRUTH = {"true": "1", "false": "0", "1": "1", "0": "0"}
# The least value of each type of whole numbers, and the first that is too large.
_WHOLE_TYPES = {
    "integer": (-math.inf, math.inf),
    "nonNegativeInteger": (0, math.inf),
    "positiveInteger": (1, math.inf),
    "nonPositiveInteger": (-math.inf, 1),
    "negativeInteger": (-math.inf, 0),
    **{name: (-(2**bits), 2**bits) for name, bits in (("long", 63), ("int", 31), ("short", 15), ("byte", 7))},
    **{f"unsigned{name}": (0, 2**bits) for name, bits in (("Long", 64), ("Int", 32), ("Short", 16), ("Byte", 8))},
}
# Engines keep longer numbers as text, without making them canonical.
_SHORT_NUMBER = re.compile(r"([+-]?)(?=\.?[0-9])0*([0-9]{0,18})(?:(\.)([0-9]{0,18}?)0*)?")
_FLOATING = re.compile(r"[+-]?(?:(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?|INF)|NaN")
_YEAR, _MONTH, _DAY = r"(?P<year>-?[0-9]{4}|-?[1-9][0-9]{4,8})", r"-(?P<month>[0-9]{2})", r"-(?P<day>[0-9]{2})"
_CLOCK = r"(?P<hour>[01][0-9]|2[0-3]):(?P<minute>[0-5][0-9]):(?P<second>[0-5][0-9])(?P<fraction>\.[0-9]{1,3}0*)?"
_ZONE = r"(?P<zone>Z|[+-](?:(?:0[0-9]|1[0-3]):[0-5][0-9]|14:00))?"
_MOMENTS = {
    "dateTime": re.compile(f"{_YEAR}{_MONTH}{_DAY}T{_CLOCK}{_ZONE}"),
    "date": re.compile(_YEAR + _MONTH + _DAY + _ZONE),
    "gYearMonth": re.compile(_YEAR + _MONTH + _ZONE),
    "gYear": re.compile(_YEAR + _ZONE),
    "time": re.compile(_CLOCK + _ZONE),
}
_DAYS_IN_400_YEARS = 146_097
# XML turns each kind of line end into one, and has no way to write most control characters.
_FRAGILE_IN_TEXT = re.compile("[\x00-\x08\x0a-\x1f\ufffd-\uffff]")
FRAGILE_IN_IRI = re.compile("[\x00-\x20\ufffd-\uffff]")

EQUIVALENCES = ("language-case", "string-datatype", "number-spelling")


def canonical(literal: Literal, equivalences: Collection[str] = EQUIVALENCES) -> Literal:
    """One spelling for all that an engine with these equivalences treats as the same term."""
    language, datatype = literal.language, literal.datatype
    if language and "language-case" in equivalences:
        return Literal.of(literal.lexical, language.lower())
    if datatype == _STRING and "string-datatype" in equivalences:
        return Literal.of(literal.lexical)
    if datatype in (_BOOLEAN, _INTEGER, _DECIMAL) and "number-spelling" in equivalences:
        return Literal.of(_canonical_number(literal.lexical, datatype), datatype=datatype)
    return literal


def _canonical_number(lexical: str, datatype: Iri | None) -> str:
    if datatype == _BOOLEAN:
        return _TRUTH.get(lexical, lexical)
    number = _SHORT_NUMBER.fullmatch(lexical)
    if not number or (number[3] and datatype == _INTEGER):
        return lexical
    digits = (number[2] or "0") + (f".{number[4]}" if number[4] else "")
    return f"-{digits}" if number[1] == "-" and digits != "0" else digits


def xsd_name(literal: Literal) -> str:
    """Such as `integer`. Empty unless its datatype is one of XML Schema."""
    _, found, name = literal.rpartition('"')[2].partition(f"^^<{XSD}")
    return name[:-1] if found else ""


def number_of(literal: Literal) -> Fraction | float | None:
    """The value of a number or a boolean. `None` if it is ill-formed, or longer than every engine can compute with."""
    name, lexical = xsd_name(literal), literal.lexical
    if name in ("float", "double") and _FLOATING.fullmatch(lexical):
        return float(lexical) if name == "double" else single_precision(float(lexical))
    if name == "boolean" and lexical in _TRUTH:
        return int(_TRUTH[lexical])
    if len(lexical) > 100 or not (number := _SHORT_NUMBER.fullmatch(lexical)):
        return None
    if name in _WHOLE_TYPES and not number[3]:
        least, beyond = _WHOLE_TYPES[name]
        return int(lexical) if least <= int(lexical) < beyond else None
    return Fraction(lexical) if name == "decimal" else None


def single_precision(value: float) -> float:
    try:
        return float(struct.unpack("<f", struct.pack("<f", value))[0])
    except OverflowError:
        return math.copysign(math.inf, value)


class Moment(NamedTuple):
    """When a date or a time begins. Without a zone it is read as if in UTC."""

    seconds: Fraction | int
    zoned: bool


def moment_of(literal: Literal) -> Moment | None:
    """`None` if it is ill-formed, or finer than the milliseconds that every engine keeps."""
    form = _MOMENTS.get(xsd_name(literal))
    if not form or len(literal) > 200 or not (found := form.fullmatch(literal.lexical)):
        return None
    field = found.groupdict().get
    cycles, year = divmod(int(field("year", 0)), 400)
    try:
        days = date(400 + year, int(field("month", 1)), int(field("day", 1))).toordinal()
    except ValueError:
        return None
    hours = (days + cycles * _DAYS_IN_400_YEARS) * 24 + int(field("hour", 0))
    minutes = hours * 60 + int(field("minute", 0))
    if (zone := field("zone")) and zone != "Z":
        minutes -= int(zone[0] + "1") * (int(zone[1:3]) * 60 + int(zone[4:]))
    seconds = minutes * 60 + int(field("second", 0))
    return Moment(seconds + Fraction(fraction) if (fraction := field("fraction")) else seconds, bool(zone))


def is_exact(term: Term | None) -> bool:
    """Whether a term read from a result identifies one term of the data.

    Blank node labels hold only within one result. Engines round fractions when they write them, and respell what
    they have a datatype of their own for.
    """
    if type(term) is not Literal:
        return type(term) is Iri and not FRAGILE_IN_IRI.search(term)
    if term.datatype in (None, _STRING):
        return not _FRAGILE_IN_TEXT.search(term.lexical if "\\" in term else term)
    if (name := xsd_name(term)) in _WHOLE_TYPES or name == "boolean":
        return number_of(term) is not None
    return "." not in term.lexical and moment_of(term) is not None


def is_precise(literal: Literal) -> bool:
    """Whether a literal of a JSON or XML result has the value that the engine holds, if not its spelling.

    Virtuoso writes six digits of a float or a double, and sixteen of a decimal.
    """
    if literal.datatype in (None, _STRING):
        return "\ufffd" not in literal
    if literal.datatype == _DECIMAL:
        return number_of(literal) is not None and len(literal.lexical.replace(".", "").strip("+-0")) < 16
    return is_exact(literal) or moment_of(literal) is not None


class Unsure(BlankNode):
    """In a proof's tables, it stands for any term that may have been read as this IRI or literal.

    Every other IRI or literal there is exact, be it from the query or from a result.
    """

    __slots__ = ()

    @classmethod
    def reading(cls, term: Constant) -> Self:
        return cls("_:" + term)

    @property
    def as_read(self) -> Constant:
        return constant(self[2:])


def is_known(cell: Term | None) -> bool:
    """Whether a cell of a proof's table names one term."""
    return type(cell) is Iri or type(cell) is Literal


def is_literal(cell: Term | None) -> bool:
    return type(cell) is Literal or (type(cell) is Unsure and cell[2] == '"')


def likeness(literal: Literal) -> str:
    """A rough key: a string's canonical spelling, a number's first six digits, and `^^` for anything else."""
    if literal.datatype in (None, _STRING):
        return canonical(literal)
    if (name := xsd_name(literal)) in _WHOLE_TYPES or name in ("boolean", "decimal", "float", "double"):
        try:
            return f"{float(_TRUTH.get(literal.lexical, literal.lexical)) + 0.0:.6g}"
        except ValueError:
            pass
    return "^^"
