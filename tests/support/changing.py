"""Data that tests change, and a proxy's verdicts on it in one word."""

import asyncio
import re

from sparql_verdict.endpoint.operation import FORM

from support.faults import until
from support.statements import EX

PREFIX = f"PREFIX : <{EX}> "
DATA = """:band :member :m1, :m2, :m3 . :choir :member :m1 . :m1 :plays :oboe ; :town "Åmål" . :m2 :plays :tuba .
GRAPH :g { :m1 :age 40 . :m2 :age 41 } GRAPH :h { :m1 :age 7 }"""
MEMBERS, SINGERS, TOWNS = "{ :band :member ?m }", "{ :choir :member ?m }", "{ ?m :town ?t }"
PLAYERS, IN_G, IN_H = (
    "{ :band :member ?m . ?m :plays ?i }",
    "{ GRAPH :g { ?m :age ?n } }",
    "{ GRAPH :h { ?m :age ?n } }",
)
LOSS, RETURN = "DELETE DATA { :band :member :m3 }", "INSERT DATA { :band :member :m3 }"


def word(header):
    """The status, or the reason why that is unknown."""
    return header.partition("reason=")[2] or header.partition(";")[0]


class Replica:
    def __init__(self, proxy, stop):
        self.proxy, self.stop = proxy, stop

    def fences(self):
        return self.proxy.source.watch.store.fences.standing()

    async def is_settled(self):
        await until(lambda: not self.fences())

    async def verdicts(self, pattern):
        response = await self.proxy.ask(f"{PREFIX} SELECT * {pattern}")
        assert response.status == 200, response.body
        return tuple(map(word, response.verdicts))

    async def says(self, *patterns):
        """Of the completeness of each."""
        return " ".join([(await self.verdicts(pattern))[0] for pattern in patterns])

    async def comes_to_say(self, words, *patterns):
        async with asyncio.timeout(60):
            while await self.says(*patterns) != words:  # noqa: ASYNC110
                await asyncio.sleep(0.02)

    async def update(self, text):
        return await self.proxy.request(
            "POST", "/sparql", data={"update": text and PREFIX + text}, headers={"Content-Type": FORM}
        )

    async def metric(self, name):
        text = (await self.proxy.request("GET", "/metrics")).body.decode()
        return float(re.search(rf"^sparql_verdict_{re.escape(name)} (\S+)", text, re.MULTILINE)[1])
