"""A query's own prefixes, and SPARQL text written with them for people to read."""

import re
from collections.abc import Mapping

from ..model.errors import SparqlSyntaxError, TooComplex
from ..parser.terms import TermParser

_IRI_OR_STRING = re.compile(r'"(?:[^"\\]|\\.)*"|<([^<>"\s]*)>')
# Those local names that need no escape, and that every parser reads alike.
_LOCAL = re.compile(r"(?:(?:\w|%[0-9A-F]{2})(?:[\w.-]|%[0-9A-F]{2})*(?<!\.))?", re.ASCII)


def own_prefixes(text: str) -> dict[str, str]:
    """Those that a query declares, if it can be read that far."""
    try:
        parser = TermParser(text)
        parser.prologue()
    except (SparqlSyntaxError, TooComplex):
        return {}
    return dict(parser.prefixes)


def shortened(text: str, prefixes: Mapping[str, str], used: dict[str, str] | None = None) -> str:
    """Printed SPARQL with prefixed names in place of full IRIs. The prefixes that it takes are added to `used`."""
    longest_first = sorted(prefixes.items(), key=lambda prefix: -len(prefix[1]))

    def prefixed(match: re.Match[str]) -> str:
        for name, namespace in longest_first if match[1] else ():
            if match[1].startswith(namespace) and _LOCAL.fullmatch(local := match[1][len(namespace) :]):
                if used is not None:
                    used[name] = namespace
                return f"{name}:{local}"
        return match[0]

    return _IRI_OR_STRING.sub(prefixed, text)
