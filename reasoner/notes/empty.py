"""The front door: whether an answer is empty, and the notes that say why."""

from collections.abc import Iterator, Sequence, Set

from ...rewriter.model.algebra import (
    Aggregate,
    Bgp,
    Call,
    Exists,
    Filter,
    LeftJoin,
    Minus,
    Pattern,
    Query,
    Select,
    Service,
)
from ...rewriter.model.answer import Answer
from ...rewriter.model.terms import RDF, Constant, Iri, Literal, Variable
from ...rewriter.trees.bindings import certain, possible
from ...rewriter.trees.traverse import Renaming, joined, mentioned, select_expressions, walk
from ..engines.engine import Engine
from ..probe import Proof
from ..statements.statement import Quad
from .graphs import other_graph
from .literals import no_literals, other_kind, other_spelling
from .lookups import SAMPLE, NoteLookups, calls_service, pattern_of
from .names import name_notes, unknown_iris
from .note import Note
from .running_out import Stop, running_out
from .steps import Step, needed, steps_of, written

_MAX_QUADS = 16
_MAX_LOOKED_INTO = 2
_MAX_QUOTED = 3
# A query with more nodes is not taken apart.
_MAX_NODES = 2000
_PROVED = Note("proved-none", "There is none, and that is proved: no fact that the data may lack would change it.")
_UNPROVED = Note("none-in-data", "There is none in this data. It is not proved that there is none in reality.")


def is_empty(query: Query, size: int, answer: Answer | None) -> bool:
    """No rows or triples, a false ASK, or one row whose counts are all 0. `answer` is needed only for that row."""
    if size != 1 or answer is None or query.form != "SELECT":
        return size == 0 and query.form != "DESCRIBE"
    row = dict(zip(answer.columns, answer.rows[0], strict=True))
    counts = [row.get(variable) for variable, _ in _counts(query.select)]
    return bool(counts) and all(type(count) is Literal and count.lexical == "0" for count in counts)


def meaning(query: Query, *, complete: bool) -> Note:
    """What an empty answer says if nothing is wrong with the query. It takes no probe."""
    select = query.select
    if select.limit == 0:
        return Note("sliced-away", "The query has LIMIT 0, so it gives no row on any data.")
    if select.offset:
        return Note("sliced-away", f"No row is left after OFFSET {select.offset}. There may be some before it.")
    return _PROVED if complete else _UNPROVED


def explain_empty(query: Query, engine: Engine, *, complete: bool, narrowed: bool = False) -> Proof[tuple[Note, ...]]:
    """The causes for which the query cannot match. If none shows, its `meaning` and where its rows run out.

    `narrowed` says that the probes carry a dataset of the request's.
    """
    first = meaning(query, complete=complete)
    if query.select.limit == 0 or len(walk(query.select)) > _MAX_NODES:
        return (first,)
    causes, place = yield from look_into(query, engine, narrowed=narrowed)
    return tuple(causes) or ((first, place) if place else (first,))


def explain_negation(query: Query, engine: Engine, *, narrowed: bool = False) -> Proof[tuple[Note, ...]]:
    """For an answer with rows: the names in its negations that the data does not have, so that they remove nothing."""
    lookups = NoteLookups(query, engine, narrowed=narrowed)
    found = [needed(pattern, set(), lookups.fresh) for pattern in negations(query)]
    quads = [quad for some, _ in found for quad in some if _is_stored(quad, engine, False)][:_MAX_QUADS]
    terms = [*(term for quad in quads for term in quad), *(constant for _, equal in found for _, constant in equal)]
    unknown = yield from unknown_iris(lookups, (t for t in dict.fromkeys(terms) if type(t) is Iri and t.is_writable))
    return tuple((yield from name_notes(lookups, unknown, (), quads, ())))


def negations(query: Query) -> list[Pattern]:
    """The patterns of MINUS, of EXISTS, and of an OPTIONAL with a variable that BOUND asks about."""
    nodes = walk(query.select)
    if len(nodes) > _MAX_NODES:
        return []
    asked = {variable for node in nodes if type(node) is Call and node.name == "BOUND" for variable in mentioned(node)}
    remote = {id(inner) for node in nodes if type(node) is Service for inner in walk(node)}
    patterns: list[Pattern] = []
    for node in (node for node in nodes if id(node) not in remote):
        match node:
            case Minus(_, pattern) | Exists(pattern):
                patterns.append(pattern)
            case LeftJoin(_, pattern) if asked & mentioned(pattern):
                patterns.append(pattern)
    return patterns


