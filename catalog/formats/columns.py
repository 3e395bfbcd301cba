"""What a table's heading or a JSON key stands for.

One that is not understood may limit its rows, as `status` or `year` would, and leaving it out would widen their
promise. So it is left out only if it plainly just describes them, or if the user says so.
"""

import re

from ..entry import Details
from ..errors import shorten
from .fields import TERMS
from .limits import LIMITS
from .options import FormatOptions

_FIELDS = {name: name for name in (*TERMS, *LIMITS, *Details._fields)} | {
    "statement": "text",
    "formatversion": "format",
    "s": "subject",
    "p": "predicate",
    "o": "object",
    "property": "predicate",
    "lang": "language",
    "languages": "language",
    "to": "until",
    "expiry": "expires",
    "expiration": "expires",
    "validuntil": "expires",
    "notes": "note",
    "comment": "note",
    "timestamp": "time",
}
_DECORATION = re.compile(r"[\W_]+")
_SUFFIX = re.compile(r"(?<=.)(?:iri|uri|date|at|on)$")
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|[^\W\d_]+|[?#]")
# A heading describes if each of its words is one of these, and one of them is of the first kind.
_DESCRIBING = re.compile(
    "(?:label|name|title|description|definition|summary|remark|comment|note|explanation|reason|rationale|reference"
    "|citation|link|url|homepage|id|identifier|nr|no|number|row|line|index|unnamed|#|ticket|by|reviewer|editor|curator"
    "|steward|owner|creator|maintainer|contact|email|mail|team|department)s?"
)
_QUALIFYING = re.compile(
    "subject|predicate|property|s|p|item|entity|statement|source|author|display|short|long|full|pref|preferred|alt|rdfs"
    "|skos|internal|extra|additional|further|data|e|of|the|en|english|added|created|entered|checked|reviewed|issue"
)
_ANSWER = re.compile(
    r"yes|no|y|n|true|false|(?:in|not )?complete|partial|todo|[\u2713\u2714\u2717\u2718]", re.IGNORECASE
)


def field_of(heading: str) -> str | None:
    word = _key(heading)
    return _FIELDS.get(word) or _FIELDS.get(_SUFFIX.sub("", word) if len(word) > 6 else word)


def _key(heading: str) -> str:
    return _DECORATION.sub("", heading).lower() or heading.strip()


def is_ignored(heading: str, options: FormatOptions) -> bool:
    return _key(heading) in map(_key, options.ignored_columns)


def check_descriptive(heading: str, noun: str) -> None:
    """Raises `ValueError` unless the heading plainly does not limit anything."""
    words = [word.lower() for word in _WORD.findall(heading)]
    others = [word for word in words if not _DESCRIBING.fullmatch(word)]
    if len(others) == len(words) or not all(map(_QUALIFYING.fullmatch, others)):
        raise refusal(f"the {noun} {shorten(heading)} is not known, and might limit the statements", heading)


def check_description(heading: str, cell: str, noun: str) -> None:
    """A yes or a no describes nothing, whatever it is headed."""
    if _ANSWER.fullmatch(cell):
        raise refusal(f"the {noun} {shorten(heading)} holds {shorten(cell)}, which might limit the statement", heading)


def refusal(cause: str, heading: str) -> ValueError:
    return ValueError(
        f"{cause}. Keep only the rows that are complete and remove it; or, if it limits nothing, import with "
        f"--ignore-column {shorten(heading)} (over HTTP, ignore_columns)"
    )
