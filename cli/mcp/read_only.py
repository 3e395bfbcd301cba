"""An engine's own functions can do anything: on a Virtuoso that takes updates, `bif:exec` in a SELECT writes."""

import re

from ...proxy.protocol.problems import Problem
from ...reasoner.engines.engine import Engine
from ...rewriter.model.algebra import FunctionCall
from ...rewriter.model.errors import SparqlSyntaxError, TooComplex
from ...rewriter.model.terms import XSD
from ...rewriter.parser import parse_query
from ...rewriter.trees.traverse import walk

# In a text that only the engine can read: a name before a bracket, a bracket that a comment may part from its name,
# an escape that may spell either, and Virtuoso's pragmas, some of which hold SQL.
_MAY_CALL = re.compile(r"(?<![^\s(])(?=[^\s(]*[:>])[^\s(]++\s*+\(|[\r\n][^\S\r\n]*+\(|\\u|\bdefine\b", re.IGNORECASE)


def check_only_reads(text: str, engine: Engine) -> None:
    """Raises `Problem` if the text may call a function that is neither SPARQL's nor pure by the engine's profile."""
    try:
        query = parse_query(text, prefixes=engine.prefixes, named_subqueries=engine.named_subqueries)
    except (SparqlSyntaxError, TooComplex) as error:
        if _MAY_CALL.search(text):
            raise Problem(
                400, f"The query may call a function that writes, since it cannot be read: {error}."
            ) from None
        return
    for node in walk(query.select):
        if type(node) is FunctionCall and not (node.function.startswith(f"<{XSD}") or engine.is_pure(node.function)):
            raise Problem(400, f"The function {node.function[:200]} might write: the profile does not call it pure.")
