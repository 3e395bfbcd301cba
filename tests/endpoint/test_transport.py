"""The way to an endpoint, against servers that write their bytes themselves."""

import asyncio
from contextlib import asynccontextmanager, closing, suppress

import pytest
from multidict import CIMultiDict
from sparql_verdict.config.errors import ConfigError
from sparql_verdict.config.settings import Settings
from sparql_verdict.curation.remote import open_client
from sparql_verdict.endpoint.errors import NoAnswer
from sparql_verdict.endpoint.network import forward_proxy
from sparql_verdict.endpoint.operation import Operation, Parameter
from yarl import URL

from support.faults import until

OK = b"HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok"
CHUNKED = b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n1\r\no\r\n1 \r\nk\r\n"
TIMED_OUT = b"HTTP/1.1 408 Request Timeout\r\nContent-Length: 0\r\n\r\n"
ASK = Operation("query", "ASK{}", "url", (Parameter.of("query", "ASK{}"),))


@asynccontextmanager
async def scripted(*answers, closes=False, step=None, **settings):
    """Yields a client and the server's connections. Each request gets the next answer, `step` bytes at a time."""
    waiting, opened = list(answers), []

    async def serve(reader, writer):
        opened.append(writer)
        with closing(writer), suppress(asyncio.IncompleteReadError, ConnectionError):
            while await reader.readuntil(b"\r\n\r\n"):
                answer = waiting.pop(0)
                for at in range(0, len(answer), step or len(answer) or 1):
                    writer.write(answer[at : at + (step or len(answer))])
                    await asyncio.sleep(0.001)
                if closes or not answer:
                    return

    async with await asyncio.start_server(serve, "127.0.0.1", 0) as server:
        client = open_client(Settings(upstream=f"http://127.0.0.1:{server.sockets[0].getsockname()[1]}", **settings))
        async with client.connected():
            yield client, opened


async def get(client, operation=ASK):
    with closing(await client.send(operation, CIMultiDict())) as reply:
        await reply.hold(1 << 24)
        assert "X-Not-Final" not in reply.headers
        return reply.held.whole() or reply.status


@pytest.mark.parametrize("step", [None, 3])
@pytest.mark.parametrize(
    "answer",
    [
        OK,
        CHUNKED + b"0\r\nX-Not-Final: 1\r\n\r\n",
        b"HTTP/1.1 103 Early Hints\r\nX-Not-Final: 1\r\n\r\n" + OK,
        b"HTTP/1.0 200 OK\r\n\r\nok",
        b"HTTP/1.1 200 OK\nContent-Length: 2\n\nok",
    ],
)
async def test_every_way_to_frame_a_body(answer, step):
    async with scripted(answer, closes=True, step=step) as (client, _):
        assert await get(client) == b"ok"


@pytest.mark.parametrize("step", [None, 1000, 60])
@pytest.mark.parametrize(
    "answer",
    [
        OK[:-1],
        OK[:20],
        CHUNKED,
        CHUNKED + b"zz\r\n",
        OK.replace(b"\r\n\r\n", b"\r\nContent-Length: 1\r\n\r\n"),
        b"HTTP/1.1 101 Switching\r\nConnection: upgrade\r\nUpgrade: x\r\n\r\n",
        b"HTTP/1.1 200 OK\r\nX: " + b"x" * (3 << 20) + OK[15:],
    ],
    ids=lambda answer: str(answer[:70]),
)
async def test_a_broken_frame_is_never_taken_for_a_body(answer, step):
    """aiohttp does not tell a waiting reader of a chunk's bad size, so that one ends only at the time limit."""
    step = step if len(answer) < 1000 else None
    async with scripted(answer, answer, closes=True, step=step, timeout=2.0) as (client, _):
        with pytest.raises(NoAnswer):
            await get(client)


