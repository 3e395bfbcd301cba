"""Short ways to write statements, generators of awkward ones, and the first release to read them with."""

import io
import os
import subprocess
import tarfile
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import strategies as st
from sparql_verdict.catalog.entry import Entry, read_details
from sparql_verdict.catalog.formats import compl
from sparql_verdict.cli import main
from sparql_verdict.reasoner.statements.clauses import escaped
from sparql_verdict.reasoner.statements.statement import Quad, make_statement
from sparql_verdict.rewriter.model.terms import XSD, Iri, Literal, Variable

from support.needs import program

EX = "http://example.org/"
FIRST_RELEASE = "d565f8c"


def ex(name):
    return Iri.of(EX + name)


def entries(text):
    """Those of a `.compl` text in which `:` is declared."""
    return list(compl.read(io.StringIO(text), "test", {"": EX}))


def statement(text):
    [entry] = entries(text)
    return entry.statement


def in_force(index, wanted):
    slots = tuple(range(len(wanted.values)))
    return wanted.values in list(index.find(wanted.template, slots, [wanted.values]))


def command(*arguments, status=0, input=None, env=None):
    """Run `sparql-verdict statements` with `:` declared, and check its exit status."""
    line = ["statements", *map(str, arguments), "--prefix", f"={EX}"]
    unset = dict.fromkeys(name for name in os.environ if name.startswith("SPARQL_VERDICT_"))
    result = CliRunner().invoke(main, line, input, unset | (env or {}), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def unpack_first_release(package):
    """Takes it from this repository's history, and makes this folder its package."""
    folders = ("catalog", "config", "proxy", "reasoner", "rewriter")
    archive = [program("git"), "-C", Path(__file__).parents[2], "archive", FIRST_RELEASE, "api", *folders]
    if (done := subprocess.run(archive, capture_output=True, check=False)).returncode:
        pytest.skip(f"this checkout does not have the commit {FIRST_RELEASE}")
    with tarfile.open(fileobj=io.BytesIO(done.stdout)) as files:
        files.extraction_filter = getattr(tarfile, "data_filter", None)
        files.extractall(package)
    for file in list((package / "api").iterdir()):
        file.rename(package / file.name)


_PIECES = [*"\"'\\#{}<>,;=@ \t\n\rua0é\u2028\x85😀", '"""', "\\u0074", "COMPLETE {", "\nCOMPLETE { "]
texts = st.lists(st.sampled_from(_PIECES), max_size=5).map("".join)
iris = st.sampled_from(
    [*map(ex, ["a", "b", "p", "x,y", "x;", "é", "Ã©", "a#b#c", "%zz", "a\u00a0"]), Iri("<urn:x:y>"), Iri("<wd:Q1>")]
)
literals = st.one_of(
    st.builds(Literal.of, texts, st.sampled_from([None, "en", "en-US"])),
    st.builds(
        Literal.of,
        st.sampled_from(["1", "01", "x"]),
        datatype=st.sampled_from([Iri.of(XSD + "integer"), Iri.of(XSD + "string")]),
    ),
)
variables = st.sampled_from(list(map(Variable, ["?x", "?y", "?z"])))
_quads = st.builds(
    Quad,
    iris | variables,
    iris | variables,
    iris | variables | literals,
    st.sampled_from([None] * 6 + [ex("g"), Variable("?x")]),
    st.sampled_from([None] * 8 + [ex("service")]),
)
_parts = st.lists(_quads, min_size=1, max_size=3), st.lists(_quads, max_size=2)
statements = st.builds(make_statement, *_parts)


def _narrowed(pattern, condition, term, filters, guard):
    pattern = [*pattern, Quad(Variable("?x"), ex("p"), Variable("?y"))]
    filters = [one.replace("TERM", escaped(term)) for one in filters]
    return make_statement(pattern, condition, filters, guard and guard.replace("TERM", escaped(term)))


narrowed_statements = st.builds(
    _narrowed,
    *_parts,
    iris | literals,
    st.lists(st.sampled_from(["?x NOT IN (TERM, -1)", "?y<1.5 ||!isIRI(?x)", "?x -1 = - 2e0*?y"]), max_size=2),
    st.sampled_from([None, "?x ?own TERM .", f"[] !^{ex('p')}*|a? ?y MINUS {{ _:b ?z (TERM) }}"]),
)
_times = st.sampled_from(["", "2020-02-29", "2031-01-02T03:04:05.000006+02:00", "0001-01-01"])
details = st.fixed_dictionaries(
    {},
    optional={
        **dict.fromkeys(["author", "source", "note", "rule", "digest"], texts | iris.map(lambda iri: iri.value)),
        **dict.fromkeys(["time", "expires", "stale", "suspended"], _times),
        "triples": st.sampled_from(["0", "12"]),
    },
).map(read_details)
any_entries = st.lists(
    st.builds(Entry, statements | narrowed_statements, details), max_size=4, unique_by=lambda entry: entry.statement
)
