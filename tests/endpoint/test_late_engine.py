"""An engine that sends no Server header and was not there at the start."""

import asyncio

from aiohttp import web
from sparql_verdict.config.profile import SIGNATURE, built_in

from support.faults import PREFIX, PROVED, proxy_in_process

# RDF4J's default graph has a triple once for each graph, which only its signature gives away.
COUNT = PREFIX + "SELECT (COUNT(?i) AS ?n) { :few :item ?i }"


def like_rdf4j(endpoint):
    plainly, state = endpoint.answer, {"is_up": False}

    def answer(query, accept):
        spelled = query.replace(SIGNATURE, f'"{built_in("rdf4j").signature}"')
        return plainly(spelled, accept) if state["is_up"] else web.Response(status=502)

    endpoint.answer = answer
    return state


async def test_it_is_recognised_before_the_first_claim_and_asked_only_once(endpoint, tmp_path):
    state = like_rdf4j(endpoint)
    (path := tmp_path / "s.compl").write_text(PREFIX + "COMPLETE { :few :item ?i }")
    async with proxy_in_process(upstream=endpoint.url, statements=(path,), is_greeted=False) as proxy:
        assert (await proxy.ask(COUNT)).status == 502
        state["is_up"] = True
        await asyncio.gather(*(proxy.ask(COUNT, headers={"Authorization": "Bearer a"}) for _ in range(2)))
        assert "copies-in-default-graph" in proxy.source.profile.wrong_shapes
        greetings = [asked for asked in endpoint.asked if "?signature" in asked.query]
        assert {asked.headers["Authorization"] for asked in greetings} == {"Bearer a"}
        assert (await proxy.ask(PREFIX + "SELECT ?i { :few :item ?i }")).verdicts == PROVED
        assert greetings == [asked for asked in endpoint.asked if "?signature" in asked.query]
