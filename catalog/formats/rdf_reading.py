"""Statements from RDF. Whatever is unclear is an error, since a part left out can widen a promise."""

import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing
from typing import BinaryIO, TypeAlias

from ...reasoner.statements.statement import Quad, Statement, make_statement
from ...rewriter.model.terms import RDF_TYPE, Iri, Literal, RdfTerm, Term, Variable, constant
from ..entry import TIMES, Details, Entry, read_detail, storable, trimmed
from ..errors import CatalogError, shorten
from ..syntax.parsing import RdfFile
from ..syntax.recognising import syntax_named
from .compl import subject_predicate
from .fields import read_fields
from .names import Names
from .options import FormatOptions
from .oxigraph import from_oxigraph
from .version import check_format
from .vocabulary import COMPLETENESS, DETAIL_PROPERTIES, FOAF, OWN, RDFS, SP_VOCABULARY, SPIN

RdfTriple: TypeAlias = tuple[RdfTerm, RdfTerm, RdfTerm]
_Node: TypeAlias = dict[str, list[str]]

_ROLES = {
    **{
        f"<{namespace}{name}>": name
        for namespace in COMPLETENESS
        for name in ("hasComplStmt", "hasPattern", "hasCondition", "subject", "predicate", "object")
    },
    **{f"<{namespace}varName>": "varName" for namespace in SPIN},
    **{f"<{SP_VOCABULARY}{name}>": f"spv:{name}" for name in ("subject", "predicate", "hasSPStatement")},
    **{f"<{iri}>": name for name, iri in DETAIL_PROPERTIES.items()},
    **{f"<{OWN}{name}>": name for name in ("text", "format")},
    f"<{FOAF}name>": "name",
    f"<{RDFS}label>": "label",
    f"<{FOAF}mbox>": "mbox",
}
_STRICT = tuple(f"<{namespace}" for namespace in (*COMPLETENESS, OWN))
_SP_STATEMENT = f"<{SP_VOCABULARY}SPStatement>"
_STATEMENTS = """
SELECT node FROM (
    SELECT node, rowid AS place FROM facts
    WHERE role IN ('hasPattern', 'hasCondition', 'spv:subject', 'spv:predicate', 'spv:type', 'text')
    UNION ALL SELECT value, rowid FROM facts WHERE role IN ('hasComplStmt', 'spv:hasSPStatement')
) GROUP BY node ORDER BY min(place)"""


def read(binary: BinaryIO, encoding: str, name: str, media_type: str, options: FormatOptions) -> Iterator[Entry]:
    """The graphs of a data set are read as one."""
    quads = RdfFile(name, binary, syntax_named(media_type), None, encoding, is_strict=True, warn=options.warn).quads()
    triples = ((from_oxigraph(q.subject), from_oxigraph(q.predicate), from_oxigraph(q.object)) for q in quads)
    return read_triples(triples, name, options)


def read_triples(triples: Iterable[RdfTriple], name: str, options: FormatOptions) -> Iterator[Entry]:
    """Triples come in any order and number, so they are sorted in a temporary database."""
    try:
        with closing(sqlite3.connect("")) as database:
            database.execute("PRAGMA cache_size = -64000")
            database.execute("CREATE TABLE facts (node TEXT, role TEXT, value TEXT)")
            database.executemany("INSERT INTO facts VALUES (?, ?, ?)", _facts(triples))
            database.execute("CREATE INDEX facts_node ON facts (node)")
            yield from _Description(database, name).entries(options)
    except sqlite3.Error as error:
        raise CatalogError(f"{name}: the triples cannot be sorted in a temporary file: {error}") from None


def _facts(triples: Iterable[RdfTriple]) -> Iterator[tuple[str, str, str]]:
    for subject, predicate, value in triples:
        if role := _ROLES.get(predicate):
            yield str(subject), role, str(value)
        elif predicate == RDF_TYPE and value == _SP_STATEMENT:
            yield str(subject), "spv:type", ""
        elif predicate.startswith(_STRICT):
            yield str(subject), "unknown", str(predicate)


