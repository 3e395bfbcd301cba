"""The terminals of the SPARQL grammar, as the sources of regular expressions."""

_LETTERS = (
    r"A-Za-z\u00C0-\u00D6\u00D8-\u00F6\u00F8-\u02FF\u0370-\u037D\u037F-\u1FFF\u200C\u200D\u2070-\u218F"
    r"\u2C00-\u2FEF\u3001-\uD7FF\uF900-\uFDCF\uFDF0-\uFFFD\U00010000-\U000EFFFF"
)
_FIRST = _LETTERS + "_0-9"
_LATER = _FIRST + r"\u00B7\u0300-\u036F\u203F\u2040"
NAME_CHARACTERS = _LATER + r".\-"
NOT_IN_IRI = r'<>"{}|^`\\\x00-\x20'


def repeated(pattern: str) -> str:
    """Any number of times, with no way back: a plain `*` keeps some hundred bytes for each round of a group.

    Before Python 3.11.5, a round that failed halfway kept its characters, unless its last branch failed at once.
    """
    return f"(?:{pattern}|(?!))*+"


_LOCAL_ESCAPE = r"(?:%[0-9A-Fa-f]{2}|\\[_~.\-!$&'()*+,;=/?#@%])"
_LOCAL_RUN = rf"[{_LATER}:\-]"
# A name may hold dots, but may end in one only if it is escaped.
_LOCAL_NAME = rf"(?:[{_FIRST}:]|{_LOCAL_ESCAPE}){_LOCAL_RUN}*+" + repeated(
    rf"(?=[.%\\])\.*+(?:{_LOCAL_RUN}|{_LOCAL_ESCAPE}){_LOCAL_RUN}*+"
)

IRI = rf"<[^{NOT_IN_IRI}]*+>"
VARIABLE = rf"[?$][{_FIRST}][{_LATER}]*"
PREFIXED_NAME = rf"(?:[{_LETTERS}][{NAME_CHARACTERS}]*+(?<!\.):|:)(?:{_LOCAL_NAME}|)"
BLANK_NODE = rf"_:[{_FIRST}][{NAME_CHARACTERS}]*(?<!\.)"
LANGUAGE = rf"@[A-Za-z]+{repeated('-[A-Za-z0-9]+')}(?:--(?:ltr|rtl)(?![A-Za-z]))?"
NUMBER = r"[+-]?(?:(?:[0-9]++\.?[0-9]*+|\.[0-9]++)[eE][+-]?[0-9]+|[0-9]*+\.[0-9]+|[0-9]+)"
COMMENT = r"#[^\r\n]*"


def string(escaped: str) -> str:
    """The four kinds of string, in which a backslash comes before one of the characters in the class `escaped`."""
    kinds = []
    for quote in "\"'":
        long, short = rf"[^{quote}\\]*+", rf"[^{quote}\\\r\n]*+"
        kinds.append(quote * 3 + long + repeated(rf"(?:\\{escaped}|{quote}(?!{quote * 2})){long}") + quote * 3)
        kinds.append(rf"{quote}(?!{quote * 2}){short}" + repeated(rf"\\{escaped}{short}") + quote)
    return "|".join(kinds)


STRING = string(r"""[tbnrf"'\\]""")
