"""Finding contradictions and consequences by applying the rules forwards."""

from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import count
from typing import TypeAlias

from ..model.terms import BlankNode, Iri, Term
from .budget import RewritingBudget
from .conjunctive import Atom, Facts, Substitution, by_name, extend, matches, variables_of
from .rules import Ontology, Rule

_MAX_DEPTH = 4
_Triggers: TypeAlias = Mapping[Iri, Sequence[Rule]]


def is_contradictory(atoms: Iterable[Atom], ontology: Ontology, budget: RewritingBudget) -> bool:
    """Whether the facts are proved inconsistent with the ontology.

    Anonymous individuals are followed to a fixed depth. A contradiction beyond it leaves a useless query in a
    rewriting or a unit too many in a base, and neither weakens a guarantee.
    """
    return bool(ontology.refuting) and any(facts is None for facts in _chase(atoms, ontology.refuting, budget))


def follows(rule: Rule, ontology: Ontology, budget: RewritingBudget) -> bool:
    """Whether the ontology's rules are proved to give the rule's head wherever its body matches."""
    kept: Substitution = {variable: variable for variable in variables_of(rule.body)}
    needed = ontology.sources(atom.name for atom in rule.head)
    return any(
        facts is not None and any(True for _ in matches(rule.head, facts, kept, budget))
        for facts in _chase(rule.body, ontology.triggered, budget, needed)
    )


def _chase(
    atoms: Iterable[Atom], rules: _Triggers, budget: RewritingBudget, needed: set[Iri] | None = None
) -> Iterator[Facts | None]:
    """The facts so far before each step, and `None` for a contradiction. Only `needed` names are derived, if given."""
    pending = deque(atoms)
    known = set(pending)
    facts = by_name(pending)
    depths: dict[Term, int] = {}
    numbers = count()
    while pending:
        yield facts
        for rule, match in list(_triggered(pending.popleft(), facts, rules, budget)):
            if not rule.head:
                yield None
            if needed is not None and not any(atom.name in needed for atom in rule.head):
                continue
            depth = 1 + max((depths.get(term, 0) for term in match.values()), default=0)
            if rule.existential and (depth > _MAX_DEPTH or any(True for _ in matches(rule.head, facts, match, budget))):
                continue
            invented: Substitution = {name: BlankNode.of(f"anonymous:{next(numbers)}") for name in rule.existential}
            depths.update(dict.fromkeys(invented.values(), depth))
            for atom in {atom.under({**match, **invented}) for atom in rule.head} - known:
                known.add(atom)
                pending.append(atom)
                facts.setdefault(atom.name, []).append(atom.terms)


def _triggered(
    fact: Atom, facts: Facts, rules: _Triggers, budget: RewritingBudget
) -> Iterator[tuple[Rule, Substitution]]:
    for rule in rules.get(fact.name, ()):
        for atom in rule.body:
            if atom.name == fact.name and (bound := extend({}, atom.terms, fact.terms)) is not None:
                yield from ((rule, match) for match in matches(rule.body, facts, bound, budget))
