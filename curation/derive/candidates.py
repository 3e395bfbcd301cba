"""From rules to statements: confirm each candidate against the data, and compare with what the store has."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from ...catalog.entry import Details, Entry, now
from ...catalog.errors import CatalogError
from ...catalog.store.listing import StatementFilter
from ...catalog.store.staging import batches
from ...catalog.store.store import Store
from ..digests import WINDOW, Measurement, can_measure, measure
from .rules import SELECT, Data, DerivationRule


class Derivation:
    """`details` are given to every statement, besides its rule and its digest."""

    def __init__(self, data: Data, rules: Sequence[DerivationRule], details: Details) -> None:
        self._data = data
        self._rules = rules
        self._details = details
        self._derived: set[str] = set()
        # The rules that gave no statement, each with what it passed over.
        self.fruitless: list[tuple[DerivationRule, Counter[str]]] = []

    def __len__(self) -> int:
        """How many statements have been derived so far."""
        return len(self._derived)

    def entries(self) -> Iterator[Entry]:
        """Each statement once. Raises `EndpointError`."""
        for rule in self._rules:
            before, found = self._data.skipped.copy(), False
            for entry in self._confirmed(rule):
                found = True
                if (statement_id := entry.statement.id) not in self._derived:
                    self._derived.add(statement_id)
                    yield entry
            if not found:
                self.fruitless.append((rule, self._data.skipped - before))

    def _confirmed(self, rule: DerivationRule) -> Iterator[Entry]:
        """A general statement gets no digest: it follows the data, so a change in its triples is no fault."""
        data, details = self._data, self._details._replace(rule=rule.name)
        proposed = (c for c in rule.candidates() if any(map(data.wants, c.statement.template.topics)))
        for window in batches(proposed, WINDOW):
            statements = [] if data.general else [statement for statement, _ in window if can_measure(statement)]
            measured = measure(data.endpoint, statements)
            for statement, expected in window:
                coverage = measured.get(statement)
                if doubt := _doubt(coverage, expected):
                    data.skipped[doubt] += 1
                elif coverage:
                    yield Entry(statement, details._replace(triples=coverage.triples, digest=coverage.digest))
                else:
                    yield Entry(statement, details)

    def lapsed(self, store: Store) -> list[Entry]:
        """After `entries`: the statements that these rules once gave and no longer do."""
        return [
            record.entry
            for name in dict.fromkeys(rule.name for rule in self._rules)
            for record in store.records(StatementFilter(rule=name))
            if record.entry.statement.id not in self._derived
            and any(map(self._data.wants, record.entry.statement.template.topics))
        ]


def _doubt(coverage: Measurement | None, expected: int | None) -> str | None:
    if expected is None:
        return None
    if coverage is None:
        return "the values could not be counted"
    if coverage.triples != expected:
        return f"the data has {'fewer' if coverage.triples < expected else 'more'} values than the rule expects"
    return "a value is unknown (a blank node or a skolem IRI)" if coverage.anonymous else None


def news(store: Store, entries: Iterable[Entry], skipped: Counter[str]) -> Iterator[Entry]:
    """Those worth writing. A run on unchanged data writes nothing, and leaves what somebody else stated.

    A suspended statement is left as it is, since only `verify` may judge that it holds again.
    """
    for entry in entries:
        record = store.get(entry.statement.id)
        old, new = record.entry.details if record else None, entry.details
        if old is not None and old.suspended is not None:
            skipped["the statement is suspended, and stays so until `verify` restores or accepts it"] += 1
            continue
        if old is not None and old.digest and not (old.rule == new.rule and not (new.rule or "").startswith(SELECT)):
            # Only a rule that counts has confirmed the triples anew. Any other would take a loss for the measure.
            entry = Entry(entry.statement, new := new._replace(triples=old.triples, digest=old.digest, stale=old.stale))
        expired = old is not None and old.expires is not None and old.expires <= now()
        if old is None or expired or (old.rule == new.rule and old._replace(time=new.time) != new):
            yield entry


def refuse_to_revive(store: Store, rules: Sequence[DerivationRule]) -> None:
    """A general statement would promise again what a suspended one of its rule did. Raises `CatalogError`."""
    for rule in rules:
        if record := next(store.records(StatementFilter(rule=rule.name, state="suspended")), None):
            raise CatalogError(
                f"{rule.flag} has suspended statements, such as {record.entry.statement.id}, which a general one "
                "would cover again; accept them with `verify --accept`, or remove them"
            )
