"""The rule for a count that the data records: it says how many values there are, and has that many."""

from collections.abc import Iterator

from ...rewriter.model.terms import Iri, RdfTerm
from .rules import NODE, Candidate, Data, DerivationRule, RuleBasis, differ, unknown, whole_number


def recorded_count(data: Data, counter: Iri, predicate: Iri) -> DerivationRule:
    recorded = f"{NODE} {counter} ?count"

    def each() -> Iterator[Candidate]:
        counts: dict[RdfTerm | None, int | None] = {}
        for subject, count in data.rows(f"{NODE} ?count", recorded):
            number = whole_number(count)
            counts[subject] = number if counts.get(subject, number) == number else None
        for subject, number in counts.items():
            if number is None:
                data.skipped["the recorded count is not one whole number"] += 1
            else:
                yield from data.values_of(subject, predicate, number)

    def general() -> Iterator[Candidate]:
        values = f"{recorded} OPTIONAL {{ {NODE} {predicate} ?value }}"
        full = f"SELECT {NODE} {{ {values} }} GROUP BY {NODE} ?count HAVING (COUNT(DISTINCT ?value) = ?count)"
        one_count = f"FILTER NOT EXISTS {{ {NODE} {counter} ?one , ?two FILTER {differ('?one', '?two')} }}"
        known = f"FILTER NOT EXISTS {{ {NODE} {predicate} ?another FILTER {unknown('?another')} }}"
        # A misspelt counter would give a statement that never applies.
        if list(data.rows(NODE, f"{{ SELECT {NODE} {{ {recorded} }} LIMIT 1 }}")):
            yield data.values_for([f"{{ {full} }} {one_count} {known}"], predicate)

    basis = RuleBasis(f"triple with {counter}", recorded, in_schema=False)
    return data.rule(f"count {counter} {predicate}", general if data.general else each, basis)
