"""The fields of a TSV result. Some engines write strings and dates bare, which does not say what term they are."""

import re
from collections.abc import Iterator

from ...rewriter.model.terms import XSD, BlankNode, Iri, Literal, RdfTerm, TripleTerm
from ...rewriter.parser import tokens
from .result import MAX_NESTING, unknown_term

_ESCAPE = r"""\\(?:[tbnrf"'\\]|u[0-9A-Fa-f]{4}|U00(?:0[0-9A-Fa-f]|10)[0-9A-Fa-f]{4})"""
_SUFFIX = r"(?:@(?P<language>[\w-]++)|\^\^<(?P<datatype>[^<>]*+)>|)"
_TERM = re.compile(
    rf"<(?P<iri>[^<>]*+)>"
    rf"""|(?P<string>"(?:[^"\\]++|{_ESCAPE})*+"|'(?:[^'\\]++|{_ESCAPE})*+'){_SUFFIX}"""
    rf"|_:(?P<label>[^\s<>()]++)|(?P<number>{tokens.NUMBER})|(?P<boolean>true|false)"
)
_PIECE = re.compile(rf" *+(?:(?P<opening><<\(?)|(?P<closing>\)?>>)|{_TERM.pattern})")
# An IRI with a bracket in it, or a string in which quotes or backslashes are not escaped.
_CLOSED = re.compile(rf'<(?!<).*>|<<.*>>|".*"{_SUFFIX}', re.DOTALL)
_ESCAPED = re.compile(_ESCAPE)
_CHARACTERS = {"t": "\t", "b": "\b", "n": "\n", "r": "\r", "f": "\f"}
_SURROGATE = re.compile("[\ud800-\udfff]")


def is_spelled(field: str) -> bool:
    """Whether the field is empty, or says which term it is. Raises `ValueError` if it starts a term and breaks off."""
    if not field or _TERM.fullmatch(field) or (field.startswith("<<") and _triple_term(field)):
        return True
    if field[0] in '<"' and not _CLOSED.fullmatch(field):
        raise ValueError
    return False


def term_in(field: str) -> RdfTerm | None:
    """`None` for an empty field, and for one that is not spelled as a term."""
    found = _TERM.fullmatch(field)
    return _term(found) if found else _triple_term(field) if field.startswith("<<") else None


def text_of(field: str) -> Literal:
    """The field as CSV would have it."""
    term = term_in(field)
    return Literal.of(term.value if type(term) is Iri else field.removeprefix("<").removesuffix(">"))


def _term(found: re.Match[str]) -> RdfTerm:
    if (iri := found["iri"]) is not None:
        return Iri.of(_unescaped(iri))
    if string := found["string"]:
        datatype = found["datatype"]
        return Literal.of(_unescaped(string[1:-1]), found["language"], Iri.of(datatype) if datatype else None)
    if label := found["label"]:
        return BlankNode.of(label)
    text = found["number"] or found["boolean"]
    name = (
        "boolean" if found["boolean"] else "double" if "e" in text.lower() else "decimal" if "." in text else "integer"
    )
    return Literal.of(text, None, Iri.of(XSD + name))


def _unescaped(text: str) -> str:
    if "\\" not in text:
        return text
    text = _ESCAPED.sub(lambda e: chr(int(e[0][2:], 16)) if len(e[0]) > 2 else _CHARACTERS.get(e[0][1], e[0][1]), text)
    # Writers in Java escape each half of a pair.
    return text.encode("utf-16", "surrogatepass").decode("utf-16", "replace") if _SURROGATE.search(text) else text


def _triple_term(field: str) -> TripleTerm | None:
    """Engines that have RDF-star write it without the round brackets."""
    unfinished: list[list[RdfTerm]] = []
    for piece in _pieces(field):
        if piece["opening"]:
            if len(unfinished) == MAX_NESTING:
                raise unknown_term()
            unfinished.append([])
        elif len(unfinished[-1]) > 3:
            break
        elif not piece["closing"]:
            unfinished[-1].append(_term(piece))
        elif len(parts := unfinished.pop()) != 3:
            break
        elif unfinished:
            unfinished[-1].append(TripleTerm.of(*parts))
        else:
            return TripleTerm.of(*parts) if piece.end() == len(field) else None
    return None


def _pieces(field: str) -> Iterator[re.Match[str]]:
    at = 0
    while piece := _PIECE.match(field, at):
        yield piece
        at = piece.end()
