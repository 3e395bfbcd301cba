"""Verdicts under an ontology.

The answer that counts is then the entailed one: each basic pattern matches what the asserted triples and the
ontology entail. Statements speak of asserted triples, so the proof is made for the query with each basic pattern
replaced by its rewriting, which gives the entailed answer on asserted triples alone.

That proof carries over to the endpoint's answer only where the endpoint finds all entailed matches: the rewriting is
the pattern itself, or it is sent in the query's place, or a certificate says so. Elsewhere a missed match can hide a
row, or under a negation let a wrong one through, and the verdict that it threatens is withheld.
"""

from collections.abc import Iterable, Set
from dataclasses import dataclass, replace

from ...rewriter.model.algebra import NO_DATASET, Bgp, Dataset, PathPattern, Query, Select
from ...rewriter.model.terms import Iri, Variable
from ...rewriter.normal.drop_hints import drop_hints
from ...rewriter.ontology.budget import OverBudget, RewritingBudget
from ...rewriter.ontology.cache import Rewritings
from ...rewriter.ontology.conjunctive import atom_of
from ...rewriter.ontology.prepare import prepare
from ...rewriter.ontology.rules import Ontology
from ...rewriter.text.printer import print_query
from ...rewriter.trees.bindings import possible
from ...rewriter.trees.paths import path_iris
from ...rewriter.trees.traverse import walk
from ..budget import Budget
from ..engines.engine import Engine
from ..goals.dataset import Graphs
from ..goals.plan import Goals, Obstacle, Plan, plan_parsed
from ..probe import Proof
from ..report import MAX_AXIOMS, InferenceNote, Method, Report
from ..statements.statement import Quad
from .data_axioms import Examiner, UndeclaredAxioms
from .missed_answers import Entailment, InferenceSetting
from .testing_bases.certificate import Certificate, outline_of


