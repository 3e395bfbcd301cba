"""The columns `language`, `from` and `until`, as filters on a statement's object."""

import re
from collections.abc import Mapping
from datetime import datetime
from decimal import Decimal

from ...reasoner.statements.clauses import escaped
from ...rewriter.model.terms import XSD, Iri, Literal, Variable
from ..dates import FORMS, Ambiguous, read_moment
from ..errors import shorten
from .names import Names
from .terms import read_term

LIMITS = ("language", "from", "until")
_TAG = re.compile(r"@?([a-z]{2,3}(?:-[a-z0-9]{1,8})*)(-\*)?")
_NUMBER = re.compile(r"([+-]?[0-9]{1,140})(?:\.0|(\.[0-9]{1,140}))?")
_EXPONENT = re.compile(r"[+-]?[0-9]{1,40}(?:\.[0-9]{1,40})?[eE][+-]?[0-9]{1,2}")
_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2}\.[0-9]{3}")


def filters(fields: Mapping[str, str], value: Variable, names: Names) -> list[str]:
    """Raises `ValueError`."""
    found = [_languages(fields["language"], value)] if "language" in fields else []
    ends = {name: _end(name, fields[name], names) for name in ("from", "until") if name in fields}
    if found and ends:
        raise ValueError("a value with a language is in no range; give language, or from and until")
    if len(ends) == 2 and _is_empty(ends["from"][1], ends["until"][1]):
        raise ValueError(f"no value is from {shorten(fields['from'])} until {shorten(fields['until'])}")
    tests = [f"{value} {'>=' if name == 'from' else '<='} {escaped(term)}" for name, (term, _) in ends.items()]
    return [" && ".join(tests)] if tests else found


def number_text(number: float) -> str:
    """As a cell would hold it. A fourth digit tells a fraction from a thousand."""
    digits = f"{Decimal(repr(number)):f}"
    return digits + "0" if _THOUSANDS.fullmatch(digits) else digits


def _languages(text: str, value: Variable) -> str:
    """`en` is that tag alone. Only `en-*` promises `en-GB` too."""
    tags, tests = set(), set()
    for word in re.split(r"[\s,;|]+", text.lower().replace("_", "-")):
        if not (tag := _TAG.fullmatch(word)):
            raise ValueError(f"language must be tags such as en, pt-BR or de-*, not {shorten(text)}")
        if tag[2]:
            tests.add(f'LANGMATCHES(LANG({value}), "{tag[1]}")')
        else:
            # Case does not matter in a tag, and engines give it in one of these two ways.
            first, *rest = tag[1].split("-")
            usual = (part.upper() if len(part) == 2 else part.title() if len(part) == 4 else part for part in rest)
            tags |= {f'"{tag[1]}"', f'"{"-".join([first, *usual])}"'}
    if tags:
        tests.add(f"LANG({value}) " + (f"IN ({', '.join(sorted(tags))})" if len(tags) > 1 else f"= {min(tags)}"))
    return " || ".join(sorted(tests))


def _end(name: str, text: str, names: Names) -> tuple[str, Decimal | datetime | None]:
    """How it is written in SPARQL, and its value if that is known."""
    if text[0] in "\"'":
        return read_term(text, names), None
    if _THOUSANDS.fullmatch(text):
        raise ValueError(f"the {name} {text} may be {text.replace('.', '')} or {text}0; write one of these")
    if _EXPONENT.fullmatch(text):
        text = f"{Decimal(text):f}"
    if number := _NUMBER.fullmatch(text):
        return number[1] + (number[2] or ""), Decimal(text)
    try:
        moment, is_day = read_moment(text)
    except Ambiguous as error:
        raise ValueError(f"the {name} {shorten(text)} {error}; write the one that you mean") from None
    except ValueError:
        raise ValueError(
            f"{name} must be a number such as 2020 or 1.5, or a date such as {FORMS}, not {shorten(text)}"
        ) from None
    lexical = moment.isoformat().replace("+00:00", "Z").replace("T00:00:00" if is_day else "", "")
    return Literal.of(lexical, datatype=Iri.of(XSD + ("date" if is_day else "dateTime"))), moment


def _is_empty(first: Decimal | datetime | None, last: Decimal | datetime | None) -> bool:
    if isinstance(first, Decimal) and isinstance(last, Decimal):
        return first > last
    if isinstance(first, datetime) and isinstance(last, datetime):
        return (first.tzinfo is None) == (last.tzinfo is None) and first > last
    return first is not None and last is not None
