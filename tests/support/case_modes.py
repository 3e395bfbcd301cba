"""The ways in which the reasoner comes to a verdict, each as a judge of generated cases."""

import re
from dataclasses import replace
from functools import partial
from unittest.mock import patch

from sparql_verdict.config.profile import built_in
from sparql_verdict.proxy.configured import engine_of
from sparql_verdict.reasoner.goals.plan import plan_query
from sparql_verdict.reasoner.goals.skeletons import Skeletons
from sparql_verdict.reasoner.saturation import witnesses
from sparql_verdict.reasoner.verdicts import prover

from .case_text import TERM, constants_in, patterns_in, quads_of, store_of, written
from .headers import for_headers
from .judging import judge
from .label_service import SERVICE

ENGINE = replace(engine_of(built_in("oxigraph")), label_service=SERVICE)
_CONSTANT_START = re.compile(r'(?<=[ (])(?::(?=\w)|"|\d)')
_TRIPLE = re.compile(rf"(?<!\S)(\?\w+|_?:\w+|\[\]) (:[pq]) ({TERM})(?= [.}}])")


def with_report(query, statements, store):
    return judge(query, statements, store, engine=ENGINE, advice=True)


def the_plain_way(query, statements, store):
    return judge(query, statements, store, engine=ENGINE, advice=True, short=False)


def without_data(query, statements, store):
    return judge(query, statements, None, engine=ENGINE, advice=True)


def to_a_witness(sample):
    """As for headers alone. Only a tiny sample leaves out rows of graphs as small as these."""

    def judged(query, statements, store):
        with patch.object(witnesses, "SAMPLE", sample), patch.object(prover, "SAMPLE", sample):
            return for_headers(query, statements, store, engine=ENGINE)

    return judged


def by_a_copied_plan(query, statements, store):
    """As after a query of the same form with other constants."""

    def planner(text, engine):
        skeletons, plan = Skeletons(), partial(plan_query, engine=engine)
        skeletons.keep(other := _CONSTANT_START.sub(r"\g<0>7", text), None, plan(other))
        return skeletons.copy(text, engine, None) or plan(text)

    return judge(query, statements, store, engine=ENGINE, advice=True, planner=planner)


def in_triple_terms(query, statements, store):
    """The same case with each triple of two predicates folded into a triple term, which changes no answer."""
    if not _can_fold(query):
        return with_report(query, statements, store)
    statements, data = "\n".join(filter(_can_fold, statements.splitlines())), written(sorted(quads_of(store)))
    forms = {":p": r"\1 :p <<( :inner :verb \3 )>>", ":q": r":host :q <<( \1 :verb \3 )>>"}
    if any(constant[0] == '"' for constant in constants_in(f"{query} {data}")) or " AS " in query:
        # Oxigraph fails where a literal would become the subject of a triple term.
        forms[":q"] = r"\1 :q <<( :outer :verb <<( :inner :verb \3 )>> )>>"
    query, statements, data = (
        _TRIPLE.sub(lambda triple: triple.expand(forms[triple[2]]), text) for text in (query, statements, data)
    )
    return with_report(query, statements, store_of(data))


def _can_fold(text):
    """Whether it reads those predicates only in plain triples that name them. A path of no step reads all nodes."""
    if any(re.search(r"[*?](?!\w)", pattern.verb) for pattern in patterns_in(text)):
        return False
    names_all = not any(pattern.verb[0] == "?" or "!" in pattern.verb for pattern in patterns_in(text))
    return names_all and len(re.findall(r":[pq]\b", text)) == len(_TRIPLE.findall(text))


MODES = {
    "report": with_report,
    "plain way": the_plain_way,
    "copied plan": by_a_copied_plan,
    "triple terms": in_triple_terms,
    "without data": without_data,
    "headers": to_a_witness(witnesses.SAMPLE),
    "sample of 1": to_a_witness(1),
    "sample of 2": to_a_witness(2),
}
