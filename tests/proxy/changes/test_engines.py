"""Updates on real engines, through two replicas on PostgreSQL, with a client that asks all the while."""

import asyncio

import pytest

from support.changing import PREFIX, word
from support.servers import ENGINES
from support.statements import EX

DATA = ":g { :band :member :m1, :m2, :m3 . :choir :member :m1 . :m1 :born [ :in :oslo ] ; :age 40 . :m2 :age 41 . }"
MEMBERS = "SELECT ?m { GRAPH :g { :band :member ?m } }"
UNION = "SELECT DISTINCT ?m { :band :member ?m }"
AGES = "SELECT * { GRAPH :g { ?m :age ?n } }"
BIRTHS = "SELECT * { GRAPH :g { ?m :born ?b . ?b :in ?place } }"
EDITS = [
    "INSERT DATA { GRAPH :g { :m3 :age 042 } }",
    "WITH :g DELETE { ?m :age ?n } INSERT { ?m :age ?next } WHERE { ?m :age ?n BIND(?n + 1 AS ?next) }",
    "WITH :g INSERT { ?m :born [ :in :rome ] } WHERE { ?m :age 42 }",
    "WITH :g DELETE { ?b :in :oslo } INSERT { ?b :in :bergen } WHERE { :m1 :born ?b }",
    "INSERT { GRAPH :g { :m1 :seen ?now } } WHERE { BIND(NOW() AS ?now) }",
    "DELETE WHERE { GRAPH :g { :m3 :age ?n } }",
    "COPY :g TO :h",
    "CLEAR GRAPH :h",
]


@pytest.mark.parametrize("engine", ["oxigraph", "virtuoso", "fuseki"])
async def test_no_answer_that_lacks_a_row_is_ever_called_complete(site, postgres, engine):
    with ENGINES[engine](f"@prefix : <{EX}> .\n{DATA}") as server:
        site.endpoint.url, site.location = server.sparql, postgres.new_store()
        await site.state("COMPLETE { GRAPH :g { ?m :age ?n } } COMPLETE { GRAPH :g { :band :member ?m } }")
        await site.reconcile(DATA, status=None)
        where = {"upstream": server.sparql, "upstream_update": server.update_url}
        trusting, copy = await site.start(trust_updates=True, **where), await site.start(**where)

        async def asked(replica, query):
            response = await replica.proxy.ask(PREFIX + query)
            return word(response.verdicts[0]), len(response.json()["results"]["bindings"])

        async def keep_asking():
            while not is_over:
                seen.add(await asked(trusting, MEMBERS))
                seen.add(await asked(trusting, UNION) if engine == "virtuoso" else ("complete", 3))

        seen, is_over = set(), False
        asking = asyncio.create_task(keep_asking())
        for _ in range(3):
            for verb, then in (("DELETE", ("uncovered", 2)), ("INSERT", ("complete", 3))):
                assert (await copy.update(f"{verb} DATA {{ GRAPH :g {{ :band :member :m3 }} }}")).status < 300
                assert await asked(trusting, MEMBERS) == then
        is_over = True
        await asking
        assert {rows for said, rows in seen if said == "complete"} == {3}

        for edit in EDITS:
            assert (await trusting.update(edit)).status < 300, edit
            assert [(await asked(copy, query))[0] for query in (AGES, BIRTHS, MEMBERS)] == ["complete"] * 3, edit
            for kind in ("missing", "extra", "outdated"):
                assert await copy.metric(f'differences{{kind="{kind}",source="default"}}') == 0, edit
        await site.command("verify")
