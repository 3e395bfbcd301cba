"""Rewritings and bases on random ontologies, against owlrl and against a chase."""

import os
import random
from contextlib import suppress
from itertools import combinations, permutations, product

import owlrl
import pytest
import rdflib
from sparql_verdict.reasoner.inference.testing_bases.parts import NoBase, split
from sparql_verdict.rewriter.ontology.budget import OverBudget, RewritingBudget
from sparql_verdict.rewriter.ontology.rewriting import rewrite

from support.ontologies import PROLOGUE, brief, ontology, parsed, part
from support.ontology_oracles import (
    CLASSES,
    INDIVIDUALS,
    PROPERTIES,
    TooLarge,
    certain_answers,
    chase,
    random_axioms,
    random_fact,
    text_of,
    turtle_of,
)

SCALE = int(os.environ.get("SPARQL_VERDICT_TEST_SCALE", "1"))


def random_query(rng, most=4, constants=(":a",)):
    terms = ("?x", "?x", "?x", "?y", "?y", "?y", "?z", "?z", *constants)
    patterns = [random_fact(rng, terms) for _ in range(rng.randint(1, most))]
    variables = sorted({term for pattern in patterns for term in pattern if term[0] == "?"})
    return with_text([variable for variable in variables if rng.random() < 0.45], patterns)


def entailed_query(rng, entailed):
    """A query that matches these facts. Two variables may stand for one individual, which pruning must survive."""
    patterns, named = [], {}
    chosen = rng.choice(sorted(entailed))
    for _ in range(rng.randint(2, 5)):
        variable = {term: f"?{term.strip('_:')}{rng.choice('0001')}" for term in chosen}
        named |= {variable[term]: None for term in chosen if term in INDIVIDUALS}
        patterns.append((variable[chosen[0]], chosen[1], chosen[2] if chosen[1] == "a" else variable[chosen[2]]))
        ends = {chosen[0], chosen[2]}.difference(CLASSES)
        chosen = rng.choice(sorted(fact for fact in entailed if ends.intersection(fact)))
    return with_text([variable for variable in named if rng.random() < 0.5], patterns)


def with_text(head, patterns):
    return head, patterns, f"{'SELECT DISTINCT ' + ' '.join(head) if head else 'ASK'} {{ {text_of(patterns)} }}"


def rewriting_of(axioms, query):
    """As heads and triple patterns in the oracle's spelling, or None when it is not finite or takes long."""
    read = ontology(turtle_of(axioms))
    try:
        rewriting = rewrite(split(parsed(query), read).queries[0], read, RewritingBudget(0.03))
    except OverBudget:
        return None
    assert not rewriting.unhandled
    return [(list(map(brief, q.head)), [tuple(map(brief, a.triple)) for a in q.body]) for q in rewriting.queries]


def answers_of(rewriting, facts):
    found = set()
    for head, patterns in rewriting:
        variables = [term for term in head if term[0] == "?"]
        for row in certain_answers(variables, patterns, facts):
            found.add(tuple(dict(zip(variables, row, strict=True)).get(term, term) for term in head))
    return found


def test_rewritings_agree_with_a_chase():
    compared = needed_anonymous = 0
    for seed in range(400 * SCALE):
        rng = random.Random(seed)
        axioms = random_axioms(rng, existential=True)
        data = [{random_fact(rng) for _ in range(rng.randint(1, 7))} for _ in range(5)]
        try:
            entailed = chase(axioms, data[0], 2)
        except TooLarge:
            continue
        anonymous = {fact for fact in entailed if "_:" in fact[0] + fact[2]}
        head, patterns, query = entailed_query(rng, anonymous) if anonymous else random_query(rng)
        if (rewriting := rewriting_of(axioms, query)) is None:
            continue
        # Random data shows an answer that the rewriting misses, and its own queries as data show one too many.
        frozen = [{tuple(t.replace("?", ":v") for t in triple) for triple in body} for _, body in rewriting[-3:]]
        for facts in frozen + data:
            ours = answers_of(rewriting, facts)
            try:
                for depth in (3, 5, 8):
                    if (theirs := certain_answers(head, patterns, chase(axioms, facts, depth))) >= ours:
                        break
            except TooLarge:
                continue
            assert ours == theirs, (seed, turtle_of(axioms), query, text_of(facts))
            compared += 1
            needed_anonymous += theirs != certain_answers(head, patterns, chase(axioms, facts))
    assert compared > 1500 and needed_anonymous > 100


