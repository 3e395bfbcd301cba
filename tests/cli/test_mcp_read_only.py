"""What agents may ask calls no function that could write."""

import pytest
from sparql_verdict.cli.mcp import asking
from sparql_verdict.cli.mcp.read_only import check_only_reads
from sparql_verdict.proxy.protocol.problems import Problem
from sparql_verdict.reasoner.engines.engine import Engine

ENGINE = Engine(prefixes={"bif": "bif:"}, pure_functions=("bif:length",))


@pytest.mark.parametrize(
    "text",
    [
        "SELECT (bif:exec('x') AS ?v) {}",
        "ASK { FILTER NOT EXISTS { { SELECT * {} ORDER BY <bif:exec>('x') } } }",
        "SELECT (SUM(bif:length(<sql:drop>(?x))) AS ?v) {} GROUP BY ?x",
        "CONSTRUCT {} { OPTIONAL { SERVICE <e:s> { FILTER(bif:exec('x')) } } }",
        "DESCRIBE ?v { BIND(1 AS ?v) } HAVING(bif:exec('x'))",
        "BASE <bif:/> ASK { FILTER(<exec>('x')) }",
        "SELECT bif:exec ('x') {}",
        "SELECT (sql:undeclared('x') AS ?v) {}",
        "SELECT bif:exec # a comment\n ('x') {}",
        "SELECT bif:exec\\u0028'x') {}",
        "DEFINE sql:table-option 'x' ASK {}",
    ],
)
def test_refused(text):
    with pytest.raises(Problem, match="write"):
        check_only_reads(text, ENGINE)


@pytest.mark.parametrize(
    "text",
    [
        "SELECT (bif:length('bif:exec(1)') AS ?v) (<http://www.w3.org/2001/XMLSchema#integer>('1') AS ?w) {}",
        "SELECT (COUNT(*) AS ?n) { ?s undeclared:p ?o FILTER(?o < 2) }",
        "ASK { ?s bif:contains 'word' }",
    ],
)
def test_allowed(text):
    assert check_only_reads(text, ENGINE) is None


async def test_neither_tool_sends_it(start, endpoint):
    source, text = (await start(profile="virtuoso")).source, "SELECT (bif:exec('x') AS ?v) {}"
    for asked in (
        asking.run(source, text, 1, is_withheld=False, whole=False),
        asking.check(source, text, is_withheld=False),
    ):
        with pytest.raises(Problem, match="bif:exec"):
            await asked
    assert not endpoint.asked
