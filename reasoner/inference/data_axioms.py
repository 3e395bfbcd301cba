"""Axioms in the endpoint's data.

A plan is made with the ontology that the operator gave. An axiom in the data can entail more, and the data changes,
and differs from one client to the next. So each request that may get a claim also reads the axioms of its dataset, and
the claims that one of them could make false are withheld.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import cast

from ...rewriter.model.algebra import Bgp, Dataset, NegatedPropertySet, PathPattern, Query, Triple
from ...rewriter.model.answer import Row
from ...rewriter.model.errors import Stopped
from ...rewriter.model.memory import weighed_cache
from ...rewriter.model.terms import RDF_TYPE, Iri, Term, Variable
from ...rewriter.ontology.budget import OverBudget, RewritingBudget
from ...rewriter.ontology.conjunctive import atom_of
from ...rewriter.ontology.graph import InvalidOntology
from ...rewriter.ontology.prepare import path_parts
from ...rewriter.ontology.rules import Ontology
from ...rewriter.ontology.strays import LISTS, PREDICATES, TYPES, StrayAxioms, needs_lists
from ...rewriter.ontology.vocabulary import iri, is_logical
from ...rewriter.parser import parse_query
from ...rewriter.text.printer import print_query
from ...rewriter.trees.traverse import walk
from ..budget import Budget
from ..goals.plan import Plan
from ..probe import Probe, Proof
from ..report import MAX_AXIOMS, Report

_S, _P, _O = map(Variable, ("?s", "?p", "?o"))
_SAME = iri("owl:sameAs")
_SOMEONE = Iri.of("some individual")
_EXPRESSIONS = ("owl:onProperty", "owl:intersectionOf", "owl:unionOf", "owl:complementOf", "owl:oneOf")
_MAX_QUOTE = 300


@dataclass(frozen=True, slots=True)
class UndeclaredAxioms:
    """What a look at the data found: the `axioms` that bear on the query, or the `stop` that left that open.

    On an endpoint that infers, a probe may take a triple that one of the `others` entails for an asserted one.
    """

    axioms: frozenset[str] = frozenset()
    stop: Stopped | None = None
    others: frozenset[str] = frozenset()

    def withheld(self, report: Report) -> Report:
        """The report without the claims that may be false. An axiom adds matches, which a monotone query survives."""
        axioms = self.axioms
        if any(template.condition or len(template.pattern) > 1 for template, _ in report.support.uses):
            axioms = axioms or self.others
        if self.stop:
            unknown = Report.unknown(self.stop.reason, f"the data's own axioms are not known: {self.stop.detail}")
        elif axioms:
            detail = f"the data has an axiom that the ontology lacks: {min(axioms)[:_MAX_QUOTE]}"
            unknown = Report.unknown("inference", detail)
        else:
            return report
        note = report.inference
        if note:
            named = [*sorted(axioms), *(axiom for axiom in note.unhandled if axiom not in axioms)]
            capped = note.axioms_capped or len(named) > MAX_AXIOMS
            note = replace(note, method="none", unhandled=tuple(named[:MAX_AXIOMS]), axioms_capped=capped)
        # Built anew, so that no other claim of the report is carried over.
        soundness = report.soundness if report.soundness.basis == "monotone" else unknown.soundness
        return replace(
            unknown, soundness=soundness, ignored_columns=report.ignored_columns, sliced=report.sliced, inference=note
        )


class Examiner:
    """Safe to call from any thread. The data is asked every time; only the reading of equal results is shared."""

    def __init__(self, ontology: Ontology, infers: bool, seconds: float) -> None:
        self._ontology = ontology
        self._infers = infers
        self._seconds = seconds
        self._read = lru_cache(4)(lambda triples: StrayAxioms(triples, ontology))

    def examine(self, plan: Plan, budget: Budget) -> Proof[UndeclaredAxioms]:
        if plan.query is None or plan.refusal:
            return UndeclaredAxioms()
        try:
            triples = yield from _axiom_triples(plan.query.dataset, budget)
            found, seconds = self._read(triples), RewritingBudget(self._seconds)
            names = list(_names(plan.query))
            names += plan.engine.label_service.suffixes.values() if plan.engine.label_service else ()
            sources = None if None in names else self._ontology.sources(filter(None, names))
            axioms = found.adding_to(sources, seconds)
            others = found.adding_to(None, seconds) if self._infers and not axioms else set()
        except Stopped as stop:
            return UndeclaredAxioms(stop=stop)
        except OverBudget as stop:
            return UndeclaredAxioms(stop=Stopped("budget", stop.detail))
        except (InvalidOntology, RecursionError) as error:
            return UndeclaredAxioms(stop=Stopped("inference", str(error)))
        return UndeclaredAxioms(frozenset(axioms), None, frozenset(others))


def _axiom_triples(dataset: Dataset, budget: Budget) -> Proof[frozenset[Triple]]:
    """The axioms come in one result, since a blank node's label holds for no other."""
    budget.spend_probes(2)
    rows, equal = yield [_axioms_probe(dataset, budget.rows + 1, False), _equality_probe(dataset)]
    triples = _triples(rows, budget)
    if needs_lists(triples):
        budget.spend_probes(1)
        (rows,) = yield [_axioms_probe(dataset, budget.rows + 1, True)]
        triples = _triples(rows, budget)
    return triples | _triples([(subject, _SAME, value) for subject, value in equal], budget)


