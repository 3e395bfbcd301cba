"""What shows only with data, tried on an empty endpoint. Nothing is cleared: each load is deleted triple by triple."""

from collections.abc import Iterator
from contextlib import contextmanager

from .asking import NAMESPACE, TrialSender
from .engine import LITERALS, respelled, signature_of
from .findings import Diagnosis, DoctorError
from .trials import Outcome, Trial, all_trials

# What an empty endpoint may hold: the axioms of one that infers, and Virtuoso's description of itself.
_OWN = ("http://www.w3.org/", "http://www.openlinksw.com/", "http://localuriqaserver/", "http://localhost:8890/")
_FOREIGN = " && ".join(f'!STRSTARTS(STR(?name), "{start}")' for start in _OWN)
_IN_NAMED_GRAPHS = f"SELECT ?name {{ GRAPH ?name {{ ?s ?p ?o }} FILTER({_FOREIGN}) }} LIMIT 1"
_IN_DEFAULT_GRAPH = f"SELECT ?name {{ ?name ?p ?o FILTER(isBlank(?name) || {_FOREIGN}) %s }} LIMIT 1"
_MARKER = ":a :marks :b ."


class TrialGraph:
    """Making one checks that the endpoint is empty, takes updates, and has this signature. Raises `DoctorError`."""

    def __init__(self, asker: TrialSender, signature: str | None) -> None:
        self._asker = asker
        self._name = f"the scratch endpoint {asker.endpoint.shown_url}"
        self._has_graphs = True
        # Virtuoso has no graph without a name.
        self._default = "%s"
        if (own := signature_of(asker)) != signature:
            raise DoctorError(f"{self._name} is another engine: it computes {own!r} where the first has {signature!r}")
        if other := self._other_data():
            raise DoctorError(f"{self._name} holds other data, such as {other}; it must be empty")
        if failure := asker.update(f"INSERT DATA {{ {_MARKER} }}"):
            self._default = "GRAPH :default { %s }"
            if asker.update(f"INSERT DATA {{ {self._placed(_MARKER)} }}"):
                raise DoctorError(f"{self._name} takes no update; it may need --scratch-update: {failure}")
        with self._removing(_MARKER):
            shows = asker.ask(f"SELECT ?o {{ {_MARKER.replace(':b', '?o')} }}").size
        if not shows:
            raise DoctorError(f"what is written to {self._name} does not show in its answers")
        self.check_empty()

    def check_empty(self) -> None:
        if other := self._other_data():
            raise DoctorError(f"{self._name} keeps {other} after it was deleted; our names start with {NAMESPACE}")

    def _other_data(self) -> str | None:
        named = self._asker.ask(_IN_NAMED_GRAPHS)
        self._has_graphs = named.size is not None
        unnamed = "FILTER NOT EXISTS { GRAPH ?g { ?name ?p ?o } }" if self._has_graphs else ""
        if named.rows:
            return named.text("name")
        if (default := self._asker.ask(_IN_DEFAULT_GRAPH % unnamed)).size is None:
            raise DoctorError(f"{self._name} does not say whether it is empty: {default.failure}")
        return default.text("name")

    def _placed(self, data: str) -> str:
        return data if data.startswith("GRAPH") else self._default % data

    @contextmanager
    def _removing(self, data: str) -> Iterator[None]:
        try:
            yield
        finally:
            if failure := self._asker.update(f"DELETE DATA {{ {self._placed(data)} }}"):
                raise DoctorError(f"test data under {NAMESPACE} may be left on {self._name}: {failure}")

    @contextmanager
    def _holding(self, data: str) -> Iterator[None]:
        with self._removing(data):
            if failure := self._asker.update(f"INSERT DATA {{ {self._placed(data)} }}"):
                raise DoctorError(f"{self._name} refused test data: {failure}")
            yield

    def outcomes(self, row_cap: int | None) -> Iterator[tuple[Trial, Outcome]]:
        for trial in all_trials():
            if trial.data and (self._has_graphs or "GRAPH" not in trial.data):
                with self._holding(trial.data):
                    outcome = trial.outcome(self._asker, row_cap)
                yield trial, outcome

    def try_default_graph(self, found: Diagnosis) -> None:
        """The two endpoints may be set up differently, so what the first has shown of itself stands."""
        if not self._has_graphs or found.union_default_graph is False or found.default_graph_has_copies:
            return
        with self._holding("GRAPH :g { :a :p :b } GRAPH :h { :a :p :b }"):
            count = self._asker.ask("SELECT (COUNT(*) AS ?n) { :a :p ?o }").text("n")
        if count in ("1", "2") or (count == "0" and not found.union_default_graph):
            found.union_default_graph, found.default_graph_has_copies = count != "0", count == "2"

    def try_literals(self, found: Diagnosis) -> None:
        with self._holding(" ".join(f":a {name} {literal} ." for name, literal in LITERALS.items())):
            patterns = " ".join(f":a {name} ?{name[1:]} ." for name in LITERALS)
            found.respelled_when_stored = respelled(self._asker.ask(f"SELECT * {{ {patterns} }}"))
