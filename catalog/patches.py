"""Changes to the source of record: RDF Patch, or SPARQL Update with only INSERT DATA and DELETE DATA.

The triples of either are written again as TriG, and so are read just as those of a dump are.
"""

import io
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import pyoxigraph as ox

from ..rewriter.model.errors import SparqlSyntaxError, TooComplex
from ..rewriter.model.update import DeleteData, InsertData
from ..rewriter.parser import parse_update
from .archives import Stream, files_in, reading, stable
from .compression import decompressed, plain_name
from .decoding import Warn, decoded, log_warning
from .errors import CatalogError, located, shorten
from .syntax.parsing import RdfFile
from .syntax.recognising import PATCHES, is_no_data, suffix_of

# A patch is held in memory. A larger change is better given as a dump.
LARGEST_PATCH = 256 << 20

_IRI = r"<[^<>\r\n]*+>"
_NUMBER = r"[+-]?(?:[0-9]*+\.[0-9]++|[0-9]++)(?:[eE][+-]?[0-9]++)?"
_STRING = "|".join(
    rf"{q}{{3}}(?:[^{q}\\]++|\\.|{q}(?!{q}{q})|(?!))*+{q}{{3}}|{q}(?:[^{q}\\\r\n]++|\\.|(?!))*+{q}" for q in "\"'"
)
# Files that were joined keep their byte-order marks.
_TOKEN = re.compile(
    rf"""(?:[\s\ufeff]++|\#[^\r\n]*+)*+
    (?:(?P<open><<\(?)|(?P<close>\)?>>)|(?P<iri>{_IRI})|(?P<label>_:[\w-]++(?:\.++[\w-]++|(?!))*+)
      |(?P<literal>(?:{_STRING})(?:@[\w-]++|\^\^{_IRI})?|{_NUMBER}|(?:true|false)\b)
      |(?P<dot>\.)|(?P<word>[^\s<>"'.]++(?:\.[^\s<>"'.]++|(?!))*+)|(?P<stray>.)|\Z)""",
    re.VERBOSE | re.DOTALL,
)
_ABSOLUTE = re.compile("<[A-Za-z][A-Za-z0-9+.-]*:")
_LABEL = re.compile(r"\w(?:[\w.-]*[\w-])?", re.ASCII)
_STARTS_A_ROW = re.compile(r"(?:\s++|#[^\r\n]*+)*+(?:H|T[XBCA]|P[AD]|[ADZ])[\s.<]")
_JENAS_DEFAULT = ("<urn:x-arq:DefaultGraph>", "<urn:x-arq:DefaultGraphNode>")


class Patch(NamedTuple):
    """`changes` are in order, each with whether it adds."""

    name: str
    id: str | None
    prev: str | None
    changes: list[tuple[bool, ox.Quad]]


def is_patch(name: str) -> bool:
    return suffix_of(plain_name(name)) in PATCHES


def in_name_order(paths: Iterable[Path]) -> list[Path]:
    """With 9 before 10."""
    return sorted(paths, key=lambda path: re.sub("[0-9]+", lambda number: number[0].zfill(40), str(path)))


def patches_in(folder: Path) -> list[Path]:
    """Raises `CatalogError` if it has a file that may be a patch under another name."""
    found = []
    for path in files_in(folder):
        if is_patch(path.name):
            found.append(path)
        elif not is_no_data(plain_name(path.name)):
            raise CatalogError(f"{path}: in a folder of patches, a name must end in .rdfp or .ru")
    if not found:
        raise CatalogError(f"{folder}: it holds no patch")
    return in_name_order(found)


def read_patch(source: Path | Stream, base: str | None = None, warn: Warn = log_warning) -> Patch:
    """Raises `CatalogError` with the place and the cause. `base` is for relative IRIs in an update."""
    if isinstance(source, Path):
        with stable(source) as content:
            return read_patch(Stream(str(source), content), base, warn)
    name = source.name
    with reading(name), decoded(decompressed(name, source.content), name, newline="", warn=warn) as file:
        text = file.read(LARGEST_PATCH + 1)
    if len(text) > LARGEST_PATCH:
        raise CatalogError(f"{name}: a patch may have {LARGEST_PATCH >> 20} MiB; give a dump instead")
    suffix = suffix_of(plain_name(name))
    if suffix == "rdfp" or (suffix != "ru" and _STARTS_A_ROW.match(text)):
        return _RdfPatch(name, text).read(warn)
    return _update(name, text, base)


def _quads(name: str, trig: str, warn: Warn, *, fresh_labels: bool) -> Iterator[ox.Quad]:
    file = RdfFile(name, io.BytesIO(trig.encode()), ox.RdfFormat.TRIG, encoding="utf-8", warn=warn)
    return file.quads(fresh_labels=fresh_labels)


