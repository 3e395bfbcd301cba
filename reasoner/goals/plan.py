"""From a query to its goals. A plan depends on neither statements nor data, so it can be kept."""

from collections.abc import Callable, Iterable, Iterator, Set
from functools import cached_property, partial
from math import inf
from time import monotonic
from typing import NamedTuple

from ...rewriter.model.algebra import NO_DATASET, Bgp, Call, Dataset, FunctionCall, Graph, PathPattern, Query, Select
from ...rewriter.model.errors import Reason, SparqlSyntaxError, Stopped, TooComplex
from ...rewriter.model.terms import Iri, has_dot_segment
from ...rewriter.normal import Unsupported
from ...rewriter.normal.pipeline import NormalForm, normalise
from ...rewriter.parser import parse_query
from ...rewriter.trees.bindings import never_loses
from ...rewriter.trees.traverse import walk
from ..budget import Budget
from ..engines.engine import Engine
from ..engines.shape import Parts
from ..engines.wrong_shapes import wrong_shape
from ..report import InferenceNote, Report
from .dataset import Graphs
from .facts import Goal
from .rules import Context, Rules
from .unsupported import check_calls, check_no_default_graph, check_nodes, check_services

# A plan is kept, so its limit is work and not time. A step may walk the whole query, so a large one gets fewer.
# The largest real queries that we know have a thousand nodes and take a thousand steps.
_MAX_STEPS = 50_000
_MAX_STEPS_TIMES_NODES = 20_000_000
_NAMING = frozenset({Iri, Bgp, PathPattern, Graph, FunctionCall})
_TOO_DEEP = "the query nests more deeply than the limit"


class Obstacle(NamedTuple):
    """Why a proof could not be carried out."""

    reason: Reason
    detail: str


class Goals:
    """All that must be proved for one verdict, unless there is an obstacle.

    They are worked out as they are asked for, since the first that stays open often settles the verdict. Threads may
    share them: each that needs more runs the `rule` anew, which always gives the same, and the first result is kept.
    """

    def __init__(
        self,
        goals: tuple[Goal, ...] = (),
        obstacle: Obstacle | None = None,
        rule: Callable[[Budget], Iterable[Goal]] | None = None,
    ) -> None:
        self._found = dict(enumerate(goals)) if goals else {}
        self._rule = rule
        # The obstacle if it has been met. It depends on the query alone.
        self.met = obstacle

    def within(self, budget: Budget) -> Iterator[Goal]:
        """Raises `Stopped` at the obstacle, and when the budget's time is over."""
        rule, found = self._rule, self._found
        known = 0 if self.met else len(found)
        yield from map(found.__getitem__, range(known))
        try:
            for at, goal in enumerate(rule(budget) if rule else ()):
                if at >= known:
                    yield found.setdefault(at, goal)
        except _Met as met:
            self.met = Obstacle(met.reason, met.detail)
        self._rule = None
        if self.met:
            raise _Met(*self.met)

    @cached_property
    def goals(self) -> tuple[Goal, ...]:
        """All of them, or none if there is an obstacle."""
        try:
            return tuple(self.within(Budget(inf)))
        except _Met:
            return ()

    @property
    def obstacle(self) -> Obstacle | None:
        return None if self.goals else self.met

    @property
    def size(self) -> int:
        """How many are held so far."""
        return len(self._found)


class _Met(Stopped):
    """An obstacle."""


_NO_GOALS, _OWN_GRAPHS = Goals(), Graphs()


class Doubt(NamedTuple):
    """Why the engine may answer the query wrongly: for its `shape`, or for the `copies` of triples that it counts.

    With a `graph`, the query reads that one, and the proof is about the default graph.
    """

    shape: str | None = None
    copies: str | None = None
    graph: Iri | None = None

    @property
    def detail(self) -> str:
        if self.shape:
            return f"this engine is known to give wrong answers for {self.shape}"
        return self.copies or self.of_graph

    @property
    def of_graph(self) -> str:
        return (
            f"the statements are about the default graph, and {self.graph} is not known to have all that the query "
            f"could read there; state that graph, as `statements reconcile --graph` does"
        )


class Plan(NamedTuple):
    """With a `refusal`, nothing can be claimed and the goals may be missing.

    Under an ontology, `inference` goes into each report, and a `rewriting` is sent in the query's place. `services`
    are the configured sources, which alone a probe may call. With a `doubt`, what is proved holds only of an answer
    that a second opinion has confirmed.
    """

    query: Query | None
    engine: Engine
    refusal: Report | None = None
    normal: NormalForm | None = None
    graphs: Graphs = _OWN_GRAPHS
    gains: Goals = _NO_GOALS
    losses: Goals = _NO_GOALS
    monotone: bool = False
    inference: InferenceNote | None = None
    rewriting: str | None = None
    services: frozenset[Iri] = frozenset()
    doubt: Doubt | None = None
    # The one graph that the text names with FROM, where counts could show it to be as good as the default graph.
    sole_graph: Iri | None = None
    # The work that the goals may take.
    steps: int = 0

    def like(self, query: Query | None, normal: NormalForm | None) -> "Plan":
        """For a query that differs only in what planning does not look at. None of its goals is worked out yet."""
        goals = _goals(query, normal, self.monotone, self.steps) if query and normal else (_NO_GOALS, _NO_GOALS)
        return Plan._make((query, self.engine, self.refusal, normal, self.graphs, *goals, *self[7:]))

    def for_default_graph(self) -> "Plan":
        return self._replace(graphs=_OWN_GRAPHS, doubt=(self.doubt or Doubt())._replace(graph=self.sole_graph))


