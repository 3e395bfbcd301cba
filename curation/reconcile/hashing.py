"""The hash of a triple, as an endpoint works it out and as we do. Sums of them are stored, so it must not change.

It is of the subject and the object, since a sum is of one predicate in one graph. SPARQL cannot read a hexadecimal
number, so it is the first nine decimal digits of an MD5. A blank node's label holds for one answer only, so all
count as the same.
"""

from binascii import hexlify
from collections.abc import Collection
from contextlib import suppress
from hashlib import md5
from typing import NamedTuple

from ...rewriter.model.terms import XSD, Literal
from ..selection import EndpointError, RowSource
from .parts import Pair, Sum
from .scope import OBJECT, PREDICATE, SUBJECT
from .spelling import is_triple_term, parts_of

HASH = "?verdict_hash"
_EMPTY = md5(usedforsecurity=False)
_NESTING = 2
_STRING = f"{XSD}string"
_SAMPLES = [("<urn:x:日本>", value) for value in ("<urn:x:é>", '"中国"', '"a"@en', '"a"^^<urn:x:y>')]


class Hashing(NamedTuple):
    # Whether the engine has the functions for base directions and triple terms.
    is_rdf12: bool
    # Virtuoso takes the bytes of a joined string for characters, and encodes them again.
    encodes_twice: bool

    @property
    def binding(self) -> str:
        """It leaves `HASH` unbound for a triple term that the engine cannot take apart, or that is nested deeply."""
        text = f'CONCAT({_node(SUBJECT)}, " ", {self._expression(OBJECT, _NESTING)})'
        return f"BIND ({digits(text)} AS {HASH})"

    def _expression(self, term: str, nesting: int) -> str:
        tag = f"CONCAT(LCASE(LANG({term})), LANGDIR({term}))" if self.is_rdf12 else f"LCASE(LANG({term}))"
        kind = f'IF(LANG({term}) = "", STR(DATATYPE({term})), {tag})'
        other = _node(term)
        if self.is_rdf12 and nesting:
            parts = (
                _node(f"SUBJECT({term})"),
                f"STR(PREDICATE({term}))",
                self._expression(f"OBJECT({term})", nesting - 1),
            )
            inner = ', " ", '.join(parts)
            other = f'IF(isTRIPLE({term}), CONCAT("(", {inner}), {other})'
        return f'IF(isLiteral({term}), CONCAT("\'", {kind}, " ", STR({term})), {other})'

    def _text(self, term: str, nesting: int = _NESTING) -> str | None:
        """The value of `_expression`."""
        if term[0] == '"':
            quoted, _, suffix = term.rpartition('"')
            kind = suffix[3:-1] if suffix[-1:] == ">" else suffix[1:].replace("--", "") or _STRING
            return f"'{kind} {Literal(term).lexical if chr(92) in quoted else quoted[1:]}"
        if not is_triple_term(term):
            return term[1:-1] if term[0] == "<" else "_"
        texts = [self._text(part, nesting - 1) for part in parts_of(term)] if self.is_rdf12 and nesting else [None]
        return None if None in texts else f"({' '.join(map(str, texts))}"

    def of(self, subject: str, value: str) -> int | None:
        text = self._text(value)
        return None if text is None else self.number(f"{self._text(subject)} {text}")

    def sum(self, pairs: Collection[Pair]) -> Sum:
        """What the engine gives for triples without blank nodes, if it spells them as we do."""
        text, hashed = self._text, self.number
        return Sum(len(pairs), sum([hashed(f"{s[1:-1]} {o[1:-1] if o[0] == '<' else text(o)}") for s, o in pairs]))

    def number(self, joined: str) -> int:
        """The value of `digits` for the result of a CONCAT."""
        data = joined.encode().decode("latin-1").encode() if self.encodes_twice else joined.encode()
        # Copying a hash takes less time than making one.
        digest = _EMPTY.copy()
        digest.update(data)
        return int(hexlify(digest.digest()).translate(None, b"abcdef")[:9] or 0)


def _node(term: str) -> str:
    return f'IF(isBlank({term}), "_", STR({term}))'


def digits(text: str) -> str:
    return f'<{XSD}integer>(SUBSTR(REPLACE(MD5({text}), "[a-f]+", ""), 1, 9))'


def hashing_of(endpoint: RowSource, known: Hashing | None = None) -> Hashing | None:
    """`None` if the engine lacks a function, or gives other hashes than we do. The `known` way is tried first."""
    subject = _SAMPLES[0][0]
    table = " ".join(f"({subject} <urn:x:p> {value})" for subject, value in _SAMPLES)
    bucket = md5(subject[1:-1].encode(), usedforsecurity=False).hexdigest()
    for is_rdf12 in (False, True) if known and not known.is_rdf12 else (True, False):
        pattern = f"VALUES ({SUBJECT} {PREDICATE} {OBJECT}) {{ {table} }} {Hashing(is_rdf12, False).binding}"
        query = f"SELECT (SUM({HASH}) AS ?total) (MIN(MD5(STR({SUBJECT}))) AS ?bucket) WHERE {{ {pattern} }}"
        with suppress(EndpointError):
            rows = endpoint.answer(query, ["?total", "?bucket"])
            found = [cell.lexical for row in rows for cell in row if type(cell) is Literal]
            for hashing in (Hashing(is_rdf12, False), Hashing(is_rdf12, True)):
                if found == [str(hashing.sum(_SAMPLES).total), bucket]:
                    return hashing
    return None
