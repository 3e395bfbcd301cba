"""Each rule of the normal form on the examples in the file of its name.

An example is a title, a query, and after `=>` its form once the rules up to that one have run. In the form's place,
`unchanged` says that the rule leaves it alone, and `refused:` gives the rule's reason.
"""

import re
from collections import Counter
from pathlib import Path

import pytest
from sparql_verdict.rewriter.model.algebra import Column, Query, Select
from sparql_verdict.rewriter.model.terms import Iri
from sparql_verdict.rewriter.normal import Unsupported
from sparql_verdict.rewriter.normal.pipeline import RULES, normalise
from sparql_verdict.rewriter.parser import parse_query
from sparql_verdict.rewriter.text.printer import print_query
from sparql_verdict.rewriter.trees.traverse import by_kind, walk

from support.case_text import BASE, store_of
from support.label_service import SERVICE

NAMES = [rule.name for rule in RULES]
PREFIX = f"PREFIX : <{BASE}> "
DATA = """:a :p :b, :c ; :q :b, :d ; :r 1 . :b :p :c, :d ; :q :a . :c :q :d ; :r 2 . :d :p :d .
    :e :said <<( :a :p :b )>>, <<( :b :p :c )>> . :g { :a :p :b . :b :q :c . :a :p :d } :h { :b :p :a }"""
# These change the rows on purpose: hints and labels are no triples, and the last form is only about lost rows.
CHANGE_THE_ROWS = {"drop_hints", "bind_labels", "resolve_labels", "at_stake"}


def examples_of(name):
    text = Path(__file__).with_name(f"{name}.txt").read_text(encoding="utf-8")
    found = re.findall(r"(?ms)^# ([^\n]*)\n(.*?)\n=> (.*?)\n(?:\n|\Z)", text)
    assert len(found) == text.count("\n=> ")
    return [(title, query, " ".join(form.split())) for title, query, form in found]


def form_after(count, text):
    """The query after so many rules."""
    query = parse_query(PREFIX + text)
    form = normalise(query, by_kind(walk(query.select)), Iri.of(BASE + "hint").__eq__, SERVICE, None, RULES[:count])
    level = form.level
    if count <= NAMES.index("layer_selects"):
        return print_query(Query(query.form, level.body))
    columns, duplicates = tuple(map(Column, level.columns)), "DISTINCT" if level.distinct else None
    select = Select(form.at_stake or level.body, columns or None, duplicates, (), (), level.order_by, *level[4:6])
    return print_query(Query("SELECT" if columns else "ASK", select))


def short(text):
    return " ".join(re.sub(rf"<{BASE}(\w+)>", r":\1", text).split())


def rows(text):
    result = store_of(DATA).query(PREFIX + text)
    if not hasattr(result, "variables"):
        return bool(result)
    return Counter(frozenset((name, row[name]) for name in result.variables) for row in result)


@pytest.mark.parametrize(
    ("name", "query", "expected"),
    [pytest.param(name, *rest, id=f"{name}: {title}") for name in NAMES for title, *rest in examples_of(name)],
)
def test_an_example(name, query, expected):
    place = NAMES.index(name)
    before = form_after(place, query)
    if expected.startswith("refused: "):
        with pytest.raises(Unsupported, match=re.escape(expected.removeprefix("refused: "))):
            form_after(place + 1, query)
        return
    after = form_after(place + 1, query)
    assert ("unchanged" if after == before else short(after)) == expected
    if name not in CHANGE_THE_ROWS:
        assert rows(after) == rows(query)
        assert rows(query)


@pytest.mark.parametrize("name", NAMES)
def test_a_rule_has_an_example_that_it_changes_and_one_that_it_must_not(name):
    assert {expected == "unchanged" for *_, expected in examples_of(name)} == {True, False}
