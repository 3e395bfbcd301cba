"""A short, seeded part of the search that `support.case_runs` makes, and faults planted to show that it finds them."""

import re

import pytest
from sparql_verdict.reasoner.advice import bounds, elaborate, places
from sparql_verdict.reasoner.saturation.witnesses import Sampler
from sparql_verdict.rewriter.normal import fold_thresholds, layer_selects
from sparql_verdict.rewriter.trees import bindings

from support.case_modes import MODES, with_report
from support.case_runs import LABELLED, bench_for, in_process
from support.case_trials import STANDARD_KINDS, Bench


def test_no_claim_is_false():
    tally = in_process(500)
    assert not tally.false_claims, str(tally)
    assert tally.counts["called complete"] > 0.6 * tally.counts["that no world adds a row to"]
    assert tally.counts["with missing_only_where"]
    assert tally.counts["with bounds"]


@pytest.mark.parametrize(
    ("engine", "kinds", "number", "paths"),
    [
        ("oxigraph", STANDARD_KINDS, 80, "--faster-paths"),
        ("oxigraph", STANDARD_KINDS, 40, "--no-faster-paths"),
        (LABELLED, [LABELLED], 30, "--faster-paths"),
    ],
)
def test_no_claim_through_http_is_false(engine, kinds, number, paths):
    with bench_for(engine, paths) as bench:
        tally = bench.run(number, kinds=kinds)
    assert not tally.false_claims, str(tally)
    assert tally.counts["called complete"] > number / 8


def first_false_claim(run, **options):
    """Ends the run as soon as it has one."""

    def stop(found):
        raise LookupError(found)

    with pytest.raises(LookupError, match=r"^Case \d+") as caught:
        run(2000, shrink=False, show=stop, **options)
    return str(caught.value)


def misread(old, new):
    return {"report": lambda query, statements, store: with_report(query, re.sub(old, new, statements), store)}


@pytest.mark.parametrize(
    ("old", "new"), [(" ([<>]) ", r" \1= "), (r"(?m)^([^W\n]*) FOR .*$", r"\1")], ids=["FILTER", "FOR"]
)
def test_a_widened_statement_is_found(old, new):
    assert "It is" in first_false_claim(in_process, kinds=["narrowed"], modes=misread(old, new))


def test_a_sample_that_is_taken_for_all_rows_is_found(monkeypatch):
    monkeypatch.setattr(Sampler, "is_cut", property(lambda self: False, lambda self, value: None), raising=False)
    assert "called" in first_false_claim(in_process, kinds=["any"], modes={"sample": MODES["sample of 1"]})


def test_a_place_that_is_left_out_is_found(monkeypatch):
    find_places = elaborate.find_places

    def all_but_one(*arguments):
        return (yield from find_places(*arguments))[1:]

    monkeypatch.setattr(elaborate, "find_places", all_but_one)
    assert "missing only where" in first_false_claim(in_process, modes={"report": with_report})


@pytest.mark.parametrize("total", ["COUNT", "MIN", "MAX"])
def test_a_bound_in_the_wrong_direction_is_found(monkeypatch, total):
    monkeypatch.setitem(bounds._DIRECTIONS, total, "at-least" if total == "MIN" else "at-most")
    assert "bounded as" in first_false_claim(in_process, kinds=["bounded"], modes={"report": with_report})


def test_a_false_threshold_is_found(monkeypatch):
    is_threshold = bindings.is_threshold
    for module in (bindings, fold_thresholds):
        monkeypatch.setattr(
            module, "is_threshold", lambda test, _=True: is_threshold(test) or is_threshold(test, False)
        )
    assert "called" in first_false_claim(in_process, kinds=["summary"], modes={"report": with_report})


def test_a_forgotten_order_is_found(monkeypatch):
    monkeypatch.setattr(layer_selects, "keeps_order", lambda pattern: False)
    assert "called" in first_false_claim(in_process, kinds=["ordered"], modes={"report": with_report})


def test_a_false_claim_through_http_is_found(monkeypatch):
    state = Bench._state
    monkeypatch.setattr(Bench, "_state", lambda self, _: state(self, ("COMPLETE { ?s ?p ?o }",)))
    with bench_for("oxigraph") as bench:
        assert "called" in first_false_claim(bench.run, kinds=["awkward"])


def test_no_bound_or_place_is_false():
    tally = in_process(300, kinds=["ranked", "placed", "bounded"], modes={"report": with_report})
    assert not tally.false_claims, str(tally)
    assert min(tally.counts["with bounds"], tally.counts["with missing_only_where"]) > 20


def test_a_bound_for_a_group_that_may_give_way_is_found(monkeypatch):
    monkeypatch.setattr(bounds, "_has_successors", lambda *_: True)
    assert "bounded as" in first_false_claim(in_process, kinds=["ranked"], modes={"report": with_report})


def test_a_place_that_a_column_never_has_is_found(monkeypatch):
    monkeypatch.setattr(places, "possible", lambda _: {"?a", "?b", "?c"})
    assert "missing only where" in first_false_claim(in_process, kinds=["placed"], modes={"report": with_report})
