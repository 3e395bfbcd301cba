"""Processor time for real queries with headers alone, against a bare relay, with and without statements about them.

This process is both the client and the endpoint, which answers each query at once with ten rows of its own columns.
"""

import asyncio
import re
import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from statistics import median
from typing import NamedTuple

import aiohttp
import orjson
from aiohttp import web
from sparql_verdict.catalog.store.staging import batches
from sparql_verdict.config.profile import built_in
from sparql_verdict.proxy.configured import engine_of
from sparql_verdict.reasoner.goals.plan import parsed
from sparql_verdict.rewriter.model.algebra import Query
from sparql_verdict.rewriter.trees.scope import in_scope

from support import servers
from support.needs import free_port

from .harness import EX, JSON, Bench, print_table, real_queries, subject_predicate, warmed
from .peers import RELAY, Peer, peer, processor_seconds

STATEMENTS, PROFILE = 1_000_000, "wikidata"
QUERIES, ROUNDS, CONNECTIONS, ROWS = 400, 5, 4, 10
# The sides take turns of so many requests, since the machine's speed changes within a second.
TURN = 50
# What `reconcile` states of an intact endpoint, and of one that has lost triples of two predicates.
_DATED = 'TIME "2026-01-01"'
PROVING = {
    "`COMPLETE { ?s ?p ?o }`": f"COMPLETE {{ ?s ?p ?o }} {_DATED}",
    "The same with `NOT IN`": f"COMPLETE {{ ?s ?p ?o FILTER(?p NOT IN (:lost, :too)) }} {_DATED}",
}
# Each request with the steps of a round that it stands for. A step is a number for the IRIs.
REQUESTS = {
    "A new query": [0],
    "The next three times, with other IRIs": [1, 2, 3],
    "Later": [4],
    "The same text again": [5],
    "And again": [6],
}
_STEPS = 0, 1, 2, 3, 4, 4, 4
# A longer query does not fit into the relay's request line.
_LONGEST = 2500
_VARIABLE, _ENTITY = re.compile(r"(?<=[\s(,{!=])\?(?=\w)"), re.compile(r"(?<=\bwd:Q)\d+")


class Sample(NamedTuple):
    """The text ends in a comment that tells the endpoint which answer it wants. NAME starts each column's name."""

    text: str
    answer: bytes


def _samples() -> Iterator[Sample]:
    engine = engine_of(built_in(PROFILE))
    for text in real_queries(provable=True):
        query = parsed(text, engine)
        if isinstance(query, Query) and query.form == "SELECT" and len(text) <= _LONGEST and _ENTITY.search(text):
            columns = [f"NAME{variable.name}" for variable in in_scope(query.select)]
            count = ROWS if query.select.limit is None else min(ROWS, query.select.limit)
            rows = [{name: {"type": "uri", "value": f"{EX}{n}"} for name in columns} for n in range(count)]
            yield Sample(text, orjson.dumps({"head": {"vars": columns}, "results": {"bindings": rows}}))


def _is_renamable(sample: Sample) -> bool:
    """Whether other names for the variables give the same query."""
    engine = engine_of(built_in(PROFILE))
    old, new = (parsed(text, engine) for text in (sample.text, _VARIABLE.sub("?NAME", sample.text)))
    return "NAME" not in sample.text and repr(new).replace("?NAME", "?") == repr(old) and "'?NAME" in repr(new)


def _texts(samples: Sequence[Sample], turn: int, step: int) -> list[str]:
    """Each turn has other names for the variables, and each step other entities."""
    filled = (_ENTITY.sub(lambda entity: f"{entity[0]}{step}", sample.text) for sample in samples)
    return [_VARIABLE.sub(f"?n{turn}", text) + f"\n#{at} n{turn}" for at, text in enumerate(filled)]


