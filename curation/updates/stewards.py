"""Keeping the statements that people made true across a change.

One with a digest is checked after the change, and its digest follows a trusted one. Any other has what the change may
take from it measured beforehand, and lapses until that is as it was.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from ...catalog.entry import Details, Entry, now
from ...catalog.life_cycle import Transition
from ...catalog.store.database import Connection
from ...catalog.store.lapses import Lapse
from ...catalog.store.store import Store
from ...reasoner.statements.clauses import split
from ...reasoner.statements.extent import ANY, Extent
from ...reasoner.statements.statement import Quad, Statement, make_statement
from ...rewriter.model.terms import Iri, Variable
from .. import digests
from ..covered import Measurement, can_measure
from ..digests import is_digest
from ..reconcile.record import has_record
from ..reconcile.storing import RULE
from ..selection import AT_ONCE, EndpointError, RowSource, is_nameable
from ..verify import Verification, enforce, verify
from .patterns import QuadSet, absent, covering, likeness, matches, read_by

# Of a statement that covers more triples, only the subjects that an update names are measured.
_MANY = 2000


class _Before(NamedTuple):
    """`part` is the statement, or its part about the update's subjects."""

    entry: Entry
    part: Statement
    measured: Measurement
    matches: Sequence[tuple[Quad, ...]]


class Stewardship:
    """For one change, under one fence. `files` has the statements of files.

    A method that asks the endpoint or the store raises `CatalogError`, and may then be called again.
    """

    def __init__(self, store: Store, files: Store | None, endpoint: RowSource) -> None:
        self._store, self._files, self._endpoint = store, files, endpoint
        self._before: list[_Before] = []
        self._unnoted: QuadSet | None = None
        self._measures: dict[Statement, Measurement] = {}
        self._lapses: list[Lapse] = []
        self._settled: set[Statement] = set()
        self._followed: set[str] = set()
        self.suspended = 0

    def note_lapses(self, removed: Sequence[Quad], patience: float | None = None) -> None:
        """Before the change, so that a crash leaves them on record. If the store fails now, `check` adds them."""
        self._unnoted = taken = QuadSet(removed)
        for store in filter(None, (self._files, self._store)) if removed else ():
            with suppress(EndpointError):
                self._measures |= digests.record(self._endpoint, (one for _, one in self._unwatched(store, taken)))
        self._add_lapses(patience)

    def _add_lapses(self, patience: float | None = None) -> None:
        if self._unnoted and self._unnoted.quads:
            stores, known = filter(None, (self._files, self._store)), self._measures
            witnesses = {pair for store in stores for pair in self._unwatched(store, self._unnoted)}
            lapses = [Lapse(id_, one, known[one].digest if one in known else None) for id_, one in witnesses]
            self._lapses = self._store.lapses.add(lapses, patience) if lapses else []
        self._unnoted = None

    def _unwatched(self, store: Store, taken: QuadSet) -> Iterator[tuple[str, Statement]]:
        for statement, details in self._near(store, taken):
            if store is self._files or not is_digest(details.digest):
                yield from ((statement.id, witness) for witness in _witnesses(statement, taken))

    def forget_lapses(self, *, unmeasured_only: bool = False) -> None:
        """Those that this change noted."""
        if unmeasured_only:
            self._add_lapses()
        self._store.lapses.remove([lapse for lapse in self._lapses if not (unmeasured_only and lapse.digest)])

    def measure_before(self, touched: Sequence[Quad], *, is_trusted: bool) -> None:
        """For a digest that is to follow, or that is too dear to check as a whole."""
        changing = QuadSet(touched)
        parts = {
            entry: part
            for entry in self._near(self._store, changing)
            if is_digest(entry.details.digest) and ((part := _part(entry, changing)) != entry.statement or is_trusted)
        }
        with suppress(EndpointError):
            # The matches are read on both sides of the digests, so that no loss falls between the two.
            found = matches(self._endpoint, parts.values()) if is_trusted else {}
            measured = self._measured(parts)
            self._before = [_Before(entry, part, measured[entry], found.get(part, ())) for entry, part in parts.items()]

    def follow(self, removed: Sequence[Quad], added: Sequence[Quad], promised: Sequence[Quad]) -> None:
        """After a trusted update, which may have `removed` and `added` these, and must have added the `promised`.

        A digest moves by what the update did, so an earlier loss stays on record. One that cannot follow is of data
        that is no longer the truth, and no check may restore its statement for matching it.
        """
        taken, given = QuadSet(removed), QuadSet(added)
        measured = self._measured({before.entry: before.part for before in self._before})
        found = matches(self._endpoint, (before.part for before in self._before))
        covered = QuadSet(quad for before in self._before for quad in before.part.pattern)
        lacking = QuadSet(absent(self._endpoint, (quad for quad in promised if covered.meets([quad]))))
        followed, settled = [], []
        for entry, part, then, old in self._before:
            (statement, details), new = entry, found[part]
            if _explains(taken, old, new) and _explains(given, new, old) and not lacking.meets(statement.pattern):
                triples, digest = digests.shifted(details, then, measured[entry])
                is_mended = measured[entry].digest == details.digest
                moved = details if is_mended else Details(triples=triples, digest=digest)
                followed.append(Transition(statement.id, "followed", moved, details))
                if details.stale is None and (part != statement or then.digest == details.digest):
                    settled.append(statement)
        self._store.apply(followed)
        self._settled.update(settled)
        self._followed.update(transition.statement_id for transition in followed)
        self._before = []
        self._store.apply(
            (
                Transition(statement.id, "suspend")
                for statement, details in self._near(self._store, QuadSet([*removed, *added]))
                if is_digest(details.digest) and statement.id not in self._followed
            ),
            reason="its digest could not follow a trusted update",
        )

    def check(self, touched: Sequence[Quad], fence_id: str = "") -> bool:
        """Suspend what has changed and restore what is back. False if another change kept it from restoring."""
        self._add_lapses()
        position, changing = self._store.feed.position(), QuadSet(touched)
        parts = {e: part for e, part, _, _ in self._before if part != e.statement and e.details.stale is None}
        measured = self._measured(parts)
        self._settled.update(b.entry.statement for b in self._before if measured.get(b.entry) == b.measured)
        self._before = []
        entries = (entry for entry in self._near(self._store, changing) if entry.statement not in self._settled)
        result = verify(self._endpoint, (entry for entry in entries if is_digest(entry.details.digest)))
        self.suspended += enforce(self._store, Verification(changed=result.changed))[0]

        lapses = [lapse for lapse in self._store.lapses.all() if lapse.digest and changing.meets(lapse.witness.pattern)]
        mended = mended_lapses(self._endpoint, lapses)
        restored = [found.entry.statement for found in result.restored] + [lapse.witness for lapse in mended]
        if not restored:
            return True
        has_moved = partial(has_changed, self._store, extent_of(restored), position, but=fence_id)
        enforce(self._store, Verification(restored=result.restored), has_moved)
        self._store.lapses.remove(mended, has_moved)
        return not has_moved(None)

    def _near(self, store: Store, quads: QuadSet) -> list[Entry]:
        moment = now()
        return [
            entry
            for entry in store.near(quads.quads, RULE if store is self._store and has_record(store) else None)
            if (entry.details.expires or moment) >= moment
            and can_measure(entry.statement)
            and quads.meets(_quads_read(entry.statement))
        ]

    def _measured(self, parts: dict[Entry, Statement]) -> dict[Entry, Measurement]:
        found = digests.remeasure(self._endpoint, ((part, entry.details.digest or "") for entry, part in parts.items()))
        return {entry: found[part] for entry, part in parts.items()}


