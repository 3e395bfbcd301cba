"""What each faster path saves on real queries: processor time in one process, with that path alone taken out."""

import asyncio
import gzip
import json
import os
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, nullcontext
from functools import partial
from pathlib import Path
from statistics import mean, median
from time import process_time
from typing import Any, NamedTuple
from unittest.mock import AsyncMock, patch

import pyoxigraph as ox
from multidict import CIMultiDict
from sparql_verdict.catalog.catalogue import Catalogue
from sparql_verdict.catalog.formats.compl import parse_statements
from sparql_verdict.config.profile import built_in
from sparql_verdict.config.settings import Settings
from sparql_verdict.endpoint.in_process import StoreEndpoint
from sparql_verdict.endpoint.operation import Operation
from sparql_verdict.proxy.protocol.request import VerdictOptions
from sparql_verdict.proxy.query import planning_cache, transcripts
from sparql_verdict.proxy.source import Source
from sparql_verdict.proxy.telemetry.metrics import Metrics
from sparql_verdict.proxy.telemetry.record import RequestLog
from sparql_verdict.reasoner import prove
from sparql_verdict.reasoner.goals.skeletons import Skeletons
from sparql_verdict.reasoner.statements.index import MemoryIndex
from sparql_verdict.reasoner.verdicts.prover import Prover
from sparql_verdict.reasoner.verdicts.unstated import PatternSummary

from .harness import Bench, print_table, real_queries

QUERIES, ROUNDS = 200, 2
_ENTITY = re.compile(r"(?<=\bwd:Q)\d+")


class Workload(NamedTuple):
    """`texts` are those of a round. Without a `store`, only the proof from statements is made."""

    name: str
    statements: str
    texts: Callable[[int], Sequence[str]]
    store: ox.Store | None = None


def _no_sample(*_: object) -> Iterable[object]:
    yield from ()


_WITHOUT: dict[str, Callable[[], AbstractContextManager[Any]]] = {
    "The same text again": partial(patch.object, planning_cache, "_Known", lambda *given: _Forgotten()),
    "The same skeleton again": partial(patch.object, Skeletons, "copy", lambda *_: None),
    "The short way": partial(patch.object, prove, "by_patterns", lambda *_: None),
    "No statement about the query": partial(patch.object, PatternSummary, "is_unstated", lambda *_: False),
    "A witness": partial(patch.object, Prover, "_from_sample", _no_sample),
    "A small proof with data, again": lambda: patch.object(
        transcripts.Transcripts, "_as_before", AsyncMock(return_value=None)
    ),
}


class _Forgotten(tuple[()]):
    """An entry of the cache that counts as absent."""

    weight = 1


async def _timed(source: Source, text: str, *, with_data: bool) -> tuple[float, bool]:
    """The seconds, and whether it is complete."""
    started = process_time()
    with source.query_run(Operation.query(text), VerdictOptions(), CIMultiDict(), RequestLog()) as run:
        await run.plan()
        assert run.state is not None
        report = await run.judge(await run.forward()) if with_data else run.state.report
    return process_time() - started, report.completeness.status == "complete"


async def _row(path: str, workload: Workload) -> list[str]:
    profile = built_in("wikidata" if workload.store is None else "oxigraph")
    settings = Settings(profile=profile.name, confirm="never", max_probe_share=1)
    times: list[list[list[float]]] = [[], []]
    with ExitStack() as stack:
        sources = []
        for _ in times:
            endpoint = StoreEndpoint(workload.store or ox.Store(), settings, profile)
            catalogue = Catalogue.holding(MemoryIndex(parse_statements(workload.statements)))
            sources.append(
                stack.enter_context(closing(Source(settings, Metrics(), endpoint=endpoint, catalogue=catalogue)))
            )
        # The first two rounds fill the caches.
        for turn in range(ROUNDS + 2):
            changes: list[AbstractContextManager[Any]] = [nullcontext(), _WITHOUT[path]()]
            for source, own, change in zip(sources, times, changes, strict=True):
                with change:
                    texts = workload.texts(turn)
                    found = [await _timed(source, text, with_data=workload.store is not None) for text in texts]
                own += [[seconds for seconds, _ in found]] * (turn >= 2)
    fast, plain = ([min(each) for each in zip(*rounds, strict=True)] for rounds in times)
    ratios = mean(plain) / mean(fast), median(one / other for one, other in zip(plain, fast, strict=True))
    cells = [*(f"{mean(side) * 1e6:,.0f}" for side in (fast, plain)), *(f"{ratio:.1f}" for ratio in ratios)]
    return [path, workload.name, f"{mean(complete for _, complete in found):.0%}", *cells]


def _company(folder: Path) -> tuple[ox.Store, list[str], list[str], list[str]]:
    """CK25, its queries, and statements about each of its classes and each of its subjects."""
    store = ox.Store()
    store.load(gzip.decompress((folder / "data.ttl.gz").read_bytes()), format=ox.RdfFormat.TURTLE)
    queries = [json.loads(line)["query"] for line in (folder / "queries.jsonl").read_bytes().splitlines()]
    classes = sorted({str(quad.object) for quad in store if quad.predicate.value.endswith("#type")})
    subjects = sorted({str(quad.subject) for quad in store if isinstance(quad.subject, ox.NamedNode)})
    values = sorted({str(quad.object) for quad in store if isinstance(quad.object, ox.NamedNode)} - set(classes))
    about = [f"COMPLETE {{ {subject} ?p ?o }}" for subject in subjects]
    about += [f"COMPLETE {{ ?s ?p {value} }}" for value in values]
    return store, queries, [f"COMPLETE {{ ?s a {name} }}" for name in classes], about


def run(_: Bench) -> None:
    if not (found := [text for text in real_queries(provable=True) if _ENTITY.search(text)]):
        print("\nSet SPARQL_VERDICT_TEST_DATA to a folder with real-queries.jsonl.")
        return
    queries = found[:: len(found) // QUERIES][:QUERIES]
    store, asked, classes, entities = _company(Path(os.environ["SPARQL_VERDICT_TEST_DATA"], "published", "ck25"))

    def filled(turn: int) -> list[str]:
        return [_ENTITY.sub(rf"\g<0>{turn}", text) for text in queries]

    wide = "COMPLETE { ?s ?p ?o FILTER(?p NOT IN (<x:lost>)) }"
    whole = Workload("CK25, every entity stated", "\n".join(classes + entities), lambda _: asked, store)
    half = whole._replace(name="CK25, every other one", statements="\n".join(classes + entities[::2]))
    cases = (
        ("The same text again", Workload("Wikidata", wide, lambda _: queries)),
        ("The same skeleton again", Workload("Wikidata", wide, filled)),
        ("The short way", Workload("Wikidata", wide, filled)),
        ("No statement about the query", Workload("Wikidata, no statement", "", filled)),
        ("A witness", whole),
        ("A witness", half),
        ("A small proof with data, again", whole),
    )
    header = ["Path", "Queries", "Complete", "With it, µs", "Without, µs", "Ratio", "Of the median query"]
    print_table(header, (asyncio.run(_row(*case)) for case in cases))
