"""Finding statements by a query's constants, in a store with too many templates to go by its predicates."""

from collections.abc import Callable, Hashable, Sequence, Set

from ...reasoner.budget import Budget
from ...reasoner.statements.direct_matches import images
from ...reasoner.statements.index import MemoryIndex, lookup_key
from ...reasoner.statements.statement import Quad, Statement
from ...rewriter.model.terms import Iri, Literal
from ..entry import now
from .database import Database, Row
from .schema import IN_FORCE, code, read_template

MANY_TEMPLATES = 50_000
# Statements without a constant are kept in memory, if they are no more than this.
_FEW_WITHOUT = 500
# A constant in more statements than this narrows the search too little.
_PER_CONSTANT = 50

_TEMPLATES = "SELECT count(*) FROM (SELECT 1 FROM verdict_templates LIMIT :limit) AS some_templates"
_WITHOUT = f"""
SELECT text FROM verdict_statements {{then}} verdict_templates AS t ON t.id = template
WHERE code = {code("")} AND terms = '' AND {IN_FORCE} LIMIT {_FEW_WITHOUT + 1}"""
# Those with just one of the constants, then those that begin with one. Each posting gives a row, so that a limit shows.
_WITH = f"""
SELECT text, terms FROM (
    SELECT template, terms FROM {{codes}} {{each}} verdict_statements
    WHERE code = item.value AND {IN_FORCE} {{end}} LIMIT :limit
) AS alone {{then}} verdict_templates ON id = template
UNION ALL
SELECT text, terms FROM (
    SELECT slot, seq FROM {{codes}} {{each}} verdict_slots WHERE code = item.value {{end}} LIMIT :limit
) AS posting
LEFT JOIN verdict_statements AS s ON slot = 0 AND s.seq = posting.seq AND {IN_FORCE}
LEFT JOIN verdict_templates AS t ON t.id = s.template"""


class ByConstants:
    def __init__(self, database: Database, rows: Callable[..., list[Row]]) -> None:
        self._rows = rows
        self._without = _WITHOUT.format(**database.words)
        self._with = _WITH.format(**database.words, codes=database.items("codes", "INTEGER"))
        # For one version of the store, the statements without a constant. `None` if this way does not suit the store.
        self._survey: tuple[Hashable, MemoryIndex | None] = None, None

    def covering(
        self, quads: Sequence[Quad], predicates: Set[Iri], budget: Budget, version: Hashable
    ) -> dict[Quad, Statement] | None:
        """As `Index.covering`, or `None` where going by templates is quicker."""
        if (survey := self._survey)[0] != version:
            survey = self._survey = version, self._without_constants()
        if (without := survey[1]) is None:
            return None
        constants = {term for quad in quads for term in (quad[0], quad[2]) if isinstance(term, Iri | Literal)}
        codes = list({code(lookup_key((term,))) for term in constants})
        limit = _PER_CONSTANT * len(codes)
        rows = self._rows(self._with, codes=codes, now=now(), limit=limit) if codes else []
        if rows and len(rows) >= limit:
            return None
        stated = {
            (text, terms)
            for text, terms in rows
            if text and constants.issuperset(terms.split("\t")) and _has_only(text, predicates)
        }
        covered = without.covering(quads, budget)
        for template in map(read_template, sorted({text for text, _ in stated})):
            for _, values, image in images(template, quads, budget):
                if (template.text, "\t".join(values)) in stated:
                    covered.update(dict.fromkeys(image, Statement(template, values)))
        return covered

    def _without_constants(self) -> MemoryIndex | None:
        if self._rows(_TEMPLATES, limit=MANY_TEMPLATES)[0][0] < MANY_TEMPLATES:
            return None
        if len(rows := self._rows(self._without, now=now())) > _FEW_WITHOUT:
            return None
        return MemoryIndex(Statement(read_template(text), ()) for (text,) in rows)


def _has_only(template: str, predicates: Set[str]) -> bool:
    return all(word in predicates for word in template.split(" ") if word[0] == "<")
