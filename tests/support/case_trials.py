"""Generated cases through a real proxy, in every result format, with the engine behind it as the judge.

Oxigraph only proposes worlds. Each is loaded into the engine, which says what the answer is there and whether the
statements still hold. Blank nodes get new labels with each load, so here they all count as one term.
"""

import json
import random
import re
import tempfile
from collections import Counter
from collections.abc import Callable
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import NamedTuple
from urllib.parse import urlencode
from xml.etree import ElementTree

from . import servers
from .case_kinds import KINDS
from .case_shrinking import shrunk
from .case_terms import awkward_terms, with_terms
from .case_text import BASE, DEFAULT, PROLOGUE, XSD, Case, clauses_of, written
from .claims import BLANK, Claims, Refutation, spelled
from .worlds import Worlds, bag

JSON, XML = "application/sparql-results+json", "application/sparql-results+xml"
TABLES = (JSON, JSON, XML, "text/csv", "text/tab-separated-values")
GRAPHS = ("text/turtle", "application/n-triples", "application/rdf+xml")
# The label service needs an upstream that has one.
STANDARD_KINDS = (*(kind for kind in KINDS if kind != "labels"), "any", "awkward")
_FORM = "application/x-www-form-urlencoded; charset=UTF-8"
_TOKEN = "made-up-for-generated-cases"
_PROPOSED, _LOADED = 10, 4


class Upstream(NamedTuple):
    """`load(quads)` replaces the engine's data. The text is TriG without prefixes, and fits into INSERT DATA.

    With `copies` the default graph holds a triple once for each graph. One more copy of a row is then no gain, if it
    may come from one more copy of a triple. Without `graphs` all is in the default graph. `tables` are media types.
    `doubts(query)` says whether the engine is known to get such a query wrong.
    """

    sparql: str
    load: Callable[[str], None]
    copies: bool = False
    graphs: bool = True
    tables: tuple[str, ...] = TABLES
    doubts: Callable[[str], bool] = lambda query: False


class Trial(NamedTuple):
    """A case, the awkward terms that take the place of its plain ones, and how the client asks."""

    case: Case
    terms: dict
    accept: str = JSON
    method: str = "POST"
    verdict: str = "body"

    def text(self, plain):
        """Where the label of a blank node could show in the answer, the node becomes an IRI."""
        if re.search(r"ORDER BY|STR\(|SAMPLE|MIN\(|MAX\(", self.case.query):
            plain = re.sub(r"_:(\w+)", r":blank_\1", plain)
        return with_terms(plain, self.terms)


@dataclass
class Tally:
    false_claims: list = field(default_factory=list)
    counts: Counter = field(default_factory=Counter)

    def count(self, claims, outcomes=None):
        """`claims` is None for a case that was refused. `outcomes` are those of all the worlds that were tried."""
        self.counts["cases"] += 1
        if claims is None:
            self.counts["refused"] += 1
            return
        self.counts["called complete"] += claims.complete
        self.counts["with rows"] += bool(claims.given)
        self.counts["with rows called sound"] += bool(claims.sound or claims.at_least)
        if outcomes is not None:
            self.counts["that no world adds a row to"] += not any(each.gained for each in outcomes)
            keeps = all(each.keeps(claims.given) for each in outcomes)
            self.counts["with rows that no world takes away"] += bool(claims.given) and keeps
            self.counts["with all rows called sound"] += bool(claims.given) and claims.sound == claims.given
        self.counts["with missing_only_where"] += claims.places is not None
        self.counts["with bounds"] += bool(claims.bounds)

    def add(self, false_claim, show):
        self.false_claims.append(false_claim)
        if show:
            show(false_claim)

    def __add__(self, other):
        return Tally(self.false_claims + other.false_claims, self.counts + other.counts)

    @property
    def summary(self):
        counts = ", ".join(f"{number} {name}" for name, number in self.counts.items())
        return f"{counts}; {len(self.false_claims)} false claims"

    def __str__(self):
        return "\n\n".join([*self.false_claims, self.summary])


class Refused(Exception):
    """The engine does not take this data, query or format, or the proxy these statements."""


@contextmanager
def trials(upstream, *arguments):
    """A `Bench` with one proxy, which is started with these arguments too."""
    with tempfile.TemporaryDirectory() as folder:
        options = "--upstream", upstream.sparql, "--store", f"{folder}/store.db", "--reasoning-time", "10m"
        with servers.proxy(*options, *arguments, env={"SPARQL_VERDICT_TOKEN": _TOKEN}) as proxy:
            yield Bench(upstream, proxy.url)


