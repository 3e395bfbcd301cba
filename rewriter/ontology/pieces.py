"""One step of rewriting: a piece of the query that a rule's head can account for gives way to the rule's body.

A piece is a set of atoms that must be unified together. Where the head has an anonymous individual, every atom of
the query that mentions it must come from that same head, and it cannot be an answer or a constant.
"""

from collections.abc import Iterator
from typing import TypeAlias

from ..model.terms import Term, Variable
from .budget import RewritingBudget
from .conjunctive import Atom, Conjunctive, Substitution, terms_of
from .rules import Rule

# Positions in the query's body, each with the atom of the head that it is unified with.
Piece: TypeAlias = frozenset[tuple[int, Atom]]


def pieces(query: Conjunctive, rule: Rule, budget: RewritingBudget) -> list[Piece]:
    """The smallest pieces. Whether one unifies is known for sure only to `replaced`."""
    names = {atom.name for atom in rule.head}
    starts = [at for at, atom in enumerate(query.body) if atom.name in names]
    found = (piece for at in starts for piece in _grown(frozenset(), at, query, rule, budget))
    return list(dict.fromkeys(found))


def replaced(query: Conjunctive, rule: Rule, piece: Piece) -> Conjunctive | None:
    """The query with the rule's body for the piece, which may be several pieces, unless they do not unify."""
    unifier = _unifier(query, rule, piece)
    if unifier is None:
        return None
    gone = {at for at, _ in piece}
    body = (*(atom for at, atom in enumerate(query.body) if at not in gone), *rule.body)
    return Conjunctive(query.head, body).under(unifier)


def _grown(piece: Piece, at: int, query: Conjunctive, rule: Rule, budget: RewritingBudget) -> Iterator[Piece]:
    budget.spend()
    atom = query.body[at]
    for target in rule.head:
        if target.name != atom.name or len(target.terms) != len(atom.terms):
            continue
        larger = piece | {(at, target)}
        if not rule.existential:
            yield larger
            continue
        unifier = _unifier(query, rule, larger)
        if unifier is None:
            continue
        anonymous = {term for term, image in unifier.items() if image in rule.existential}
        inside = {position for position, _ in larger}
        attached = [n for n, other in enumerate(query.body) if n not in inside and anonymous.intersection(other.terms)]
        yield from _grown(larger, attached[0], query, rule, budget) if attached else [larger]


def _unifier(query: Conjunctive, rule: Rule, piece: Piece) -> Substitution | None:
    """The most general unifier. A constant or an existential variable stands for all that is unified with it."""
    parents: dict[Term, Term] = {}

    def root(term: Term) -> Term:
        while term in parents:
            term = parents[term]
        return term

    def is_rigid(term: Term) -> bool:
        return type(term) is not Variable or term in rule.existential

    for at, target in piece:
        for ours, theirs in zip(query.body[at].terms, target.terms, strict=True):
            kept, merged = root(ours), root(theirs)
            if kept != merged:
                if is_rigid(merged):
                    if is_rigid(kept):
                        return None
                    kept, merged = merged, kept
                parents[merged] = kept
    if rule.existential and any(root(term) in rule.existential for term in (*query.head, *terms_of(rule.body))):
        return None
    return {term: root(term) for term in parents}
