"""The work under one fence: before a change, and from its end until the fence may come down."""

from collections import Counter
from collections.abc import Collection, Hashable
from typing import Literal, NamedTuple, TypeAlias

from ...catalog.errors import CatalogError
from ...catalog.store.fences import Fence, new_fence
from ...catalog.store.store import Store
from ...reasoner.statements.extent import ALL_DATA, ANY, DEFAULT, NAMED, NO_DATA, Extent, graph_of
from ...rewriter.model.terms import Iri
from ..checked import note_check
from ..reconcile import upkeep
from ..reconcile.comparing import is_within
from ..reconcile.record import has_record, reading_record, totals
from ..reconcile.scope import ComparisonScope
from ..selection import RowSource
from . import effects
from .effects import Effect, effects_of, facts_of
from .outline import Outline, widened
from .patterns import absent, quads_of
from .stewards import Stewardship

# The endpoint said that it has done all, or that the request is at fault, or neither.
UpdateOutcome: TypeAlias = Literal["acknowledged", "rejected", "failed"]


class Holdings(NamedTuple):
    """An endpoint with its store, and the statements of its files."""

    store: Store
    endpoint: RowSource
    files: Store | None = None
    is_embedded: bool = False

    def is_default_apart(self, extent: Extent = NO_DATA) -> bool:
        """Whether the default graph is known to be no union, and to show nothing of the extent's named graphs."""
        if self.is_embedded:
            return True
        with reading_record(self.store) as record:
            named = {graph for graph, _ in extent} - {DEFAULT, NAMED, ANY}
            return record is not None and record.is_default_apart and named <= record.header.graphs

    def around(self, extent: Extent) -> Extent:
        """All that may show a change to the extent."""
        return widened(extent, is_default_apart=self.is_default_apart(extent))


class Settlement(NamedTuple):
    """The differences that the record has afterwards, and how many statements a change took out of force."""

    missing: int = 0
    extra: int = 0
    outdated: int = 0
    suspended: int = 0


class Settling:
    """Each method blocks and raises `CatalogError`. The fence then has to stay, and the method may be called again."""

    def __init__(self, holdings: Holdings, outline: Outline, fence_id: str) -> None:
        self._holdings, self._outline, self._fence_id = holdings, outline, fence_id
        self._store, self._endpoint = holdings.store, holdings.endpoint
        self._stewards = Stewardship(self._store, holdings.files, self._endpoint)
        self._touched, self.names_its_triples = outline.touched, outline.names_its_triples
        self._effects: list[Effect] | None = None
        self._applied = 0
        self._spared: Counter[Hashable] = Counter()
        # Whether another change kept it from restoring statements, so that `mend` is still to be called.
        self.is_mending = False

    @classmethod
    def of_extent(cls, holdings: Holdings, extent: Extent, fence_id: str) -> "Settling":
        """For a change of which nothing else is known."""
        quads = quads_of(extent)
        return cls(holdings, Outline(None, quads, [], []), fence_id)

    def prepare(self, *, is_trusted: bool = False, patience: float | None = None) -> None:
        """Once the fence is up. A text that is not understood vouches for nothing."""
        steps = self._outline.steps
        self._stewards.note_lapses(self._outline.removed, patience)
        if is_trusted and steps is not None:
            self._effects = found = effects_of(steps, self._endpoint)
            if gained := Extent.of_quads(quad for effect in found for quad in effect.gained):
                # What is extra already must not pass for the update's.
                upkeep.check(self._store, self._endpoint, gained)
                self._spared = upkeep.beyond(self._store, gained)
            self._stewards.measure_before([quad for one in found for quad in one.takes + one.gives], is_trusted=True)
        elif self.names_its_triples:
            self._stewards.measure_before(self._touched, is_trusted=False)

    def has_landed(self) -> bool:
        """Whether the endpoint shows all of an update that names its triples, so that it has nothing left to do."""
        if not self.names_its_triples or not set(self._outline.removed).isdisjoint(self._outline.added):
            return False
        return set(absent(self._endpoint, self._outline.touched)) == set(self._outline.removed)

    def settle(self, outcome: UpdateOutcome = "failed") -> int:
        """Once the endpoint has stopped working on the change. Whatever it said, its data is read back.

        Returns how many statements it has suspended.
        """
        store, endpoint = self._store, self._endpoint
        is_apart = self._holdings.is_default_apart()
        is_vouched = outcome == "acknowledged" and self._effects is not None
        is_read_back = is_vouched and self._vouch(self._effects or [], is_default_apart=is_apart)
        if outcome == "rejected":
            self._stewards.forget_lapses(unmeasured_only=True)
        extent = Extent.of_quads(self._touched)
        if not is_read_back and not self.names_its_triples:
            upkeep.check(store, endpoint, self._holdings.around(extent))
        else:
            quads = [] if is_read_back else self._touched
            if is_apart and not self._holdings.is_default_apart(extent):
                # A graph that the record does not know may be the very one that the endpoint serves as its default.
                quads = quads + [quad._replace(graph=None) for quad in self._touched if quad.graph]
            if quads:
                upkeep.compare_facts(store, endpoint, list(facts_of(quads)))
        self.is_mending = not self._stewards.check(self._touched, self._fence_id)
        return self._stewards.suspended

    def _vouch(self, found: list[Effect], *, is_default_apart: bool) -> bool:
        """Whether that has read back all that the update touched."""
        while self._applied < len(found) and has_record(self._store):
            effects.apply(
                found[self._applied], self._store, self._endpoint, self._spared, is_default_apart=is_default_apart
            )
            self._applied += 1
        takes, gives = [quad for one in found for quad in one.takes], [quad for one in found for quad in one.gives]
        self._stewards.follow(takes, gives, list(found[-1].added) if found else [])
        self._stewards.forget_lapses()
        if is_exact := all(effect.is_exact for effect in found):
            self._touched = takes + gives
        return is_exact

    def call_off(self) -> None:
        """In place of `settle`, for an update that the endpoint has not begun."""
        self._stewards.forget_lapses()

    def mend(self) -> bool:
        """After the fence has come down. Whether it is done."""
        self.is_mending = self.is_mending and not self._stewards.check(self._touched)
        return not self.is_mending


