"""Plans for texts that differ from an earlier one only in constants, copied from that one's plan.

That is sound because planning asks of a constant only what kind it is, whether it equals another or may be taken for
it, and whether it means something to the engine. Each of these is settled here, for the old constant and for the new
one, before a plan is copied. Goals are not copied: they are worked out from the copy when a proof needs them.
"""

from collections.abc import Hashable, Mapping, Sequence, Set
from operator import attrgetter
from typing import NamedTuple

from cachetools import LRUCache

from ...rewriter.model.algebra import FunctionCall, Graph, Service
from ...rewriter.model.memory import weight
from ...rewriter.model.terms import Iri, Literal
from ...rewriter.normal.pipeline import NormalForm
from ...rewriter.parser.skeleton import Skeleton, declared_prefixes, kind_of, spelling
from ...rewriter.trees.substitution import Stencil
from ...rewriter.trees.traverse import walk
from ..engines.engine import Engine
from ..engines.literals import likeness
from ..engines.wrong_shapes import NOT_ASCII
from .plan import Plan, parsed
from .weights import USUAL, weight_of

# A copy is weighed as its model is, and a prefix can make a short token a long IRI.
_MOST_GROWTH = 4096
# Every new text leaves a model, and most are never used. So none may count as more than so many usual ones.
_LARGEST = 16


class _Unchangeable(Exception):
    """These tokens are more than terms that are matched or computed with: a LIMIT, or the name of a graph."""

    def __init__(self, tokens: Set[str]) -> None:
        self.tokens = tokens


class _Varying(NamedTuple):
    """The `tokens` of a model that may change, each with its kind and spelling, and the plan with holes for them.

    `alike` tells which literals an engine may take for equal. The spellings may be `longest` together.
    """

    tokens: Mapping[str, tuple[str, str]]
    stencil: Stencil
    prefixes: Mapping[str, str]
    alike: list[int]
    longest: int
    # What took each token's place last, with its spelling. Most often only one of them changes from text to text.
    last: dict[str, tuple[str, str]]

    def copy(self, plan: Plan, changed: Mapping[str, str]) -> Plan | None:
        spellings = []
        for token, (kind, text) in self.tokens.items():
            if other := changed.get(token):
                if (last := self.last.get(token)) is None or last[0] != other:
                    new = _ordinary(other, self.prefixes, plan.engine)
                    if new is None or new[0] != kind or new[1] in self.stencil.other_spellings:
                        return None
                    last = self.last[token] = other, new[1]
                text = last[1]
            spellings.append(text)
        if len(set(spellings)) < len(spellings) or sum(map(len, spellings)) > self.longest:
            return None
        (query, literals), rewritten = self.stencil.filled(spellings)
        if literals and _alike(literals) != self.alike:
            return None
        if not (normal := plan.normal):
            return plan.like(query, None)
        level, services, at_stake = rewritten
        return plan.like(query, NormalForm(level, normal.ignored, normal.fresh, services, at_stake))


class _Model:
    """The plan of a text with these `constants`."""

    __slots__ = ("constants", "plan", "size", "varying")

    def __init__(self, plan: Plan, constants: list[str], size: int) -> None:
        self.plan, self.constants, self.size = plan, constants, size
        self.varying: _Varying | None = None

    def copy(self, text: str, constants: list[str], engine: Engine) -> Plan | None:
        plan, own, varying = self.plan, self.constants, self.varying
        changed = {old: new for old, new in zip(own, constants, strict=True) if old != new}
        if not changed:
            return plan.like(plan.query, plan.normal)
        if list(map(changed.get, own, own)) != constants:
            return None
        if varying and changed.keys() <= varying.tokens.keys():
            return varying.copy(plan, changed)
        known = varying.tokens.keys() if varying else set()
        wider = _varying(plan, [*changed.keys() | known], declared_prefixes(text, engine.prefixes))
        if not wider or not (copy := wider.copy(plan, changed)):
            return None
        # The parser treats all tokens of a kind alike. So if it agrees once, where each of these terms is another one,
        # the holes are the places of these tokens and no others.
        if any(spelling(new, wider.prefixes) == wider.tokens[old] for old, new in changed.items()):
            return None
        if parsed(text, engine) != copy.query:
            raise _Unchangeable(changed.keys() - known)
        self.varying = wider
        return copy


