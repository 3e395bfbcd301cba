"""Random histories of a small graph: updates, patches, losses, checks, crashes and fences, on real servers.

Two proxies share a store, and one of them trusts updates. A model of plain sets follows every step. After each, the
store's record must be the model's, the model must refute no claim, and the verdicts must be those of a fresh full run.
Run it in `tests/`: python -m support.histories --engine fuseki --postgresql --clients 2 --steps 500 --seed 1
"""

import argparse
import json
import os
import random
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from http.client import HTTPException
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import urlencode

from click.testing import CliRunner
from sparql_verdict.catalog.store.store import open_store
from sparql_verdict.cli import main as command_line
from sparql_verdict.curation.reconcile.record import reading_record

from . import servers
from .history_model import Change, Model, is_ground, lines, refutation
from .needs import program
from .postgres import running_postgres

_TOKEN = "made-up"
_FORM = {"Content-Type": "application/x-www-form-urlencoded"}


@contextmanager
def _relay(endpoint):
    """Passes updates on. A `hook` is called with the function that does so, and may crash the sender around it."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body, replies = self.rfile.read(int(self.headers["Content-Length"])), []
            hook, server.hook = server.hook, None

            def forward():
                replies.append(servers.fetch(endpoint.update_url, body, {"Content-Type": self.headers["Content-Type"]}))

            hook(forward) if hook else forward()
            with suppress(OSError):
                self.send_response(replies[0].status if replies else 503)
                self.send_header("Content-Length", "0")
                self.end_headers()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.hook, server.url = None, f"http://127.0.0.1:{server.server_port}/update"
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


class History:
    def __init__(self, stack, engine, location, seed, cached):
        self.counts, self.log, self._cached = Counter(), [], cached
        self._rng, self._stack = random.Random(seed), stack
        self._model = Model(self._rng, has_default=engine != "virtuoso")
        self._folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        self._location = location or str(self._folder / "store.db")
        self._endpoint = stack.enter_context(servers.ENGINES[engine](self._model.trig()))
        self._relay = stack.enter_context(_relay(self._endpoint))
        self._where = ["--upstream", self._endpoint.sparql, "--profile", engine]
        for at, query in enumerate(self._model.queries):
            (self._folder / f"{at:02}.rq").write_text(query)
        self._reconcile(self._model.record, self._location)
        self._proxies = {trusts: self._start(trusts) for trusts in (False, True)}
        # What may be real after each step. `None` while a change behind the proxies has not been checked.
        self._realities = [self._model.reality()]

    def _start(self, trusts):
        flags = ["--store", self._location, "--allow-updates", "--upstream-update", self._relay.url, "--token", _TOKEN]
        flags += ["--answer-lifetime", "1h"] * self._cached
        return self._stack.enter_context(servers.proxy(*self._where, *flags, *["--trust-updates"] * trusts))

    def _command(self, *arguments, store=None):
        line = [*map(str, arguments), *self._where, "--store", store or self._location]
        done = CliRunner().invoke(
            command_line, line, env={"SPARQL_VERDICT_REASONING_TIME": "10m"}, catch_exceptions=False
        )
        assert done.exit_code in (0, 1), done.output
        return done.stdout

    def _file(self, name, text):
        (self._folder / name).write_text(text)
        return self._folder / name

    def _reconcile(self, facts, store):
        self._command("statements", "reconcile", self._file("source.nq", lines(facts)), store=store)

    def _send(self, trusts, change):
        return servers.fetch(self._proxies[trusts].sparql, urlencode({"update": change.text}).encode(), _FORM)

    def _fence(self, method, path=""):
        url = f"{self._proxies[self._rng.random() < 0.5].url}/statements/fences{path}"
        done = servers.fetch(url, None, {"Authorization": f"Bearer {_TOKEN}"}, method)
        assert done.status < 300, done.body
        return done.json()

    def _await_fences(self):
        """The reply to an update with a WHERE waits only so long for the comparison."""
        with open_store(self._location) as store:
            servers.wait_for(lambda: not store.fences.standing(), 300)

    def _behind(self, change):
        self._endpoint.update(change.text)
        self._model.change_endpoint(change)

    # The steps. Each is given a change that suits the endpoint's present data.

    def update(self, change, *, trusts=False):
        done = self._send(trusts, change)
        assert done.status < 300, done.body
        self._await_fences()
        self._model.change_endpoint(change)
        if trusts:
            self._model.change_record(change)

    def trusted_update(self, change):
        self.update(change, trusts=True)

    def loss_and_check(self, change):
        self._realities.append(None)
        self._behind(change)
        self._command("statements", "verify")

    def fenced_load(self, change):
        graphs = {fact[0] for fact in change.removed | change.added}
        is_narrow = graphs and "" not in graphs and self._rng.random() < 0.5
        fence = self._fence("POST", "?" + urlencode([("graph", graph[1:-1]) for graph in graphs if is_narrow]))
        self._behind(change)
        self._judge(*self._ask_all())
        if self._rng.random() < 0.5:
            self._fence("DELETE", f"/{fence['id']}")
        else:
            self._command("statements", "fence", "--lift")

    def patch(self, change):
        self._command("statements", "reconcile", "--patch", self._file("change.rdfp", change.patch))
        self._model.change_record(change)

    def new_dump(self, change):
        self._model.change_record(change)
        self._reconcile(self._model.record, self._location)

    def crashed_update(self, change):
        """The proxy is killed before the endpoint has the update, before its reply, or while that is read back."""
        trusts, moment = self._rng.random() < 0.5, self._rng.choice(["before", "between", "after"])
        delay, process, arrived = self._rng.uniform(0, 0.03), self._proxies[trusts].process, threading.Event()

        def hook(forward):
            if moment != "before":
                forward()
            if moment != "after":
                process.kill()
            arrived.set()

        self._relay.hook = hook
        with ThreadPoolExecutor() as pool:
            sending = pool.submit(self._send, trusts, change)
            assert arrived.wait(300)
            time.sleep(delay)
            process.kill()
            process.wait()
        is_acknowledged = not sending.exception() and sending.result().status < 300
        if moment != "before":
            self._model.change_endpoint(change)
        if trusts and (is_acknowledged or self._stored_record() != self._model.ground_record):
            self._model.change_record(change)
        self._realities.append(self._model.reality())
        self._proxies[trusts] = self._start(trusts)
        self._judge(*self._ask_all())
        self._command("statements", "fence", "--lift")

    def crashed_patch(self, change):
        """It has either all of its effect or none. It is killed some time after it has opened the patch."""
        os.mkfifo(pipe := self._folder / f"{len(self.log)}.rdfp")
        line = [program("sparql-verdict"), "statements", "reconcile", "--patch", pipe, "--store", self._location]
        with subprocess.Popen([*line, *self._where], stdout=subprocess.DEVNULL, env=servers.clean_environment()) as run:
            pipe.write_text(change.patch)
            with suppress(subprocess.TimeoutExpired):
                run.wait(self._rng.uniform(0, 0.25))
            run.kill()
        if self._stored_record() != self._model.ground_record:
            self._model.change_record(change)
        elif not change.removed & self._model.record and change.added <= self._model.record:
            # It changes nothing, whether it has run or not.
            self._model.change_record(change)

    def play(self, steps):
        kinds = {self.update: 5, self.trusted_update: 6, self.loss_and_check: 4, self.fenced_load: 2, self.patch: 4}
        kinds |= {self.new_dump: 2, self.crashed_update: 1, self.crashed_patch: 1}
        # Each kind comes once before any comes again by chance.
        first = self._rng.sample(list(kinds), len(kinds))
        for at in range(steps):
            [step] = first[at : at + 1] or self._rng.choices(list(kinds), list(kinds.values()))
            to_source = step in (self.patch, self.new_dump, self.crashed_patch)
            is_plain = step in (self.patch, self.crashed_patch, self.crashed_update)
            change: Change = self._model.some_change(to_source=to_source, is_plain=is_plain)
            self.log.append(f"{at} {step.__name__}: {change.text}")
            self.counts[step.__name__] += 1
            step(change)
            self._realities.append(self._model.reality())
            self._compare()

    def _stored_record(self):
        with open_store(self._location) as store, reading_record(store) as record:
            graphs = [place for place in record.places() if place[0] in self._model.graphs]
            return {fact for place in graphs for fact in record.facts(place) if is_ground(fact)}

    def _ask(self, trusts, query):
        response = self._proxies[trusts].ask(query, verdict="body")
        assert response.status == 200, response.body
        self.counts["reused"] += "Age" in response.headers
        return response.json()

    def _ask_all(self):
        return [self._ask(self._rng.random() < 0.5, query) for query in self._model.queries], self._model.reality()

    def _judge(self, answers, reality):
        for query, answer in zip(self._model.queries, answers, strict=True):
            assert not (fault := refutation(query, answer, reality)), f"{fault}: {query}"

    def _compare(self):
        assert self._stored_record() == self._model.ground_record, self._stored_record() ^ self._model.ground_record
        answers, reality = self._ask_all()
        self._judge(answers, reality)
        # A new store has to learn which triples the source has withdrawn.
        fresh = str(self._folder / f"fresh{len(self.log)}.db")
        if self._model.withdrawn and self._model.endpoint - self._model.record:
            self._reconcile(self._model.record | self._model.withdrawn, fresh)
        self._reconcile(self._model.record, fresh)
        checked = self._command("check", "--json", *sorted(self._folder.glob("*.rq")), store=fresh).splitlines()
        for query, answer, line in zip(self._model.queries, answers, checked, strict=True):
            ours, theirs = _verdicts(answer["verdict"]), _verdicts(json.loads(line))
            assert ours == theirs, f"{ours}, but after a full run {theirs}: {query}\n{answer['verdict']}\n{line}"
            self.counts.update(ours)

    @contextmanager
    def asked_throughout(self, clients):
        """A claim must hold of some reality between the start of its request and its end."""
        stop, seen = threading.Event(), []

        def client(seed):
            rng = random.Random(seed)
            while not stop.wait(0.02):
                query, began = rng.choice(self._model.queries), len(self._realities)
                # Its proxy may just have been killed.
                with suppress(OSError, HTTPException):
                    answer = self._ask(rng.random() < 0.5, query)
                    seen.append((query, answer, began, len(self._realities)))

        with ThreadPoolExecutor(max(clients, 1)) as pool:
            running = [pool.submit(client, seed) for seed in range(clients)]
            try:
                yield
            finally:
                stop.set()
        for one in running:
            one.result()
        for query, answer, began, ended in seen:
            if None not in (realities := self._realities[began - 1 : ended + 1]):
                faults = [refutation(query, answer, reality) for reality in realities]
                assert not all(faults), f"{faults[0]} between the realities {began - 1} and {ended}: {query}"
                self.counts.update(f"{word} meanwhile" for word in _verdicts(answer["verdict"]))


def _verdicts(report):
    return [report[verdict].get("reason", report[verdict]["status"]) for verdict in ("completeness", "soundness")]


def play(engine, steps, seed=0, *, location=None, clients=0, cached=False):
    """How often each step and each verdict came. Raises `AssertionError`, with the history as a note."""
    with ExitStack() as stack:
        history = History(stack, engine, location, seed, cached)
        try:
            with history.asked_throughout(clients):
                history.play(steps)
        except AssertionError as error:
            error.add_note("\n".join([f"Seed {seed} on {engine}:", *history.log]))
            raise
        return history.counts


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--engine", choices=servers.ENGINES, default="oxigraph")
    parser.add_argument("--postgresql", action="store_true", help="keep the store there, and not in SQLite")
    parser.add_argument("--clients", type=int, default=0, help="that ask throughout")
    parser.add_argument("--cached", action="store_true", help="let the proxies reuse answers")
    parser.add_argument("--steps", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    with ExitStack() as stack:
        location = stack.enter_context(running_postgres()).new_store() if options.postgresql else None
        more = {"location": location, "clients": options.clients, "cached": options.cached}
        counts = play(options.engine, options.steps, options.seed, **more)
    print(", ".join(f"{number} {name}" for name, number in sorted(counts.items())))


if __name__ == "__main__":
    sys.exit(main())
