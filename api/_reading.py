"""The report in a proxy's response, in each of the forms in which SPARQLWrapper hands a response over."""

import json
from collections.abc import Mapping
from datetime import UTC
from typing import Any
from urllib.error import HTTPError
from xml.dom.minidom import Document, ProcessingInstruction

import http_sf
from SPARQLWrapper import QueryResult
from SPARQLWrapper.SmartWrapper import Bindings

from ._errors import Error
from ._report import Report, report_from

_HEADERS = {"completeness": "sparql-completeness", "soundness": "sparql-soundness"}
_AS_OF = "sparql-verdict-as-of"


def read_report(response: QueryResult | Bindings | Mapping[str, Any] | Document | HTTPError) -> Report:
    """The verdicts of a proxy's response. Raises `Error` if it has none.

    A `QueryResult` is read by its headers, which leaves its body to be converted. The gaps, statements and unproven
    rows are in a converted JSON or XML result that was asked for with `verdict=body`, and in the `HTTPError` with
    which `require` refuses an answer.
    """
    try:
        return report_from(_document(response))
    except Error:
        raise
    except (ValueError, LookupError, TypeError, AttributeError):
        raise Error("the response's verdict is not in the form that sparql-verdict gives it") from None


def _document(response: object) -> Any:
    match response:
        case QueryResult():
            return _from_headers(response.response.headers.items())
        case HTTPError(code=422):
            return _from_headers(response.headers.items()) | _from_problem(response.read())
        case HTTPError():
            raise Error(f"the response has the status {response.code}, and so no verdict")
        case Bindings():
            return _document(response.fullResult)
        case Mapping() if "verdict" in response:
            return response["verdict"]
        case Document():
            for node in response.childNodes:
                if isinstance(node, ProcessingInstruction) and node.target == "sparql-verdict":
                    return json.loads(node.data)
    if isinstance(response, Mapping | Document):
        raise Error("the result holds no report; ask with verdict=body, or read the response before converting it")
    raise Error(f"{type(response).__name__} holds no report; read the response before converting it")


def _from_problem(body: bytes) -> dict[str, Any]:
    """The body is empty if the caller has read it already."""
    return dict(json.loads(body)["verdict"]) if body else {}


def _from_headers(headers: list[tuple[str, str]]) -> dict[str, Any]:
    values = {name.lower(): value for name, value in headers}
    if not all(header in values for header in _HEADERS.values()):
        raise Error("the response has no verdict; it is not from a sparql-verdict proxy, or verdict=off was asked for")
    document: dict[str, Any] = {key: _item(values[header]) for key, header in _HEADERS.items()}
    if "sparql-answer" in values:
        document["answer"] = _item(values["sparql-answer"])["status"]
    if _AS_OF in values:
        date: Any = http_sf.parse(values[_AS_OF].encode(), tltype="item")
        document["as_of"] = date[0].astimezone(UTC).isoformat()
    return document


def _item(text: str) -> dict[str, object]:
    item: Any = http_sf.parse(text.encode(), tltype="item")
    status, parameters = item
    fields = {name: value if isinstance(value, int) else str(value) for name, value in parameters.items()}
    return fields | {"status": str(status)}