def _update(name: str, text: str, base: str | None) -> Patch:
    try:
        steps = parse_update(text, base=base).steps
    except SparqlSyntaxError as error:
        raise located(name, error.line, error.message, error.column) from None
    except TooComplex as error:
        raise CatalogError(f"{name}: {error}") from None
    if not steps:
        raise CatalogError(f"{name}: the patch is empty, as one that is cut short may be")
    adds, lines = [], []
    for number, step in enumerate(steps, 1):
        if not isinstance(step, InsertData | DeleteData):
            raise CatalogError(f"{name}: operation {number} is neither INSERT DATA nor DELETE DATA")
        for quad in step.quads:
            if wrong := [
                term for term in quad if term and term[0] == "<" and term[1] != "<" and not _ABSOLUTE.match(term)
            ]:
                raise CatalogError(f"{name}: operation {number} has the relative IRI {shorten(wrong[0])}; give --base")
            if quad.subject.startswith(('"', "<<")):
                raise CatalogError(f"{name}: operation {number} has {shorten(quad.subject)} as a subject")
            adds.append(isinstance(step, InsertData))
            lines.append(f"{quad.graph or ''} {{ {quad.subject} {quad.predicate} {quad.object} }}\n")
    quads = _quads(f"{name}, as a list of triples", "".join(lines), lambda _: None, fresh_labels=True)
    return Patch(name, None, None, list(zip(adds, quads, strict=True)))


class _RdfPatch:
    def __init__(self, name: str, text: str) -> None:
        self._name, self._text = name, text
        self._at = self._start = 0
        self._kind = self._token = ""
        self._next()

    def read(self, warn: Warn) -> Patch:
        headers = self._headers()
        if not self._kind:
            raise self._error("the patch has no rows, and so seems cut short")
        # For each row of data, whether it adds; or `None`, if it was aborted.
        adds: list[bool | None] = []
        trig, written = io.StringIO(newline=""), 0
        begun = None
        while self._kind:
            code, start = self._token, self._start
            if code in ("TX", "TB", "TC", "TA") and (begun is None) != (code in ("TX", "TB")):
                raise self._error(f"{code} comes {'outside' if begun is None else 'within'} a transaction")
            if code not in ("A", "D", "TX", "TB", "TC", "TA", "PA", "PD", "Z"):
                raise self._error(
                    "a header comes after other rows; give each patch a file of its own"
                    if code == "H"
                    else f"expected a row that starts with A, D, TX, TC, TA, PA or PD, and found {shorten(code)}"
                )
            self._next()
            if code in ("A", "D"):
                triple = " ".join([self._term(), self._term(), self._term()])
                graph = self._term() if self._kind in ("iri", "label") else ""
                # Each row stays on its line, for the parser's messages.
                trig.write("\n" * (self._text.count("\n", written, start)))
                trig.write(f"{'' if graph in _JENAS_DEFAULT else graph}{{ {triple} }}")
                written = start
                adds.append(code == "A")
            elif code in ("PA", "PD"):
                for _ in range(3 if code == "PA" else 2):
                    if self._kind in ("word", "literal", "iri", "label"):
                        self._next()
            elif code != "Z":
                if begun is not None and code == "TA":
                    adds[begun:] = [None] * (len(adds) - begun)
                begun = len(adds) if begun is None else None
            if self._kind != "dot":
                raise self._expected("the full stop that ends the row")
            self._next()
        if begun is not None:
            raise self._error("the patch is cut short: its last transaction has neither TC nor TA")
        rows = zip(adds, _quads(self._name, trig.getvalue(), warn, fresh_labels=False), strict=True)
        return Patch(self._name, headers.get("id"), headers.get("prev"), [(a, q) for a, q in rows if a is not None])

    def _headers(self) -> dict[str, str]:
        headers: dict[str, str] = {}
        while self._token == "H":
            self._next()
            key = self._token.strip('"').lower().replace("previous", "prev")
            self._next()
            if self._kind not in ("iri", "literal", "label"):
                raise self._expected("the value of the header")
            value = self._token[1:-1] if self._token[0] in '<"' else self._token
            if key in ("id", "prev") and (headers.setdefault(key, value) != value or not value.isprintable()):
                raise self._error(f"the patch has a second {key}, or one with a control character")
            self._next()
            # rdflib leaves it out after `prev`.
            if self._kind == "dot":
                self._next()
        return headers

    def _term(self) -> str:
        """Older writers put a triple term in plain double brackets."""
        parts, depth = [], 0
        while True:
            kind, token = self._kind, self._token
            if kind == "open" or (kind == "close" and depth):
                depth += 1 if kind == "open" else -1
                token = "<<(" if kind == "open" else ")>>"
            elif kind == "label" or token.startswith("<_:"):
                label = token[2:] if kind == "label" else token[3:-1]
                token = f"_:{label}" if kind == "label" or _LABEL.fullmatch(label) else f"_:x{label.encode().hex()}"
            elif kind != "literal" and not (kind == "iri" and _ABSOLUTE.match(token)):
                raise self._expected("a whole IRI, a blank node or a literal")
            parts.append(token)
            self._next()
            if not depth:
                return " ".join(parts)

    def _next(self) -> None:
        token = _TOKEN.match(self._text, self._at)
        assert token
        self._kind, self._at = token.lastgroup or "", token.end()
        self._token = token[self._kind] if self._kind else ""
        # What is wrong at the end of the text is wrong after its last token.
        self._start = token.start(self._kind) if self._kind else token.start()

    def _expected(self, what: str) -> CatalogError:
        found = f"and found {shorten(self._token)}" if self._kind else "but the patch is cut short"
        return self._error(f"expected {what}, {found}")

    def _error(self, cause: str) -> CatalogError:
        line, column = self._text.count("\n", 0, self._start) + 1, self._start - self._text.rfind("\n", 0, self._start)
        return located(self._name, line, cause, column)
