"""Requests a second under wrk, for the proxy and its peers, in front of an nginx that serves ten rows."""

import json
import re
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import count
from pathlib import Path
from statistics import median
from typing import NamedTuple
from urllib.parse import quote

from support import servers
from support.needs import free_port

from .harness import EX, JSON, PREDICATES, PREFIX, Bench, print_table, subject_predicate, warmed
from .peers import RELAY, family, peer, processor_seconds, started

STATEMENTS = 1_000_000
ROUNDS, SECONDS, CONNECTIONS = 30, 1, 16
QUERY = PREFIX + "SELECT ?a ?b WHERE { :sSUBJECT :pFIRST ?a ; :pSECOND ?b }"
RENAMED = QUERY.replace("?b", "?bNAME")

_NGINX = """
daemon off; master_process off; pid nginx-{port}.pid; error_log stderr; events {{}}
http {{
    access_log off; keepalive_requests 1000000;
    client_body_temp_path .; proxy_temp_path .; fastcgi_temp_path .; uwsgi_temp_path .; scgi_temp_path .;
    {upstream}
    server {{ listen 127.0.0.1:{port}; location / {{ {serving} }} }}
}}"""
# The request with each number is another query. A step of 0 repeats one. NAME is part of a variable's name.
_SCRIPT = """
local n = {start}
request = function()
    n = n + {step}
    local first = math.floor(n / {subjects})
    local second = math.floor(first / 10) + first + 1
    local parts = {{ SUBJECT = n * 7919 % {subjects}, FIRST = first % 10, SECOND = second % 10, NAME = n }}
    local path = ("{path}"):gsub("SUBJECT", parts):gsub("FIRST", parts):gsub("SECOND", parts):gsub("NAME", parts)
    return wrk.format(nil, path)
end"""


class Side(NamedTuple):
    url: str
    process: int
    is_ours: bool = False
    is_new_each_time: bool = False
    query: str = QUERY


@contextmanager
def _nginx(folder: Path, serving: str, upstream: str = "") -> Iterator[Side]:
    port = free_port()
    (file := folder / f"nginx-{port}.conf").write_text(_NGINX.format(port=port, serving=serving, upstream=upstream))
    with started(["nginx", "-p", folder, "-c", file, "-e", "stderr"], port, folder) as nginx:
        yield Side(*nginx)


def _sides(bench: Bench, store: Path, stack: ExitStack) -> dict[str, Side]:
    rows = [{name: {"type": "uri", "value": f"{EX}{name}{n}"} for name in "ab"} for n in range(10)]
    answer = json.dumps({"head": {"vars": ["a", "b"]}, "results": {"bindings": rows}})
    origin = stack.enter_context(_nginx(bench.scratch, f"default_type {JSON}; return 200 '{answer}';"))
    endpoint = origin.url + "/sparql"

    def ours(*flags: str) -> Side:
        server = stack.enter_context(servers.proxy("--upstream", endpoint, "--store", store, *flags))
        return Side(server.url, server.process.pid, is_ours=True)

    upstream = f"upstream origin {{ server {origin.url.removeprefix('http://')}; keepalive 32; }}"
    passing = 'proxy_pass http://origin; proxy_http_version 1.1; proxy_set_header Connection "";'
    one, two = ours(), ours("--workers", "2")
    return {
        "nginx as a proxy": stack.enter_context(_nginx(bench.scratch, passing, upstream)),
        RELAY: Side(*stack.enter_context(peer(endpoint, sys.executable, "relay.py"))),
        "@zazuko/sparql-proxy 2.6.8": Side(*stack.enter_context(peer(endpoint, "node", "zazuko.js"))),
        "Ours, a repeated query": one,
        "The same with `--answer-lifetime`": ours("--answer-lifetime", "1h"),
        "Ours, the same text with other IRIs": one._replace(is_new_each_time=True),
        "The same with two workers": two._replace(is_new_each_time=True),
        "Ours, a new query each time": one._replace(is_new_each_time=True, query=RENAMED),
    }


def _rate(side: Side, folder: Path, start: int) -> float:
    script = _SCRIPT.format(
        start=start,
        step=int(side.is_new_each_time),
        subjects=STATEMENTS // PREDICATES,
        path="/sparql?query=" + quote(side.query),
    )
    (folder / "wrk.lua").write_text(script)
    line = f"wrk --threads 1 --connections {CONNECTIONS} --duration {SECONDS}s --script wrk.lua".split()
    output = subprocess.check_output([*line, "--header", f"Accept: {JSON}", side.url], cwd=folder, text=True)
    assert "Non-2xx" not in output and "Socket errors" not in output, output
    return float(re.findall(r"Requests/sec:\s*(\S+)", output)[0])


def _check_verdicts(side: Side) -> None:
    """The metrics, which are summed over the workers, must show that every answer was proved complete."""
    metrics = servers.fetch(side.url + "/metrics").body.decode()
    counts = re.findall(r'verdicts_total\{kind="completeness",reason="[\w-]*",status="(\w+)"\} (\S+)', metrics)
    assert {status for status, total in counts if float(total)} == {"complete"}, counts


def _shared_megabytes(process: int) -> int:
    """The memory of a process and its children, with each shared page counted once."""
    sizes = (re.findall(r"Pss:\s*(\d+)", Path(f"/proc/{one}/smaps_rollup").read_text())[0] for one in family(process))
    return sum(map(int, sizes)) * 1024 // 1_000_000


def run(bench: Bench) -> None:
    with ExitStack() as stack:
        store = bench.store("sp-1000000", lambda: subject_predicate(STATEMENTS))
        sides, starts = _sides(bench, store, stack), count(0, 37_003)
        rates: dict[str, list[float]] = {name: [] for name in sides}
        costs: dict[str, list[float]] = {name: [] for name in sides}
        for _ in range(ROUNDS):
            warmed(store)
            for name, side in sides.items():
                before = processor_seconds(side.process)
                rates[name].append(_rate(side, bench.scratch, next(starts)))
                costs[name].append((processor_seconds(side.process) - before) / (rates[name][-1] * SECONDS))
        rows = []
        for name, side in sides.items():
            if side.is_ours:
                _check_verdicts(side)
            ratio = median(rates[name]) / median(rates[RELAY])
            figures = f"{median(rates[name]):,.0f}", f"{ratio:.2f}", f"{median(costs[name]) * 1e6:.0f}"
            rows.append([name, *figures, _shared_megabytes(side.process)])
        print_table(["Proxy", "Requests a second", "Times the relay", "Processor µs a request", "MB"], rows)
