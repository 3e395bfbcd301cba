"""The rules that take no argument, by their names."""

from collections.abc import Mapping
from functools import partial
from itertools import chain

from . import cube, owl, shacl
from .limits import rule_of
from .rules import Data, DerivationRule, RuleBasis, any_of
from .wikibase import Wikibase

_ENUMERATION = RuleBasis("owl:oneOf or sh:in", any_of([owl.ONE_OF, shacl.IN]))


def named_rules(data: Data, prefixes: Mapping[str, str]) -> dict[str, DerivationRule]:
    """None of them asks the endpoint until it is run."""
    wikibase = Wikibase(data, prefixes)
    rules = (
        rule_of(data, f"no-value <{wikibase.markers}>", wikibase.no_values, wikibase.no_value),
        rule_of(data, "single-value", wikibase.single_values, wikibase.single_value),
        rule_of(data, "functional", partial(owl.functional, data), owl.FUNCTIONAL),
        rule_of(data, "max-count", partial(shacl.max_counts, data), shacl.MAX_COUNT),
        rule_of(data, "one-of", lambda: chain(owl.enumerations(data), shacl.enumerations(data)), _ENUMERATION),
        rule_of(data, "cube", partial(cube.components, data), cube.STRUCTURE),
    )
    return {rule.flag: rule for rule in rules}
