"""Putting the report into a body, at the places that every client we know of accepts."""

import json
import re

import orjson

from ...endpoint.results.codings import DECODABLE
from ...endpoint.results.reading import JSON, JSON_TYPES, XML, XML_TYPES, Encoding
from ...reasoner.report import Report
from ...rewriter.model.algebra import Form

START_SIZE = 512
"""Bytes of a body that `with_report` needs to see."""

_JSON_START = re.compile(rb'(?:\xef\xbb\xbf)?\s*\{(?=\s*")')
_XML_START = re.compile(rb"(?:\xef\xbb\xbf)?(?:\s*<\?xml\s[^>]*>|(?=\s*<[^?\x00]))")


def takes_report(encoding: Encoding, form: Form | None) -> bool:
    """A general type such as application/json holds results only if the query is known to have them."""
    types = (*JSON_TYPES, *XML_TYPES) if form in ("SELECT", "ASK") else (JSON, XML)
    return encoding.media_type in types and encoding.coding in DECODABLE


def with_report(start: bytes, encoding: Encoding, report: Report) -> bytes:
    """The start of a decompressed body, with the report if it starts as its type says."""
    if encoding.media_type in JSON_TYPES:
        place = _JSON_START.match(start)
        addition = b'"verdict":' + report_bytes(report) + b","
    else:
        place = _XML_START.match(start)
        # ASCII fits any declared encoding, and a question mark can only be inside a string.
        addition = b"<?sparql-verdict " + _ascii(report).replace(b"?>", rb"?\u003e") + b"?>"
    return start[: place.end()] + addition + start[place.end() :] if place else start


def report_bytes(report: Report) -> bytes:
    try:
        return orjson.dumps(report.to_json())
    except orjson.JSONEncodeError:
        return _ascii(report)


def _ascii(report: Report) -> bytes:
    return json.dumps(report.to_json(), separators=(",", ":")).encode()
