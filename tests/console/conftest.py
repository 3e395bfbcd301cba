"""Real Chromium, and proxies that the console's tests share."""

import json
import re

import pytest
from playwright.sync_api import expect, sync_playwright

from support.needs import program
from support.servers import fetch, proxy, wait_for

_QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
_PATIENCE = 30_000


@pytest.fixture(scope="module")
def browser():
    """One for each module: while Playwright runs, no other test can start an event loop in this thread."""
    path = program("chromium")
    expect.set_options(timeout=_PATIENCE)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=_QUIET)


@pytest.fixture
def page(browser):
    """The test fails if a script throws, the policy blocks something, or a request leaves the page's origin."""
    context = browser.new_context(locale="en-GB")
    page, faults, origins = context.new_page(), [], set()
    page.set_default_timeout(_PATIENCE)
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    page.on(
        "console", lambda line: line.type == "error" and "Failed to load" not in line.text and faults.append(line.text)
    )
    page.on("request", lambda request: origins.add(request.url.split("/")[2]))
    page.faults = faults
    yield page
    context.close()
    assert not faults
    assert len(origins) == 1


@pytest.fixture(scope="module")
def demo():
    """Tests that change its statements undo that."""
    with proxy(command="demo") as server:
        server.link, server.token = wait_for(lambda: re.search(r"(http\S+token=(\S+))", server.stdout)).groups()
        yield server


@pytest.fixture(scope="session")
def ask():
    """Send what a page would."""

    def post(server, name, headers=(), **fields):
        return fetch(f"{server.url}/console/{name}", json.dumps(fields).encode(), headers)

    return post