def look_into(query: Query, engine: Engine, *, narrowed: bool = False) -> Proof[tuple[list[Note], Note | None]]:
    """For a query with an empty answer: the causes, or else the note on where its rows run out."""
    lookups = NoteLookups(query, engine, narrowed=narrowed)
    select, has_no_rows = _innermost(query)
    pattern = joined([select.pattern, select.values or Bgp()])
    pattern = Renaming(lookups.fresh, mentioned(pattern)).pattern(pattern)
    counted = {variable for _, count in _counts(select) for variable in mentioned(count)}
    quads, equal = needed(pattern, counted, lookups.fresh)
    is_computed = any(
        type(quad.predicate) is Iri and engine.is_magic(quad.predicate) for quad in quads if not _is_hint(quad, engine)
    )
    quads = [quad for quad in quads if _is_stored(quad, engine, is_computed)][:_MAX_QUADS]

    counts = yield from lookups.counts([_alone(quad, lookups) for quad in quads], SAMPLE + 1)
    causes = list(_unbound(pattern, counted, lookups))
    if counts is None:
        return causes, None
    sizes = dict(zip(quads, counts, strict=True))
    causes += yield from _causes(lookups, sizes, equal)
    if causes or is_computed:
        return causes, None

    steps = [step for step in steps_of(pattern) if not _adds_nothing(step, engine)]
    sizes = {quad: size for quad, size in sizes.items() if not size or not _repeats_variable(quad)}
    if (stop := (yield from running_out(lookups, steps, sizes, has_no_rows))) is None:
        return [], None
    cause = yield from _cause_at(lookups, stop)
    return ([cause], None) if cause else ([], _stop_note(stop, lookups))


def _counts(select: Select) -> list[tuple[Variable, Aggregate]]:
    columns = () if select.group_by else select.columns or ()
    return [(c.variable, e) for c in columns if type(e := c.expression) is Aggregate and e.name == "COUNT"]


def _innermost(query: Query) -> tuple[Select, bool]:
    """The level to look into, and whether an empty answer shows that its pattern has no rows."""
    select, shows = query.select, query.form != "CONSTRUCT"
    while True:
        aggregates = any(Aggregate in map(type, walk(expression)) for expression in select_expressions(select))
        shows = shows and not select.having and not select.offset and select.limit != 0
        if aggregates and not select.group_by:
            sure = certain(select.pattern)
            shows = shows and any(count.argument is None or count.argument in sure for _, count in _counts(select))
        if type(select.pattern) is not Select or select.values:
            return select, shows
        select = select.pattern


def _is_hint(quad: Quad, engine: Engine) -> bool:
    return type(quad.predicate) is Iri and engine.is_hint(quad.predicate)


def _is_stored(quad: Quad, engine: Engine, is_computed: bool) -> bool:
    """Whether its matches are triples of the data. A list may hold the arguments of a predicate that is computed."""
    iris = [term for term in quad if type(term) is Iri]
    if engine.has_special(iris) or not all(iri.is_writable for iri in iris) or type(quad.subject) is Literal:
        return False
    return not (is_computed and quad.predicate in (f"<{RDF}first>", f"<{RDF}rest>"))


def _repeats_variable(quad: Quad) -> bool:
    variables = [term for term in quad if type(term) is Variable]
    return len(set(variables)) < len(variables)


def _alone(quad: Quad, lookups: NoteLookups) -> Pattern:
    """With each variable once, so that it is one range of an index."""
    return pattern_of(Quad._make(lookups.fresh() if type(term) is Variable else term for term in quad))


def _adds_nothing(step: Step, engine: Engine) -> bool:
    """A hint, or the label service where it only adds columns."""
    if type(service := step.pattern) is Service and engine.label_service:
        return service.name == engine.label_service.name and not mentioned(service)
    return step.quad is not None and _is_hint(step.quad, engine)