class Skeletons:
    """For one thread. `setting` stands for all that a plan depends on besides its text, the engine included."""

    def __init__(self, size: int = 1024) -> None:
        """It keeps so many plans of the usual size."""
        self._models: LRUCache[Hashable, _Model] = LRUCache(size or 1, attrgetter("size"))
        # By a skeleton's hash, the places that choose among its models: by their constant if `True`, else by its kind.
        # They save work, and cannot make a copy wrong.
        self._keyed: dict[int, dict[int, bool]] = {}

    def copy(self, text: str, engine: Engine, setting: Hashable) -> Plan | None:
        """What planning would give, or `None`."""
        if (skeleton := Skeleton.of(text)) is None:
            return None
        if (model := self._models.get(key := self._key(skeleton, setting))) is None:
            return None
        try:
            if plan := model.copy(text, skeleton.constants, engine):
                return plan
            pairs = enumerate(zip(model.constants, skeleton.constants, strict=True))
            places = {at: False for at, (old, new) in pairs if old != new and _sort(old) != _sort(new)}
        except _Unchangeable as error:
            places = {at: True for at, token in enumerate(model.constants) if token in error.tokens}
        if places:
            if len(self._keyed) >= self._models.maxsize:
                self._keyed.clear()
            self._keyed.setdefault(hash(skeleton.outline), {}).update(places)
            del self._models[key]
            self._models[self._key(Skeleton(skeleton.outline, model.constants), setting)] = model
        return None

    def keep(self, text: str, setting: Hashable, plan: Plan) -> None:
        """A text that does not parse is no model, since its error is about the text as it was written."""
        if not plan.query or not (skeleton := Skeleton.of(text)):
            return
        if (size := 1 + (2 * weight_of(plan) + weight(setting)) // USUAL) <= min(_LARGEST, self._models.maxsize):
            without_goals = plan.like(plan.query, plan.normal)
            self._models[self._key(skeleton, setting)] = _Model(without_goals, skeleton.constants, size)

    def _key(self, skeleton: Skeleton, setting: Hashable) -> Hashable:
        if places := self._keyed.get(hash(skeleton.outline)):
            chosen = [(token, places[at]) for at, token in enumerate(skeleton.constants) if at in places]
            return skeleton.outline, setting, *[token if is_fixed else _sort(token) for token, is_fixed in chosen]
        return skeleton.outline, setting


def _sort(token: str) -> str:
    """Tokens of one sort may take one another's place."""
    return kind_of(token) or token


def _ordinary(token: str, prefixes: Mapping[str, str], engine: Engine) -> tuple[str, str] | None:
    """Its kind and its spelling, unless it may mean something to the planner or to the engine."""
    if (found := spelling(token, prefixes)) is None:
        return None
    kind, text = found
    if kind == "iri" and engine.is_special(Iri(f"<{text}>")):
        return None
    return found if text.isascii() or NOT_ASCII not in engine.wrong_shapes else None


def _varying(plan: Plan, tokens: Sequence[str], prefixes: Mapping[str, str]) -> _Varying | None:
    """`None` if the plan may rest on what one of these tokens is. Raises `_Unchangeable`."""
    query, normal, labels = plan.query, plan.normal, plan.engine.label_service
    assert query is not None
    plain = {token: found for token in tokens if (found := _ordinary(token, prefixes, plan.engine))}
    spellings = [text for _, text in plain.values()]
    of_labels = (labels.name, labels.parameter_subject, *labels.suffixes.values()) if labels else ()
    taken = {iri.value for iri in of_labels}
    said = f"{plan.refusal and plan.refusal.completeness.detail} {plan.doubt}" if plan.refusal or plan.doubt else ""
    if len(set(spellings) - taken) < len(tokens) or any(map(said.__contains__, spellings)):
        return None
    has_literals = any(kind != "iri" for kind, _ in plain.values())
    if has_literals and plan.doubt and plan.refusal:
        # What a regular expression says can rule out a second opinion.
        return None

    nodes = walk(query.select)
    literals = tuple(dict.fromkeys([node for node in nodes if type(node) is Literal])) if has_literals else ()
    rewritten = (normal.level, normal.services, normal.at_stake) if normal else ()
    try:
        stencil = Stencil(spellings, (query, literals if len(literals) > 1 else ()), rewritten)
    except TypeError:
        return None
    names: list[str] = [*query.dataset.default, *query.dataset.named]
    names += [node.name for node in nodes if type(node) is Graph or type(node) is Service]
    names += [node.function for node in nodes if type(node) is FunctionCall]
    terms = stencil.found[0] - {name[1:-1] for name in names}
    if fixed := {token for token, (_, text) in plain.items() if text not in terms}:
        raise _Unchangeable(fixed)
    if stencil.found[1]:
        # A rewrite has made a term of its own that is spelled like one of the query.
        return None
    stencil.other_spellings |= taken
    return _Varying(plain, stencil, prefixes, _alike(literals), sum(map(len, spellings)) + _MOST_GROWTH, {})


def _alike(literals: Sequence[Literal]) -> list[int]:
    first: dict[Hashable, int] = {}
    return [first.setdefault(likeness(literal), at) for at, literal in enumerate(literals)]