class Inference:
    """One ontology and one endpoint. Safe to call from any thread.

    `certificates` must be this endpoint's. `infers` is false only if it is known to match asserted triples alone,
    which `rewrites`, the sending of rewritings, requires. `seconds` bounds the rewriting of one query.
    """

    def __init__(
        self,
        ontology: Ontology,
        certificates: Iterable[Certificate] = (),
        *,
        rewrites: bool = False,
        infers: bool = True,
        seconds: float = 2.0,
        ignores_annotations: bool = False,
    ) -> None:
        # A query that looks for contradictions in the data must not be rewritten to nothing.
        ontology = ontology.without_constraints()
        ignored = {axiom.axiom for axiom in ontology.ignored}
        usable = [one for one in certificates if one.ontology == ontology.digest and ignored.issuperset(one.ignored)]
        vouched = {outline_of(one.conjunctive, ontology, RewritingBudget(seconds)): one.id for one in usable}
        infers = infers and not rewrites
        rewritings = Rewritings(ontology, seconds)
        self._setting = InferenceSetting(ontology, rewritings, vouched, rewrites, infers, seconds, ignores_annotations)
        self._examiner = Examiner(ontology, infers, seconds)
        self.certificates = tuple(usable)

    def account(
        self, query: Query, engine: Engine, dataset: Dataset = NO_DATASET, services: Set[Iri] = frozenset()
    ) -> Plan:
        """The plan for the query's entailed answer, from the arguments of `plan_parsed`. Never raises."""
        try:
            return self._account(query, engine, dataset, services)
        except OverBudget as stop:
            return self._refused(query, engine, f"the rewriting is too large: {stop.detail}")
        except RecursionError:
            return self._refused(query, engine, "the rewriting nests more deeply than the limit")
        except ValueError as error:
            return self._refused(query, engine, f"the rewriting cannot be written: {error}")

    def examine(self, plan: Plan, budget: Budget) -> Proof[UndeclaredAxioms]:
        """Look for axioms in the data. Each report of the plan must go through the result's `withheld`."""
        return self._examiner.examine(plan, budget)

    def _account(self, query: Query, engine: Engine, dataset: Dataset, services: Set[Iri]) -> Plan:
        setting = self._setting
        if _computed_by_engine(query, engine):
            # Moving such triples apart would break the query. The plan refuses it and says why.
            return plan_parsed(query, engine, dataset, services)._replace(inference=self._note("none"))
        unhinted = replace(query.select, pattern=drop_hints(query.select.pattern, engine.is_hint))
        prepared, fresh = prepare(replace(query, select=unhinted), setting.ontology)
        found = Entailment(setting, prepared, fresh, engine.label_service, bool(dataset or query.dataset))
        text = None
        if found.changed and _gained_columns(found.exact):
            raise ValueError("SELECT * has no variable to return")
        if found.changed and setting.rewrites:
            text = print_query(found.exact)
        plan = plan_parsed(found.judged if found.changed else query, engine, dataset, services)
        # The probes need only its form and dataset, and the answer is checked against what the endpoint was asked.
        plan = plan._replace(query=query if text is None else found.exact)
        if setting.infers:
            plan = plan._replace(graphs=_AssertedOnly(plan.graphs.default, plan.graphs.named, setting.ontology))
        if found.may_lack and found.may_add and not plan.refusal:
            plan = plan._replace(refusal=Report.unknown("inference", found.may_add))
        elif found.may_lack:
            plan = plan._replace(gains=Goals((), Obstacle("inference", found.may_lack)))
        elif found.may_add:
            plan = plan._replace(losses=Goals((), Obstacle("inference", found.may_add)))
        note = replace(
            self._note("none" if found.may_lack or found.may_add else _method(found, text)),
            rewritten=text is not None,
            queries=found.queries,
            certificates=tuple(found.certificates),
            unhandled=_capped(found.unhandled),
            ignored=_capped(found.ignored),
            axioms_capped=max(len(found.unhandled), len(found.ignored)) > MAX_AXIOMS,
        )
        return plan._replace(inference=note, rewriting=text)

    def _refused(self, query: Query, engine: Engine, detail: str) -> Plan:
        return Plan(query, engine, Report.unknown("inference", detail), inference=self._note("none"))

    def _note(self, method: Method) -> InferenceNote:
        return InferenceNote(method, self._setting.ontology.digest)


@dataclass(frozen=True, slots=True)
class _AssertedOnly(Graphs):
    """Probes of an endpoint that infers cannot show that a triple is asserted, which a statement may depend on.

    Their other uses are safe. An inferred triple adds branches to close, and a row that rests on it is entailed.
    """

    ontology: Ontology | None = None

    def reading(self, quad: Quad) -> Quad | None:
        assert self.ontology is not None
        atom = atom_of(quad.subject, quad.predicate, quad.object)
        return None if atom is None or self.ontology.may_infer(atom.name) else Graphs.reading(self, quad)


def _method(found: Entailment, text: str | None) -> Method:
    return "rewriting" if text else "certificate" if found.certificates else "unaffected"


def _capped(axioms: Iterable[str]) -> tuple[str, ...]:
    return tuple(sorted(axioms)[:MAX_AXIOMS])


def _computed_by_engine(query: Query, engine: Engine) -> bool:
    predicates: list[Iri | Variable] = []
    for node in walk(query.select) if engine.magic_predicates else ():
        if type(node) is Bgp:
            predicates += [triple.predicate for triple in node.triples]
        elif type(node) is PathPattern:
            predicates += path_iris(node.path)
    return any(type(name) is Iri and engine.is_magic(name) and not engine.is_hint(name) for name in predicates)


def _gained_columns(query: Query) -> bool:
    """Whether a `*` that stood for no column now stands for variables that the rewriting made."""
    nodes = walk(query.select)[query.form != "SELECT" :]
    return any(type(node) is Select and node.columns is None and possible(node) for node in nodes)
