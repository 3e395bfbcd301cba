"""`/check` has sent no answer, so it proves again when a change of the store overtakes it."""

import pytest
from sparql_verdict.proxy.query.changes.lookout import Lookout

from support.changing import DATA, MEMBERS, PREFIX
from support.faults import proxy_in_process
from support.statements import EX


@pytest.mark.parametrize(("gained", "reason"), [("", None), (f"<{EX}band> <{EX}member> <{EX}new> .", "uncovered")])
async def test_the_report_is_about_the_store_as_it_is_afterwards(site, monkeypatch, gained, reason):
    await site.reconcile()
    standing, pending = Lookout.standing, [DATA + gained]

    async def overtaken(*arguments):
        if pending:
            await site.reconcile(pending.pop(), status=None)
        return await standing(*arguments)

    monkeypatch.setattr(Lookout, "standing", overtaken)
    async with proxy_in_process(upstream=site.endpoint.url, store=site.location, reasoning_time=600.0) as proxy:
        response = await proxy.client.get(proxy.url + "/check", params={"query": f"{PREFIX} SELECT * {MEMBERS}"})
        assert (await response.json())["completeness"].get("reason") == reason
    assert not pending
