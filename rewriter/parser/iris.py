"""Relative IRIs, by RFC 3986 section 5.2.

`urllib.parse.urljoin` will not do: it drops an empty fragment, as in `<#>`, and ignores schemes that it does not know.
"""

import re

from ..model.terms import has_dot_segment

_SCHEME = re.compile(r"[A-Za-z][A-Za-z0-9+.-]*:")
# Scheme, authority, path, query and fragment, each with its delimiter, so that an empty one differs from none.
_PARTS = re.compile(rf"({_SCHEME.pattern}|)(//[^/?#]*|)([^?#]*)(\?[^#]*|)(.*)")


def is_absolute(iri: str) -> bool:
    return _SCHEME.match(iri) is not None


def resolve(reference: str, base: str) -> str:
    """SPARQL does not normalise, so an absolute IRI comes back as it is."""
    if is_absolute(reference):
        return reference
    scheme, base_authority, base_path, base_query, _ = _PARTS.findall(base)[0]
    _, authority, path, query, fragment = _PARTS.findall(reference)[0]
    if not authority and not path:
        return f"{scheme}{base_authority}{base_path}{query or base_query}{fragment}"
    if not authority and not path.startswith("/"):
        path = (base_path[: base_path.rfind("/") + 1] or ("/" if base_authority else "")) + path
    return f"{scheme}{authority or base_authority}{_without_dot_segments(path)}{query}{fragment}"


def resolves_alike(reference: str, base: str) -> bool:
    """Whether engines agree on the result. They do on dot segments only in a path below a plain base with a host."""
    if is_absolute(reference):
        return True
    has_host = _PARTS.findall(base)[0][1] and not reference.startswith("//")
    return not has_dot_segment(base) and bool(has_host or not has_dot_segment(reference))


def _without_dot_segments(path: str) -> str:
    root = "/" if path.startswith("/") else ""
    segments = path.removeprefix(root).split("/")
    kept: list[str] = []
    for segment in segments:
        if segment == "..":
            del kept[-1:]
        elif segment != ".":
            kept.append(segment)
    if segments[-1] in (".", ".."):
        kept.append("")
    return root + "/".join(kept)
