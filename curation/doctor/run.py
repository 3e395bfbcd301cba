"""The examination, from the first query to the last."""

from contextlib import ExitStack, closing
from dataclasses import replace

from yarl import URL

from ...config.profile import GENERIC, built_in
from ...config.settings import Settings
from ...endpoint.client import Endpoint
from . import engine, protocol
from .asking import TrialSender
from .findings import Diagnosis, DoctorError
from .scratch import TrialGraph
from .trials import all_trials, note_outcomes


def examine(settings: Settings, most_rows: int, scratch_url: str | None, scratch_update: str | None) -> Diagnosis:
    """Only the scratch endpoint is written to. Raises `DoctorError` or `ConfigError`."""
    with ExitStack() as stack:

        def asker_for(settings: Settings) -> TrialSender:
            return stack.enter_context(closing(TrialSender(Endpoint(settings, built_in(GENERIC)))))

        asker = asker_for(replace(settings, upstream_update=None))
        found = Diagnosis(asker.endpoint.shown_url)
        protocol.try_methods(asker, found)
        signature = engine.signature_of(asker)
        scratch = None
        if scratch_url:
            other = asker_for(_for_scratch(settings, scratch_url, scratch_update))
            try:
                protocol.try_methods(other, Diagnosis(scratch_url))
            except DoctorError as error:
                raise DoctorError(f"on the scratch endpoint, {error}") from None
            scratch = TrialGraph(other, signature)

        engine.identify(asker, found, signature)
        known = built_in(found.engine or GENERIC)
        protocol.try_direct_post(asker, found, known)
        protocol.try_long_urls(asker, found, known)
        protocol.find_row_cap(asker, found, most_rows)
        protocol.find_cache(asker, found)
        engine.look_at_default_graph(asker, found)
        engine.try_literals(asker, found)
        outcomes = [(trial, trial.outcome(asker, found.row_cap)) for trial in all_trials() if not trial.data]
        if scratch:
            outcomes += scratch.outcomes(found.row_cap)
            scratch.try_default_graph(found)
            scratch.try_literals(found)
            scratch.check_empty()
        note_outcomes(found, outcomes)
        found.queries = asker.queries
    _note_limits(found, has_scratch=bool(scratch))
    return found


def _for_scratch(settings: Settings, url: str, update_url: str | None) -> Settings:
    """The first endpoint's credentials go to no other server."""
    settings, first = replace(settings, upstream=url, upstream_update=update_url), URL(settings.upstream or "")
    if all(URL(other).origin() == first.origin() for other in (url, update_url) if other):
        return settings
    anonymous = replace(settings, upstream_user=None, upstream_password=None, upstream_auth="auto")
    return replace(anonymous, upstream_token=None, upstream_header=())


def _note_limits(found: Diagnosis, *, has_scratch: bool) -> None:
    note, scratch = found.could_not_tell.append, "" if has_scratch else " --scratch-endpoint shows it."
    if found.row_cap is None and found.rows_received:
        note(f"Whether it caps results above {found.rows_received:,} rows. --up-to asks for more.")
    note("Whether it ends a result at a time-out as if it were whole.")
    if found.named_graphs is not False:
        if found.union_default_graph is None:
            note(f"Whether the default graph is the union of the named graphs.{scratch}")
        elif found.default_graph_has_copies is None:
            note(f"Whether the default graph has a triple once for each graph, so that is assumed.{scratch}")
    if found.respelled is None:
        note("How it spells the literals of a query.")
    if found.respelled_when_stored is None:
        note(f"How it spells the literals that it stores.{scratch}")
    if has_scratch and found.untried_shapes:
        note(f"Whether it has the wrong shapes {', '.join(found.untried_shapes)}.")
    elif found.untried_shapes:
        note(f"Whether it has {len(found.untried_shapes)} more wrong shapes. --scratch-endpoint tries most of them.")
