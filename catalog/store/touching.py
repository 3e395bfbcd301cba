"""Finding the statements that a change to some triples may bear on, in force or not, without going through all."""

from collections.abc import Iterable, Iterator

from ...reasoner.statements.index import lookup_key
from ...reasoner.statements.statement import Quad, Slot, Statement, Template
from ...rewriter.model.terms import Iri, Literal
from ..entry import Details, Entry
from .database import Database
from .schema import DETAILS, NARROWED_PATH, code, fingerprint, read_template, read_terms

# The index has only the predicates that a statement promises, so templates with a condition or clauses are all read.
_TEMPLATES = f"""SELECT id, text FROM verdict_templates WHERE id IN (
    SELECT template FROM {{predicates}} {{each}} verdict_topics WHERE predicate = item.value {{end}}
) UNION SELECT id, text FROM verdict_templates WHERE path = '{NARROWED_PATH}' OR text LIKE :conditional"""
_WANTED = "template = :template AND (digest IS NOT NULL OR coalesce(rule, '') <> :but_rule)"
_ALL = f"SELECT terms, {DETAILS} FROM verdict_statements WHERE {_WANTED}"
_BY_KEY = (
    f"SELECT terms, {DETAILS} FROM {{codes}} {{each}} verdict_statements WHERE code = item.value AND {_WANTED} {{end}}"
)
_BY_SLOT = f"""SELECT terms, {DETAILS} FROM verdict_statements WHERE seq IN (
    SELECT seq FROM {{codes}} {{each}} verdict_slots WHERE code = item.value AND template = :template {{end}}
) AND {_WANTED.replace("template =", "template + 0 =")}"""
# The text of the clauses begins with that of the FOR, and then has a line break.
_GUARDED = f"{_ALL} AND terms NOT LIKE :unguarded ESCAPE '!' AND terms NOT LIKE :later ESCAPE '!'"


def near(database: Database, patterns: Iterable[Quad], but_rule: str | None) -> Iterator[Entry]:
    """At least those with a triple that can match one of the patterns, and all with a FOR.

    What `but_rule` made without a digest is left out.
    """
    by_predicate: dict[Iri | None, list[Quad]] = {}
    for pattern in patterns:
        by_predicate.setdefault(pattern.predicate if type(pattern.predicate) is Iri else None, []).append(pattern)
    words = {"predicates": database.items("predicates", "BIGINT"), "codes": database.items("codes", "INTEGER")}
    words |= database.words
    if None in by_predicate:
        templates = database.rows("SELECT id, text FROM verdict_templates")
    else:
        topics = [fingerprint(predicate or "") for predicate in (None, *by_predicate)]
        templates = database.rows(_TEMPLATES.format_map(words), predicates=topics, conditional="% WHERE {%")
    for template_id, text in templates:
        template, given = read_template(text), {"template": template_id, "but_rule": but_rule or "\n"}
        terms = _slot_values(template, by_predicate)
        rows = database.rows(_ALL, **given) if terms is None else []
        if terms:
            sql = (_BY_KEY if template.width == 1 else _BY_SLOT).format_map(words)
            rows += database.rows(sql, codes=sorted({code(lookup_key([term])) for term in terms}), **given)
        if terms is not None and template.narrowed:
            rows += database.rows(_GUARDED, unguarded='"\\n%', later='%\t"\\n%"', **given)
        for values, *details in dict.fromkeys(rows):
            yield Entry(Statement(template, read_terms(values)), Details._make(details))


def _slot_values(template: Template, by_predicate: dict[Iri | None, list[Quad]]) -> set[Iri | Literal] | None:
    """A statement that the patterns touch has one of these in a slot. `None` if it may have any."""
    terms: set[Iri | Literal] = set()
    for quad in template.pattern + template.condition:
        keys = (None, quad.predicate) if type(quad.predicate) is Iri else by_predicate
        for pattern in (pattern for key in keys for pattern in by_predicate.get(key, ())):
            given = (term for own, term in zip(quad[:3], pattern, strict=False) if type(own) is Slot)
            if (known := next((term for term in given if isinstance(term, Iri | Literal)), None)) is None:
                return None
            terms.add(known)
    return terms
