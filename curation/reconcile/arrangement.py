"""Following how an endpoint arranges its graphs, between full runs."""

from collections.abc import Collection

from ..selection import RowSource, is_nameable
from .dataset import has_triples, named_graphs, union_of
from .parts import OWN
from .record import Record
from .scope import DEFAULT, GRAPH


def look_at_union(draft: Record, endpoint: RowSource, graphs: Collection[str], *, are_due: bool = False) -> None:
    """Once these `graphs` have triples, they show whether the default graph is a union.

    If they `are_due` to have some and show nothing, it is taken to be one, as in a full run.
    """
    header = draft.header
    if not any(graphs) or (header.union != "unknown" and header.is_union_shown):
        return
    union = union_of(endpoint, [])
    if union is None or union.is_shown:
        header.union, header.is_union_shown = "yes" if union else "no", True
        header.epoch += 1
    elif are_due and header.union == "unknown":
        header.union, header.is_union_shown = "yes", False
        header.epoch += 1
    if union is None:
        _drop_echoes(draft)


def _drop_echoes(draft: Record) -> None:
    for key, place in draft.places().items():
        for bucket, part in draft.parts(key).items() if key[0] == DEFAULT and place.counts.echoes else ():
            if draft.is_kept(key, bucket):
                content = draft.content(key, bucket)
                content.triples = {OWN: content.triples.get(OWN, set())}
                content.differences.missing &= content.pairs
                content.differences.doubtful &= content.pairs
                draft.put_content(key, bucket, content, None)
                draft.set_unsettled(key, bucket, bool(part.counts.unsettled))


def look_at_graphs(draft: Record, endpoint: RowSource, graphs: Collection[str]) -> None:
    """Those among them that the record does not cover decide whether it has every named graph of the endpoint."""
    header = draft.header
    look_at_union(draft, endpoint, graphs)
    others = sorted(set(graphs) - header.graphs - {DEFAULT, *header.own})
    datasets = [one for one in header.coverage if one.is_dataset and one.is_nameable]
    if not (others and datasets):
        return
    beyond: set[str]
    if not any(header.graphs):
        beyond = {GRAPH} if has_triples(endpoint, GRAPH) else set()
    elif is_nameable(others[0]) and has_triples(endpoint, others[0]):
        beyond = {GRAPH}
    else:
        beyond = named_graphs(endpoint).difference(header.own)
    for one in datasets:
        header.epoch += one.every_graph != (beyond <= one.graphs)
        one.every_graph = beyond <= one.graphs
