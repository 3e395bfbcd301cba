r"""Codepoint escapes (`\u00E9`, `\U0001F46A`) and the ends of comments, on which engines disagree.

The specification replaces escapes before anything else is read. Many engines replace them only inside strings and IRIs
that they have already delimited. A verdict must be about the query that the endpoint ran, so a text is refused where
the two could read different queries. Outside strings, IRIs and comments the second kind of engine gives no answer at
all, which leaves one reading; even so, an escape there may only spell part of a word, or `|`, which queries
kept in wiki templates write that way.
"""

import re
from collections.abc import Callable

from . import tokens

_ESCAPE = r"\\(?:u[0-9A-Fa-f]{4}|U[0-9A-Fa-f]{8})"
_PLACES = re.compile(
    rf"(?P<string>{tokens.string('.')})"
    rf"|(?P<iri><{tokens.repeated(f'[^{tokens.NOT_IN_IRI}]++|{_ESCAPE}')}>)"
    rf"|(?P<comment>{tokens.COMMENT})"
    rf"|(?P<bare>{_ESCAPE})"
    r"""|\\.|["'].*""",
    re.DOTALL,
)
_IN_STRING = re.compile(rf"{_ESCAPE}|\\(?P<after_backslash>{_ESCAPE})|\\.")
_ANYWHERE = re.compile(_ESCAPE)
# Parsers made with JavaCC take any number of `u`. rdflib takes four or eight digits after either letter.
_LINE_BREAK = re.compile(r"\\[uU]++(?:0000)?000[AaDd]")
_EIGHT_DIGITS = re.compile(r"\\u000000[0-7][0-9A-Fa-f]")
_BARE_RETURN = re.compile(r"\r[ \t\r]*+[^\n]")
_ASCII = "".join(map(chr, range(128)))
_NOT_IN_IRI = "".join(re.findall(f"[{tokens.NOT_IN_IRI}]", _ASCII))
_NOT_BARE = "".join(re.findall(r"[^\w|]", _ASCII))

Refuse = Callable[[str, int], Exception]


def replace_escapes(text: str, refuse: Refuse) -> str:
    """The text without codepoint escapes. `refuse` makes the error for a message and an offset."""

    def ambiguous(escape: str, offset: int) -> Exception:
        return refuse(f"engines read the escape {escape[:12]} here in different ways; write it another way", offset)

    def character(escape: str, offset: int, forbidden: str) -> str:
        code = int(escape[2:], 16)
        if code > 0x10FFFF or 0xD800 <= code <= 0xDFFF:
            raise refuse(f"the escape {escape} is not a character", offset)
        if chr(code) in forbidden:
            raise ambiguous(escape, offset)
        return chr(code)

    def in_string(found: re.Match[str], start: int, forbidden: str) -> str:
        if len(found[0]) == 2:
            return found[0]
        if escape := found["after_backslash"]:
            # `\\u0074` is six characters of text, or a tab to an engine that makes `\t` of it first.
            if int(escape[2:], 16) in map(ord, "tbnrf\"'\\"):
                raise ambiguous(escape, start + found.start())
            return found[0]
        return character(found[0], start + found.start(), forbidden)

    def in_place(place: re.Match[str]) -> str:
        written, start = place[0], place.start()
        if "\\" not in written:
            return written
        match place.lastgroup:
            case "string":
                forbidden = written[0] + ("\\" if written.startswith(written[0] * 3) else "\\\r\n")
                read = _IN_STRING.sub(lambda found: in_string(found, start, forbidden), written)
            case "iri":
                read = _ANYWHERE.sub(lambda found: character(found[0], start + found.start(), _NOT_IN_IRI), written)
            case "bare":
                return character(written, start, _NOT_BARE)
            case "comment" if line_break := _LINE_BREAK.search(written):
                raise ambiguous(line_break[0], start + line_break.start())
            case _:
                return written
        # The padding keeps the columns of later errors right.
        return read.ljust(len(written))

    if found := _EIGHT_DIGITS.search(text):
        raise ambiguous(found[0], found.start())
    return _PLACES.sub(in_place, text)


def check_comments(text: str, refuse: Refuse) -> None:
    """A carriage return ends a comment for the specification and Oxigraph, but not for Virtuoso or rdflib."""
    if text.count("\r") == text.count("\r\n"):
        return
    for place in _PLACES.finditer(text):
        if place.lastgroup == "comment" and _BARE_RETURN.match(text, place.end()):
            raise refuse("engines differ on whether a carriage return ends a comment; add a line feed", place.end())