async def test_a_connection_is_used_again_also_after_back_pressure():
    large = b"HTTP/1.1 200 OK\r\nContent-Length: 3000000\r\n\r\n" + b"x" * 3_000_000
    async with scripted(OK, large, OK) as (client, opened):
        assert [len(await get(client)) for _ in range(3)] == [2, 3_000_000, 2]
        assert len(opened) == 1


@pytest.mark.parametrize("step", [None, len(OK)])
async def test_bytes_that_nobody_asked_for_are_not_the_next_answer(step):
    async with scripted(OK + OK.replace(b"ok", b"no"), OK, step=step) as (client, opened):
        assert await get(client) == b"ok"
        kept = [protocol for idle in client.transport._kept.connector._conns.values() for protocol, _ in idle]
        await until(lambda: all(protocol.should_close for protocol in kept))
        assert (await get(client), len(opened)) == (b"ok", 2)


@pytest.mark.parametrize("end", [b"", TIMED_OUT], ids=["closed", "408"])
async def test_a_connection_that_ends_as_it_is_used_is_replaced_once(end):
    async with scripted(OK, end, OK, end, end) as (client, opened):
        assert [await get(client), await get(client), len(opened)] == [b"ok", b"ok", 2]
        if end:
            assert await get(client) == 408
        else:
            with pytest.raises(NoAnswer, match="without an answer"):
                await get(client)


async def test_aiohttp_adds_no_header_that_would_change_the_answer():
    heads = []

    async def serve(reader, writer):
        with closing(writer):
            heads.append(await reader.readuntil(b"\r\n\r\n"))
            writer.write(OK)

    async with await asyncio.start_server(serve, "127.0.0.1", 0) as server:
        client = open_client(Settings(upstream=f"http://127.0.0.1:{server.sockets[0].getsockname()[1]}"))
        async with client.connected():
            await get(client)
    assert {line.split(b":")[0] for line in heads[0].splitlines()[1:-1]} == {b"Host", b"User-Agent"}


async def test_nothing_is_sent_once_the_connections_are_closed():
    async with scripted(OK) as (client, opened):
        await client.transport._kept.aclose()
        await client.transport._single.aclose()
        with pytest.raises(NoAnswer):
            await get(client)
        assert not opened


async def test_an_update_takes_a_new_connection_and_is_not_sent_again():
    async with scripted(OK, TIMED_OUT) as (client, opened):
        await get(client)
        assert (await get(client, Operation("update", "CLEAR ALL", "direct")), len(opened)) == (408, 2)


@pytest.mark.parametrize(
    ("no_proxy", "url", "is_direct"),
    [
        ("", "http://127.0.0.1:7878/", False),
        ("*", "https://data.example/", True),
        ("localhost, .example", "https://data.example/", True),
        ("ata.example", "https://data.example/", False),
        ("DATA.example:443", "https://data.example/", True),
        ("data.example:8443", "https://data.example/", False),
        ("10.0.0.0/8", "http://10.1.2.3/", True),
        ("10.0.0.0/8", "http://11.1.2.3/", False),
        ("[::1]", "http://[::1]:3030/", True),
    ],
)
def test_which_forward_proxy_a_url_has(monkeypatch, no_proxy, url, is_direct):
    monkeypatch.setenv("http_proxy", "plain.invalid:3128")
    monkeypatch.setenv("https_proxy", "http://tls.invalid")
    monkeypatch.setenv("no_proxy", no_proxy)
    expected = "http://tls.invalid" if url.startswith("https") else "http://plain.invalid:3128"
    assert forward_proxy(URL(url)) == (None if is_direct else URL(expected))


def test_a_forward_proxy_of_another_kind_is_refused_without_its_password(monkeypatch):
    monkeypatch.setenv("http_proxy", "socks5://user:hunter2@gateway.invalid")
    with pytest.raises(ConfigError, match=r"^HTTP_PROXY must be an http:// or https:// URL$"):
        forward_proxy(URL("http://data.example/"))