async def _send(session: aiohttp.ClientSession, url: str, texts: Sequence[str], verdicts: Counter[str]) -> None:
    waiting = iter(texts)

    async def client() -> None:
        for text in waiting:
            async with session.get(url + "/sparql", params={"query": text}, headers={"Accept": JSON}) as response:
                assert await response.read() and response.status == 200, text
                verdicts[response.headers.get("SPARQL-Completeness", "")] += 1

    await asyncio.gather(*(client() for _ in range(CONNECTIONS)))


async def _measure(bench: Bench, samples: Sequence[Sample], stack: ExitStack) -> None:
    async def answer(request: web.BaseRequest) -> web.Response:
        text = str(request.query.get("query") or (await request.post()).get("query"))
        if found := re.search(r"\n#(\d+) (\w*)$", text):
            return web.Response(
                body=samples[int(found[1])].answer.replace(b"NAME", found[2].encode()), content_type=JSON
            )
        verdicts["a probe"] += 1
        return web.json_response({"head": {"vars": []}, "results": {"bindings": []}}, content_type=JSON)

    verdicts: Counter[str] = Counter()
    await (runner := web.ServerRunner(web.Server(answer, access_log=None, max_line_size=1 << 16))).setup()
    await web.TCPSite(runner, "127.0.0.1", port := free_port()).start()
    endpoint = f"http://127.0.0.1:{port}/sparql"
    stores = {"A million, of which none applies": bench.store("sp-1000000", lambda: subject_predicate(STATEMENTS))}
    stores |= {name: bench.store(f"wide-{len(text)}", [text].copy) for name, text in PROVING.items()}
    relay = await asyncio.to_thread(stack.enter_context, peer(endpoint, sys.executable, "relay.py"))

    async def cost(side: Peer, texts: Sequence[str]) -> float:
        before = processor_seconds(side.process)
        await _send(session, side.url, texts, verdicts)
        return processor_seconds(side.process) - before

    async def costs(ours: Peer, texts: Sequence[str]) -> tuple[float, float]:
        """The relay's seconds for a request, and ours."""
        turns = [(await cost(relay, some), await cost(ours, some)) for some in batches(texts, TURN)]
        return sum(bare for bare, _ in turns) / len(texts), sum(own for _, own in turns) / len(texts)

    session = aiohttp.ClientSession()
    rows, relayed = [], []
    for name, store in stores.items():
        verdicts.clear()
        with ExitStack() as serving:
            proxy = servers.proxy("--upstream", endpoint, "--profile", PROFILE, "--store", warmed(store))
            server = await asyncio.to_thread(serving.enter_context, proxy)
            ours = Peer(server.url, server.process.pid)
            ratios: dict[str, list[float]] = {request: [] for request in REQUESTS}
            for turn in range(ROUNDS):
                found = [await costs(ours, _texts(samples, turn, step)) for step in _STEPS]
                relayed += [bare for bare, _ in found]
                for request, steps in REQUESTS.items():
                    ratios[request].append(sum(found[at][1] for at in steps) / sum(found[at][0] for at in steps))
        sent = ROUNDS * len(_STEPS) * len(samples)
        proved = sum(count for verdict, count in verdicts.items() if verdict.startswith("complete"))
        figures = (f"{median(each):.1f}" for each in ratios.values())
        rows.append([name, f"{proved / sent:.0%}", verdicts["a probe"], *figures])
    print_table(["Statements; times the relay", "Proved", "Probes", *REQUESTS], rows)
    print(f"\n{len(samples)} queries. {RELAY}: {median(relayed) * 1e6:.0f} µs a request.")
    await session.close()
    await runner.cleanup()


def run(bench: Bench) -> None:
    if not (samples := list(filter(_is_renamable, _samples()))):
        print("\nSet SPARQL_VERDICT_TEST_DATA to a folder with real-queries.jsonl.")
        return
    with ExitStack() as stack:
        asyncio.run(_measure(bench, samples[:: len(samples) // QUERIES or 1][:QUERIES], stack))