def fence_around(holdings: Holdings, graphs: Collection[Iri | None]) -> Fence:
    """For a load of these graphs, where `None` is the default one. Without any, it is of everything."""
    extent = Extent((graph_of(graph), ANY) for graph in graphs) or ALL_DATA
    return new_fence("load", holdings.around(extent))


def put_up(holdings: Holdings, fence: Fence, lease: float | None = None, patience: float | None = None) -> None:
    """Once it returns, the load may begin."""
    holdings.store.fences.put_up(fence, lease=lease, patience=patience)
    try:
        Settling.of_extent(holdings, fence.extent, fence.id).prepare(patience=patience)
    except CatalogError:
        holdings.store.fences.lower([fence.id], patience=patience)
        raise


def lift(holdings: Holdings, fence: Fence) -> Settlement:
    """Compare the part under a fence whose change has ended, and lower that."""
    settling = Settling.of_extent(holdings, fence.extent, fence.id)
    suspended = settling.settle()
    holdings.store.fences.lower([fence.id])
    settling.mend()
    lapsed = sum(extent.overlaps(fence.extent) for extent in holdings.store.lapses.extents().values())
    with reading_record(holdings.store) as record:
        # A predicate that has changed and could not be read, as without the record's triples, has lost its statement.
        places = record.places() if record else {}
        lapsed += sum(is_within(key, fence.extent) for key, place in places.items() if place.counts.unsettled)
    found = totals(holdings.store)
    return Settlement(found.missing, found.extra + found.outdated, found.outdated, suspended + lapsed)


def after_reconcile(holdings: Holdings, scope: ComparisonScope, began: float) -> list[Fence]:
    """A run counts as a check if it covers the whole record. Returns the abandoned fences that it has lifted."""
    with reading_record(holdings.store) as record:
        if record and len(record.header.coverage) == 1:
            note_check(holdings.store, began, ["record"])
    around = fence_around(holdings, [Iri(graph) if graph else None for graph in scope.graphs]).extent
    left = [] if scope.predicates or scope.classes else holdings.store.fences.abandoned()
    lifted = [fence for fence in left if fence.extent.is_within(around)]
    for fence in lifted:
        lift(holdings, fence)
    return lifted
