"""What no statement can vouch for: values and matches that are not a function of the graph."""

from collections.abc import Iterable, Sequence, Set

from ...rewriter.model.algebra import Bgp, Call, FunctionCall, Graph, PathPattern, Pattern, Service
from ...rewriter.model.errors import Stopped
from ...rewriter.model.terms import XSD, Iri, has_dot_segment
from ...rewriter.normal import Unsupported
from ...rewriter.trees.paths import path_iris
from ...rewriter.trees.traverse import Node, walk
from ...rewriter.trees.triple_terms import PARTS
from ..engines.engine import Engine
from ..engines.wrong_shapes import wrong_shape

_VOLATILE = frozenset({"RAND", "NOW", "UUID", "STRUUID", "BNODE"})


class Unaskable(Stopped):
    """The endpoint might read or answer this probe wrongly, so it is not sent."""

    def __init__(self, detail: str) -> None:
        super().__init__("unsupported", detail)


def check_probe(nodes: Sequence[Node], engine: Engine) -> None:
    """Raises `Unaskable`."""
    needs = "the proof needs a probe with"
    if shape := wrong_shape(nodes, engine):
        raise Unaskable(f"{needs} {shape}, which this engine gets wrong")
    try:
        check_names(nodes, engine)
    except Unsupported as error:
        raise Unaskable(f"{needs} a name that is not read from the data: {error}") from None
    if any(type(node) is Iri and has_dot_segment(node) for node in nodes):
        raise Unaskable(f"{needs} an IRI that has dot segments, which some engines take out")


def check_nodes(nodes: Sequence[Node], engine: Engine) -> None:
    """Raises `Unsupported` for a node of a query that is outside the rules."""
    check_names(nodes, engine)
    for node in nodes:
        if type(node) is Iri:
            _check_iri(node)
        elif type(node) is PathPattern:
            for predicate in path_iris(node.path):
                _check_iri(predicate)
        elif type(node) is Call:
            check_calls((node,))
        elif type(node) is FunctionCall:
            if node.distinct:
                raise Unsupported(f"{node.function} is a custom aggregate")
            if not node.function.startswith(f"<{XSD}") and not engine.is_pure(node.function):
                raise Unsupported(f"the profile does not declare the function {node.function} pure")


def check_calls(nodes: Iterable[Node]) -> None:
    for node in nodes:
        if type(node) is Call and node.name in _VOLATILE:
            raise Unsupported(f"{node.name}() gives another value each time")


def check_names(nodes: Sequence[Node], engine: Engine) -> None:
    """Raises `Unsupported` for a predicate or a graph, of a query or a probe, that is not read from the data."""
    for node in nodes:
        if type(node) is Bgp:
            for _, predicate, _ in node.triples:
                if type(predicate) is Iri and engine.is_magic(predicate) and not engine.is_hint(predicate):
                    raise Unsupported(f"the engine computes the matches of {predicate}")
        elif type(node) is PathPattern:
            if computed := next(filter(engine.is_magic, path_iris(node.path)), None):
                raise Unsupported(f"the engine computes the matches of {computed}")
        elif type(node) is Graph:
            # A variable may get any IRI of the query, through VALUES, BIND or a filter.
            names = [node.name] if type(node.name) is Iri else [name for name in nodes if type(name) is Iri]
            check_graph_names(names, engine)


def check_graph_names(names: Iterable[Iri], engine: Engine) -> None:
    if special := next(filter(engine.is_special_graph, names), None):
        raise Unsupported(f"the engine does not read {special} as a graph of its own")


def _check_iri(iri: Iri) -> None:
    if not iri.is_writable and iri not in PARTS:
        raise Unsupported(f"{iri} is not an absolute IRI, so the endpoint decides what it names")


def check_services(pattern: Pattern, configured: Set[Iri]) -> None:
    for service in walk(pattern):
        if type(service) is not Service:
            continue
        if service.silent:
            raise Unsupported("SERVICE SILENT hides a failure of the service")
        if service.name not in configured:
            raise Unsupported(f"SERVICE {service.name} is not a configured source")
        if Service in map(type, walk(service.pattern)):
            raise Unsupported("one SERVICE is inside another")


def check_no_default_graph(pattern: Pattern) -> None:
    """For a dataset with only named graphs, whose default graph is empty on some engines and not on others."""
    nodes = walk(pattern)
    leaves = sum(type(node) is PathPattern or (type(node) is Bgp and bool(node.triples)) for node in nodes)
    if leaves > sum(type(node) is Graph for node in nodes):
        raise Unsupported("the dataset names no default graph, and the profile does not say what is read then")