class Bench:
    def __init__(self, upstream, proxy_url):
        self._upstream = upstream
        self._proxy = proxy_url
        self._stated, self._ids = (), set()

    def run(self, number, seed=0, *, start=0, kinds=STANDARD_KINDS, shrink=True, show=None):
        """`kinds` are names from `KINDS`. `show` is given each false claim as it is found."""
        tally = Tally()
        for at in range(start, start + number):
            trial = _some_trial(random.Random(f"{seed} {at}"), kinds, self._upstream.tables, self._upstream.graphs)
            try:
                claims, found = self.tried(trial)
            except Refused:
                claims = found = None
            tally.count(claims)
            if found:
                how = f"{trial.method} for {trial.accept} and verdict={trial.verdict}, with {trial.terms}"
                tally.add(f"Case {at}, {how}. {self._shrunk(trial, found) if shrink else found}", show)
        return tally

    def tried(self, trial, proposed=_PROPOSED):
        """What the proxy claims, and a `Refutation` or None. Raises `Refused`."""
        worlds = Worlds(trial.case)
        self._load(trial, worlds.data)
        self._state(tuple(map(trial.text, trial.case.statements)))
        claims, form = self._claims(trial, worlds)
        if not claims:
            return claims, None
        before = self._rows(trial, worlds.unsliced, form)
        # What the client got is what counts, where it can be read and is not one slice of many.
        seen = claims.given if worlds.unsliced == worlds.select else before
        fault = claims.refuted_by(worlds.outcome_of((), seen, before))
        if fault and self._is_steady(trial, worlds, form, before):
            return claims, Refutation(replace(trial.case, witness=""), True, fault)

        def promise(added):
            return worlds.outcome(added).offered != worlds.answer, len(added)

        is_doubted = self._upstream.doubts(PROLOGUE + trial.text(trial.case.query))
        for added in sorted(worlds.sample(proposed), key=promise, reverse=True)[:_LOADED]:
            try:
                self._load(trial, worlds.data + added)
                rows, triples = self._rows(trial, worlds.unsliced, form), {quad[:3] for quad in worlds.data}
                is_copy = self._upstream.copies and any(quad[:3] in triples for quad in added)
                had = seen | Counter({row: rows[row] for row in seen}) if is_copy else seen
                fault = claims.refuted_by(worlds.outcome_of(added, had, rows))
                if is_doubted:
                    fault = self._by_the_standard(trial, worlds, added, claims, rows, fault)
                if fault and self._is_possible(trial, worlds, added) and self._is_steady(trial, worlds, form, before):
                    return claims, Refutation(replace(trial.case, witness=written(added)), True, fault)
            except Refused:
                continue
        return claims, None

    def _by_the_standard(self, trial, worlds, added, claims, rows, fault):
        """A second opinion vouches for this answer, and the engine may still get the one in the other world wrong.

        Oxigraph is the judge then, where it has the same terms and graphs.
        """
        outcome = worlds.outcome(added)
        if not trial.terms and all(quad[3] == DEFAULT for quad in (*worlds.data, *added)):
            if claims.complete and outcome.gained:
                return "called complete, but by the standard gains a row"
            if claims.sound and claims.sound == claims.given and not outcome.keeps(worlds.given):
                return "called sound, but by the standard loses a row"
        return fault if outcome.offered != worlds.answer and outcome.offered.total() == rows.total() else None

    def _shrunk(self, trial, found):
        def refuted(case):
            try:
                return self.tried(trial._replace(case=case), proposed=0)[1]
            except Refused:
                return None

        return refuted(shrunk(found.case, refuted)) or found

    def _load(self, trial, quads):
        lines = (trial.text(written([quad])) for quad in quads)
        try:
            self._upstream.load("\n".join(map(_unabbreviated, lines)))
        except (AssertionError, OSError) as error:
            # Some data makes Virtuoso crash.
            raise Refused(error) from None

    def _state(self, statements):
        if statements == self._stated:
            return
        headers, ids = {"Authorization": f"Bearer {_TOKEN}", "Content-Type": "text/plain; charset=utf-8"}, set()
        if statements:
            body = (PROLOGUE + "\n".join(statements)).encode()
            added = servers.fetch(f"{self._proxy}/statements?format=compl", body, headers)
            if added.status == 400:
                raise Refused(added.body)
            ids = set(added.json()["ids"])
        for old in self._ids - ids:
            assert servers.fetch(f"{self._proxy}/statements/{old}", None, headers, "DELETE").status == 204
        self._stated, self._ids = statements, ids

    def _claims(self, trial, worlds):
        """Also the format in which the engine's rows can be compared with the client's."""
        query, has_report = (
            PROLOGUE + trial.text(trial.case.query),
            trial.accept in (JSON, XML) and trial.verdict == "body",
        )
        got = _asked(f"{self._proxy}/sparql", trial.accept, trial.method, query=query, verdict=trial.verdict)
        complete, soundness = (header.partition(";")[0] for header in got.verdicts)
        at_least = int(got.verdicts[1].partition(";sound=")[2].partition(";")[0] or 0)
        report = {"completeness": {"status": complete}, "soundness": {"status": soundness, "sound": at_least}}
        if trial.accept == JSON and complete != "complete" and not trial.case.query.startswith("CONSTRUCT"):
            # Fuseki may fail after it has begun to answer.
            _read(got.body, JSON)
        if has_report and trial.accept == JSON and "verdict" in got.json():
            return Claims.of(True, got.json()["verdict"], _read(got.body, JSON), None), JSON
        if has_report and soundness == "partial":
            report = json.loads(re.search(rb"<\?sparql-verdict (.*?)\?>", got.body)[1])
            return Claims.of(True, report, _read(got.body, XML), None), XML
        if "SERVICE" in query:
            checked = _asked(f"{self._proxy}/check", "application/json", "POST", query=query).json()
            report["ignored_columns"] = checked.get("ignored_columns", ())
        return Claims.of(True, report, None, self._rows(trial, worlds.select, JSON)), JSON

    def _rows(self, trial, query, form=JSON):
        return self._select(trial.text(query), form)

    def _select(self, query, form=JSON):
        return bag(_read(_asked(self._upstream.sparql, form, "POST", query=PROLOGUE + query).body, form))

    def _is_possible(self, trial, worlds, added):
        """By the engine's own view of which terms match, which values pass a filter, and what a graph holds."""
        self._load(trial, worlds.data)
        questions = []
        for clauses in (clauses_of(trial.text(statement)) for statement in trial.case.statements):
            names = " ".join(sorted(set(re.findall(r"\?\w+", clauses.pattern))))
            select = f"SELECT DISTINCT {names} (1 AS ?match)"
            known = self._select(f"{select} {clauses.pattern}")
            for given in self._select(f"SELECT DISTINCT * {clauses.guard}") if clauses.guard else [()]:
                values = " ".join(f"VALUES ?{name} {{ {value} }}" for name, value in given if name != "_star_fake")
                if all(value != BLANK for _, value in given):
                    group = f"{values} {clauses.rows} {clauses.pattern} {clauses.condition} {clauses.filters}"
                    questions.append((f"{select} {{ {group} }}", known))
        self._load(trial, worlds.data + added)
        return all(self._select(question) <= known for question, known in questions)

    def _is_steady(self, trial, worlds, form, before):
        """Whether the engine gives the same rows for the same data, so that a change is the world's doing.

        RDF4J draws a SAMPLE at random.
        """
        for _ in range(20 if "SAMPLE" in trial.case.query else 3):
            self._load(trial, worlds.data)
            if self._rows(trial, worlds.unsliced, form) != before:
                return False
        return True


