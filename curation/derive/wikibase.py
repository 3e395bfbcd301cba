"""The limits that a Wikibase records: no-value markers, and Wikidata's single-value constraints."""

from collections.abc import Iterator, Mapping

from ...catalog.formats.names import WELL_KNOWN
from ...rewriter.model.terms import RDF_TYPE, Iri, Literal, RdfTerm
from .limits import Limit
from .rules import NODE, Data, RuleBasis, is_name

_NAMESPACES = {
    **WELL_KNOWN,
    "p": "http://www.wikidata.org/prop/",
    "ps": "http://www.wikidata.org/prop/statement/",
    "pq": "http://www.wikidata.org/prop/qualifier/",
}
_RANK, _DEPRECATED = (Iri.of(f"http://wikiba.se/ontology#{name}") for name in ("rank", "DeprecatedRank"))
# Wikibase also puts its markers on the nodes for claims and references, where they say something else.
_NO_CLAIM = f'FILTER (!REGEX(STR({NODE}), "/(entity/statement|reference)/"))'
_SKOLEM = "/.well-known/genid/"

_CONSTRAINT, _SINGLE_VALUE = "P2302", "Q19474404"
_EXCEPTION, _SEPARATOR = "P2303", "P4155"
_STATUS, _MANDATORY = "P2316", "Q21502408"
_SCOPE, _MAIN_VALUE, _OTHER_PLACES = "P4680", "Q46466787", ("Q46466783", "Q46466805")
# These only explain a constraint, or group the report of its violations.
_REMARKS = ("P6607", "P2916", "P2304")


class Wikibase:
    """`prefixes` may give other namespaces for `wd:`, `wdt:`, `wdno:`, `p:`, `ps:` and `pq:`."""

    def __init__(self, data: Data, prefixes: Mapping[str, str]) -> None:
        self._data = data
        self._namespaces = {**_NAMESPACES, **prefixes}
        self.markers = self._namespaces["wdno"]
        marked = f"{NODE} {RDF_TYPE} ?marker FILTER (STRSTARTS(STR(?marker), {Literal.of(self.markers)}))"
        self.no_value = RuleBasis(f"type that starts with <{self.markers}>", marked, in_schema=False)
        constraint = f"?property {self._iri('p', _CONSTRAINT)} ?constraint ."
        kind = f"?constraint {self._iri('ps', _CONSTRAINT)} {self._iri('wd', _SINGLE_VALUE)} ."
        self.single_value = RuleBasis("single-value constraint", f"{constraint} {kind}")

    def no_values(self) -> Iterator[Limit]:
        """`wd:Q1 a wdno:P40` says that `wd:Q1` has no `wdt:P40` in reality."""
        data = self._data
        if data.predicates:
            numbers = [self._local("wdt", predicate) for predicate in sorted(data.predicates)]
        else:
            numbers = [self._local("wdno", marker) for (marker,) in data.rows("?marker", self.no_value.pattern)]
        for number in filter(None, numbers):
            yield Limit(self._iri("wdt", number), 0, f"{NODE} {RDF_TYPE} {self._iri('wdno', number)} . {_NO_CLAIM}")

    def single_values(self) -> Iterator[Limit]:
        """The constraint says that an item has one value, unless it is listed as an exception.

        With a separator it allows one value for each date, country or whatever the separator is, and so sets no limit.
        The single-best-value constraint sets none either: a value that is not recorded yet may be the best.
        """
        qualifiers: dict[RdfTerm | None, dict[RdfTerm | None, dict[str, list[RdfTerm | None]]]] = {}
        pattern = f"{self.single_value.pattern} ?constraint ?key ?value"
        rows = self._data.schema_rows("?property ?constraint ?key ?value", pattern)
        deprecated = {constraint for _, constraint, *rest in rows if rest == [_RANK, _DEPRECATED]}
        for entity, constraint, key, value in rows:
            if constraint not in deprecated:
                own = qualifiers.setdefault(entity, {}).setdefault(constraint, {})
                if number := self._local("pq", key):
                    own.setdefault(number, []).append(value)
        if deprecated:
            self._data.skipped["the constraint is deprecated"] += len(deprecated)
        for entity, constraints in qualifiers.items():
            # What weakens one of a property's constraints is taken to weaken all.
            if doubt := next(filter(None, map(self._doubt, constraints.values())), None):
                self._data.skipped[doubt] += 1
            elif number := self._local("wd", entity):
                exceptions = {item for own in constraints.values() for item in own.get(_EXCEPTION, ())}
                yield Limit(self._iri("wdt", number), 1, exceptions=tuple(sorted(filter(is_name, exceptions))))

    def _doubt(self, qualifiers: Mapping[str, list[RdfTerm | None]]) -> str | None:
        status, scope = ({self._local("wd", item) for item in qualifiers.get(key, ())} for key in (_STATUS, _SCOPE))
        if _SEPARATOR in qualifiers:
            return "the constraint has a separator, and so allows several values"
        if status - {_MANDATORY}:
            return "the constraint is only a suggestion"
        if scope and (_MAIN_VALUE not in scope or scope - {_MAIN_VALUE, *_OTHER_PLACES}):
            return "the constraint is not for all main values"
        if not all(is_name(item) and _SKOLEM not in item for item in qualifiers.get(_EXCEPTION, ())):
            return "the constraint has an exception that is not named"
        if others := qualifiers.keys() - {_STATUS, _SCOPE, _EXCEPTION, *_REMARKS}:
            return f"the constraint has the qualifier {min(others)}, which may narrow it"
        return None

    def _iri(self, prefix: str, local: str) -> Iri:
        return Iri.of(self._namespaces[prefix] + local)

    def _local(self, prefix: str, term: RdfTerm | None) -> str | None:
        """The number of an item or a property, if the term is that number in this namespace."""
        namespace = self._namespaces[prefix]
        local = term.value.removeprefix(namespace) if is_name(term) and term.value.startswith(namespace) else ""
        return local if local.isalnum() else None
