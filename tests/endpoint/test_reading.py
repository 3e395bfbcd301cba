"""The fast readers of URLs and of large JSON results give what the plain ones give."""

import json
from contextlib import suppress
from unittest.mock import patch
from urllib.parse import unquote_to_bytes

import pytest
from hypothesis import given, settings, strategies
from sparql_verdict.endpoint.results import json as json_results
from sparql_verdict.endpoint.results.spool import Spool
from sparql_verdict.proxy.protocol.problems import Problem
from sparql_verdict.proxy.protocol.request import read_parameters
from sparql_verdict.rewriter.model.errors import Stopped

SPELLINGS = [
    b"a",
    b"_",
    b"+",
    b" ",
    b"=",
    b"%",
    b"%3D",
    b"%0a",
    b"%0D",
    b"%2",
    b"%25",
    b";",
    b"\n",
    "é".encode(),
    b"%FF",
]
TEXT = strategies.sampled_from(["a", "}}, {", '"}},{"', '"bindings":[', "é\n"])
TERM = strategies.fixed_dictionaries({"type": strategies.sampled_from(["uri", "literal", "bnode"]), "value": TEXT})
ROWS = strategies.lists(
    strategies.dictionaries(strategies.sampled_from(["x", "bindings"]), TERM), min_size=1, max_size=40
)


@settings(max_examples=500)
@given(strategies.lists(strategies.sampled_from(SPELLINGS), max_size=6).map(b"".join))
def test_a_parameter_is_decoded_as_by_the_standard_library(value):
    expected = found = None
    with suppress(UnicodeDecodeError):
        expected = unquote_to_bytes(value.replace(b"+", b" ")).decode()
    with suppress(Problem):
        [parameter] = read_parameters(b"query=" + value)
        found = parameter.value
        assert read_parameters(parameter.encoded.encode()) == [parameter]
    assert found == expected


def read(body, keep, piece):
    with patch.object(json_results, "_PIECE", piece), suppress(Stopped):
        return json_results.read_json(Spool(bytearray(body)), keep)
    return None


@settings(max_examples=300)
@given(ROWS, strategies.sampled_from([None, 1]), strategies.booleans(), strategies.integers(0, 50), strategies.data())
def test_a_result_read_in_pieces_is_the_same_and_a_cut_one_is_noticed(rows, indent, head_first, keep, data):
    members = [("head", {"vars": ["x", "bindings"]}), ("results", {"bindings": rows})]
    body = json.dumps(dict(members if head_first else members[::-1]), indent=indent).encode()
    piece = data.draw(strategies.integers(60, 400))
    whole = read(body, keep, len(body))
    assert whole.size == len(rows) and (whole.answer is None) == (len(rows) > keep)
    assert read(body, keep, piece) == whole
    assert read(body[: data.draw(strategies.integers(0, len(body) - 1))], keep, piece) is None


@pytest.mark.parametrize("head", [{}, {"vars": ["x", "y"]}])
@pytest.mark.parametrize("order", [1, -1])
def test_no_layout_needs_a_tree_of_the_whole(head, order):
    rows = [{"xy"[n // 90]: {"type": "uri", "value": f'\\"}},{{{n}\\'}} for n in range(100)]
    body = json.dumps(dict([("head", head), ("results", {"bindings": rows})][::order])).encode()
    with patch.object(json_results, "_MAX_VALUES", 100):
        assert read(body, 100, 200) == read_whole(body)


def read_whole(body):
    with patch.object(json_results, "_MAX_VALUES", len(body)):
        whole = read(body, 100, len(body))
    assert [len(row) for row in whole.answer.rows] == [2] * 100
    return whole


@pytest.mark.parametrize("key", ["error", "exception"])
@pytest.mark.parametrize("piece", [200, 100_000])
@pytest.mark.parametrize("place", [0, 1, 2])
def test_a_result_that_reports_an_error_is_not_whole_at_any_size(key, piece, place):
    rows = [{key: {"type": "uri", "value": f"urn:{n}"}} for n in range(100)]
    members = [("head", {"vars": [key]}), ("results", {"bindings": rows})]
    assert read(json.dumps(dict(members[::-1])).encode(), 100, piece).size == 100
    members.insert(place, (key, "timed out"))
    assert read(json.dumps(dict(members)).encode(), 100, piece) is None
