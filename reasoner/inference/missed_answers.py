"""One query under an ontology: its basic patterns rewritten, and what the endpoint may miss in each."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

from ...rewriter.model.algebra import (
    AlternativePath,
    Bgp,
    InversePath,
    NegatedPropertySet,
    Path,
    PathPattern,
    Pattern,
    Query,
    RepeatedPath,
    SequencePath,
    Union,
)
from ...rewriter.model.terms import Iri, Term, Variable
from ...rewriter.ontology.budget import OverBudget, RewritingBudget
from ...rewriter.ontology.cache import Rewritings
from ...rewriter.ontology.conjunctive import Atom, Conjunctive, atoms_of, subsumes, variables_of
from ...rewriter.ontology.places import Place, map_places
from ...rewriter.ontology.rules import Ontology
from ...rewriter.ontology.unions import Unions
from ...rewriter.ontology.vocabulary import is_logical
from ...rewriter.text.printer import print_path, print_pattern
from ...rewriter.trees.bindings import is_monotone
from ...rewriter.trees.paths import is_nullable
from ...rewriter.trees.traverse import Fresh, joined, mentioned
from ..engines.engine import LabelService
from ..report import MAX_AXIOMS
from .testing_bases.certificate import outline_of

MAX_QUERIES = 2000

_START, _END = Variable("?start"), Variable("?end")
_MAX_QUOTE = 300


class InferenceSetting(NamedTuple):
    """`certificates` has the id of the certificate for each `outline_of` a query."""

    ontology: Ontology
    rewritings: Rewritings
    certificates: Mapping[tuple[Atom, ...], str]
    rewrites: bool
    infers: bool
    seconds: float
    ignores_annotations: bool


class _NoRewriting(Exception):
    """The message says why, to follow the pattern that it is about."""


class Entailment:
    """Raises `OverBudget`.

    `exact` gives the entailed answer on asserted triples. `judged` is the same query, or one that may repeat rows
    more often and has no negation that the client did not write. `may_lack` and `may_add` say why the endpoint's
    answer may differ from the entailed one, if it may.
    """

    def __init__(
        self, setting: InferenceSetting, prepared: Query, fresh: Fresh, labels: LabelService | None, has_dataset: bool
    ) -> None:
        self._setting = setting
        self._ontology = setting.ontology
        self._fresh = fresh
        self._labels = labels
        self._has_dataset = has_dataset
        self._budget = RewritingBudget(setting.seconds)
        self._monotone = is_monotone(prepared.select)
        self._only_sliced = is_monotone(replace(prepared.select, limit=None, offset=0))
        self._exact = True
        self._negates = False
        self.changed = False
        self.queries = 0
        self.certificates: dict[str, None] = {}
        self.unhandled: set[str] = set()
        self.ignored: set[str] = set()
        self.may_lack: str | None = None
        self.may_add: str | None = None
        self.exact = self.judged = map_places(prepared, self._ontology, self._visit)
        if self._negates and self._monotone:
            self._exact, self.queries, self._budget = False, 0, RewritingBudget(setting.seconds)
            self.judged = map_places(prepared, self._ontology, self._visit)

    def _visit(self, pattern: Bgp | PathPattern, place: Place) -> Pattern:
        try:
            if self._labels and place.service == self._labels.name:
                self._check_labels(pattern, self._labels)
                return pattern
            found = self._basic(pattern, place) if isinstance(pattern, Bgp) else self._path(pattern, place)
        except _NoRewriting as cause:
            self._inexact(pattern, place, str(cause))
            return pattern
        self.changed |= found != pattern
        return found

    def _basic(self, pattern: Bgp, place: Place) -> Pattern:
        atoms, others = atoms_of(pattern.triples)
        if others:
            self._inexact(Bgp(others[:1]), place, "has no fixed class or property of the data to be rewritten")
            place = place._replace(needed=place.needed | mentioned(Bgp(others)))
        self.ignored.update(self._ontology.mattering(self._ontology.ignored, atoms))
        self._check_annotations(pattern, atoms, place)
        if not any(self._ontology.derives(atom.name) for atom in atoms):
            return pattern
        if place.service:
            raise _NoRewriting("is matched by another service, whose inference is not known")
        self._check_anonymous(pattern, atoms, place)
        rewritten = self._rewritten(pattern, atoms, place)
        return pattern if rewritten is None else joined([rewritten, Bgp(others)])

    def _rewritten(self, pattern: Bgp, atoms: tuple[Atom, ...], place: Place) -> Pattern | None:
        """`None` if the pattern is its own rewriting."""
        variables = tuple(variables_of(atoms))
        columns = tuple(variable for variable in variables if variable in place.needed)
        whole, projected = Conjunctive(variables, atoms), Conjunctive(columns, atoms)
        unions = Unions({atom.terms[0] for atom in atoms}, place.fixed, self._fresh)
        if place.repeats == "ignored":
            queries = self._rewriting(projected, pattern, place)
            if self._is_itself(projected, queries):
                return None
            # If every match has names, a system that finds them all also finds their projections.
            all_named = self._ontology.anonymous(atoms) <= set(columns)
            self._rely_on([projected, whole] if all_named else [projected], pattern, place)
            self._count(queries)
            return unions.any_of(queries, columns)

        if self._setting.infers and place.repeats == "counted":
            self._doubt(pattern, place.positive, "may be matched twice by an endpoint that infers, and repeats count")
        # A row for each match with names, as in SPARQL, and one for each certain answer that has no such match.
        queries = self._rewriting(whole, pattern, place)
        named: Pattern | None = None
        if not self._is_itself(whole, queries):
            self._rely_on([whole], pattern, place)
            self._count(queries)
            named = unions.once(queries, variables)
        if self._ontology.anonymous(atoms) <= set(columns):
            return named
        cut = [Conjunctive(tuple(q.head[variables.index(column)] for column in columns), q.body) for q in queries]
        certain = self._rewriting(projected, pattern, place)
        extra = [query for query in certain if not any(subsumes(other, query, self._budget) for other in cut)]
        if not extra:
            return named
        self._rely_on([projected], pattern, place)
        self._count(extra)
        self._negates = True
        anonymous = unions.once_unless(extra, cut, columns) if self._exact else unions.once(extra, columns)
        return Union((named or Bgp(tuple(atom.triple for atom in atoms)), anonymous))

    def _path(self, pattern: PathPattern, place: Place) -> Pattern:
        ends = (pattern.subject, pattern.object)
        if is_nullable(pattern.path) and all(type(end) is Variable and end not in place.named for end in ends):
            raise _NoRewriting("matches every node, and inference adds nodes")
        path = self._steps(pattern.path, pattern, place)
        if path != pattern.path and place.service:
            raise _NoRewriting("is matched by another service, whose inference is not known")
        if path != pattern.path and not self._setting.rewrites:
            self._doubt(pattern, place.positive, "has entailed steps, and no certificate covers a repeated path")
        return replace(pattern, path=path)

    def _steps(self, path: Path, pattern: PathPattern, place: Place) -> Path:
        """The path with each property replaced by those that entail it. Under `*`, `+` and `?` no row is repeated."""
        match path:
            case InversePath(inner):
                return InversePath(self._steps(inner, pattern, place))
            case RepeatedPath(inner, times):
                return RepeatedPath(self._steps(inner, pattern, place), times)
            case SequencePath(parts) | AlternativePath(parts):
                return type(path)(tuple(self._steps(part, pattern, place) for part in parts))
        if isinstance(path, NegatedPropertySet) or type(path) is not Iri or is_logical(path):
            raise _NoRewriting(f"has the step {print_path(path)}, which is no fixed property of the data")
        step = Conjunctive((_START, _END), (Atom(path, (_START, _END)),))
        if self._ontology.anonymous(step.body):
            raise _NoRewriting("may lead through an individual without a name")
        self.ignored.update(self._ontology.mattering(self._ontology.ignored, step.body))
        self._check_annotations(pattern, step.body, place)
        options: list[Path] = []
        for head, ((name, terms), *more) in self._rewriting(step, pattern, place):
            if more or len(set(head)) < 2 or set(terms) != set(head) or {Variable} != set(map(type, head)):
                raise _NoRewriting(f"has the step {path}, which follows from more than other properties")
            options.append(name if terms == head else InversePath(name))
        return AlternativePath(tuple(options)) if len(options) > 1 else options[0]

    def _rewriting(self, query: Conjunctive, pattern: Pattern, place: Place) -> Sequence[Conjunctive]:
        self._budget.check()
        try:
            rewriting = self._setting.rewritings.of(query)
        except OverBudget as stop:
            self.unhandled.update(stop.axioms)
            raise _NoRewriting(f"cannot be rewritten: {stop.detail}") from None
        if rewriting.unhandled:
            self.unhandled.update(rewriting.unhandled)
            self._inexact(pattern, place, f"may depend on an axiom that is not handled: {min(rewriting.unhandled)}")
        return rewriting.queries

    def _count(self, queries: Sequence[Conjunctive]) -> None:
        self.queries += len(queries)
        if self.queries > MAX_QUERIES:
            raise OverBudget(f"it has more than {MAX_QUERIES} queries")

    def _is_itself(self, query: Conjunctive, rewriting: Sequence[Conjunctive]) -> bool:
        return all(subsumes(query, other, self._budget) for other in rewriting)

    def _rely_on(self, alternatives: Sequence[Conjunctive], pattern: Pattern, place: Place) -> None:
        """The endpoint's answer is the entailed one if it gets the rewriting, or is certified for an alternative."""
        if self._setting.rewrites:
            return
        outlines = (outline_of(query, self._ontology, self._budget) for query in alternatives)
        known = self._setting.certificates
        certificate = next((known[outline] for outline in outlines if outline in known), None) if known else None
        if certificate is None:
            self._doubt(pattern, place.positive, "has entailed matches, and no certificate says that they are found")
        elif place.in_graph or self._has_dataset:
            self._doubt(pattern, place.positive, "is certified only for the endpoint's own default graph")
        else:
            self.certificates[certificate] = None

    def _check_annotations(self, pattern: Pattern, atoms: Sequence[Atom], place: Place) -> None:
        facts = list(islice(self._ontology.annotations_for(atoms), MAX_AXIOMS + 1))
        if self._setting.ignores_annotations:
            self.ignored.update(facts)
        elif facts:
            self.unhandled.update(facts)
            self._inexact(pattern, place, f"may match an annotation in the ontology: {facts[0][:_MAX_QUOTE]}")

    def _check_anonymous(self, pattern: Bgp, atoms: tuple[Atom, ...], place: Place) -> None:
        anonymous: set[Term] = self._ontology.anonymous(atoms) - place.named
        if lost := anonymous & place.linked:
            self._inexact(pattern, place, f"may need an individual without a name for {min(lost)} in another pattern")
        if self._setting.infers and not self._monotone and (shown := anonymous & place.needed):
            self._inexact(
                pattern, place, f"may be matched with a blank node that the endpoint invents for {min(shown)}"
            )

    def _check_labels(self, pattern: Bgp | PathPattern, labels: LabelService) -> None:
        asked = [triple.predicate for triple in pattern.triples] if isinstance(pattern, Bgp) else []
        names = [name for name in (*asked, *labels.suffixes.values()) if type(name) is Iri]
        annotated = () if self._setting.ignores_annotations else self._ontology.annotations
        if any(self._ontology.derives(name) or name in annotated for name in names):
            self._doubt(pattern, None, "asks for labels that inference may add to")

    def _inexact(self, pattern: Pattern, place: Place, cause: str) -> None:
        """The proof does not know all matches. If the endpoint does, it cannot even judge the rows that it gives."""
        self._doubt(pattern, None if self._setting.infers and not self._only_sliced else place.positive, cause)

    def _doubt(self, pattern: Pattern, positive: bool | None, cause: str) -> None:
        text = print_pattern(pattern)
        detail = f"{{ {text if len(text) <= _MAX_QUOTE else text[:_MAX_QUOTE] + ' …'} }} {cause}"
        if positive is not False:
            self.may_lack = self.may_lack or detail
        if positive is not True:
            self.may_add = self.may_add or detail