def _unbound(pattern: Pattern, counted: Set[Variable], lookups: NoteLookups) -> Iterator[Note]:
    """Variables that a filter or a count reads, and that are written nowhere else. A SERVICE may bind any."""
    if calls_service(pattern):
        return
    readers = [step.pattern for step in steps_of(pattern) if type(step.pattern) is Filter and not step.is_join]
    plain = [reader for reader in readers if Exists not in map(type, walk(reader))]
    for variable in sorted(set(counted).union(*map(mentioned, plain)) - possible(pattern)):
        reader = next(
            (written(one, lookups.fresh) for one in plain if variable in mentioned(one)), f"COUNT({variable})"
        )
        if f"BOUND({variable})" not in reader and "COALESCE" not in reader:
            yield Note("unbound-variable", f"{reader} reads {variable}, which nothing binds there.", pattern=reader)


def _causes(
    lookups: NoteLookups, sizes: dict[Quad, int], equal: Sequence[tuple[Variable, Constant]]
) -> Proof[list[Note]]:
    """What keeps a triple pattern from having any match, or a constant from being any variable's value."""
    quads = list(sizes)
    matching = sorted((quad for quad in quads if sizes[quad]), key=sizes.__getitem__)
    lacking = [quad for quad in quads if not sizes[quad]]
    # The constant takes the variable's place, which is where a near spelling is looked for.
    filled = [
        Quad._make(constant if term == variable else term for term in quad)
        for variable, constant in equal[:_MAX_QUADS]
        for quad in quads
        if variable in quad
    ]
    present = {term for quad in matching for term in quad}
    wanted = [*(term for quad in lacking for term in quad), *(constant for _, constant in equal)]
    doubted = (t for t in dict.fromkeys(wanted) if type(t) is Iri and t.is_writable and t not in present)
    unknown = yield from unknown_iris(lookups, doubted)

    notes: list[Note] = []
    unused: list[Iri] = []
    for quad in [quad for quad in lacking if not any(iri in quad for iri in unknown)][:_MAX_LOOKED_INTO]:
        note = yield from other_graph(lookups, quad)
        if not note and type(quad.object) is Literal:
            text = written(pattern_of(quad), lookups.fresh)
            note = yield from other_spelling(lookups, quad, quad.object, text)
            note = note or (yield from no_literals(lookups, quad, text))
        if note:
            notes.append(note)
        elif type(predicate := quad.predicate) is Iri and predicate not in present and predicate not in unused:
            unused.append(predicate)
    anywhere = [pattern_of(Quad(lookups.fresh(), predicate, lookups.fresh())) for predicate in unused]
    uses = yield from lookups.counts(anywhere, anywhere=True)
    unused = [predicate for predicate, count in zip(unused, uses or (), strict=False) if not count]
    return [*(yield from name_notes(lookups, unknown, unused, [*lacking, *filled], matching)), *notes]


def _cause_at(lookups: NoteLookups, stop: Stop) -> Proof[Note | None]:
    """What keeps a step from matching for the rows that come to it."""
    if len(stop.steps) > 1 or stop.rows == Bgp():
        return None
    (step,) = stop.steps
    text = written(step.pattern, lookups.fresh)
    quads, equal = needed(step.after(stop.rows), set(), lookups.fresh)
    for variable, constant in [pair for pair in equal if pair[0] in mentioned(step.pattern)][:_MAX_LOOKED_INTO]:
        own = next((quad for quad in quads if quad.object == variable), None)
        if own and type(constant) is Literal and (note := (yield from other_spelling(lookups, own, constant, text))):
            return note
    if stop.size > SAMPLE:
        return None
    if type(step.pattern) is Filter and not step.is_join:
        return (yield from other_kind(lookups, stop.rows, step.pattern.condition, text))
    return (yield from other_graph(lookups, step.quad, stop.rows)) if step.quad else None


def _stop_note(stop: Stop, lookups: NoteLookups) -> Note:
    def text(steps: Sequence[Step]) -> str:
        parts = (written(step.pattern, lookups.fresh) + " ." * bool(step.quad) for step in steps)
        return " ".join(parts).removesuffix(" .")

    pattern = text(stop.steps)
    if stop.rows == Bgp():
        return Note("rows-run-out", f"Nothing matches {pattern}.", pattern=pattern)
    rows = (
        "Some rows match" if stop.size > SAMPLE else f"{stop.size:,} rows match" if stop.size > 1 else "1 row matches"
    )
    # The steps are not taken in the order written, so the reader is told which came before.
    before = text(stop.taken) if len(stop.taken) <= _MAX_QUOTED else f"{len(stop.taken)} other parts of the query"
    return Note("rows-run-out", f"{rows} {before}, and none gets past {pattern}.", pattern=pattern)
