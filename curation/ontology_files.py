"""Ontologies and certificates, read from files. Nothing is fetched: neither imports nor JSON-LD contexts."""

import json
import logging
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, fields
from pathlib import Path
from urllib.parse import urlsplit

import rdflib

from ..catalog.decoding import read_text
from ..catalog.errors import CatalogError, located
from ..config.settings import Settings
from ..reasoner.inference.accounting import Inference
from ..reasoner.inference.testing_bases.certificate import Certificate
from ..rewriter.model.algebra import Triple
from ..rewriter.model.terms import BlankNode, Iri, Literal, RdfTerm
from ..rewriter.ontology.axioms import ontology_of
from ..rewriter.ontology.graph import InvalidOntology
from ..rewriter.ontology.rules import Ontology
from ..rewriter.ontology.vocabulary import is_logical

_log = logging.getLogger(__name__)

_XML = re.compile(r"\s*(?:<\?xml\s|<!DOCTYPE\s|<!--|<[\w:.-]+\s[^<>]*xmlns)")
_DECLARED_ENCODING = re.compile(rb"<\?xml[^>]*encoding=[\"'](?!utf-?8)", re.IGNORECASE)
_OWL_XML = re.compile(r"<(?:\w+:)?Ontology[\s>]")
_OWL_TEXT = re.compile(r"^\s*(?:Prefix\s*\(|Ontology\s*\(|Prefix:\s|Ontology:\s)", re.MULTILINE)
_JSON = re.compile(r'\s*(?:\[\s*)?\{\s*"')
_DEFAULT_PORTS = {"http": ":80", "https": ":443"}


def load_inference(settings: Settings) -> Inference:
    """Raises `CatalogError`. The embedded endpoint infers nothing, and no certificate is for it."""
    endpoint = settings.upstream
    ontology = load_ontology(read_triples(settings.ontology), settings.ontology, settings.ignore_transitivity)
    if ontology.unhandled:
        first, count = ontology.unhandled[0].axiom, len({one.axiom for one in ontology.unhandled})
        _log.warning(
            "queries that may depend on %d unhandled axioms will get no verdict; the first is %s", count, first
        )
    read = [certificate for path in settings.certificates for certificate in read_certificates(path)]
    ours = [one for one in read if endpoint and one.endpoint and public_url(one.endpoint) == public_url(endpoint)]
    # The proof needs its share of the time too.
    seconds = settings.reasoning_time / 2
    inference = Inference(
        ontology,
        ours,
        rewrites=settings.rewrite,
        infers=endpoint is not None,
        seconds=seconds,
        ignores_annotations=settings.ignore_annotations,
    )
    if len(ours) < len(read):
        _log.warning("%d certificates are for another endpoint and are not used", len(read) - len(ours))
    if stale := len(ours) - len(inference.certificates):
        _log.warning("%d certificates are for another ontology, or ignore transitivity, and are not used", stale)
    return inference


def load_ontology(triples: Iterable[Triple], paths: Sequence[Path], ignore_transitivity: bool) -> Ontology:
    try:
        return ontology_of(triples, ignore_transitivity)
    except InvalidOntology as error:
        raise CatalogError(f"{', '.join(map(str, paths))}: {error}") from None


def read_triples(paths: Sequence[Path]) -> list[Triple]:
    """The merge of RDF/XML, Turtle, N-Triples and JSON-LD files, told apart by their content."""
    triples: list[Triple] = []
    for number, path in enumerate(paths):
        labels: dict[rdflib.BNode, BlankNode] = {}
        found = [[_term(node, path, f"f{number}b", labels) for node in triple] for triple in _parse(path)]
        if not any(is_logical(predicate) for _, predicate, _ in found):
            raise CatalogError(f"{path}: there is no RDFS or OWL axiom or declaration in it")
        for subject, predicate, value in found:
            if type(predicate) is not Iri or type(subject) is Literal:
                raise CatalogError(f"{path}: {subject} {predicate} {value} is not an RDF triple")
            triples.append(Triple(subject, predicate, value))
    return triples


def _parse(path: Path) -> Iterator[tuple[rdflib.term.Node, ...]]:
    content, syntax = _content(path)
    dataset = rdflib.Dataset()
    try:
        dataset.default_graph.parse(data=content, format=syntax, publicID=path.resolve().as_uri())
    except Exception as error:  # Each of rdflib's parsers has its own, and they let built-in ones through.
        cause = " ".join(str(error).split())[:300] or type(error).__name__
        raise CatalogError(f"{path}: this is not valid {syntax}: {cause}") from None
    return (quad[:3] for quad in dataset.quads())


