"""What a file holds, by its name and by how it starts. A file that may be data is never taken for something else."""

import re
from pathlib import PurePosixPath

import pyoxigraph as ox

from .rdf_xml import RDF

SAMPLE = 1 << 16
PATCHES = ("rdfp", "ru")
TABLES = "a table becomes a source through a mapping and --command; see Tables in docs/sources.md"

# By the names that `--format` takes, each of which is a file extension too.
SYNTAXES = {
    name: format
    for format, names in (
        (ox.RdfFormat.TURTLE, "turtle ttl"),
        (ox.RdfFormat.N_TRIPLES, "ntriples nt"),
        (ox.RdfFormat.TRIG, "trig"),
        (ox.RdfFormat.N_QUADS, "nquads nq"),
        (ox.RdfFormat.N3, "n3"),
        (ox.RdfFormat.RDF_XML, "rdfxml rdf rdfs owl xml"),
        (ox.RdfFormat.JSON_LD, "jsonld json"),
    )
    for name in names.split()
}
_TABLE = re.compile("csv|tsv|tab|xlsx?|ods|parquet|sqlite|db")
# Texts, pictures, checksums, programs, queries, settings and backups.
_NO_DATA = re.compile(
    r"md|markdown|rst|adoc|html?|pdf|docx?|odt|rtf|tex|bib|cff|log|png|jpe?g|gif|svg|ico|webp|css"
    r"|(?:md5|sha\d*)(?:sum)?|sums?|asc|sig|crc|torrent|pyc?|ipynb|sh|bat|ps1|js|ts|java|jar|r|rb|pl|sql|xslt?|xsd|dtd"
    r"|rq|sparql|compl|shex|ya?ml|toml|ini|cfg|conf|properties|lock|bak|orig|old|swp"
)
_UNFINISHED = re.compile("part|partial|crdownload|download|tmp|filepart")
_ABOUT = re.compile(r"(?:readme|licen[cs]e|copying|changelog|thumbs\.db)\b|.*~$")

_REMARKS = r"(?:\s++|#[^\r\n]*+)*+"
_NODE = r"(?:<[^<>\s]*+>|_:\S++)"
_TURTLE = re.compile(
    rf"{_REMARKS}(?:@prefix|@base|@version|prefix\s+\S*:|base\s*<|version\s*[\"']|(?:graph\s+|<<\s*)?{_NODE}\s*(?:<\w+:|a\s|{{))",
    re.IGNORECASE,
)
_TERM = rf"(?:{_NODE}|[\w-]*+:\S++)"
# A line that may be of RDF, also in the middle of a file.
_TRIPLE = re.compile(rf'^[ \t]*+(?:@prefix\s|{_TERM}[ \t]*+(?:{_TERM}|a\s|")|\[?[\[{{]\s*+")', re.MULTILINE)
_XML_ROOT = re.compile(
    r"(?:\s++|<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^\[>]*+(?:\[.*?\]\s*)?>|(?!))*+<(?:[\w.-]+:)?([\w.-]+)(?=[\s>]|/>)",
    re.DOTALL,
)
_JSON_LD = re.compile(r'\s*[\[{].*"@(?:context|id|graph)"\s*:', re.DOTALL)


class NoData(Exception):
    """The file is plainly no part of the data. The text says why."""


class Unreadable(Exception):
    """The file may be a part of the data, and cannot be read. The text says why."""


def syntax_named(name: str) -> ox.RdfFormat:
    """Also by a media type, or as in `N-Triples`. Raises `ValueError`."""
    found = SYNTAXES.get(re.sub("[-_/. ]", "", name.lower())) or ox.RdfFormat.from_media_type(name)
    if not found:
        raise ValueError(f"{name!r} is not one of ntriples, nquads, turtle, trig, n3, rdfxml and jsonld")
    return found


def suffix_of(name: str) -> str:
    return PurePosixPath(name.lower()).suffix[1:]


def is_no_data(name: str) -> bool:
    suffix = suffix_of(name)
    is_about = suffix not in (*SYNTAXES, *PATCHES, "zip", "tar") and _ABOUT.match(PurePosixPath(name.lower()).name)
    return bool(is_about or _NO_DATA.fullmatch(suffix))


def is_unfinished(name: str) -> bool:
    return bool(_UNFINISHED.fullmatch(suffix_of(name)))


def check_name(name: str) -> None:
    """For a file that was only found, in a folder or an archive. Raises `NoData` or `Unreadable`."""
    if is_no_data(name):
        raise NoData("by its name it is no data")
    if is_unfinished(name):
        raise Unreadable("by its name it is still being written")


def is_packed_document(name: str) -> bool:
    """Such a file is a ZIP archive, of no interest as one."""
    return bool(_TABLE.fullmatch(suffix_of(name)))


def recognised(name: str, start: bytes, given: ox.RdfFormat | None = None) -> ox.RdfFormat:
    """The name lacks the extension of a compression. `given` is for a name that shows nothing."""
    suffix, text = suffix_of(name), _text(start)
    # An IRI such as <urn:a> looks like a tag.
    is_xml = suffix == "xml" or bool(re.search(r"\A\s*<[?!]|\A\s*<[\w.:-]+\s[^<>]*=|</[\w.:-]+>\s*\Z", text))
    root = _XML_ROOT.match(text) if is_xml and not _TURTLE.match(text) else None
    if suffix in ("rdf", "rdfs", "owl") and not root and (_TURTLE.match(text) or re.match(r"\s*(?:#|<\w+://)", text)):
        return ox.RdfFormat.TURTLE
    if suffix in SYNTAXES and suffix != "xml":
        return SYNTAXES[suffix]
    if _TABLE.fullmatch(suffix):
        raise Unreadable(TABLES)
    if suffix in PATCHES:
        raise Unreadable("it is a patch, and no dump; give it with --patch")
    if root and root[1] in ("TriX", "trix", "Ontology", "sparql") and "rdf:about" not in text:
        raise Unreadable("its XML is not RDF/XML; convert it")
    if root and root[1].lower() in ("html", "error"):
        raise Unreadable("it is a web page, as a download that failed would leave")
    if root and root[1] != "RDF" and RDF not in text:
        raise NoData("its XML is not RDF")
    if root or (suffix == "xml" and not _TURTLE.match(text)):
        return ox.RdfFormat.RDF_XML
    if given:
        return given
    if _JSON_LD.match(text):
        return ox.RdfFormat.JSON_LD
    if _TURTLE.match(text):
        return ox.RdfFormat.N_QUADS if _has_quads(text) else ox.RdfFormat.TRIG
    if suffix in ("", "txt") and len(start) < SAMPLE and not _TRIPLE.search(text) and not re.search("[\0-\x08]", text):
        raise NoData("it is a text without triples")
    raise Unreadable("neither its name nor its start shows a format that is read; give --format if it has one")


def _text(start: bytes) -> str:
    if start.startswith((b"\xff\xfe", b"\xfe\xff")):
        return start.decode("utf-16", "replace")
    return start.decode("utf-8-sig", "replace")


def _has_quads(text: str) -> bool:
    """Whether the first lines are N-Quads. TriG takes in Turtle and N-Triples, but not those."""
    lines = text.split("\n")[:-1] or [text]
    try:
        return bool(
            list(
                ox.parse("\n".join(line for line in lines if line.count("<<(") < 9), ox.RdfFormat.N_QUADS, lenient=True)
            )
        )
    except SyntaxError:
        return False