def test_rewritings_agree_with_owlrl():
    compared = inferred = 0
    for seed in range(25 * SCALE):
        rng = random.Random(seed)
        axioms = random_axioms(rng, existential=False)
        facts = {random_fact(rng) for _ in range(6)}
        graph = rdflib.Graph().parse(data=PROLOGUE + turtle_of(axioms) + text_of(facts), format="turtle")
        # owlrl leaves out the triples of an inverse that has no name.
        inverses = [node for node in graph.subjects(rdflib.OWL.inverseOf) if isinstance(node, rdflib.BNode)]
        for node in inverses:
            graph = graph.skolemize(bnode=node)
        owlrl.DeductiveClosure(owlrl.OWLRL_Semantics).expand(graph)
        closure = {tuple(brief(node.n3()) for node in triple) for triple in graph}
        closure = {fact for fact in closure if fact[0] in INDIVIDUALS}
        for _ in range(12):
            head, patterns, query = random_query(rng, 3)
            if (rewriting := rewriting_of(axioms, query)) is not None:
                theirs = certain_answers(head, patterns, closure)
                assert answers_of(rewriting, facts) == theirs, (seed, turtle_of(axioms), query, text_of(facts))
                compared += 1
                inferred += theirs != certain_answers(head, patterns, facts)
    assert compared > 150 and inferred > 20


def outline(facts):
    """The least spelling over all renamings of the individuals."""
    names = sorted({fact[0] for fact in facts} | {fact[2] for fact in facts if fact[1] != "a"})
    renamings = (dict(zip(names, map(str, order), strict=True)) for order in permutations(range(len(names))))
    return min(tuple(sorted(tuple(new.get(term, term) for term in fact) for fact in facts)) for new in renamings)


@pytest.fixture(scope="module")
def small_data():
    """All sets of one or two facts, up to isomorphism."""
    people = (":i", ":j", ":k", ":l")
    facts = [*product(people, "a", CLASSES), *product(people, PROPERTIES, people)]
    return {outline(chosen): set(chosen) for size in (1, 2) for chosen in combinations(facts, size)}


def test_bases_hold_exactly_the_strict_units(small_data):
    checked = 0
    for seed in range(40 * SCALE):
        rng = random.Random(seed)
        axioms = random_axioms(rng, existential=True)
        head, patterns, query = random_query(rng, 2, constants=())
        try:
            base = part(turtle_of(axioms), query, 0.06).base
        except NoBase:
            continue
        if "hasValue" in turtle_of(axioms) or len(base) > 60:
            continue

        with suppress(TooLarge):
            check_base(base, axioms, head, patterns, small_data)
            checked += len(base)
    assert checked > 80


def check_base(base, axioms, head, patterns, small_data):
    def entailed(facts):
        return certain_answers(head, patterns, chase(axioms, facts, 4))

    def is_strict(facts):
        return bool(entailed(facts).difference(*(entailed(facts - {fact}) for fact in facts)))

    def spelled(terms):
        return tuple(brief(term).replace("/", "") for term in terms)

    case = turtle_of(axioms), head, patterns
    units = [(set(map(spelled, unit.triples)), set(map(spelled, unit.answers))) for unit in base]
    outlines = [outline(facts) for facts, _ in units]
    assert len(set(outlines)) == len(outlines), case
    assert all(is_strict(facts) and entailed(facts) == answers for facts, answers in units), case
    assert {key for key, facts in small_data.items() if is_strict(facts)} <= set(outlines), case