def _content(path: Path) -> tuple[str | bytes, str]:
    try:
        # An XML file that declares a legacy encoding is left to the XML parser to decode.
        raw = path.read_bytes() if path.is_file() else b""
    except OSError as error:
        raise CatalogError(f"{path}: {error.strerror}") from None
    legacy = _DECLARED_ENCODING.match(raw)
    text = raw.decode("latin-1") if legacy else read_text(path)
    if _XML.match(text):
        if _OWL_XML.search(text) and not re.search(r"<(?:\w+:)?RDF[\s>]|\w+:about\s*=", text):
            raise CatalogError(f"{path}: this is OWL/XML; save the ontology as RDF/XML or Turtle")
        return raw if legacy else re.sub(r"^\s*(<\?xml\s[^>]*>)?", "", text, count=1), "xml"
    if _JSON.match(text):
        _check_no_remote_context(path, text)
        return text, "json-ld"
    if _OWL_TEXT.search(text[:4096]):
        raise CatalogError(f"{path}: this is OWL's functional or Manchester syntax; save it as RDF/XML or Turtle")
    return text, "turtle"


def _check_no_remote_context(path: Path, text: str) -> None:
    def check(members: dict[str, object]) -> object:
        contexts = [members.get("@context"), members.get("@import")]
        for context in contexts:
            if isinstance(context, list):
                contexts += context
            elif isinstance(context, str):
                raise CatalogError(f"{path}: its JSON-LD context {context} is not fetched; put it in the file")
        return members

    try:
        json.loads(text, object_hook=check)
    except json.JSONDecodeError as error:
        raise located(str(path), error.lineno, error.msg, error.colno) from None


def _term(node: rdflib.term.Node, path: Path, prefix: str, labels: dict[rdflib.BNode, BlankNode]) -> RdfTerm:
    if isinstance(node, rdflib.BNode):
        return labels.setdefault(node, BlankNode.of(f"{prefix}{len(labels)}"))
    if isinstance(node, rdflib.Literal):
        return Literal.of(str(node), node.language, _iri(node.datatype, path) if node.datatype else None)
    return _iri(node, path)


def _iri(node: rdflib.term.Node, path: Path) -> Iri:
    iri = Iri.of(str(node))
    if not isinstance(node, rdflib.URIRef) or not iri.is_writable:
        raise CatalogError(f"{path}: {str(node)!r} is not a valid IRI")
    return iri


def public_url(url: str) -> str:
    """An endpoint's URL in one spelling, without credentials."""
    parts = urlsplit(url)
    host = parts.netloc.rpartition("@")[2].lower().removesuffix(_DEFAULT_PORTS.get(parts.scheme, ""))
    return parts._replace(netloc=host, path=parts.path or "/", fragment="").geturl()


def certificate_json(certificate: Certificate) -> dict[str, object]:
    return {"id": certificate.id, **asdict(certificate)}


def read_certificates(path: Path) -> list[Certificate]:
    """One JSON object a line. Raises `CatalogError`."""
    certificates = []
    for number, line in enumerate(read_text(path).split("\n"), 1):
        try:
            certificates += [_certificate(json.loads(line))] if line.strip() else []
        except ValueError as error:
            cause = error.msg if isinstance(error, json.JSONDecodeError) else error
            raise located(str(path), number, f"this is not a certificate: {cause}") from None
    return certificates


def _certificate(members: object) -> Certificate:
    if not isinstance(members, dict):
        raise ValueError("each line must be a JSON object")
    kinds = {"endpoint": str | None, "ignored": list, "units": int, "batch": int}
    for field in fields(Certificate):
        if field.name not in members or not isinstance(members[field.name], kinds.get(field.name, str)):
            raise ValueError(f'"{field.name}" is missing or of the wrong type')
    values = {field.name: members[field.name] for field in fields(Certificate)}
    values["ignored"] = tuple(map(str, values["ignored"]))
    certificate = Certificate(**values)
    if members.get("id") != certificate.id:
        raise ValueError("its ontology, endpoint or query was changed after the audit")
    # A query that cannot be read is reported here, where its line is known.
    _ = certificate.conjunctive
    return certificate