def plan_query(text: str, engine: Engine, dataset: Dataset = NO_DATASET, services: Set[Iri] = frozenset()) -> Plan:
    """`dataset` is the protocol's, and `services` are the sources whose statements may judge a SERVICE clause."""
    query = parsed(text, engine)
    return plan_parsed(query, engine, dataset, services) if isinstance(query, Query) else query


def parsed(text: str, engine: Engine) -> Query | Plan:
    """The query as this engine reads it, or else the plan that says why it cannot be read."""
    try:
        return parse_query(text, prefixes=engine.prefixes, named_subqueries=engine.named_subqueries)
    except SparqlSyntaxError as error:
        return Plan(None, engine, Report.unknown("syntax", str(error)))
    except TooComplex as error:
        return Plan(None, engine, Report.unknown("budget", str(error)))


def plan_parsed(
    query: Query,
    engine: Engine,
    dataset: Dataset = NO_DATASET,
    services: Set[Iri] = frozenset(),
    *,
    may_doubt: bool = False,
) -> Plan:
    """`may_doubt` is for a caller that gets a second opinion. For any other, a doubt is a refusal."""
    try:
        plan = _plan(query, engine, dataset, services, may_doubt)
        return plan._replace(services=frozenset(services)) if services else plan
    except Unsupported as error:
        return Plan(query, engine, Report.unknown("unsupported", str(error)))
    except RecursionError:
        return Plan(query, engine, Report.unknown("budget", _TOO_DEEP))


def _plan(query: Query, engine: Engine, dataset: Dataset, services: Set[Iri], may_doubt: bool) -> Plan:
    if query.form == "DESCRIBE":
        raise Unsupported("the endpoint decides what DESCRIBE returns")
    if ambiguous := query.ambiguous or next(filter(has_dot_segment, dataset.default + dataset.named), None):
        raise Unsupported(f"engines differ on which IRI {ambiguous} stands for")
    parts = Parts(nodes := walk(query.select))
    check_nodes([node for node in nodes if type(node) in _NAMING], engine)
    graphs = Graphs.of(query.dataset, dataset, engine)
    graphs.check_listed(nodes, engine)
    shape, copies = wrong_shape(parts, engine), graphs.doubt_of_copies(parts.of(Select), engine)
    doubt = Doubt(shape, copies) if shape or copies else None
    if doubt and not may_doubt:
        raise Unsupported(doubt.detail)
    normal = normalise(query, parts.kinds, engine.is_hint, engine.label_service, graphs.named)
    level = normal.level
    try:
        check_calls(parts.of(Call))
    except Unsupported:
        # A call such as RAND() matters only if the normal form still has it.
        check_calls(walk(level.body))
    for service in normal.services:
        check_services(service, services)
    if graphs.default == () and not engine.standard_dataset:
        check_no_default_graph(level.body)

    steps = min(_MAX_STEPS, _MAX_STEPS_TIMES_NODES // len(nodes))
    monotone = never_loses(normal.at_stake or level.body)
    gains, losses = _goals(query, normal, monotone, steps)
    sole = graphs.sole(nodes) if may_doubt and engine.union_default_graph and not dataset else None
    return Plan(query, engine, None, normal, graphs, gains, losses, monotone, doubt=doubt, sole_graph=sole, steps=steps)


def _goals(query: Query, normal: NormalForm, monotone: bool, steps: int) -> tuple[Goals, Goals]:
    gains = Goals((), None, partial(_worked_out, query, normal, steps, True))
    return gains, _NO_GOALS if monotone else Goals((), None, partial(_worked_out, query, normal, steps, False))


def _worked_out(query: Query, normal: NormalForm, steps: int, for_gains: bool, time: Budget) -> Iterator[Goal]:
    work, level, layer = Budget(time.seconds, steps), normal.level, normal.level.layer
    work.started = time.started
    rules = Rules(normal.fresh.apart("g" if for_gains else "l"), work)
    try:
        if for_gains:
            # An ASK that has its row is complete whatever it may gain, which the answer shows without a probe.
            rows = level.body if query.form == "ASK" else layer.pattern
            yield from rules.gains(rows, rules.before_cut(layer, Context()))
        else:
            yield from rules.losses(normal.at_stake or level.body, rules.before_cut(layer, Context(every_row=True)))
    except Unsupported as error:
        raise _Met("unsupported", str(error)) from None
    except RecursionError:
        raise _Met("budget", _TOO_DEEP) from None
    except Stopped as stop:
        if stop.reason == "budget" and monotonic() - work.started > work.seconds:
            raise
        raise _Met(stop.reason, stop.detail) from None