class _Description:
    def __init__(self, database: sqlite3.Connection, name: str) -> None:
        self._database = database
        self._name = name

    def entries(self, options: FormatOptions) -> Iterator[Entry]:
        formats = self._database.execute("SELECT DISTINCT value FROM facts WHERE role = 'format'").fetchall()
        for (value,) in formats:
            check_format(_text(value), self._name)
        count = 0
        for count, (node,) in enumerate(self._chosen(options), 1):
            try:
                yield from self._entries(self._node(node))
            except ValueError as error:
                which = node if node[0] == "<" else f"number {count}"
                raise CatalogError(f"{self._name}: statement {which}: {error}") from None
        if not count and not formats:
            raise CatalogError(f"{self._name}: no statement was found in a vocabulary that is known")

    def _chosen(self, options: FormatOptions) -> Iterable[tuple[str]]:
        """A promise about another data set is no promise about this one."""
        sql = "SELECT DISTINCT node FROM facts WHERE role = 'hasComplStmt' AND node LIKE '<%'"
        owners = [owner for (owner,) in self._database.execute(sql)]
        wanted = [f"<{iri}>" for iri in options.datasets]
        if absent := [iri for iri in wanted if iri not in owners]:
            raise CatalogError(f"{self._name}: the data set {absent[0]} has no statements here")
        if wanted:
            marks = ", ".join("?" * len(wanted))
            sql = f"SELECT DISTINCT value FROM facts WHERE role = 'hasComplStmt' AND node IN ({marks})"
            return self._database.execute(sql, wanted)
        if len(owners) > 1:
            raise CatalogError(
                f"{self._name}: there are statements about {len(owners)} data sets, such as {owners[0]} and "
                f"{owners[1]}; import it with --dataset for each one that the endpoint serves"
            )
        return self._database.execute(_STATEMENTS)

    def _node(self, node: str) -> _Node:
        found: _Node = {}
        for role, value in self._database.execute("SELECT DISTINCT role, value FROM facts WHERE node = ?", (node,)):
            found.setdefault(role, []).append(value)
        return found

    def _entries(self, node: _Node) -> Iterator[Entry]:
        _refuse_unknown(node)
        details = Details.of({name: self._detail(name, node[name]) for name in DETAIL_PROPERTIES if name in node})
        if "hasPattern" in node:
            if "text" in node:
                raise ValueError("it has both a pattern and a text, and the text might limit it")
            pattern, condition = (map(self._quad, node.get(role, ())) for role in ("hasPattern", "hasCondition"))
            yield Entry(make_statement(pattern, condition), details)
        elif "hasCondition" in node:
            raise ValueError("it has a condition and no pattern")
        elif "text" in node:
            for statement, own in read_fields({"text": _text(_one(node, "text"))}, Names()):
                yield Entry(statement, own.over(details))
        elif any(role.startswith("spv:") for role in node):
            subject, predicate = (_iri(_one(node, role), role) for role in ("spv:subject", "spv:predicate"))
            yield Entry(Statement(subject_predicate(predicate), (subject,)), details)
        else:
            raise ValueError("it has no pattern")

    def _quad(self, name: str) -> Quad:
        node = self._node(name)
        _refuse_unknown(node)
        subject, predicate, value = (self._term(_one(node, role), role) for role in ("subject", "predicate", "object"))
        if type(predicate) is Literal:
            raise ValueError(f"the literal {shorten(predicate)} cannot be a predicate")
        return Quad(subject, predicate, value)

    def _term(self, value: str, role: str) -> Term:
        if value[0] == '"':
            return constant(storable(value, role))
        if "varName" in (node := self._node(value)):
            return Variable.of(_text(_one(node, "varName")).lstrip("?$"))
        if value[0] == "_":
            raise ValueError(f"its {role} is a blank node without a varName, so neither a variable nor a constant")
        return _iri(value, role)

    def _detail(self, name: str, values: list[str]) -> str | int | None:
        texts = sorted(filter(None, map(self._label, values)))
        if not texts:
            return None
        if name in TIMES:
            return (max if name == "time" else min)(int(read_detail(name, text) or 0) for text in texts)
        return read_detail(name, "; ".join(texts))

    def _label(self, value: str) -> str:
        """An author or a source may be a blank node with a name."""
        if value[0] != "_":
            return trimmed(_text(value))
        node = self._node(value)
        return " ".join([*map(_text, node.get("name") or node.get("label", [])), *node.get("mbox", ())])


def _refuse_unknown(node: _Node) -> None:
    if "unknown" in node:
        raise ValueError(f"the property {node['unknown'][0]} is not known, and might limit the statement")


def _one(node: _Node, role: str) -> str:
    if len(values := node.get(role, [])) != 1:
        raise ValueError(f"expected one {role}, found {len(values)}")
    return values[0]


def _iri(value: str, role: str) -> Iri:
    if not Iri(value).is_writable:
        raise ValueError(f"its {role} {shorten(value)} is not an IRI")
    return Iri(value)


def _text(value: str) -> str:
    return Literal(value).lexical if value[0] == '"' else value[1:-1]
