"""The sources that a query's SERVICE clauses may name, as planning and proving need them. Nothing here asks one."""

from collections.abc import Hashable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import NamedTuple, Protocol

from ...catalog.catalogue import Catalogue
from ...config.errors import ConfigError
from ...config.settings import Settings
from ...reasoner.engines.engine import Engine
from ...reasoner.federation.services import FederatedIndex, service_clauses
from ...reasoner.federation.source_selection import CandidateSource
from ...reasoner.goals.plan import Plan
from ...reasoner.statements.index import Index, IndexUnavailable, MemoryIndex
from ...rewriter.model.algebra import Query
from ...rewriter.model.terms import Iri
from ..configured import engine_of, profile_of
from .mirror import open_catalogue
from .names import shown_service


class Peer(Protocol):
    @property
    def settings(self) -> Settings: ...

    @property
    def engine(self) -> Engine: ...

    @property
    def catalogue(self) -> Catalogue: ...


def named_in(query: Query | None, peers: Mapping[Iri, object]) -> list[Iri]:
    clauses = service_clauses(query, peers) if query and peers else ()
    return list(dict.fromkeys(clause.name for clause in clauses if type(clause.name) is Iri))


def index_for(plan: Plan, own: Index, peers: Mapping[Iri, Peer]) -> Index:
    if not peers or not plan.query or not (services := named_in(plan.query, peers)):
        return own
    return FederatedIndex(plan.query, own, {service: peers[service].catalogue.index for service in services})


def versions(peers: Mapping[Iri, Peer]) -> Hashable:
    """Differs after any change to the peers' statements, and while some are not known."""
    return tuple(map(_version, peers.values()))


def _version(peer: Peer) -> Hashable:
    try:
        return peer.catalogue.index.version
    except IndexUnavailable:
        return None


def candidate(peer: Peer, top: Settings, base: str) -> CandidateSource:
    """Under an ontology a SERVICE clause gets no claim, so the source is complete for nothing."""
    index = MemoryIndex() if peer.settings.ontology or top.ontology else peer.catalogue.index
    return CandidateSource(peer.settings.name, shown_service(peer.settings, base), peer.engine, index)


class Unasked(NamedTuple):
    """A source's statements and profile, without its endpoint."""

    settings: Settings
    engine: Engine
    catalogue: Catalogue


@contextmanager
def unasked_sources(top: Settings) -> Iterator[dict[str, Unasked]]:
    """Each source by its name, the default one first. Raises `ConfigError` or `CatalogError`."""
    with ExitStack() as stack:
        sources = {}
        for settings in (top, *top.sources):
            with naming(settings, top):
                engine = engine_of(profile_of(settings))
                sources[settings.name] = Unasked(settings, engine, stack.enter_context(open_catalogue(settings)))
        yield sources


@contextmanager
def naming(source: Settings, top: Settings) -> Iterator[None]:
    """A mistake in a named source's settings says which source that is."""
    try:
        yield
    except ConfigError as error:
        raise error if source is top else ConfigError(f"source {source.name}: {error}") from None
