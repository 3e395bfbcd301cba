"""The records of many statements at once, as `/statements/{id}` gives one."""

from collections.abc import Sequence
from typing import Any

from ..catalog.browsing import Browser, record_json
from ..catalog.store.listing import StatementFilter
from ..rewriter.model.terms import Iri, Variable

_MAX_ABOUT = 2000


def records(browser: Browser, ids: Sequence[str], subject: Iri | None) -> list[dict[str, Any]]:
    """Those with these ids, and those that name the subject. Does I/O.

    `about` has the properties of the subject that a statement may bear on, each with its graph. `?` stands for any.
    """
    about = browser.page(StatementFilter(subject=subject), None, _MAX_ABOUT).records if subject else []
    found = {record.entry.statement.id: record for record in [*filter(None, map(browser.get, ids)), *about]}
    return [
        record_json(record)
        | {
            # One that is in a file too would stay in force if it were removed from the store.
            "read_only": record.read_only or browser.in_files(statement_id) is not None,
            "about": [
                [term and (term.value if type(term) is Iri else "?") for term in (quad.predicate, quad.graph)]
                for quad in record.entry.statement.pattern
                if quad.subject == subject or type(quad.subject) is Variable
            ],
        }
        for statement_id, record in found.items()
    ]
