"""Digests that the endpoint works out itself: the number of the covered triples, and the sum of a hash of each.

No triple is sent. A changed value changes the sum, except for one chance in 10^9. The hash is of the engine's own
spelling, so a sum holds for one engine. Sums add up, which lets a large job be done in pieces.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import product

from ..catalog.store.staging import batches
from ..reasoner.statements.statement import Quad
from ..rewriter.model.algebra import Call
from ..rewriter.model.answer import Row
from ..rewriter.model.terms import RDF_TYPE, XSD, Iri, Variable
from .covered import NUMBER, Batch, Measurement, variables_of
from .predicates import among, predicate_groups
from .selection import AT_ONCE, EndpointError, RowSource, Selection, stray_row, values, whole

# Digests are stored and exported, so another way of making them needs another name.
SUMMED = _WITH_DIRECTIONS, _PLAIN = "v4:", "v2:"
_COLUMNS = (NUMBER, "?verdict_triples", "?verdict_hashed", "?verdict_sum")
_TRIPLES_A_QUERY = 500_000
# Engines compare each row with each member of a list, and Virtuoso refuses a list of more than 4,094.
_LONG_LIST = 100
_SAMPLES = ('"日本"', '"中国"', '"a"', '"a"@en', '"a"^^<urn:x:y>', "<urn:x:y>", "1", "2")


def way_to_sum(endpoint: RowSource) -> str | None:
    """The first for which the engine has the functions, and tells some terms apart with them.

    An engine that lacks LANGDIR has no base directions either.
    """
    table = " ".join(f"({at} {term})" for at, term in enumerate(_SAMPLES))
    for way in SUMMED:
        with suppress(EndpointError):
            quad = Quad(RDF_TYPE, RDF_TYPE, Variable("?o"))
            rows = _ask(endpoint, f"VALUES ({NUMBER} ?o) {{ {table} }}", quad, 0, way)
            if len(rows) > 2 and len(rows) == len({whole(total) for _, _, hashed, total in rows if whole(hashed)}):
                return way
    return None


def can_sum(batch: Batch) -> bool:
    """Each triple pattern is summed apart, so no two may match the same triple."""
    pattern = batch.template.pattern
    return len(pattern) == 1 or len({quad.predicate for quad in pattern if type(quad.predicate) is Iri}) == len(pattern)


def summed(endpoint: RowSource, batch: Batch, way: str) -> tuple[list[Measurement], bool]:
    """With whether every triple had a hash. SPARQL cannot spell a triple term, and so cannot hash one."""
    endpoint = endpoint.allowing(batch.pattern([0]))
    totals = [[0, 0, 0] for _ in batch.statements]
    for position, quad in enumerate(batch.template.pattern):
        simpler, pieces = _without_long_list(batch, variables_of([quad]))
        groups = None
        if type(quad.predicate) is Variable:
            groups = predicate_groups(endpoint, simpler.pattern(), quad.predicate, _TRIPLES_A_QUERY)
        for (sign, table), group in product(pieces, groups or [[]]):
            wanted = set(range(len(totals)))
            # A statement that covers nothing has no row. Nor has one that a row cap cut off, so ask for those again.
            while wanted:
                pattern = f"{table} {simpler.pattern(sorted(wanted))}"
                rows = _ask(endpoint, among(quad.predicate, group, pattern) if group else pattern, quad, position, way)
                # Some engines give one row of zeros for no group.
                if not (rows := [row for row in rows if whole(row[1])]):
                    break
                for number, *cells in rows:
                    if (at := batch.place(number)) not in wanted:
                        raise stray_row()
                    wanted.remove(at)
                    totals[at] = [old + sign * whole(cell) for old, cell in zip(totals[at], cells, strict=True)]
    if any(total < 0 for each in totals for total in each):
        raise EndpointError("the endpoint's data changed while its triples were counted")
    coverages = [Measurement(triples, f"{way}{triples}:{total}", True) for triples, _, total in totals]
    return coverages, all(triples == hashed for triples, hashed, _ in totals)


def _without_long_list(batch: Batch, variables: Sequence[Variable]) -> tuple[Batch, list[tuple[int, str]]]:
    """A long IN is the sum over its IRIs, and a NOT IN is everything less that sum. Each piece has its sign."""
    for at, condition in enumerate(batch.filters):
        match condition:
            case Call("IN" | "NOT IN" as name, (Variable() as tested, *members)) if tested in variables:
                iris = dict.fromkeys(member for member in members if type(member) is Iri)
                others = [member for member in members if type(member) is not Iri]
                if len(iris) > _LONG_LIST and not (others and name == "IN"):
                    kept = [Call(name, (tested, *others))] if others else []
                    simpler = batch._replace(filters=[*batch.filters[:at], *kept, *batch.filters[at + 1 :]])
                    sign = 1 if name == "IN" else -1
                    pieces = [(sign, values(tested, some)) for some in batches(iris, AT_ONCE)]
                    return simpler, pieces if name == "IN" else [(1, ""), *pieces]
    return batch, [(1, "")]


def _ask(endpoint: RowSource, pattern: str, quad: Quad, position: int, way: str) -> list[Row]:
    """SPARQL cannot read a hexadecimal number, so the hash is the first nine decimal digits among those of an MD5."""
    text = ", ".join([f'"{position}"', *_spellings(quad, way)])
    digits = f'SUBSTR(CONCAT(REPLACE(MD5(CONCAT({text})), "[a-f]", ""), "000000000"), 1, 9)'
    _, triples, hashed, total = _COLUMNS
    return endpoint.answer(
        f"SELECT {NUMBER} (COUNT(*) AS {triples}) (COUNT(?verdict_hash) AS {hashed}) "
        f"(SUM(COALESCE(?verdict_hash, 0)) AS {total}) WHERE {{ "
        f"{{ {Selection([NUMBER, *variables_of([quad])], pattern).distinct} }} "
        f"BIND (<{XSD}integer>({digits}) AS ?verdict_hash) }} GROUP BY {NUMBER}",
        _COLUMNS,
    )


def _spellings(quad: Quad, way: str) -> Iterator[str]:
    """The label of a blank node holds for one answer only, so all count as the same.

    Each test makes the engine fetch the term again, so a term is tested only for what its place allows.
    """
    for term in variables_of([quad]):
        spelling = f'CONCAT(" <", STR({term}))'
        if term != quad.predicate:
            spelling = f'IF(isBlank({term}), " _", {spelling})'
        if term not in (quad.subject, quad.predicate, quad.graph):
            tag = f"LCASE(LANG({term}))" + (f", LANGDIR({term})" if way == _WITH_DIRECTIONS else "")
            literal = f'CONCAT(" ", STR({term}), "@", {tag}, "^", COALESCE(STR(DATATYPE({term})), ""))'
            spelling = f"IF(isLiteral({term}), {literal}, {spelling})"
        yield spelling
