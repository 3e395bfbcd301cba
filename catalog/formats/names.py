"""IRIs as people type them into a cell, a flag or a URL: in full, in angle brackets, or with a prefix."""

import re
import unicodedata
from collections.abc import Mapping

from ...rewriter.model.terms import RDF, RDF_TYPE, XSD, Iri
from ..decoding import Warn
from ..entry import trimmed
from ..errors import shorten

# Each has one meaning in common use. `schema:` and `dc:` have two, and so are not here.
WELL_KNOWN = {
    "dbo": "http://dbpedia.org/ontology/",
    "dbp": "http://dbpedia.org/property/",
    "dbr": "http://dbpedia.org/resource/",
    "dcterms": "http://purl.org/dc/terms/",
    "foaf": "http://xmlns.com/foaf/0.1/",
    "owl": "http://www.w3.org/2002/07/owl#",
    "rdf": RDF,
    "rdfs": "http://www.w3.org/2000/01/rdf-schema#",
    "skos": "http://www.w3.org/2004/02/skos/core#",
    "wd": "http://www.wikidata.org/entity/",
    "wdno": "http://www.wikidata.org/prop/novalue/",
    "wdt": "http://www.wikidata.org/prop/direct/",
    "xsd": XSD,
}
_FULL = re.compile(r"[a-z][a-z0-9+.-]*://|(?:urn|mailto|tag):")
# Needs no further look. Commas and semicolons are missing because they may be a delimiter that was not seen as one.
_PLAIN = re.compile(r"https?://[A-Za-z0-9][A-Za-z0-9_.~:/?#@!$&'()*+=%-]*")
_PREFIXED = re.compile(r"([^\W\d_][\w.-]*|):(?!/)(.+)")
_LOCAL_ESCAPE = re.compile(r"\\([_~.\-!$&'()*+,;=/?#@%])")
_JOINED = re.compile(r"[,;](?:https?://|$)")
# UTF-8 that was read as Windows-1252 and saved again.
_GARBLED = re.compile(
    "[ÂÃÄÅÐÑ][\x80-\xbf€\u201a„…†‡‰\u2039\u2018\u2019“”•\u2013—™\u203aƒ\u02c6\u02dcŠŒŽšœžŸ]|â€|\ufffd"
)
# Persian and Indic words need these two.
_JOINERS = "\u200c\u200d"


class Names:
    def __init__(self, prefixes: Mapping[str, str] = {}, warn: Warn | None = None) -> None:
        self.prefixes = dict(prefixes)
        self._warn = warn

    def iri(self, written: str) -> Iri:
        """Raises `ValueError` for whatever might have been meant as another IRI."""
        if _PLAIN.fullmatch(written):
            return Iri(f"<{written}>")
        text = trimmed(written)
        if text[:1] == "<" and text[-1:] == ">":
            full = text[1:-1]
            if not _FULL.match(full) and full.partition(":")[0] in self.prefixes.keys() | WELL_KNOWN.keys():
                raise ValueError(f"{shorten(text)} looks like a prefixed name; leave out the angle brackets")
        else:
            full = text if _FULL.match(text) else self._expanded(text)
        if doubt := _doubt(full):
            raise ValueError(f"{shorten(text)} {doubt}")
        return Iri.of(full)

    def predicate(self, written: str) -> Iri:
        return RDF_TYPE if trimmed(written) == "a" else self.iri(written)

    def assume(self, prefix: str) -> bool:
        """Give a prefix that is not declared its usual meaning, if it has one."""
        if prefix in self.prefixes or prefix not in WELL_KNOWN:
            return False
        self.prefixes[prefix] = WELL_KNOWN[prefix]
        if self._warn:
            self._warn(f"the prefix '{prefix}:' is not declared, and was read as <{WELL_KNOWN[prefix]}>")
        return True

    def _expanded(self, text: str) -> str:
        if not (name := _PREFIXED.fullmatch(text)):
            raise ValueError(f"{shorten(text)} is neither a full IRI nor a prefixed name")
        prefix, local = name.groups()
        if prefix not in self.prefixes and not self.assume(prefix):
            raise ValueError(
                f"the prefix '{prefix[:80]}:' of {shorten(text)} is not declared; declare it with --prefix or a PREFIX "
                "line, or write the full IRI, in angle brackets if it has no //"
            )
        return self.prefixes[prefix] + (_LOCAL_ESCAPE.sub(r"\1", local) if "\\" in local else local)


def is_plain(iri: Iri) -> bool:
    """Whether it reads back the same when written bare."""
    text = iri.value
    return bool(_PLAIN.fullmatch(text) or (_FULL.match(text) and not _doubt(text)))


def _doubt(full: str) -> str | None:
    if not full.isascii():
        if _GARBLED.search(full):
            return "has letters that were garbled by a wrong encoding"
        for character in full:
            if unicodedata.category(character) in ("Cc", "Cf", "Cs", "Zs", "Zl", "Zp") and character not in _JOINERS:
                return f"holds a space or an invisible character (U+{ord(character):04X})"
    if not Iri.of(full).is_writable:
        return 'is not an IRI, which starts with a scheme and holds no space and none of <>"{}|^`\\'
    if _JOINED.search(full):
        return "looks like two cells in one; check the delimiter"
    return None