def mended_lapses(endpoint: RowSource, lapses: Iterable[Lapse]) -> list[Lapse]:
    """Those whose triples are as they were measured."""
    by_way: dict[str, list[Lapse]] = {}
    for lapse in lapses:
        if lapse.digest:
            by_way.setdefault(lapse.digest.partition(":")[0], []).append(lapse)
    mended = []
    for group in by_way.values():
        found = digests.remeasure(endpoint, ((lapse.witness, lapse.digest or "") for lapse in group))
        mended += [lapse for lapse in group if found[lapse.witness].digest == lapse.digest]
    return mended


def extent_of(statements: Iterable[Statement]) -> Extent:
    """All that their digests depend on, in any graph."""
    predicates = Extent.of_quads(quad for statement in statements for quad in _quads_read(statement))
    return Extent((ANY, predicate) for _, predicate in predicates)


def has_changed(store: Store, extent: Extent, position: int, connection: Connection | None, *, but: str = "") -> bool:
    """Whether what was measured since this position may be out of date."""
    return store.feed.since(position, connection, but=but).overlaps(extent)


def _quads_read(statement: Statement) -> list[Quad]:
    guard = statement.clauses and statement.clauses.guard
    return [*statement.pattern, *statement.condition, *(read_by(guard) if guard else ())]


def _witnesses(statement: Statement, taken: QuadSet) -> Iterator[Statement]:
    """Statements that cover all that the update may take from this one, and little else."""
    pattern = statement.pattern
    if len(pattern) > 1 or statement.condition or statement.template.narrowed:
        yield from [statement] if taken.meets(pattern) else ()
        return
    [own] = pattern
    for quad in taken.matching(own):
        subject = quad.subject if type(own.subject) is Variable else own.subject
        predicate = quad.predicate if type(own.predicate) is Variable else own.predicate
        yield covering(own._replace(subject=subject, predicate=predicate))


def _part(entry: Entry, changing: QuadSet) -> Statement:
    """Digests add up over subjects, if all of a statement's triples have the same one."""
    statement, details = entry
    quads, clauses = statement.pattern + statement.condition, statement.clauses
    own = {quad.subject for quad in quads}
    if (details.triples or 0) <= _MANY or len(own) > 1 or type(quads[0].subject) is not Variable:
        return statement
    subjects = sorted({found.subject for quad in quads for found in changing.matching(quad)})
    is_named = all(type(subject) is Iri and is_nameable(subject) for subject in subjects)
    if not is_named or len(subjects) > AT_ONCE or (clauses and clauses.guard is not None):
        return statement
    filters = split(clauses.text).filters if clauses else ()
    table = f"VALUES {quads[0].subject} {{ {' '.join(subjects)} }}"
    return make_statement(statement.pattern, statement.condition, filters, table)


def _explains(update: QuadSet, these: Iterable[tuple[Quad, ...]], others: Iterable[tuple[Quad, ...]]) -> bool:
    """Whether each of these matches that is not among the others has a triple of the update."""
    counts = Counter(map(_likeness, others))
    for match in these:
        if not any(_is_its_own(own, quad) for quad in match for own in update.matching(quad)):
            counts[key := _likeness(match)] -= 1
            if counts[key] < 0:
                return False
    return True


def _is_its_own(own: Quad, quad: Quad) -> bool:
    """What is done to all of one graph says nothing of a triple that may be in another."""
    return type(own.subject) is not Variable or (own.graph is None) == (quad.graph is None)


def _likeness(match: tuple[Quad, ...]) -> tuple[str | None, ...]:
    return tuple(likeness(term) for quad in match for term in quad)