def _triples(rows: Sequence[Row], budget: Budget) -> frozenset[Triple]:
    budget.check_rows(len(rows))
    if any(type(predicate) is not Iri or value is None for _, predicate, value in rows):
        raise Stopped("upstream", "the endpoint gave a triple with a part missing")
    return frozenset(Triple(s or _SOMEONE, cast(Iri, p), cast(Term, o)) for s, p, o in rows)


@weighed_cache(64, 4)
def _axioms_probe(dataset: Dataset, limit: int, lists: bool) -> Probe:
    kinds = " ".join(f"({RDF_TYPE} {kind})" for kind in TYPES)
    parts = " ".join(f"({RDF_TYPE} {iri(name)})" for name in _EXPRESSIONS)
    branches = (
        f"VALUES ?p {{ {' '.join(PREDICATES + LISTS * lists)} }} {_anywhere('?s ?p ?o')}",
        f"VALUES (?p ?o) {{ {kinds} }} {_anywhere('?s ?p ?o')}",
        # To be a member of a class expression entails facts too. Who the member is does not matter.
        f"VALUES (?p ?part) {{ {parts} }} {_anywhere('?o ?part ?operand . ?member a ?o FILTER(isBlank(?o))')}",
    )
    union = " UNION ".join(f"{{ {branch} }}" for branch in branches)
    return _probe(f"SELECT DISTINCT ?s ?p ?o {{ {union} }} LIMIT {limit}", (_S, _P, _O), dataset)


@weighed_cache(64, 4)
def _equality_probe(dataset: Dataset) -> Probe:
    """One pair is enough, and there may be millions."""
    pairs = _anywhere(f"?s {_SAME} ?o FILTER(?s != ?o)")
    return _probe(f"SELECT ?s ?o {{ {pairs} }} LIMIT 1", (_S, _O), dataset)


def _anywhere(pattern: str) -> str:
    return f"{{ {pattern} }} UNION {{ GRAPH ?g {{ {pattern} }} }}"


def _probe(text: str, columns: tuple[Variable, ...], dataset: Dataset) -> Probe:
    query = replace(parse_query(text), dataset=dataset)
    return Probe(query, print_query(query), columns)


def _names(query: Query) -> Iterator[Iri | None]:
    """The classes and properties that it reads. `None` is any."""
    for node in walk(query.select):
        if type(node) is Bgp:
            yield from (atom and atom.name for atom in (atom_of(*triple) for triple in node.triples))
        elif type(node) is PathPattern:
            yield from _steps(path_parts(node.path))


def _steps(parts: Iterable[object]) -> Iterator[Iri | None]:
    for part in parts:
        if type(part) is NegatedPropertySet:
            yield None
        elif type(part) is Iri:
            yield None if is_logical(part) else part
