"""Reading a held body to its end, in whatever format it came."""

import codecs
import re
from contextlib import closing
from functools import lru_cache
from typing import NamedTuple

from ...rewriter.model.algebra import Form
from ...rewriter.model.errors import Stopped
from .codings import DECODABLE, CodingError, Decoder
from .graph import GRAPH_TYPES, read_graph
from .json import read_json
from .result import Result, boolean
from .spool import Spool
from .text import read_csv, read_truth, read_tsv
from .xml import read_xml

JSON = "application/sparql-results+json"
XML = "application/sparql-results+xml"
JSON_TYPES = (JSON, "application/json")
XML_TYPES = (XML, "application/xml", "text/xml")
_CSV, _TSV = "text/csv", "text/tab-separated-values"
TABLE_TYPES = frozenset((*JSON_TYPES, *XML_TYPES, _CSV, _TSV))
_TYPES = {"SELECT": TABLE_TYPES, "ASK": TABLE_TYPES | {"text/boolean", "text/plain"}, "CONSTRUCT": GRAPH_TYPES}
_CHARSET = re.compile(r"""charset\s*=\s*["']?([\w-]+)""")


class Encoding(NamedTuple):
    """How a body is written, by its headers."""

    media_type: str
    charset: str
    coding: str


@lru_cache(64)
def encoding_of(content_type: str, content_encoding: str) -> Encoding:
    media_type, _, parameters = content_type.lower().partition(";")
    charset = _CHARSET.search(parameters)
    coding = content_encoding.strip().lower() or "identity"
    return Encoding(media_type.strip(), charset[1] if charset else "utf-8", coding)


def check_readable(encoding: Encoding, form: Form) -> None:
    if encoding.media_type not in _TYPES.get(form, ()):
        raise Stopped("unsupported", "the result is in a format that cannot be checked")
    if encoding.coding not in DECODABLE:
        raise Stopped("unsupported", "the result is compressed in a way that cannot be checked")


def read_result(body: Spool, encoding: Encoding, form: Form, keep: int, max_size: int) -> Result:
    """Up to `keep` rows are kept. Raises `Stopped` unless the body is a well-formed result of that form."""
    if encoding.coding != "identity":
        with closing(Spool()) as plain:
            _decompress(body, encoding.coding, plain, max_size)
            return read_result(plain, encoding._replace(coding="identity"), form, keep, max_size)
    if encoding.media_type not in XML_TYPES and body.read_at(0, 2) in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
        raise Stopped("unsupported", "the result is in UTF-16, which cannot be checked")
    if form == "CONSTRUCT":
        return read_graph(body, encoding.media_type)
    if encoding.media_type in JSON_TYPES:
        result = read_json(body, 1 if form == "ASK" else keep)
    elif encoding.media_type in XML_TYPES:
        result = read_xml(body, 1 if form == "ASK" else keep)
    elif form == "ASK":
        return read_truth(body)
    else:
        return (read_csv if encoding.media_type == _CSV else read_tsv)(body, keep, encoding.charset)
    return _as_truth(result) if form == "ASK" else result


def _decompress(body: Spool, coding: str, plain: Spool, max_size: int) -> None:
    decoder = Decoder(coding)
    try:
        for piece in body.pieces():
            for output in decoder.feed(piece):
                plain.append(output)
                if plain.size > max_size:
                    raise too_large(max_size)
        decoder.finish()
    except CodingError:
        raise Stopped("truncated", "the compressed result is damaged or cut off") from None
    except OSError:
        raise no_room() from None


def too_large(limit: int) -> Stopped:
    return Stopped("too-large", f"the result is larger than the {limit} bytes that are held for checking")


def no_room() -> Stopped:
    return Stopped("too-large", "there is no room to hold the result for checking")


def _as_truth(result: Result) -> Result:
    """Virtuoso may answer an ASK with a table that has one row for true and none for false."""
    answer = result.answer
    if answer and not answer.columns:
        return result
    if answer and answer.columns == ("?__ASK_RETVAL",):
        return boolean(any(str(row[0]).startswith(('"1"', '"true"')) for row in answer.rows))
    raise Stopped("upstream", "the endpoint answered an ASK with a table")
