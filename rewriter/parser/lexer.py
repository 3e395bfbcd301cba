"""Text to tokens, and the cursor over them on which the parsers are built.

A token is its own text, and its first character tells its kind. One `findall` makes them all; where a token stood is
worked out again only for an error.
"""

import re
from functools import lru_cache
from itertools import islice

from ..model.errors import SparqlSyntaxError, TooComplex
from . import tokens
from .escapes import replace_escapes
from .limits import MAX_NESTING, MAX_TOKENS

END = "\x03"
"""Follows the last token."""
UNREADABLE = "\x15"
"""Stands for the rest of the text, from the first character that starts no token."""

_SPACE = rf"[ \t\r\n]*(?:{tokens.COMMENT}[ \t\r\n]*)*+"
# A keyword is first tried as a prefix. Without the lookahead, `a.a.a.…` would be scanned once for each `a`.
_KEYWORD = rf"[A-Za-z][A-Za-z_]*+(?:(?<=[Mm][Dd])5|(?<=[Hh][Aa])[0-9]++|)(?![{tokens.NAME_CHARACTERS}]{{64}})"
_KINDS = (
    r"[}(\[\];,*/=~]|\{\|?|\)(?:>>)?",
    tokens.VARIABLE,
    tokens.IRI,
    tokens.PREFIXED_NAME,
    _KEYWORD,
    r"\.(?![0-9])",
    tokens.STRING,
    tokens.NUMBER,
    # `?a<<b>` compares with an IRI, as it does in SPARQL 1.1.
    rf"<<(?![^{tokens.NOT_IN_IRI}]*+>(?!>))\(?|>>",
    r"[<>!]=?|&&|\|[|}]?|\^\^?|[-+?]",
    tokens.LANGUAGE,
    tokens.BLANK_NODE,
    r"%[\w-]+",
)
# Giving up at the first unreadable character keeps the time linear: no failed string is scanned twice.
_TOKEN = re.compile(rf"({'|'.join(_KINDS)}){_SPACE}|(?s:.+)")
_LEADING_SPACE = re.compile(_SPACE)
_SHOWN = 40
_SHORT = 8192


def _start(text: str) -> int:
    space = _LEADING_SPACE.match(text)
    return space.end() if space else 0


def _tokens(text: str) -> list[str]:
    found: list[str] = _TOKEN.findall(text, _start(text))
    if found and not found[-1]:
        found[-1] = UNREADABLE
    found.append(END)
    return found


# A new query is split twice in a row: for its skeleton, and to be parsed.
_last_tokens = lru_cache(1)(_tokens)


def tokens_of(text: str) -> list[str]:
    """Of a text without escapes of code points. The list may be shared, so it must not be changed."""
    return _tokens(text) if len(text) > _SHORT else _last_tokens(text)


class Lexer:
    """`tokens[at]` is the next token. `line` is the number of the text's first line, for a piece of a larger file."""

    # Set for the languages in which any client may write.
    is_limited = False

    def __init__(self, text: str, *, line: int = 1) -> None:
        self._first_line = line
        self._text = text
        if "\\" in text and ("\\u" in text or "\\U" in text):
            self._text = replace_escapes(text, self._error_at)
        if self.is_limited and len(text) > MAX_TOKENS and self._offset(MAX_TOKENS) < len(self._text):
            raise TooComplex(f"the text has more than {MAX_TOKENS} tokens")
        self.tokens = tokens_of(self._text).copy()
        self.at = 0
        self._nesting = 0

    def peek(self) -> str:
        """The next token in upper case, to compare with keywords and punctuation."""
        return self.tokens[self.at].upper()

    def accept(self, wanted: str) -> bool:
        """Step over the next token if it is this punctuation or upper-case keyword."""
        if self.tokens[self.at].upper() == wanted:
            self.at += 1
            return True
        return False

    def expect(self, wanted: str) -> None:
        if self.tokens[self.at].upper() != wanted:
            raise self.expected(wanted if wanted.isalpha() else f"'{wanted}'")
        self.at += 1

    def open(self, bracket: str) -> None:
        """Brackets that can nest are opened here, which bounds the recursion of the parsers."""
        if self.tokens[self.at] != bracket:
            raise self.expected(f"'{bracket}'")
        self.at += 1
        self._nesting += 1
        if self._nesting > MAX_NESTING:
            raise TooComplex(f"brackets are nested more than {MAX_NESTING} deep")

    def close(self, bracket: str) -> None:
        if self.tokens[self.at] != bracket:
            raise self.expected(f"'{bracket}'")
        self.at += 1
        self._nesting -= 1

    def expected(self, what: str) -> SparqlSyntaxError:
        """The error for a next token that is not `what`."""
        token, offset = self.tokens[self.at], self._offset(self.at)
        if token == END:
            found = "the end of the text"
        elif token != UNREADABLE:
            found = repr(token[:_SHOWN])
        elif self._text[offset] in "\"'":
            found = "a string that is not closed or has a bad escape"
        else:
            found = repr(self._text[offset : offset + _SHOWN].partition("\n")[0])
        return self._error_at(f"expected {what}, found {found}", offset)

    def error(self, message: str, at: int | None = None) -> SparqlSyntaxError:
        """An error at the token with index `at`, by default the next. It takes time in proportion to the text."""
        return self._error_at(message, self._offset(self.at if at is None else at))

    def _offset(self, at: int) -> int:
        token = next(islice(_TOKEN.finditer(self._text, _start(self._text)), at, None), None)
        return token.start() if token else len(self._text)

    def _error_at(self, message: str, offset: int) -> SparqlSyntaxError:
        line = self._first_line + self._text.count("\n", 0, offset)
        return SparqlSyntaxError(message, line, offset - self._text.rfind("\n", 0, offset))
