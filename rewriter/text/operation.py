"""What a text could make an endpoint do besides reading its own data.

These are guards, so they hold for text that our parser refuses, and for the ways in which other parsers differ from it:
some need no space after a keyword, some replace escapes everywhere, and some let a comment run past a carriage return.
"""

import re

from ..model.algebra import Service
from ..model.errors import SparqlSyntaxError, TooComplex
from ..model.terms import Iri
from ..parser import parse_query, tokens
from ..parser.lexer import Lexer
from ..trees.traverse import walk

_ASCII_ESCAPE = re.compile(r"\\[uU]++(?:0000)?00([0-7][0-9A-Fa-f])")
_NAME = f"[{tokens.NAME_CHARACTERS}]"

# After those of SPARQL 1.1 come Virtuoso's, then Blazegraph's.
_VERBS = "insert|delete|load|clear|drop|create|add|move|copy|modify|alter|make|attach|detach|enable|disable"
# With these pragmas and options Virtuoso fetches documents into its store, whatever the form of the query.
_FETCH = "get:|input:grab"
_WORDS = tuple(f"{_VERBS}|{_FETCH}".split("|"))
_VERB = re.compile(
    rf"(?<![a-z?$])(?:{_VERBS})(?:(?![a-z])|silent|data|where|graph|default|named|all|in(?:to)?\b|from)|\b(?:{_FETCH})"
)
_GAP = rf"(?:\s|{tokens.COMMENT})*+"
_PLAIN_NAME = r"[\w.-]*+:[\w.:-]*+"
_PRAGMA_VALUE = rf"""(?:"[^"\\\r\n]*+"(?!")|'[^'\\\r\n]*+'(?!')|{tokens.IRI}|[0-9]++|{_PLAIN_NAME}){_GAP}"""
_PROLOGUE = re.compile(
    rf"[\ufeff]?{_GAP}(?:(?:base|prefix{_GAP}[\w.-]*+:){_GAP}{tokens.IRI}{_GAP}"
    rf"""|version{_GAP}(?:"[\w.-]*+"(?!")|'[\w.-]*+'(?!')){_GAP}"""
    rf"|define{_GAP}(?!{_FETCH}){_PLAIN_NAME}{_GAP}{_PRAGMA_VALUE}(?:,{_GAP}{_PRAGMA_VALUE})*+)*+"
)
_QUERY_FORMS = ("select", "ask", "construct", "describe")
_DATA = re.compile(
    rf"{tokens.string('.')}|{tokens.IRI}|{tokens.COMMENT}|(?P<kept>\boption{_GAP}\([^()]*+|[\"'].*)"
    rf"|[?$@%][\w-]++|(?P<word>{_NAME}++)(?P<local>:(?:{_NAME}|[:%]|\\.)*+)?|:(?:{_NAME}|[:%]|\\.)*+",
    re.DOTALL,
)

_SERVICE = re.compile(
    rf"(?<![?$])service\s*+(?:silent\s*+)?(?:({tokens.IRI})|(?=[<?$#]|{_NAME}{{0,64}}+(?::|{_NAME})))", re.IGNORECASE
)


def is_update(text: str) -> bool:
    """Whether some endpoint might change its data on this text, however it is sent. Never true for a valid query."""
    return any(map(_reads_as_update, _readings(text))) and not _is_query(text)


def service_targets(text: str) -> list[Iri | None]:
    """Each SERVICE that the text could make an engine call. `None` is a variable, or a target that is in doubt."""
    readings = [reading for reading in _readings(text) if "SERVICE" in reading.upper()]
    if not readings:
        return []
    try:
        query = parse_query(text)
    except (SparqlSyntaxError, TooComplex):
        return list(dict.fromkeys(_absolute(Iri(iri)) for reading in readings for iri in _SERVICE.findall(reading)))
    targets = [_absolute(node.name) for node in walk(query.select) if type(node) is Service]
    if _has_keyword_in_name(Lexer(text).tokens):
        targets.append(None)
    return list(dict.fromkeys(targets))


def _readings(text: str) -> list[str]:
    """The text as engines may see it once they have dealt with escapes and line ends."""
    readings = [text]
    if "\\" in text and _ASCII_ESCAPE.search(text):
        readings.append(_ASCII_ESCAPE.sub(lambda escape: chr(int(escape[1], 16)), text))
    if "\r" in readings[-1]:
        readings += [each.replace("\r", " ") for each in readings if each.count("\r") > each.count("\r\n")]
    return readings


def _reads_as_update(text: str) -> bool:
    text = text.upper().lower()
    if not any(map(text.__contains__, _WORDS)):
        return False
    body = _PROLOGUE.sub("", text, count=1)
    if body.startswith(_QUERY_FORMS):
        # Only a second operation could write, and words in strings, names and comments start none.
        return _VERB.search(_DATA.sub(_code_only, body)) is not None
    # Of an unknown syntax we cannot say what is a string or a comment.
    return body.startswith(_WORDS) or _VERB.search(body) is not None


def _code_only(found: re.Match[str]) -> str:
    return found[0] if found["kept"] or (found["word"] and not found["local"]) else " "


def _is_query(text: str) -> bool:
    try:
        parse_query(text)
    except (SparqlSyntaxError, TooComplex):
        return False
    return True


def _absolute(name: str) -> Iri | None:
    return name if type(name) is Iri and name.is_writable else None


def _has_keyword_in_name(words: list[str]) -> bool:
    """A parser without a lexer may find a keyword within a name, as in `trueSERVICE:x {` and `SERVICE SILENT:x {`."""
    for before, word, after in zip(words, words[1:], words[2:], strict=False):
        if after == "{" and word[0] not in "<\"'":
            name = word.upper().rpartition(":")[0]
            if "SERVICE" in name[1:] or (before.upper() == "SERVICE" and name.startswith("SILENT")):
                return True
    return False
