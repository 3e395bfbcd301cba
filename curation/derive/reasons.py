"""Why a rule gave nothing, and what else might. Each look asks for a few rows only."""

from collections import Counter
from collections.abc import Iterable, Iterator

from ..selection import EndpointError, RowSource, Selection
from .rules import Data, DerivationRule, RuleBasis

_GRAPHS_SHOWN = 3


def why_nothing(data: Data, rule: DerivationRule, skipped: Counter[str]) -> str:
    """`skipped` is what this rule passed over."""
    if skipped:
        return f"all that it found was passed over, most often because {skipped.most_common(1)[0][0]}"
    if (basis := rule.basis) is None:
        return "the query has no rows" + (" that --predicate allows" if data.predicates else "")
    try:
        if _is_there(data, basis):
            return f"there is a {basis.what}, but not in a form that the rule can use" + (
                ", or not for a --predicate" if data.predicates else ""
            )
        if basis.in_schema and data.schema:
            return f"the --schema files have no {basis.what}"
        graphs = _some(data.endpoint, "?graph", f"GRAPH ?graph {{ {basis.pattern} }}", _GRAPHS_SHOWN)
    except EndpointError as error:
        return f"looking for the cause failed: {error}"
    absent = f"the {f'graph {data.graph}' if data.graph else 'default graph'} has no {basis.what}"
    if graphs:
        return f"{absent}; with --graph it is found in {', '.join(graphs)}"
    return absent + ("; if a file has it, give that as --schema" if basis.in_schema else "")


def promising(data: Data, rules: Iterable[DerivationRule]) -> Iterator[str]:
    """For those of the rules whose basis is there, a few words that say so."""
    for rule in rules:
        try:
            # The data may be large, and have no index for what is looked for.
            if rule.basis and rule.basis.in_schema and _is_there(data, rule.basis):
                yield f"{rule.flag} might give some: there is a {rule.basis.what}"
        except EndpointError:
            return


def _is_there(data: Data, basis: RuleBasis) -> bool:
    found = f"{{ SELECT (1 AS ?found) {{ {basis.pattern} }} LIMIT 1 }}"
    return bool(data.schema_rows("?found", found) if basis.in_schema else list(data.rows("?found", found)))


def _some(endpoint: RowSource, variable: str, pattern: str, most: int) -> list[str]:
    selection = Selection([variable], f"{{ SELECT DISTINCT {variable} {{ {pattern} }} LIMIT {most} }}")
    return sorted(str(term) for (term,) in endpoint.rows(selection))
