"""The reasoner's lookups, answered by the database. Nothing is loaded ahead."""

import threading
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping, Set
from functools import lru_cache
from itertools import islice, repeat
from operator import itemgetter
from typing import NamedTuple

from cachetools import LRUCache

from ...reasoner.statements.differences import NO_DIFFERENCES, KnownDifferences
from ...reasoner.statements.index import Filling, IndexUnavailable, lookup_key
from ...reasoner.statements.statement import Statement, Template
from ...rewriter.model.memory import weight
from ...rewriter.model.terms import Iri
from ..entry import now
from ..errors import StoreError
from .database import Database, Row
from .known_differences import DifferencesReader
from .schema import IN_FORCE, NARROWED_PATH, code, codes, fingerprint, path_steps, read_template, read_terms
from .version import Version

_CACHED_TEMPLATES = 50_000
_CACHED_PREDICATES = 20_000
_MANY_PREDICATES = 12
# Clients choose the predicates, so nothing is kept under names that take more bytes than this together.
_LONGEST_NAMES = 8192
# Choosing among slots looks at this many keys and counts up to this many statements for each slot.
_SAMPLE_KEYS = 32
_SAMPLE_STATEMENTS = 500
# For this many keys it is worth asking whether the template has so few statements that reading all is quicker.
_MANY_KEYS = 500
_FIRST: Callable[[Filling], str] = itemgetter(0)
_NO_LIMIT = 1 << 62

# Walks the trie of paths: a step is taken only if some template's path goes on that way.
_WITHIN = """
WITH RECURSIVE step (name) AS MATERIALIZED (SELECT value FROM {steps}),
node (prefix, last) AS (
    SELECT CAST('' AS TEXT){collated}, CAST('' AS TEXT){collated}
    UNION ALL
    SELECT prefix || name, name FROM node, step WHERE name > last
    AND (SELECT path FROM verdict_templates WHERE path >= prefix || name ORDER BY path LIMIT 1) < prefix || name || 'g'
)
SELECT text FROM verdict_templates WHERE path IN (SELECT prefix FROM node)"""
_AT_PATH = "SELECT text FROM verdict_templates WHERE path = :path"
_NEXT_STEPS = "SELECT DISTINCT substr(path, 9, 8) FROM verdict_templates WHERE path > :path AND path < :beyond"
_SIZE = "SELECT statements FROM verdict_templates WHERE id = :template"
_JOINED = f"SELECT {{joined}}(terms, :separator) FROM verdict_statements WHERE template = :template AND {IN_FORCE}"
_ABOUT = """
SELECT text FROM verdict_topics {then} verdict_templates ON id = template WHERE predicate = :predicate"""
_ANY_NARROWED = f"SELECT 1 FROM verdict_templates WHERE path = '{NARROWED_PATH}' LIMIT 1"
_ANY_TIME = "SELECT min(time) FROM verdict_statements WHERE time IS NOT NULL"
_ANY_SUSPENDED = "SELECT 1 FROM verdict_statements WHERE suspended IS NOT NULL LIMIT 1"
_IS_SUSPENDED = "SELECT 1 FROM verdict_statements WHERE id = :id AND suspended IS NOT NULL"
_TIMES = f"""
SELECT terms, time FROM {{codes}} {{each}} verdict_statements
WHERE code = item.value AND template = :template AND {IN_FORCE} {{end}}"""
_ALL = f"SELECT terms FROM verdict_statements WHERE template = :template AND {IN_FORCE} LIMIT :limit"
_BY_ONE_KEY = f"SELECT terms FROM verdict_statements WHERE code = :code AND template = :template AND {IN_FORCE}"
_BY_KEY = f"""
SELECT terms FROM {{codes}} {{each}} verdict_statements
WHERE code = item.value AND template = :template AND {IN_FORCE} {{end}} LIMIT :limit"""
_JOINED_BY_KEY = f"""
SELECT {{joined}}(terms, :separator) FROM {{codes}} {{each}} verdict_statements
WHERE code = item.value AND template = :template AND {IN_FORCE} {{end}}"""
_BY_SLOT = f"""
SELECT terms FROM {{codes}} {{each}} verdict_slots AS posting {{then}} verdict_statements AS s ON s.seq = posting.seq
WHERE posting.code = item.value AND posting.template = :template AND slot = :slot AND {IN_FORCE} {{end}} LIMIT :limit"""
_POSTINGS = f"""
SELECT count(*) FROM (
    SELECT 1 FROM {{codes}} {{each}} verdict_slots
    WHERE code = item.value AND template = :template AND slot = :slot {{end}} LIMIT {_SAMPLE_STATEMENTS}
) AS sample"""


@lru_cache(_CACHED_TEMPLATES)
def _template_id(text: str) -> int:
    return fingerprint(text)


class _Node(NamedTuple):
    """The templates with just one predicate, its step in a path, and the steps that follow that in other paths."""

    templates: tuple[Template, ...]
    step: str
    followers: str


