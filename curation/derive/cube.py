"""The limits of the RDF Data Cube vocabulary.

An observation is one cell of a cube: it lies at one point on each dimension, and holds one value of each measure. The
same is not true of attributes, such as notes or a status, so they are left out. The vocabulary's integrity constraints
test only that a value is there, so an observation with two is passed over like any node beyond its limit.
"""

from collections.abc import Iterator

from ...rewriter.model.terms import RDF_TYPE
from .limits import Limit
from .rules import NODE, Data, RuleBasis, is_name

_QB = "http://purl.org/linked-data/cube#"
STRUCTURE = RuleBasis("qb:component", f"?structure <{_QB}component> ?component .")
_COMPONENTS = (
    *(f"?component <{_QB}{role}> ?property ." for role in ("dimension", "measure", "measureDimension")),
    *(
        f"?component <{_QB}componentProperty> ?property . ?property {RDF_TYPE} <{_QB}{kind}> ."
        for kind in ("DimensionProperty", "MeasureProperty")
    ),
)


def components(data: Data) -> Iterator[Limit]:
    """A structure with a name may be in the schema while its data sets are in the data."""
    uses = f"?set <{_QB}structure> ?structure ."
    named = data.schema_rows("?set ?structure", f"{uses} FILTER (isIRI(?structure))", also_data=True)
    for component in _COMPONENTS:
        pattern = f"{STRUCTURE.pattern} {component}"
        pairs = data.schema_rows("?set ?property", f"{uses} {pattern}", also_data=True)
        for structure, predicate in data.schema_rows("?structure ?property", pattern) if data.schema else ():
            pairs += [(cube, predicate) for cube, own in named if own == structure]
        for cube, predicate in pairs:
            if is_name(cube) and is_name(predicate):
                yield Limit(predicate, 1, f"{NODE} <{_QB}dataSet> {cube} .")
            else:
                data.skipped["the data set has no IRI that a statement can name"] += 1
