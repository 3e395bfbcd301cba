"""The limits that SHACL shapes set.

SHACL only tests data. To name one of these rules is to say that its SHACL shapes are true of reality too.
"""

from collections.abc import Iterator
from typing import NamedTuple

from ...rewriter.model.answer import Row
from ...rewriter.model.terms import RDF_TYPE, Iri
from ...rewriter.ontology.vocabulary import iri
from .limits import Limit
from .lists import members
from .rules import NODE, Data, RuleBasis, is_name, is_true, whole_number

_SH = "http://www.w3.org/ns/shacl#"
MAX_COUNT = RuleBasis("sh:maxCount", f"?shape <{_SH}maxCount> ?most .")
IN = f"?shape <{_SH}in> ?list ."
_VIOLATION = Iri.of(_SH + "Violation")
_TARGETS = ("targetClass", "targetNode", "targetSubjectsOf", "targetObjectsOf")
_COLUMNS = "?target ?path ?inverse ?severity ?off ?ownerOff ?ownerPath"
_SWITCHES = f"OPTIONAL {{ ?shape <{_SH}severity> ?severity }} OPTIONAL {{ ?shape <{_SH}deactivated> ?off }}"
# A path that is a blank node is left unbound, since its label would hold for one page of rows only.
_PATH = f"""?shape <{_SH}path> ?step . OPTIONAL {{ ?step <{_SH}inversePath> ?inverse }}
BIND (IF(isIRI(?step), ?step, "") AS ?path)"""


class _Place(NamedTuple):
    """The fields of a `Limit` that say where it applies."""

    predicate: Iri
    scope: Iri | str
    inverse: bool


def max_counts(data: Data) -> Iterator[Limit]:
    for kind, pattern in _property_shapes(MAX_COUNT.pattern):
        for row in data.schema_rows(f"{_COLUMNS} ?most", pattern):
            if (most := whole_number(row[-1])) is None:
                data.skipped["sh:maxCount is not a whole number"] += 1
            else:
                yield from (Limit(p, most, scope, inverse) for p, scope, inverse in _places(data, kind, row[:-1]))


def enumerations(data: Data) -> Iterator[Limit]:
    """`sh:in` allows no other values on a path and, without a path, no other members of the target class."""
    for kind, pattern in _property_shapes(IN):
        for row, listed in members(data, _COLUMNS, pattern):
            yield from (Limit(p, len(listed), scope, inverse, listed) for p, scope, inverse in _places(data, kind, row))
    on_class = f"?shape <{_SH}targetClass> ?target . {IN} OPTIONAL {{ ?shape <{_SH}path> ?step }} {_SWITCHES}"
    for (target, severity, off), listed in members(
        data, "?target ?severity ?off", f"{on_class} FILTER (!BOUND(?step))"
    ):
        if _is_in_force(data, (severity, off)) and is_name(target) and all(map(is_name, listed)):
            yield Limit(RDF_TYPE, len(listed), target, inverse=True, members=listed)


def _property_shapes(constraint: str) -> Iterator[tuple[str, str]]:
    """Each kind of target, and a pattern for the constraints that apply to such targets without any condition."""
    own = f"{constraint} {_PATH} {_SWITCHES}"
    # The property shapes of a SHACL shape that has a path apply to its values, not to its targets.
    owned = f"""?owner <{_SH}property> ?shape . {own} OPTIONAL {{ ?owner <{_SH}deactivated> ?ownerOff }}
        OPTIONAL {{ ?owner <{_SH}path> ?ownerPath }}"""
    for kind in _TARGETS:
        yield kind, f"?owner <{_SH}{kind}> ?target . {owned}"
        yield kind, f"?shape <{_SH}{kind}> ?target . {own}"
    for kind in (iri("rdfs:Class"), iri("owl:Class")):
        implicit = f"?owner {RDF_TYPE} {kind} . ?owner {RDF_TYPE} <{_SH}NodeShape> . {owned}"
        yield "targetClass", f"{implicit} BIND (?owner AS ?target)"


def _places(data: Data, kind: str, row: Row) -> Iterator[_Place]:
    target, path, inverse, *_, nested = row
    predicate = inverse or path
    if not _is_in_force(data, row[3:-1]):
        return
    if nested or not is_name(predicate) or not is_name(target):
        data.skipped["the SHACL shape has a path other than a predicate or its inverse, or an unnamed target"] += 1
        return
    scopes: list[Iri | str] = [target]
    if kind == "targetClass":
        scopes = [f"{NODE} {RDF_TYPE} {name} ." for name in _subclasses(data, target)]
    elif kind != "targetNode":
        scopes = [f"{NODE} {target} ?any ." if kind == "targetSubjectsOf" else f"?any {target} {NODE} ."]
    yield from (_Place(predicate, scope, inverse is not None) for scope in scopes)


def _is_in_force(data: Data, switches: Row) -> bool:
    severity, *deactivated = switches
    if severity in (None, _VIOLATION) and not any(map(is_true, deactivated)):
        return True
    data.skipped["the SHACL shape is deactivated, or only warns"] += 1
    return False


def _subclasses(data: Data, top: Iri) -> list[Iri]:
    """A step at a time, since engines differ most in their property paths."""
    found = [top]
    for name in found:
        rows = data.schema_rows("?below", f"?below {iri('rdfs:subClassOf')} {name}", also_data=True)
        found += [below for (below,) in rows if is_name(below) and below not in found]
    return found
