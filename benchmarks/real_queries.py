"""Processor time for real queries, with headers alone and no statement that applies, against a bare relay.

This process is both the client and the endpoint, which answers each query at once with ten rows of its own columns.
"""

import asyncio
import re
import sys
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from statistics import median
from typing import NamedTuple

import aiohttp
import orjson
from aiohttp import web
from sparql_verdict.config.profile import built_in
from sparql_verdict.proxy.configured import engine_of
from sparql_verdict.reasoner.goals.plan import parsed
from sparql_verdict.rewriter.model.algebra import Query
from sparql_verdict.rewriter.trees.scope import in_scope

from support import servers
from support.needs import free_port

from .harness import EX, JSON, Bench, print_table, real_queries, subject_predicate, warmed
from .peers import RELAY, peer, processor_seconds

STATEMENTS, PROFILE = 1_000_000, "wikidata"
ROUNDS, CONNECTIONS, ROWS = 7, 4, 10
# So many of the queries stand for the templates that an endpoint's clients fill in.
TEMPLATES = 300
# A longer query does not fit into the relay's request line.
_LONGEST = 2500
_VARIABLE, _ENTITY = re.compile(r"(?<=[\s(,{!=])\?(?=\w)"), re.compile(r"(?<=\bwd:Q)\d+")


class Sample(NamedTuple):
    """The text ends in a comment that tells the endpoint which answer it wants. NAME starts each column's name."""

    text: str
    answer: bytes


def _samples() -> Iterator[Sample]:
    engine = engine_of(built_in(PROFILE))
    for text in real_queries():
        query = parsed(text, engine)
        if isinstance(query, Query) and query.form == "SELECT" and len(text) <= _LONGEST:
            columns = [f"NAME{variable.name}" for variable in in_scope(query.select)]
            count = ROWS if query.select.limit is None else min(ROWS, query.select.limit)
            rows = [{name: {"type": "uri", "value": f"{EX}{n}"} for name in columns} for n in range(count)]
            yield Sample(text, orjson.dumps({"head": {"vars": columns}, "results": {"bindings": rows}}))


def _is_renamable(sample: Sample) -> bool:
    """Whether other names for the variables give the same query."""
    engine = engine_of(built_in(PROFILE))
    old, new = (parsed(text, engine) for text in (sample.text, _VARIABLE.sub("?NAME", sample.text)))
    return "NAME" not in sample.text and repr(new).replace("?NAME", "?") == repr(old) and "'?NAME" in repr(new)


def _workloads(samples: Sequence[Sample]) -> dict[str, Callable[[int], list[str]]]:
    """The texts of each round."""
    with_entity = [at for at, sample in enumerate(samples) if _ENTITY.search(sample.text)]
    templates = with_entity[:: len(with_entity) // TEMPLATES][:TEMPLATES]

    def filled(at: int, number: int) -> str:
        return _ENTITY.sub(lambda entity: f"{entity[0]}{number}", samples[at].text) + f"\n#{at} "

    return {
        "A new query": lambda turn: [
            _VARIABLE.sub(f"?n{turn}", sample.text) + f"\n#{at} n{turn}" for at, sample in enumerate(samples)
        ],
        "The same text with other IRIs": lambda turn: [filled(at, 5 * turn + n) for n in range(5) for at in templates],
        "The same text again": lambda _: [filled(at, 0) for at in templates] * 5,
    }


async def _send(url: str, texts: Sequence[str], verdicts: Counter[str]) -> None:
    waiting = iter(texts)

    async def client() -> None:
        for text in waiting:
            async with session.get(url + "/sparql", params={"query": text}, headers={"Accept": JSON}) as response:
                assert await response.read() and response.status == 200, text
                verdicts[response.headers.get("SPARQL-Completeness", "")] += 1

    async with aiohttp.ClientSession() as session:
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
    endpoint, store = (
        f"http://127.0.0.1:{port}/sparql",
        bench.store("sp-1000000", lambda: subject_predicate(STATEMENTS)),
    )
    proxy = servers.proxy("--upstream", endpoint, "--store", warmed(store), "--profile", PROFILE)
    ours = await asyncio.to_thread(stack.enter_context, proxy)
    relay = await asyncio.to_thread(stack.enter_context, peer(endpoint, sys.executable, "relay.py"))

    async def cost(url: str, process: int, texts: Sequence[str]) -> float:
        before = processor_seconds(process)
        await _send(url, texts, verdicts)
        return (processor_seconds(process) - before) / len(texts)

    rows = []
    for name, texts in _workloads(samples).items():
        costs = [
            (await cost(relay.url, relay.process, batch), await cost(ours.url, ours.process.pid, batch))
            for batch in map(texts, range(ROUNDS + 1))
        ]
        bare, judged = (round(median(each) * 1e6) for each in zip(*costs[1:], strict=True))
        rows.append([name, bare, judged, f"{judged / bare:.1f}"])
    print_table(["Request", f"{RELAY}, µs", "Ours, µs", "Times the relay"], rows)
    del verdicts[""]
    print(f"\n{len(samples)} queries.", ", ".join(f"{count:,} times {what}" for what, count in verdicts.most_common()))
    await runner.cleanup()


def run(bench: Bench) -> None:
    if not (samples := list(filter(_is_renamable, _samples()))):
        print("\nSet SPARQL_VERDICT_TEST_DATA to a folder with real-queries.jsonl.")
        return
    with ExitStack() as stack:
        asyncio.run(_measure(bench, samples, stack))
