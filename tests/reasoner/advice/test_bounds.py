"""`bounds` for rows that another group's may take the place of."""

import pytest

from support.advice import advised
from support.case_text import PROLOGUE, store_of


@pytest.mark.parametrize(
    ("keys", "modifiers", "is_bound"),
    [
        ("", "", True),
        ("", "ORDER BY ?n LIMIT 1", False),
        ("", "LIMIT 1", False),
        ("", "HAVING(COUNT(*) < 3)", False),
        ("", "ORDER BY DESC(?n) LIMIT 1", True),
        ("?p", "ORDER BY ?n LIMIT 1", True),
        ("(?p AS ?parent)", "HAVING(COUNT(*) < 3)", True),
    ],
)
def test_a_row_that_may_give_way_has_a_bound_only_if_it_names_its_group(keys, modifiers, is_bound):
    query = f"{PROLOGUE}SELECT {keys} (COUNT(?c) AS ?n) {{ ?p :child ?c }} GROUP BY ?p {modifiers}"
    found = advised(query, "", store_of(":a :child :b, :c . :d :child :e, :f, :g .")).bounds
    assert found == (("n", "at-least"),) * is_bound
