"""Endpoints that behave otherwise than the protocol suggests: sessions, redirects, challenges and forms."""

import hashlib
import re
from urllib.parse import urlencode

import pytest
from aiohttp import web
from sparql_verdict.endpoint.digest import digest_challenge

from support.faults import BY_DATA, BY_STATEMENTS, PROVED, change, unknown

FORM = {"Content-Type": "application/x-www-form-urlencoded"}
DIGEST = 'Digest realm="a, Basic b", nonce="n", qop="auth"'


async def post(proxy, **form):
    return await proxy.request("POST", "/sparql", data=urlencode(form), headers=FORM)


@pytest.mark.parametrize(
    ("settings", "is_passed"),
    [
        ({}, True),
        ({"user_agent": "ours"}, True),
        ({"upstream_user": "reader", "upstream_password": "made-up"}, False),
        ({"upstream_token": "made-up"}, False),
        ({"upstream_header": (("X-Key", "made-up"),)}, False),
        ({"key": "?access-token=made-up"}, False),
        ({"pass_credentials": False}, False),
    ],
)
@pytest.mark.parametrize("status", [200, 400])
async def test_only_a_session_of_the_client_reaches_it(start, endpoint, settings, is_passed, status):
    settings = dict(settings)
    proxy = await start(upstream=endpoint.url + settings.pop("key", ""), **settings)
    endpoint.faults["client"] = change(status=status, Set_Cookie="session=1", Authentication_Info="rspauth=1")
    headers = (await proxy.ask(BY_STATEMENTS)).headers
    assert ("Set-Cookie" in headers, "Authentication-Info" in headers) == (is_passed, is_passed)


@pytest.mark.parametrize(("status", "times", "given"), [(301, 1, 502), (302, 1, 502), (303, 1, 204), (307, 2, 204)])
async def test_an_update_is_sent_again_only_if_it_was_surely_not_run(start, endpoint, status, times, given):
    async def redirecting(asked, _):
        is_first = asked.request.path == "/sparql"
        return web.Response(status=status, headers={"Location": "/other"}) if is_first else web.Response(status=204)

    proxy, endpoint.faults["client"] = await start(allow_updates=True), redirecting
    response = await post(proxy, update="INSERT DATA { [] <e:p> 1 }")
    assert (response.status, sum("update" in asked.parameters for asked in endpoint.asked)) == (given, times)


@pytest.mark.parametrize(
    "challenges",
    [
        [DIGEST],
        ["Negotiate", "NTLM abc==", DIGEST],
        [f'Bearer realm="Digest x", error="y", {DIGEST}, Basic realm="other"'],
        ['Digest realm="x", nonce="other", algorithm=SHA-512-256', DIGEST],
    ],
)
async def test_digest_is_found_among_other_challenges_and_signs_the_url_as_sent(start, endpoint, challenges):
    def md5(text):
        return hashlib.md5(text.encode()).hexdigest()

    async def guarded(asked, _):
        given = {
            key: a or b
            for key, a, b in re.findall(r'(\w+)=(?:"([^"]*)"|(\w+))', asked.headers.get("Authorization", ""))
        }
        request = md5(f"{asked.request.method}:{asked.request.raw_path}")
        right = md5(f"{md5('reader:a, Basic b:made-up')}:n:{given.get('nc')}:{given.get('cnonce')}:auth:{request}")
        if given.get("response") != right:
            return web.Response(status=401, headers=[("WWW-Authenticate", one) for one in challenges])
        return None

    assert digest_challenge(challenges) == DIGEST
    proxy, endpoint.faults["client"] = await start(upstream_user="reader", upstream_password="made-up"), guarded
    for _ in range(2):
        assert (await proxy.ask(BY_STATEMENTS)).verdicts == PROVED


@pytest.mark.parametrize(("profile", "in_url"), [("qlever", False), ("generic", True)])
async def test_for_qlever_the_parameters_of_the_url_go_into_a_form(start, endpoint, profile, in_url):
    proxy = await start(upstream=endpoint.url + "?access-token=a%20b", profile=profile)
    assert (await post(proxy, query=BY_DATA)).verdicts[0] == "complete;basis=data"
    forms = [asked for asked in endpoint.asked if asked.request.content_type == FORM["Content-Type"]]
    assert {bool(asked.request.query) for asked in forms} == {in_url}
    assert {tuple(asked.parameters.getall("access-token")) for asked in endpoint.asked} == {("a b",)}


@pytest.mark.parametrize(("infer", "verdicts"), [("true", PROVED), ("false", unknown("unsupported"))])
async def test_the_parameters_of_rdf4js_client(start, infer, verdicts):
    proxy = await start(profile="rdf4j")
    assert (await post(proxy, queryLn="SPARQL", query=BY_STATEMENTS, infer=infer)).verdicts == verdicts


@pytest.mark.parametrize(
    ("asking", "reason"),
    [({}, "upstream"), ({"accept": "text/html"}, "unsupported"), ({"format": "text/html"}, "unsupported")],
)
async def test_a_sign_in_page_is_the_endpoints_fault_unless_a_page_was_asked_for(proxy, endpoint, asking, reason):
    async def page(*_):
        return web.Response(text="<form>Sign in</form>", content_type="text/html")

    endpoint.answer, endpoint.faults["client"] = lambda *_: None, page
    assert (await proxy.ask(BY_STATEMENTS, **asking)).verdicts == unknown(reason)
