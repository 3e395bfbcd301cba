"""The tables, and how statements map to their rows. All of this is a stored format: change it only with VERSION."""

import hashlib
import zlib
from collections.abc import Collection, Iterable
from functools import lru_cache

from ...reasoner.statements.statement import Quad, Template, template_term
from ...rewriter.model.terms import Constant, Iri, Term, constant
from ..entry import Details

# Version 2 has the tables of version 1, and may hold narrowed statements. A store takes it on with the first of those,
# so that until then it can be shared with a release that knows only version 1. Version 3 has the record as well, and
# comes with the first `reconcile`: see `record_tables`.
VERSION = 3
# The path of every narrowed template. It has no step, so no walk along the paths comes to it.
NARROWED_PATH = "narrowed"
DETAILS = ", ".join(Details._fields)
DETAIL_COLUMNS = """author TEXT, time BIGINT, source TEXT, note TEXT, expires BIGINT, rule TEXT,
    triples BIGINT, digest TEXT, stale BIGINT, suspended BIGINT"""
IN_FORCE = "suspended IS NULL AND (expires IS NULL OR expires > :now)"

# The words in braces differ between the databases.
TABLES = (
    # One row. Each change locks it first and gives it a new random revision, so no revision comes twice, not even
    # after a backup is restored.
    """CREATE TABLE verdict_store (
        schema_version INTEGER NOT NULL, revision BIGINT NOT NULL, last_seq BIGINT NOT NULL, statements BIGINT NOT NULL
    )""",
    # `id` is the fingerprint of `text`. A template, its topics and their predicates go when their last statement does.
    """CREATE TABLE verdict_templates (
        id {row_id}, text TEXT NOT NULL, path TEXT{collated} NOT NULL, statements BIGINT NOT NULL
    )""",
    "CREATE INDEX verdict_templates_path ON verdict_templates (path)",
    # `id` is the fingerprint of `iri`, which is empty for a variable.
    "CREATE TABLE verdict_predicates (id {row_id}, iri TEXT NOT NULL, statements BIGINT NOT NULL)",
    """CREATE TABLE verdict_topics (
        template BIGINT NOT NULL, predicate BIGINT NOT NULL, PRIMARY KEY (template, predicate)
    ) {clustered}""",
    "CREATE INDEX verdict_topics_predicate ON verdict_topics (predicate, template)",
    # `terms` fill the template's slots, joined by tabs. `code` is the code of their lookup key. `added` rises
    # with `seq`.
    f"""CREATE TABLE verdict_statements (
        seq {{row_id}}, template BIGINT NOT NULL, added BIGINT NOT NULL, code INTEGER NOT NULL,
        id {{bytes}} NOT NULL, terms TEXT NOT NULL, {DETAIL_COLUMNS}
    )""",
    "CREATE UNIQUE INDEX verdict_statements_id ON verdict_statements (id)",
    "CREATE INDEX verdict_statements_code ON verdict_statements (code, template{and_lookup})",
    "CREATE INDEX verdict_statements_template ON verdict_statements (template{and_seq})",
    "CREATE INDEX verdict_statements_time ON verdict_statements (time) WHERE time IS NOT NULL",
    "CREATE INDEX verdict_statements_author ON verdict_statements (author{and_seq}) WHERE author IS NOT NULL",
    "CREATE INDEX verdict_statements_expires ON verdict_statements (expires{and_seq}) WHERE expires IS NOT NULL",
    "CREATE INDEX verdict_statements_stale ON verdict_statements (seq) WHERE stale IS NOT NULL",
    "CREATE INDEX verdict_statements_suspended ON verdict_statements (seq) WHERE suspended IS NOT NULL",
    # The code of each single term, for statements that have several. `subject` is 1 for a subject in the pattern.
    """CREATE TABLE verdict_slots (
        code INTEGER NOT NULL, slot INTEGER NOT NULL, template BIGINT NOT NULL, seq BIGINT NOT NULL,
        subject INTEGER NOT NULL, PRIMARY KEY (code, template, slot, seq)
    ) {clustered}""",
    "CREATE INDEX verdict_slots_subject ON verdict_slots (code, seq) WHERE subject = 1",
    # Statements as they were before they were removed or their details replaced.
    f"""CREATE TABLE verdict_history (
        seq {{counted_id}}, id {{bytes}} NOT NULL, template TEXT NOT NULL, terms TEXT NOT NULL, added BIGINT NOT NULL,
        {DETAIL_COLUMNS}, event TEXT NOT NULL, ended BIGINT NOT NULL, ended_by TEXT, reason TEXT
    )""",
    "CREATE INDEX verdict_history_id ON verdict_history (id)",
    "INSERT INTO verdict_store VALUES (1, 0, 0, 0)",
)


def fingerprint(text: str) -> int:
    """64 bits that stand for a template or a predicate. A store refuses a second template with the same ones."""
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=8).digest(), signed=True)


def code(key: str) -> int:
    """32 bits that narrow a search. Codes collide, so whoever looks one up compares the terms of what is found."""
    return zlib.crc32(key.encode("utf-8", "surrogatepass")) - 0x80000000


def codes(keys: Collection[str]) -> list[int]:
    """The `code` of each, at half the cost."""
    try:
        return [checksum - 0x80000000 for checksum in map(zlib.crc32, map(str.encode, keys))]
    except UnicodeEncodeError:
        return list(map(code, keys))


def path_steps(predicates: Iterable[Iri]) -> list[str]:
    """Joined, these are a template's path. The sorted index of paths serves as a trie over sets of predicates."""
    return sorted({f"{code(predicate) + 0x80000000:08x}" for predicate in predicates})


def path_of(template: Template) -> str:
    return NARROWED_PATH if template.narrowed else "".join(path_steps(template.predicates))


def read_terms(terms: str) -> tuple[Constant, ...]:
    return tuple(map(constant, terms.split("\t"))) if terms else ()


@lru_cache(maxsize=50_000)
def read_template(text: str) -> Template:
    """The inverse of `Template.text`, which holds no literal and so splits at spaces."""
    if text.startswith("NARROWED"):
        plain = read_template(text[text.index("{") + 2 : text.rindex("}") - 1])
        return Template(plain.pattern, plain.condition, text, narrowed=True)
    if text.count("{") == 1:
        terms = iter(map(template_term, text.replace(" . ", " ").split(" ")[2:-1]))
        return Template(tuple(map(Quad, terms, terms, terms)), (), text)
    parts: list[list[Quad]] = []
    scopes: list[dict[str, Term]] = [{}]
    words = iter(text.split(" "))
    for word in words:
        if word in ("COMPLETE", "WHERE", "GRAPH", "SERVICE"):
            if len(scopes) == 1:
                parts.append([])
            scopes.append({} if len(scopes) == 1 else {**scopes[-1], word: template_term(next(words))})
        elif word == "}":
            scopes.pop()
        elif word not in ("{", "."):
            graph, service = scopes[-1].get("GRAPH"), scopes[-1].get("SERVICE")
            triple = template_term(word), template_term(next(words)), template_term(next(words))
            parts[-1].append(Quad(*triple, graph, Iri(service) if service else None))
    return Template(tuple(parts[0]), tuple(parts[1]) if len(parts) > 1 else (), text)
