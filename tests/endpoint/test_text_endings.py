"""Where a result in CSV or TSV ends, which the format does not show."""

import pytest
from sparql_verdict.endpoint.results.reading import encoding_of, read_result
from sparql_verdict.endpoint.results.spool import Spool
from sparql_verdict.rewriter.model.errors import Stopped

CSV, TSV = "text/csv", "text/tab-separated-values"


@pytest.mark.parametrize(
    ("media_type", "form", "body", "expected"),
    [
        (CSV, "SELECT", "x,y\r\n1,2\r\n\r\n\r\n", 1),
        (TSV, "SELECT", "?x\t?y\n1\t2\n\n", 1),
        (CSV, "SELECT", "x,y\r\n1,2\r\n\r\n3,4\r\n", "truncated"),
        (CSV, "SELECT", 'x\r\n"Title\n## Usage\nRead on."\r\n', 1),
        (CSV, "SELECT", "x\r\na\r\n## Query cancelled\n", "truncated"),
        (CSV, "SELECT", "x\r\na\r\n## Usage\r\n", 2),
        (CSV, "SELECT", 'x,y\n"Title\n## Usage",1\n', 1),
        (CSV, "SELECT", "x\r\na\r\n##  Query cancelled  ##\r\n", "truncated"),
        (TSV, "SELECT", "?x\r\n1\r\n## Query cancelled\r\n", "truncated"),
        (CSV, "ASK", "_askResult\r\ntrue\r\n", 1),
        (CSV, "ASK", "_askResult\r\nyes\r\n", 1),
        (CSV, "ASK", "no\n", 0),
        (CSV, "ASK", "", "unsupported"),
        (CSV, "ASK", "no", "truncated"),
        (CSV, "ASK", '"__ASK_RETVAL"\n', "unsupported"),
    ],
)
def test_the_number_of_rows_or_the_reason_for_none(media_type, form, body, expected):
    try:
        found = read_result(Spool(bytearray(body.encode())), encoding_of(media_type, ""), form, 100, 1 << 20).size
    except Stopped as stop:
        found = stop.reason
    assert found == expected