def _some_trial(rng, kinds, tables, graphs):
    kind = rng.choice(kinds)
    case = KINDS[kind](rng)
    while not graphs and re.search("GRAPH|FROM", case.query):
        case = KINDS[kind](rng)
    if not graphs:
        data, witness = (re.sub(r"GRAPH [^{]*\{[^}]*\}", "", text) for text in (case.data, case.witness))
        case = replace(case, data=data, witness=witness)
    terms = awkward_terms(rng) if kind == "awkward" or rng.random() < 0.15 else {}
    accept = rng.choice(GRAPHS if case.query.startswith("CONSTRUCT") else tables)
    return Trial(case, terms, accept, rng.choice(("GET", "POST")), rng.choice(("body", "body", "headers")))


def _unabbreviated(line):
    def full(found):
        return found[0] if found["local"] is None else f"<{XSD if found['xsd'] else BASE}{found['local']}>"

    return re.sub(r'"(?:[^"\\]|\\.)*"|<[^>]*>|_:\w+|(?P<xsd>xsd)?:(?P<local>\w+)', full, line)


def _asked(url, accept, method, **parameters):
    form = urlencode(parameters)
    if method == "GET":
        response = servers.fetch(f"{url}?{form}", headers={"Accept": accept})
    else:
        response = servers.fetch(url, form.encode(), {"Accept": accept, "Content-Type": _FORM})
    if response.status != 200:
        raise Refused(response.body)
    return response


def _read(body, form):
    """The rows as dictionaries of terms in SPARQL's spelling. A true ASK is one empty row."""
    try:
        truth, rows = _json(body) if form == JSON else _xml(body)
    except (ValueError, ElementTree.ParseError) as error:
        raise Refused(error) from None
    if truth is not None:
        return [{}] * truth
    # Virtuoso may answer an ASK with a table.
    return [{name: spelled(cell) for name, cell in row.items() if name != "__ASK_RETVAL"} for row in rows]


def _json(body):
    document = json.loads(body)
    return document.get("boolean"), document.get("results", {}).get("bindings", [])


def _xml(body):
    def cell(node):
        language = node.get("{http://www.w3.org/XML/1998/namespace}lang")
        return {"type": node.tag.rpartition("}")[2], "value": node.text or "", "xml:lang": language, **node.attrib}

    root = ElementTree.fromstring(body)
    rows = [{binding.get("name"): cell(binding[0]) for binding in row} for row in root.iterfind("{*}results/{*}result")]
    return {"true": True, "false": False}.get(root.findtext("{*}boolean")), rows