class _Kept(NamedTuple):
    version: Hashable
    nodes: dict[Iri | None, _Node]
    # Whether a query gives a value.
    answers: dict[str, bool]


class StoreIndex:
    """The statements in force in a store. A template is listed as long as it has statements, in force or not."""

    def __init__(self, database: Database, version: Version) -> None:
        self._database = database
        self._version = version
        self._lock = threading.Lock()
        self._templates: LRUCache[Hashable, tuple[Template, ...]] = LRUCache(
            _CACHED_TEMPLATES, getsizeof=lambda templates: len(templates) + 1
        )
        self._kept = _Kept(None, {}, {})
        self._reader = DifferencesReader(database)
        self._differences: tuple[Hashable, KnownDifferences] = None, NO_DIFFERENCES
        words = {"steps": database.items("steps", "TEXT"), "codes": database.items("codes", "INTEGER")}
        self._within, self._about, self._by_key, self._by_slot, self._postings, self._joined, self._joined_by_key = (
            sql.format(**database.words, **words)
            for sql in (_WITHIN, _ABOUT, _BY_KEY, _BY_SLOT, _POSTINGS, _JOINED, _JOINED_BY_KEY)
        )
        self._times = _TIMES.format(**database.words, **words)

    @property
    def version(self) -> Hashable:
        return self._version.current()

    @property
    def has_narrowed(self) -> bool:
        return self._has(_ANY_NARROWED)

    @property
    def has_times(self) -> bool:
        return self._has(_ANY_TIME)

    def _has(self, sql: str) -> bool:
        answers = self._kept_now().answers
        if sql not in answers:
            answers[sql] = any(value is not None for (value,) in self._rows(sql))
        return answers[sql]

    def times(self, statements: Collection[Statement]) -> Mapping[Statement, int]:
        by_template: dict[Template, dict[str, Statement]] = {}
        for statement in statements if self.has_times else ():
            by_template.setdefault(statement.template, {})["\t".join(statement.values)] = statement
        times = {}
        for template, group in by_template.items():
            sought = sorted({code(lookup_key(statement.values)) for statement in group.values()})
            rows = self._rows(self._times, codes=sought, template=_template_id(template.text), now=now())
            times.update({group[terms]: time for terms, time in rows if time is not None and terms in group})
        return times

    def differences(self, service: Iri | None = None) -> KnownDifferences:
        """A store that had no record is taken to have none while it is lost."""
        if service is not None:
            return NO_DIFFERENCES
        try:
            version, (read_at, known) = self._version.current(), self._differences
            if version != read_at:
                self._differences = version, (known := self._reader.read())
        except (StoreError, IndexUnavailable) as error:
            if self._reader.has_record:
                raise IndexUnavailable(str(error)) from None
            return NO_DIFFERENCES
        return known

    def suspended(self, statements: Iterable[Statement]) -> Collection[Statement]:
        if not self._has(_ANY_SUSPENDED):
            return ()
        return {one for one in statements if self._rows(_IS_SUSPENDED, id=bytes.fromhex(one.id))}

    def templates_within(self, predicates: Set[Iri]) -> Iterable[Template]:
        """The trie's first level is kept, so the database is asked only if some template has two of the predicates."""
        if len(predicates) <= _MANY_PREDICATES and sum(map(len, predicates)) <= _LONGEST_NAMES:
            kept = self._kept_now()
            nodes = [kept.nodes.get(one) or kept.nodes.setdefault(one, self._node(one)) for one in (None, *predicates)]
            leading = [node.followers for node in nodes if node.followers]
            if not leading or not any(node.step in followers for node in nodes[1:] for followers in leading):
                return [template for node in nodes for template in node.templates]

        def search() -> Iterable[Template]:
            rows = self._rows(self._within, steps=path_steps(predicates))
            return (template for (text,) in rows if (template := read_template(text)).predicates <= predicates)

        return self._cached(frozenset(predicates), search)

    def _kept_now(self) -> _Kept:
        kept = self._kept
        if (version := self._version.current()) != kept.version or len(kept.nodes) > _CACHED_PREDICATES:
            kept = self._kept = _Kept(version, {}, {})
        return kept

    def _node(self, predicate: Iri | None) -> _Node:
        """`None` is the root, with the templates whose predicates are all variables."""
        own = frozenset([predicate] if predicate else [])
        path = "".join(path_steps(own))
        templates = [read_template(text) for (text,) in self._rows(_AT_PATH, path=path)]
        followers = [step for (step,) in self._rows(_NEXT_STEPS, path=path, beyond=path + "g")] if predicate else []
        # Two predicates may have one step. A template with both then has a path of that step alone.
        followers += [path] * any(len(template.predicates) > 1 for template in templates)
        return _Node(tuple(template for template in templates if template.predicates == own), path, " ".join(followers))

    def templates_about(self, predicate: Iri | None) -> Iterable[Template]:
        return self._templates_about(predicate, narrowed=False)

    def narrowed_about(self, predicate: Iri | None) -> Iterable[Template]:
        return self._templates_about(predicate, narrowed=True) if self.has_narrowed else ()

    def _templates_about(self, predicate: Iri | None, *, narrowed: bool) -> Iterable[Template]:
        def search() -> Iterable[Template]:
            found = (read_template(text) for (text,) in self._rows(self._about, predicate=fingerprint(predicate or "")))
            return (template for template in found if template.narrowed == narrowed and predicate in template.topics)

        return self._cached((predicate, narrowed), search)

    def _cached(self, question: Hashable, search: Callable[[], Iterable[Template]]) -> tuple[Template, ...]:
        key = self._version.current(), question
        with self._lock:
            found = self._templates.get(key)
        if found is None:
            found = tuple(search())
            if len(found) < _CACHED_TEMPLATES and weight(question) <= _LONGEST_NAMES:
                with self._lock:
                    self._templates[key] = found
        return found

    def find(
        self, template: Template, slots: tuple[int, ...], keys: Collection[Filling], limit: int | None = None
    ) -> Iterable[Filling]:
        self._version.current()
        if not keys:
            return ()
        template_id, width = _template_id(template.text), template.width
        most = _NO_LIMIT if limit is None else limit
        if not slots:
            return [read_terms(terms) for (terms,) in self._rows(_ALL, template=template_id, now=now(), limit=most)]

        if len(slots) == width == len(keys) == 1 and most:
            # The lookup of a small query, which takes no longer in the database than the steps below would here.
            [(term,)] = keys
            if type(term) is Iri:
                rows = self._rows(_BY_ONE_KEY, code=code(term), template=template_id, now=now())
                return [(term,)] if (term,) in rows else []

        if len(slots) == width:
            by_text: dict[str, Filling] = dict(zip(map(_FIRST if width == 1 else "\t".join, keys), keys, strict=True))
            # Without a literal, the terms are their own key and equal to those that were asked for.
            if '"' not in "".join(by_text):
                present = self._terms_among(template_id, by_text)
                return list(islice(filter(None, map(by_text.pop, present, repeat(None))), limit))

        wanted = set(map(lookup_key, keys))
        if len(slots) == width:
            sql, slot, sought = self._by_key, 0, set(map(code, wanted))
        else:
            column = self._rarest(template_id, slots, wanted) if len(slots) > 1 else 0
            sql, slot, sought = self._by_slot, slots[column], {code(key.split("\t")[column]) for key in wanted}
        # Rows are only candidates, so a limit may have to be raised until enough of them match.
        candidates = most
        while True:
            rows = self._rows(sql, codes=sorted(sought), template=template_id, slot=slot, now=now(), limit=candidates)
            found = _matching(rows, slots, wanted)
            if len(found) >= most or len(rows) < candidates:
                return found[:most]
            candidates *= 8

    def _terms_among(self, template_id: int, texts: Collection[str]) -> list[str]:
        """The terms of the template's statements: at least those that are among the texts.

        They come as one text, since the driver takes longer over a row than the database does.
        """
        if len(texts) == 1:
            return [terms for (terms,) in self._rows(_BY_ONE_KEY, code=code(*texts), template=template_id, now=now())]
        if len(texts) >= _MANY_KEYS and self._size(template_id) <= 2 * len(texts):
            [(joined,)] = self._rows(self._joined, separator="\n", template=template_id, now=now())
        else:
            asked = {"codes": sorted(codes(texts)), "template": template_id, "now": now()}
            [(joined,)] = self._rows(self._joined_by_key, separator="\n", **asked)
        return joined.split("\n") if joined else []

    def _size(self, template_id: int) -> int:
        return sum(size for (size,) in self._rows(_SIZE, template=template_id))

    def _rarest(self, template_id: int, slots: tuple[int, ...], keys: Iterable[str]) -> int:
        """Which of the slots leads to the fewest statements."""
        sample = [key.split("\t") for key in islice(keys, _SAMPLE_KEYS)]

        def postings(column: int) -> int:
            sought = list({code(cells[column]) for cells in sample})
            return int(self._rows(self._postings, codes=sought, template=template_id, slot=slots[column])[0][0])

        return min(range(len(slots)), key=postings)

    def _rows(self, sql: str, **parameters: object) -> list[Row]:
        try:
            return self._database.rows(sql, **parameters)
        except StoreError as error:
            raise IndexUnavailable(str(error)) from None


def _matching(rows: list[Row], slots: tuple[int, ...], wanted: Set[str]) -> list[Filling]:
    """The rows whose values at the slots have one of the wanted keys."""
    fillings = (read_terms(terms) for (terms,) in rows)
    return [values for values in fillings if lookup_key([values[slot] for slot in slots]) in wanted]
